"""Any problem as a Gymnasium environment, and an outside agent as a policy. Needs the gym extra."""

from dataclasses import dataclass
from typing import Any, Protocol

import gymnasium
import numpy as np

from bookrm.controllers.learning.training import money_unit
from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.cancellations import Fees
from bookrm.core.cost_model import CostModel, NoCost
from bookrm.core.demand import Demand
from bookrm.core.episodes import Episodes
from bookrm.core.errors import require
from bookrm.core.ledger import Ledger
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem, draw_episodes, manifests_of


def observe(
    demand: Demand, period: int, states: Ints, requests: Ints, offers: Requests | None = None
) -> Floats:
    """(batch, 2 * classes + 2 * resources + 2) observations, each part scaled to about 1.

    In order: the counts held, the request's class, the loads, the request's sizes, its revenue,
    and the time. Loads, sizes and revenue are as booked where the ``offers`` know them.
    """
    offers = offers or Requests(period, states, requests, states[:, :0], np.zeros(len(states)))
    arrived, classes = (requests != NO_REQUEST)[:, None], demand.classes[requests]
    largest = np.maximum(demand.usage.max(axis=0), 1e-12 * demand.capacity)
    parts = [
        states / (1 + demand.class_demand),
        arrived * (classes[:, None] == np.arange(demand.num_classes)),
        offers.held_on_average(demand) / demand.capacity,
        arrived * offers.asked(demand) / largest,
        arrived * offers.offered(demand)[:, None] / (abs(demand.revenues).max() or 1.0),
        np.full((len(states), 1), period / demand.periods),
    ]
    return np.hstack(parts, dtype=np.float32)


class BookingEnv(gymnasium.Env[Floats, Any]):
    """A step for each period. Action 1 accepts the request, if there is one and it is allowed.

    The reward is its expected revenue, less the cost model's cost on the last step, in multiples
    of ``reward_unit``; by default that brings rewards to about 1.

    Where the problem's requests state their size and price, the agent sees and earns those. It
    does too on ``episodes``, such as a log's, one of which is then drawn at each reset. A booking
    that is cancelled leaves the state, and its refund is taken from the reward of that step.
    """

    def __init__(
        self,
        problem: Problem,
        cost_model: CostModel | None = None,
        reward_unit: float | None = None,
        episodes: Episodes | None = None,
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
        self.problem, self.episodes = problem, episodes
        self._episode: Episodes | None = None
        self._ledger: Ledger | None = None
        self._periods = episodes.requests.shape[1] if episodes else self.demand.periods
        self._period, self._request = self._periods, np.array([NO_REQUEST])
        self._state: Ints = np.zeros((1, self.demand.num_classes), dtype=np.int64)
        most = self.demand.periods * max(float((self.demand.usage / self.demand.capacity).max()), 1)
        # Real sizes and prices have no limit.
        low, most = (-np.inf, np.inf) if episodes or problem.books_exactly else (-1, most)
        self.observation_space = gymnasium.spaces.Box(low, most, self._observation().shape)
        self.action_space = gymnasium.spaces.Discrete(2)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        self._period, self._state = 0, np.zeros_like(self._state)
        if self.episodes:
            self._episode = self.episodes[self.np_random.integers(len(self.episodes), size=1)]
        elif self.problem.books_exactly or self.demand.cancellations:
            self._episode = draw_episodes(self.problem, 1, self.np_random)
        if episode := self._episode:
            self._ledger = Ledger(
                self.demand, episode.requests, episode.terms, episode.fates, episode.allotted
            )
        self._request = self._next_request()
        return self._observation(), {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        demand, profit = self.demand, 0.0
        if self._period == self._periods:
            raise gymnasium.error.ResetNeeded("call reset before the first step of an episode")
        if action and demand.allowed(self._state, self._request)[0]:
            profit = float(self._offers().offered(demand)[0])
            self._state = demand.after(self._state, self._request)
            if self._ledger:
                self._ledger.accept(self._period, np.zeros(1, dtype=np.int64))
        self._period += 1
        profit -= self._release()
        if ended := self._period == self._periods:
            profit -= self._final_cost()
            self._request = np.array([NO_REQUEST])
        else:
            self._request = self._next_request()
        return self._observation(), profit / self.reward_unit, ended, False, {}

    def _next_request(self) -> Ints:
        if self._episode:
            return self._episode.requests[:, self._period]
        return self.demand.request_at(self._period, self.np_random.random(1))

    def _release(self) -> float:
        """Let go of what is cancelled now, or at the end does not show; return the refunds."""
        episode, ledger = self._episode, self._ledger
        if not (episode and ledger and (fates := episode.fates)):
            return 0.0
        ended = self._period == self._periods
        gone = ledger.accepted & (fates.freed_in == self._period) & ~fates.shows
        ledger.release(self._period)
        self._state = ledger.states.copy()
        if ended:
            self._state = manifests_of(self.problem, episode, ledger.accepted).states
        prices = episode.terms.prices if episode.terms else self.demand.revenues[episode.requests]
        fees = self.demand.cancellations.fees if self.demand.cancellations else Fees()
        return float(np.sum(prices - fees.paid(prices, fates.cancelled, fates.no_show), where=gone))

    def _offers(self) -> Requests:
        if self._ledger is None:
            return Requests(
                self._period, self._state, self._request, self._state[:, :0], np.zeros(1)
            )
        period, only = min(self._period, self._periods - 1), np.zeros(1, dtype=np.int64)
        return self._ledger.offers(period, only, np.zeros(1), None)

    def _final_cost(self) -> float:
        episode, ledger = self._episode, self._ledger
        if episode and ledger and episode.terms and hasattr(self.cost_model, "predict"):
            manifests = manifests_of(self.problem, episode, ledger.accepted)
            return float(self.cost_model.predict(manifests)[0])
        return float(self.cost_model.expected_cost(self._state, self.np_random)[0])

    def _observation(self) -> Floats:
        return observe(self.demand, self._period, self._state, self._request, self._offers())[0]


class Agent(Protocol):
    """What Stable-Baselines3's models offer: actions for a batch of observations, and a state."""

    def predict(self, observation: Any, *, deterministic: bool) -> tuple[Any, Any]: ...


@dataclass(frozen=True, eq=False)
class AgentPolicy:
    """An ``agent`` that was trained on `BookingEnv`. Hand it to `Given` to evaluate it."""

    demand: Demand
    agent: Agent

    def decide(self, offers: Requests) -> Decisions:
        seen = observe(self.demand, offers.period, offers.states, offers.requests, offers)
        return Decisions(np.asarray(self.agent.predict(seen, deterministic=True)[0]) == 1)
