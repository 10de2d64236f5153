"""Any problem as a Gymnasium environment, and an outside agent as a policy. Needs the gym extra."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import gymnasium
import numpy as np

from bookrm.controllers.learning.training import money_unit
from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.book import Bookings
from bookrm.core.cost_model import CostModel, NoCost
from bookrm.core.demand import Demand
from bookrm.core.episodes import Episodes
from bookrm.core.errors import require
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem, draw_episodes, manifests_of
from bookrm.core.simulator import Playing

_ONLY = np.zeros(1, dtype=np.int64)


def observe(
    demand: Demand, period: int, states: Ints, requests: Ints, offers: Requests | None = None
) -> Floats:
    """(batch, 2 * classes + 2 * resources + 2) observations, each part scaled to about 1.

    In order: the counts held, the request's class, the loads, the request's sizes, its revenue,
    and the time. Loads, sizes and revenue are as booked where the ``offers`` know them.
    """
    offers = offers or Requests(period, states, requests, states[:, :0], np.zeros(len(states)))
    arrived, classes = (requests != NO_REQUEST)[:, None], demand.classes[requests]
    parts = [
        states,
        arrived & (classes[:, None] == np.arange(demand.num_classes)),
        offers.held_on_average(demand),
        arrived * offers.asked(demand),
        arrived * offers.offered(demand)[:, None],
        np.full((len(states), 1), period),
    ]
    return (np.concatenate(parts, axis=1) / _units(demand)).astype(np.float32)


@lru_cache(maxsize=8)
def _units(demand: Demand) -> Floats:
    """What each column of an observation is divided by."""
    largest = np.maximum(demand.usage.max(axis=0), 1e-12 * demand.capacity)
    last = [abs(demand.revenues).max() or 1.0, demand.periods]
    classes = np.ones(demand.num_classes)
    return np.concatenate([1 + demand.class_demand, classes, demand.capacity, largest, last])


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
        self._periods = episodes.requests.shape[1] if episodes else self.demand.periods
        self._episode: Episodes | None = None
        self._playing = Playing(self.demand, np.full((1, self._periods), NO_REQUEST))
        self._period = self._periods
        most = self.demand.periods * max(float((self.demand.usage / self.demand.capacity).max()), 1)
        # Real sizes and prices have no limit.
        low, most = (-np.inf, np.inf) if episodes or problem.books_exactly else (-1, most)
        self.observation_space = gymnasium.spaces.Box(low, most, self._observation().shape)
        self.action_space = gymnasium.spaces.Discrete(2)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        demand, rng, self._period = self.demand, self.np_random, 0
        if self.episodes:
            self._episode = self.episodes[rng.integers(len(self.episodes), size=1)]
        elif self.problem.books_exactly or demand.cancellations:
            self._episode = draw_episodes(self.problem, 1, rng)
        if own := self._episode:
            self._playing = Playing(demand, own.requests, own.terms, own.fates, own.allotted)
        else:
            self._playing = Playing(demand, demand.sample_requests(1, rng))
        return self._observation(), {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        demand, playing, profit = self.demand, self._playing, 0.0
        if self._period == self._periods:
            raise gymnasium.error.ResetNeeded("call reset before the first step of an episode")
        request = self._request
        if action and request.types[0] != NO_REQUEST and playing.book.can_serve(request)[0]:
            paid = demand.revenues[request.types] if request.prices is None else request.prices
            profit = float(paid[0])
            playing.accept(request)
        self._period += 1
        playing.release(self._period)
        ended = self._period == self._periods
        profit -= self._refunds() + (self._final_cost() if ended else 0)
        return self._observation(), profit / self.reward_unit, ended, False, {}

    def _refunds(self) -> float:
        """Of the bookings that were cancelled just now, or at the end do not show."""
        episode = self._episode
        if not (episode and (fates := episode.fates)):
            return 0.0
        gone = self._playing.accepted & (fates.freed_in == self._period) & ~fates.shows
        prices = episode.terms.prices if episode.terms else self.demand.revenues[episode.requests]
        paid = self.demand.fees.paid(prices, fates.cancelled, fates.no_show)
        return float(np.sum(prices - paid, where=gone))

    def _final_cost(self) -> float:
        states: Ints = self._playing.book.states
        if episode := self._episode:
            manifests = manifests_of(self.problem, episode, self._playing.accepted)
            if episode.terms and hasattr(self.cost_model, "predict"):
                return float(self.cost_model.predict(manifests)[0])
            states = manifests.states
        return float(self.cost_model.expected_cost(states, self.np_random)[0])

    def _observation(self) -> Floats:
        """Bring on the period's request, and describe it and the book."""
        playing, period = self._playing, self._period
        self._request: Bookings = playing.arrivals(min(period, self._periods - 1), _ONLY)
        shown = playing.book.show(self._request, np.zeros(1))
        types = shown.requests if period < self._periods else np.array([NO_REQUEST])
        return observe(self.demand, period, shown.states, types, shown)[0]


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
