"""A control variate from a value function: what an episode's requests gained, less the mean."""

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints
from bookrm.core.cost_model import NoCost
from bookrm.core.demand import Demand
from bookrm.core.streams import Rng
from bookrm.planning.bellman import sweep
from bookrm.planning.state_values import StateValues, opportunity_cost

_BATCH, _PATHS = 1000, 200


def arrival_noise(demand: Demand, values: StateValues, requests: Ints, accepted: Bools) -> Floats:
    """(episodes,) the sum over the periods of the request's gain, less the expected gain.

    A gain is the revenue beyond the opportunity cost by ``values``, or else 0, in the state that
    the (episodes, periods) decisions led to. That state is settled before the request comes, so
    the mean is zero whatever the values and the policy are.
    """
    parts = [slice(start, start + _BATCH) for start in range(0, len(requests), _BATCH)]
    return np.concatenate(
        [_noise(demand, values, requests[rows], accepted[rows]) for rows in parts]
    )


def mean_arrival_noise(demand: Demand, values: StateValues, rng: Rng) -> Floats:
    """(periods, types + 1) what each type adds to `arrival_noise`; the last is for no request.

    It does not depend on the state: it is a mean over those that deciding by ``values`` leads to.
    """
    states = sweep(demand, values, NoCost(), _PATHS, 0.0, rng).states
    gains = np.array(
        [gains_by_type(demand, values, t, states[t]).mean(axis=0) for t in range(demand.periods)]
    )
    return np.pad(gains, ((0, 0), (0, 1))) - np.sum(gains * demand.probabilities, axis=1)[:, None]


def gains_by_type(demand: Demand, values: StateValues, period: int, states: Ints) -> Floats:
    """(batch, types) what each type would pay beyond its opportunity cost, or else 0."""
    kept, taken = values(period + 1, states), values.successors(period + 1, states)
    gains = demand.revenues - opportunity_cost(kept[:, None], taken)[:, demand.classes]
    return np.maximum(gains, 0, out=gains)


def _noise(demand: Demand, values: StateValues, requests: Ints, accepted: Bools) -> Floats:
    rows, noise = np.arange(len(requests)), np.zeros(len(requests))
    states: Ints = np.zeros((len(requests), demand.num_classes), dtype=np.int64)
    for period, (arrived, taken) in enumerate(zip(requests.T, accepted.T, strict=True)):
        gains = gains_by_type(demand, values, period, states)
        noise += gains[rows, arrived] * (arrived >= 0) - gains @ demand.probabilities[period]
        states = demand.after(states, np.where(taken, arrived, NO_REQUEST))
    return noise
