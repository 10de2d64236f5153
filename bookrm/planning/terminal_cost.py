"""The terminal cost, as a function of the booked load and the capacity."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from bookrm.core.arrays import Floats, Ints, nearest
from bookrm.core.cost_model import CostModel
from bookrm.core.demand import Demand
from bookrm.core.policy import RandomPolicy
from bookrm.core.problem import Problem, draw_episodes, manifests_of
from bookrm.core.simulator import simulate
from bookrm.core.streams import Rng
from bookrm.planning.grid import FORBIDDEN, Grid, extrapolate, interpolate
from bookrm.planning.load_cost import LoadCost
from bookrm.planning.overflow import overflow_rates

_CAPACITY_DRAWS = 200
_SAMPLED_PERIODS = 400_000
# Nodes lie closer toward the capacity, where the value bends.
_CROWDING = 1.6


class TerminalCost(Protocol):
    """A cost at the end. A ``capacity`` of None stands for the problem's own, uncertain or not."""

    def axis(self, resource: int, capacity: Floats | None, points: int) -> Floats:
        """Rising loads from 0 at which to plan."""

    def __call__(self, loads: Floats, capacity: Floats | None, learned: bool) -> Floats:
        """(batch,) costs of (batch, resources) loads; without what was ``learned``, if it can."""

    def charges(self, sizes: Floats) -> Floats:
        """(sizes,) what a future request of each size adds, whatever the load."""

    def step(self, states: Ints, after: Ints, loads: Floats, loaded: Floats) -> Floats:
        """(batch,) what going from ``states`` to those ``after`` adds, beyond their loads."""


@dataclass(frozen=True, eq=False)
class OverflowCost:
    """For sizes that are known: nothing while the load fits, and then more than its overflow.

    Whole shipments are left behind, and some cost more than the cheapest. The cost model says by
    how much: a ``lump``, and a ``surcharge`` as a share. ``capacities`` are (draws, resources).
    So are any ``errors``: factors by which a departure's own capacity may yet be off.
    """

    demand: Demand
    capacities: Floats
    lump: float
    surcharge: float
    errors: Floats | None = None

    def possible(self, capacity: Floats | None) -> Floats:
        """(draws, resources) what a ``capacity`` may be at departure."""
        if capacity is None:
            return self.capacities
        return capacity[None] if self.errors is None else capacity * self.errors

    def axis(self, resource: int, capacity: Floats | None, points: int) -> Floats:
        possible = self.possible(capacity)[:, resource]
        full = possible.max()
        if np.ptp(possible):
            return np.append(np.linspace(0, full, points + 4), 2 * full)
        inside = full * (1 - np.linspace(1, 0, points) ** _CROWDING)
        if full < 2 * points and not full % 1 and points > 100:
            inside = np.arange(full + 1)
        return np.append(inside, full * np.array([1 + 1e-6, 1.03, 1.15, 1.5, 2.5]))

    @staticmethod
    def blurred_axis(axis: Floats) -> Floats:
        """For a load that is uncertain, whose cost still bends well beyond the capacity."""
        return np.union1d(axis, axis[-1] * np.array([0.43, 0.49, 0.53]))

    def __call__(self, loads: Floats, capacity: Floats | None, learned: bool) -> Floats:
        beyond = np.maximum(loads[:, None] - self.possible(capacity) * (1 + 1e-9), 0)
        least = (beyond * overflow_rates(self.demand)).max(axis=2)
        return (least + learned * (self.surcharge * least + self.lump * (least > 0))).mean(axis=1)

    def charges(self, sizes: Floats) -> Floats:
        return np.zeros(len(sizes))

    def step(self, states: Ints, after: Ints, loads: Floats, loaded: Floats) -> Floats:
        return np.zeros(len(states))


def fit_overflow_cost(problem: Problem, cost_model: CostModel, rng: Rng) -> OverflowCost:
    """Ask the cost model about final states that are overbooked, but not absurdly."""
    demand = problem.demand
    count = int(np.clip(_SAMPLED_PERIODS // demand.periods, 100, 4000))
    episodes = draw_episodes(problem, count, rng, all_show=True)
    coins = rng.random(episodes.requests.shape) - rng.uniform(0.2, 1.1, (count, 1))
    play = simulate(demand, RandomPolicy(0.0), episodes.requests, coins)
    manifests = manifests_of(problem, episodes, play.accepted)
    beyond = np.maximum(manifests.sizes.sum(axis=1) - manifests.capacities, 0)
    least = (beyond * overflow_rates(demand)).max(axis=1)
    rows = np.flatnonzero((least > 0) & np.all(beyond < demand.capacity / 2, axis=1))
    lump = surcharge = 0.0
    if len(rows) and hasattr(cost_model, "predict"):
        from scipy.optimize import nnls

        terms = np.column_stack([np.ones(len(rows)), least[rows]])
        lump, surcharge = nnls(terms, cost_model.predict(manifests[rows]) - least[rows])[0]
    drawn = problem.sample_capacities(_CAPACITY_DRAWS, rng)
    end = OverflowCost(demand, np.unique(drawn, axis=0), float(lump), float(surcharge))
    if problem.departures is None:
        return end
    capacities = drawn * problem.departures.in_proportion(_CAPACITY_DRAWS)
    return replace(end, capacities=capacities, errors=end.capacities / demand.capacity)


@dataclass(frozen=True, eq=False)
class SummarisedCost:
    """For any other problem: the cost model as `LoadCost` sums it up over a ``grid``."""

    problem: Problem
    grid: Grid
    cost: LoadCost

    def _shift(self, capacity: Floats | None) -> Floats:
        own = self.problem.demand.capacity
        return 0 * own if capacity is None else capacity - own

    def axis(self, resource: int, capacity: Floats | None, points: int) -> Floats:
        count, step = int(self.grid.shape[resource]), self.grid.steps[resource]
        nodes = np.arange(count) if count <= 4 * points else np.linspace(0, count - 1, 3 * points)
        return np.unique([0, step, *np.maximum(nodes * step + self._shift(capacity)[resource], 0)])

    def __call__(self, loads: Floats, capacity: Floats | None, learned: bool) -> Floats:
        values, rates = -self.cost.smooth - self.cost.committed, overflow_rates(self.problem.demand)
        found = extrapolate(self.grid, values, loads - self._shift(capacity), rates)
        return -np.where(found > FORBIDDEN / 2, found, values.min())

    def charges(self, sizes: Floats) -> Floats:
        demand, groups = self.problem.demand, np.zeros(len(sizes), dtype=np.int64)
        places = nearest(demand.usage, np.zeros(demand.num_classes, dtype=np.int64), sizes, groups)
        weights = demand.class_demand + 1e-12
        totals = np.bincount(places, weights * self.cost.charges, len(sizes))
        return totals / np.maximum(np.bincount(places, weights, len(sizes)), 1e-300)

    def step(self, states: Ints, after: Ints, loads: Floats, loaded: Floats) -> Floats:
        # The plan has the least committed cost for each load; this state may owe more.
        tops = (self.grid.shape - 1) * self.grid.steps
        before, later = (
            self.problem.committed_cost(counts)
            - interpolate(self.grid, self.cost.committed, np.minimum(load, tops))
            for counts, load in ((states, loads), (after, loaded))
        )
        return later - before + (after - states) @ self.cost.charges
