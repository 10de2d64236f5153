"""Any problem as a Gymnasium environment, and an outside agent as a policy. Needs the gym extra."""

from dataclasses import dataclass
from typing import Any, Protocol

import gymnasium
import numpy as np

from bookrm.controllers.learning.training import money_unit
from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.cost_model import CostModel, NoCost
from bookrm.core.demand import Demand
from bookrm.core.errors import require
from bookrm.core.policy import Decisions, Offers
from bookrm.core.problem import Problem


def observe(demand: Demand, period: int, states: Ints, requests: Ints) -> Floats:
    """(batch, 2 * classes + 2 * resources + 2) observations, each part scaled to about 1.

    In order: the counts held, the request's class, the loads, the request's sizes, its revenue,
    and the time.
    """
    arrived, classes = (requests != NO_REQUEST)[:, None], demand.classes[requests]
    shares = demand.usage / demand.capacity
    parts = [
        states / (1 + demand.class_demand),
        arrived * (classes[:, None] == np.arange(demand.num_classes)),
        states @ shares,
        arrived * shares[classes] / np.maximum(shares.max(axis=0), 1e-12),
        arrived * demand.revenues[requests, None] / (abs(demand.revenues).max() or 1.0),
        np.full((len(states), 1), period / demand.periods),
    ]
    return np.hstack(parts, dtype=np.float32)


class BookingEnv(gymnasium.Env[Floats, Any]):
    """A step for each period. Action 1 accepts the request, if there is one and it is allowed.

    The reward is its expected revenue, less the cost model's cost on the last step, in multiples
    of ``reward_unit``; by default that brings rewards to about 1.
    """

    def __init__(
        self,
        problem: Problem,
        cost_model: CostModel | None = None,
        reward_unit: float | None = None,
    ) -> None:
        free = problem.instance_type is None
        require(
            free or cost_model is not None,
            "cost_model",
            "is needed: this problem has a cost at the end",
        )
        require(reward_unit is None or reward_unit > 0, "reward_unit", "must be above 0")
        self.demand, self.cost_model = problem.demand, cost_model or NoCost()
        self.reward_unit = reward_unit or money_unit(self.demand)
        self._period, self._request = self.demand.periods, np.array([NO_REQUEST])
        self._state: Ints = np.zeros((1, self.demand.num_classes), dtype=np.int64)
        most = self.demand.periods * max(float((self.demand.usage / self.demand.capacity).max()), 1)
        self.observation_space = gymnasium.spaces.Box(-1, most, self._observation().shape)
        self.action_space = gymnasium.spaces.Discrete(2)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        self._period, self._state = 0, np.zeros_like(self._state)
        self._request = self.demand.request_at(0, self.np_random.random(1))
        return self._observation(), {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        demand, profit = self.demand, 0.0
        if self._period == demand.periods:
            raise gymnasium.error.ResetNeeded("call reset before the first step of an episode")
        if action and demand.allowed(self._state, self._request)[0]:
            profit = float(demand.revenues[self._request[0]])
            self._state = demand.after(self._state, self._request)
        self._period += 1
        if ended := self._period == demand.periods:
            profit -= float(self.cost_model.expected_cost(self._state, self.np_random)[0])
            self._request = np.array([NO_REQUEST])
        else:
            self._request = demand.request_at(self._period, self.np_random.random(1))
        return self._observation(), profit / self.reward_unit, ended, False, {}

    def _observation(self) -> Floats:
        return observe(self.demand, self._period, self._state, self._request)[0]


class Agent(Protocol):
    """What Stable-Baselines3's models offer: actions for a batch of observations, and a state."""

    def predict(self, observation: Any, *, deterministic: bool) -> tuple[Any, Any]: ...


@dataclass(frozen=True, eq=False)
class AgentPolicy:
    """An ``agent`` that was trained on `BookingEnv`. Hand it to `Given` to evaluate it."""

    demand: Demand
    agent: Agent

    def decide(self, offers: Offers) -> Decisions:
        seen = observe(self.demand, offers.period, offers.states, offers.requests)
        return Decisions(np.asarray(self.agent.predict(seen, deterministic=True)[0]) == 1)
