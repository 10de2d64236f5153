"""Neural action values Q(period, state, request, action), shared by SARSA and DQN."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bookrm.controllers.learning import money_unit
from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.policy import Decisions, Offers
from bookrm.core.problem import Problem
from bookrm.networks import Perceptrons

InputSet = Literal["afterstate", "thesis"]


@dataclass(frozen=True, eq=False)
class Encoding:
    """Turns situations into network inputs, and network outputs into money.

    With ``thesis`` inputs the network sees the counts, the request's class and revenue, and the
    period, and has an output for each action. With ``afterstate`` inputs it values the state that
    an action leads to, seeing its loads too; the action's revenue and the committed cost are
    known, so they are added and not learned.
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
        return demand.num_classes + 2 * len(demand.resources) + 3, 1

    def encode(self, period: int, states: Ints, requests: Ints) -> tuple[Floats, Floats]:
        """Inputs (views, batch, inputs), and the known part (2, batch) of each action's value.

        There is a view for each action, or one that serves both. Action 0 rejects.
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
        fill = demand.loads(both) / demand.capacity
        inputs = np.empty((len(both), self.sizes[0]), dtype=np.float32)
        np.divide(both, 1 + demand.class_demand, out=inputs[:, :classes], casting="unsafe")
        inputs[:, classes:-3] = np.hstack([4 * fill - 2, np.clip(8 * fill - 7, 0, 1)])
        inputs[:, -3] = committed > 0
        inputs[:, -2], inputs[:, -1] = 4 * elapsed - 2, max(8 * elapsed - 7, 0)
        known[1] = revenue
        return inputs.reshape(2, len(states), -1), known - committed.reshape(2, -1)

    def values(self, networks: Perceptrons, inputs: Floats) -> Floats:
        """(members, 2, batch) learned part of the action values, in money.

        ``inputs`` is (views, batch, inputs), or that with the members in front.
        """
        outputs = networks(inputs.reshape(*inputs.shape[:-3], -1, inputs.shape[-1]))
        return self.unit * outputs.swapaxes(1, 2).reshape(networks.members, 2, -1)


@dataclass(frozen=True, eq=False)
class ActionValuePolicy:
    """Takes the action with the highest value, averaged over the ``networks``."""

    encoding: Encoding
    networks: Perceptrons

    def decide(self, offers: Offers) -> Decisions:
        inputs, known = self.encoding.encode(offers.period, offers.states, offers.requests)
        reject, accept = known + self.encoding.values(self.networks, inputs).mean(axis=0)
        revenues = self.encoding.problem.demand.revenues[offers.requests]
        return Decisions.by_price(revenues, revenues + reject - accept)
