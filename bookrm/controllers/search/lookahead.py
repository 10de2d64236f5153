"""Deciding by simulating what follows each action. Rollout and both tree searches share it."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from bookrm.controllers.scaled import forecast_factors
from bookrm.controllers.search.tree import Trees
from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints
from bookrm.core.cost_model import CostModel
from bookrm.core.policy import Decisions, Policy, Requests
from bookrm.core.problem import Problem
from bookrm.core.streams import Rng, stream
from bookrm.planning.overflow import at_least_the_overflow, overflow_cost

# Without a tree, simulations are independent and run about this many at a time.
_ROLLOUTS_AT_ONCE = 2000


def adds_no_cost(problem: Problem, states: Ints, requests: Ints) -> Bools:
    """Whether accepting leaves the committed cost as it is."""
    after = problem.demand.after(states, requests)
    return problem.committed_cost(after) <= problem.committed_cost(states)


@dataclass(frozen=True, eq=False)
class LookaheadPolicy:
    """Simulates ``futures`` after accepting and after rejecting, and takes the better mean.

    Futures come from the problem's probabilities and the offer's coin. Both actions meet the same
    futures, equally often: with two actions that is the surest way to tell which is better, as the
    noise of the futures cancels. A forecast scales their chances, up to a request in every period,
    and their revenues.

    Attributes
    ----------
    base
        Makes the simulated decisions, outside the tree if there is one.
    cautious
        Simulated decisions never raise the committed cost. The real one may.
    exploration
        UCT's constant in money, or None for plain rollouts.
    """

    problem: Problem
    cost_model: CostModel
    base: Policy
    futures: int
    cautious: bool
    exploration: float | None

    slow: ClassVar[bool] = True
    plans_on_forecast: ClassVar[bool] = True

    def decide(self, offers: Requests) -> Decisions:
        demand, count = self.problem.demand, len(offers.requests)
        starts = np.concatenate([offers.states, demand.after(offers.states, offers.requests)])
        # How far the booked loads lie above those of the counts. That stays so in every future.
        surplus = None
        if not offers.by_type:
            held = offers.held_on_average(demand)
            surplus = np.concatenate([held, held + offers.asked(demand)]) - demand.loads(starts)
        seeds = (offers.coins * 2**53).astype(np.int64).tolist()
        ahead = demand.periods - offers.period - 1
        draws = np.stack([self._draw(ahead, stream(seed, "futures")) for seed in seeds], axis=-1)
        volumes, rates = forecast_factors(demand, offers)
        if offers.outlooks is not None:
            chances = demand.probabilities[offers.period + 1 :].sum(axis=1)
            draws[:, 0] *= np.maximum(1 / volumes, chances[:, None, None])

        trees, width = None, max(_ROLLOUTS_AT_ONCE // len(starts), 1)
        if self.exploration is not None:
            trees, width = Trees(len(starts), self.futures, demand.num_classes, self.exploration), 1
        totals = np.zeros(len(starts))
        for first in range(0, self.futures, width):
            wave = np.tile(draws[:, :, first : first + width], 2)
            states = np.tile(starts, (wave.shape[2], 1))
            above = None if surplus is None else np.tile(surplus, (wave.shape[2], 1))
            wave, own_rates = wave.reshape(ahead, 2, len(states)), np.resize(rates, len(states))
            profits = self._simulate(offers.period + 1, states, wave, own_rates, trees, above)
            totals += profits.reshape(-1, len(starts)).sum(axis=0)
        price: Floats = (totals[:count] - totals[count:]) / self.futures
        if not offers.by_type:
            price = at_least_the_overflow(demand, offers, price)
        return Decisions.by_price(offers.offered(demand), price)

    def _draw(self, periods: int, rng: Rng) -> Floats:
        """(periods, 2, futures) uniforms for arrivals and for coins, stratified over futures."""
        strata = np.broadcast_to(np.arange(self.futures), (periods, 2, self.futures))
        return (rng.permuted(strata, axis=2) + rng.random((periods, 2, 1))) / self.futures

    def _simulate(
        self,
        first: int,
        states: Ints,
        draws: Floats,
        rates: Floats,
        trees: Trees | None,
        surplus: Floats | None,
    ) -> Floats:
        """(rows,) predicted profit from period ``first`` on, at (rows,) factors on the revenues."""
        problem, demand = self.problem, self.problem.demand
        earned = np.zeros(len(states))
        committed = problem.committed_cost(states)
        if trees:
            trees.begin()
        for period, (arrivals, coins) in enumerate(draws, start=first):
            requests = demand.request_at(period, arrivals)
            free = demand.allowed(states, requests)
            if self.cautious:
                free &= problem.committed_cost(demand.after(states, requests)) <= committed
            rows, accept = np.flatnonzero(free), np.zeros(len(states), dtype=bool)
            if len(rows):
                unknown = np.broadcast_to(NO_REQUEST, (len(rows), period))
                offers = Requests(period, states[rows], requests[rows], unknown, coins[rows])
                if surplus is not None:
                    offers = replace(offers, loads=demand.loads(states[rows]) + surplus[rows])
                accept[rows] = self.base.decide(offers).accept
            if trees:
                accept = trees.choose(period, states, requests, free, accept, earned)
            states[accept, demand.classes[requests[accept]]] += 1
            earned += accept * rates * demand.revenues[requests]
        profits = earned - self.cost_model.expected_cost(states, stream(first, "leaves"))
        if surplus is not None:
            loads = demand.loads(states)
            profits -= overflow_cost(demand, loads + surplus) - overflow_cost(demand, loads)
        if trees:
            trees.back_up(profits)
        return profits
