"""Plays the greedy policy of a value function, and measures its errors in Bellman's equation."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.cost_model import CostModel
from bookrm.core.demand import Demand
from bookrm.core.streams import Rng
from bookrm.planning.state_values import StateValues, opportunity_cost

# With more classes than this, a neural network only approximates the values of the successors.
_MANY = 60


@dataclass(frozen=True, eq=False)
class Sweep:
    """Episodes with, for each period and for the end, the state, its value and its residual.

    A residual is the right side of equation (3.2), with the exact expectation over the request,
    less the value. ``states`` is (periods + 1, episodes, classes); the others lack the last axis.
    """

    states: Ints
    values: Floats
    residuals: Floats

    def errors(self, trace_decay: float) -> Floats:
        """(periods + 1, episodes) how much too low each value is, by the residuals ahead of it."""
        errors = self.residuals.copy()
        for period in reversed(range(len(errors) - 1)):
            errors[period] += trace_decay * errors[period + 1]
        return errors

    @property
    def profits(self) -> Floats:
        """(episodes,) samples whose mean is the greedy policy's expected profit.

        Played without exploration they are unbiased whatever the values are, and the better
        those are, the less the samples vary.
        """
        return self.values[0] + self.residuals.sum(axis=0)


def sweep(
    demand: Demand, values: StateValues, cost_model: CostModel, count: int, epsilon: float, rng: Rng
) -> Sweep:
    """Play ``count`` episodes greedily. With chance ``epsilon``, a close decision is random."""
    requests, coins = demand.sample_requests(count, rng), rng.random((demand.periods, count))
    rows = np.arange(count)
    states: Ints = np.zeros((count, demand.num_classes), dtype=np.int64)
    value = values(0, states)
    steps = []
    rough = getattr(values, "with_rough_successors", None) if demand.num_classes > _MANY else None
    for period, (arrived, coin) in enumerate(zip(requests.T, coins, strict=True)):
        if rough:
            kept, successors = rough(period + 1, states)
        else:
            kept, successors = values(period + 1, states), values.successors(period + 1, states)
        gains = demand.revenues - opportunity_cost(kept[:, None], successors)[:, demand.classes]
        backed_up = kept + np.maximum(gains, 0) @ demand.probabilities[period]
        gain, taken = gains[rows, arrived], successors[rows, demand.classes[arrived]]
        if rough:
            # The request that came gives an unbiased sample of the approximation's error.
            taken = values(period + 1, demand.after(states, arrived))
            guess, gain = gain, demand.revenues[arrived] - opportunity_cost(kept, taken)
            backed_up += (np.maximum(gain, 0) - np.maximum(guess, 0)) * (arrived != NO_REQUEST)
        steps.append((states, value, backed_up - value))

        explores = (coin < epsilon) & (abs(gain) < demand.revenues[arrived])
        accept = (arrived != NO_REQUEST) & np.where(explores, coin < epsilon / 2, gain >= 0)
        states = demand.after(states, np.where(accept, arrived, NO_REQUEST))
        value = np.where(accept, taken, kept)
    steps.append((states, value, -cost_model.expected_cost(states, rng) - value))
    return Sweep(*map(np.stack, zip(*steps, strict=True)))
