"""Neural action values Q(period, state, request, action), shared by SARSA and DQN."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from bookrm.controllers.learning.training import money_unit
from bookrm.controllers.planners import fit_control_variate
from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.controller import Training
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem
from bookrm.core.simulator import predicted_profit
from bookrm.core.streams import Rng, stream
from bookrm.perceptrons import Descent, Perceptrons
from bookrm.planning.arrival_noise import arrival_noise
from bookrm.planning.overflow import at_least_the_overflow, by_size

InputSet = Literal["afterstate", "thesis", "dueling"]


@dataclass(frozen=True, eq=False)
class Encoding:
    """Turns situations into network inputs, and network outputs into money.

    With ``thesis`` inputs the network sees the counts, the request's class and revenue, and the
    period, and has an output for each action. With ``afterstate`` inputs it values the state that
    an action leads to, seeing its loads too; the action's revenue and the committed cost are
    known, so they are added and not learned. With ``dueling`` inputs it sees both afterstates, and
    its outputs are the value of the situation and the advantage of accepting.
    """

    problem: Problem
    inputs: InputSet

    @cached_property
    def unit(self) -> float:
        return money_unit(self.problem.demand)

    @property
    def sizes(self) -> tuple[int, int]:
        """The number of inputs and of outputs."""
        demand = self.problem.demand
        if self.inputs == "thesis":
            return 2 * demand.num_classes + 2, 2
        view = demand.num_classes + 2 * len(demand.resources) + 3
        return (view, 1) if self.inputs == "afterstate" else (2 * view + 1, 2)

    @cached_property
    def heads(self) -> Floats:
        """(2, outputs) how the outputs combine into each action's value."""
        rows = {
            "afterstate": [[1], [1]],
            "thesis": [[1, 0], [0, 1]],
            "dueling": [[1, -0.5], [1, 0.5]],
        }
        return np.array(rows[self.inputs], dtype=np.float32)

    def encode(
        self, period: int, states: Ints, requests: Ints, loads: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Inputs (views, batch, inputs), and the known part (2, batch) of each action's value.

        There is a view for each action, or one that serves both. Action 0 rejects. ``loads``
        are (2 * batch, resources), after each action; by default those of the counts.
        """
        demand = self.problem.demand
        classes, elapsed = demand.num_classes, (period + 1) / demand.periods
        revenue = np.where(requests == NO_REQUEST, 0.0, demand.revenues[requests])
        known = np.zeros((2, len(states)))
        if self.inputs == "thesis":
            inputs = np.zeros((1, len(states), self.sizes[0]), dtype=np.float32)
            inputs[0, :, :classes] = states / (1 + demand.class_demand)
            inputs[0, np.arange(len(states)), classes + demand.classes[requests]] = requests >= 0
            inputs[0, :, -2], inputs[0, :, -1] = revenue / self.unit, elapsed
            return inputs, known

        both = np.concatenate([states, demand.after(states, requests)])
        committed = self.problem.committed_cost(both)
        fill = (demand.loads(both) if loads is None else loads) / demand.capacity
        inputs = np.empty((len(both), classes + 2 * fill.shape[1] + 3), dtype=np.float32)
        np.divide(both, 1 + demand.class_demand, out=inputs[:, :classes], casting="unsafe")
        middle = classes + fill.shape[1]
        inputs[:, classes:middle], inputs[:, middle:-3] = 4 * fill - 2, (8 * fill - 7).clip(0, 1)
        inputs[:, -3] = committed > 0
        inputs[:, -2], inputs[:, -1] = 4 * elapsed - 2, max(8 * elapsed - 7, 0)
        known[1] = revenue
        views = inputs.reshape(2, len(states), -1)
        if self.inputs == "dueling":
            change = 8 * (views[1] - views[0])
            views = np.hstack([views[0], change, revenue[:, None] / self.unit], dtype=np.float32)[
                None
            ]
        return views, known - committed.reshape(2, -1)

    def values(self, networks: Perceptrons, inputs: Floats) -> Floats:
        """(members, 2, batch) learned part of the action values, in money.

        ``inputs`` is (views, batch, inputs), or that with the members in front.
        """
        outputs = networks(inputs.reshape(*inputs.shape[:-3], -1, inputs.shape[-1]))
        if self.inputs != "afterstate":
            outputs = outputs @ self.heads.T
        return self.unit * outputs.swapaxes(1, 2).reshape(networks.members, 2, -1)


@dataclass(frozen=True, eq=False)
class ActionValuePolicy:
    """Takes the action with the highest value, averaged over the ``networks``."""

    encoding: Encoding
    networks: Perceptrons

    def decide(self, offers: Requests) -> Decisions:
        demand, requests, loads = self.encoding.problem.demand, offers.requests, None
        if offers.prices is not None:
            # Some networks see the type's revenue. What is asked must not depend on what is bid.
            requests = demand.commonest_types[demand.classes[requests]]
        sees_loads = not offers.by_type and self.encoding.inputs != "thesis"
        if sees_loads:
            held = np.maximum(offers.held_on_average(demand), 0)
            loads = np.concatenate([held, held + offers.asked(demand)])
        inputs, known = self.encoding.encode(offers.period, offers.states, requests, loads)
        reject, accept = known + self.encoding.values(self.networks, inputs).mean(axis=0)
        costs = demand.revenues[requests] + reject - accept
        costs = (at_least_the_overflow if sees_loads else by_size)(demand, offers, costs)
        return Decisions.by_price(offers.offered(demand), costs)


class ActionValueLearner:
    """What SARSA and DQN share in training: the networks, their optimiser and validation."""

    def __init__(
        self,
        encoding: Encoding,
        members: int,
        hidden_sizes: list[int],
        training: Training,
        control_variates: bool = True,
    ) -> None:
        self.encoding, self.cost_model = encoding, training.cost_model
        self.control_variate = (
            fit_control_variate(encoding.problem, training) if control_variates else None
        )
        sizes = [encoding.sizes[0], *hidden_sizes, encoding.sizes[1]]
        self.networks = Perceptrons.initial(members, sizes, stream(training.seed, "weights"))
        self.weights = self.networks.arrays
        self.descent = Descent(self.weights)

    def validate(self, episodes: int, rng: Rng) -> Floats:
        members = map(self.networks.member, range(self.networks.members))
        return np.array([self._profit(member, episodes, deepcopy(rng)) for member in members])

    def _profit(self, network: Perceptrons, episodes: int, rng: Rng) -> float:
        demand, policy = self.encoding.problem.demand, ActionValuePolicy(self.encoding, network)
        values = self.control_variate
        noise = None if values is None else partial(arrival_noise, demand, values)
        return predicted_profit(demand, policy, self.cost_model, episodes, rng, noise)

    def state(self) -> list[Any]:
        return self.descent.state()
