"""The best fixed price, or the best fixed set of options, offered for as long as it fits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bookrm.baselines.fcfs import FcfsPolicy
from bookrm.core.arrays import Floats, Ints
from bookrm.core.controller import Controller, Training
from bookrm.core.episodes import Episodes
from bookrm.core.errors import SettingError, require_positive
from bookrm.core.market import Customers, Market, Options
from bookrm.core.problem import Problem, manifests_of, sample_episodes
from bookrm.core.simulator import simulate
from bookrm.core.streams import stream
from bookrm.workers import spread

# Keeping an operating plan makes a request so many times dearer to simulate.
_PLAN_COST = 15
_PRICES_TRIED, _MOST_SETS, _FINALISTS, _MOST_EPISODES = 14, 256, 6, 2000


@dataclass(frozen=True, eq=False)
class FixedOfferPolicy(FcfsPolicy):
    """Makes to each type its own one of the ``market``'s (types,) ``offers``, as far as it fits."""

    market: Market
    offers: Ints

    def offer(self, options: Options) -> Floats:
        prices = self.market.prices(self._offers_for(options), options.references)
        return np.where(options.accepted, prices, np.nan)

    def _offers_for(self, options: Options) -> Ints:
        return self.offers[options.types]


class _Candidates(FixedOfferPolicy):
    """Plays (candidates, types) ``offers`` side by side. An episode's coin is its candidate."""

    def _offers_for(self, options: Options) -> Ints:
        return self.offers[options.coins.astype(np.int64), options.types]


@dataclass(frozen=True)
class FixedPrice(Controller):
    """One multiple of the reference price for all requests; or one set of options.

    It is chosen in two rounds of simulation, each of about so many ``requests`` in all.
    """

    requests: int = 600_000

    name = "fixed_price"
    knows_cancellations = knows_plans = makes_offers = needs_market = True

    def __post_init__(self) -> None:
        require_positive(self, "requests")

    def fit(self, problem: Problem, training: Training) -> FixedOfferPolicy:
        if (market := training.market) is None:
            raise SettingError("response", "fixed_price needs customers who respond")
        demand, count = problem.demand, market.num_offers
        groups = getattr(market, "groups", np.zeros(demand.num_types, dtype=np.int64))
        offers, prices = np.full(demand.num_types, count - 1), not hasattr(market, "groups")

        def ranked(group: int, tried: Ints) -> Ints:
            each = np.where(groups == group, tried[:, None], offers)
            return tried[np.argsort(-self._profits(problem, training, market, each), kind="stable")]

        with training.progress("choosing the fixed offer", 2 * len(np.unique(groups))) as advance:
            for group in np.unique(groups).tolist():
                most = _PRICES_TRIED if prices else _MOST_SETS
                first = ranked(group, _evenly(0, count - 1, most))
                advance(1)
                # Prices are in order, so the best lies near the best of those that were tried.
                low, high = np.clip(first[0] + np.array([-1, 1]) * (count // most), 0, count - 1)
                second = _evenly(low, high, 2 * _FINALISTS - 1) if prices else first[:_FINALISTS]
                offers = np.where(groups == group, ranked(group, second)[0], offers)
                advance(1)
        return FixedOfferPolicy(demand, market, offers)

    def _profits(
        self, problem: Problem, training: Training, market: Market, offers: Ints
    ) -> Floats:
        """Mean profits of (candidates, types) ``offers`` on the same episodes, by the predictor."""
        demand = problem.demand
        work = len(offers) * demand.probabilities.sum() * (_PLAN_COST if demand.empty_plan else 1)
        count = int(np.clip(self.requests / work, 4, _MOST_EPISODES))
        episodes = sample_episodes(problem, count, training.seed, "fixed offer")
        draws = stream(training.seed, "fixed offer customers").random(episodes.requests.shape)
        parts = np.array_split(offers, min(training.workers, len(offers)))
        known = (problem, training.cost_model, episodes, Customers(market, draws))
        return np.concatenate([*spread(_profits, [(*known, p) for p in parts], training.workers)])


def _evenly(low: int, high: int, most: int) -> Ints:
    return np.unique(np.linspace(low, high, most).round().astype(np.int64))


def _profits(
    problem: Problem, cost_model: Any, episodes: Episodes, customers: Customers, offers: Ints
) -> list[float]:
    # A period of a small batch costs nearly as much as one of a large batch.
    candidates, rows = np.divmod(np.arange(len(offers) * len(episodes)), len(episodes))
    demand, each = problem.demand.for_labels(), episodes[rows]
    policy, coins = _Candidates(problem.demand, customers.market, offers), candidates[:, None] * 1.0
    known = (each.terms, None, each.fates, each.allotted, customers[rows])
    plays, profits = simulate(demand, policy, each.requests, coins, *known), []
    for play in (plays[candidates == number] for number in range(len(offers))):
        sold = play.as_sold(episodes, demand)
        manifests = manifests_of(problem, sold, play.accepted)
        if manifests.details is None:
            costs = cost_model.expected_cost(manifests.states, stream(0, "fixed offer costs"))
        else:
            costs = cost_model.predict(manifests)
        profits.append(float(np.mean((sold.revenues * play.accepted).sum(axis=1) - costs)))
    return profits
