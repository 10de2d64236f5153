"""The terminal cost: what a departure pays at the end, as a function of its booked load.

It has two forms. `OverflowCost` is for cargo, on one leg or on each leg of a network.
`SummarisedCost` is for any other problem, and is a smooth fit to its cost model.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from bookrm.core.arrays import Floats, Ints, nearest
from bookrm.core.problem import Problem
from bookrm.planning.grid import FORBIDDEN, Grid, extrapolate, interpolate
from bookrm.planning.load_cost import LoadCost
from bookrm.planning.overflow import overflow_rates

# Nodes beyond a capacity that is certain, as multiples of it. The first catches the jump in cost.
_BEYOND = np.array([1 + 1e-6, 1.03, 1.15, 1.5, 2.5])


class TerminalCost(Protocol):
    """The cost at the end, as a part that the load decides and a part that depends on classes."""

    def __call__(self, loads: Floats) -> Floats:
        """(batch,) costs of (batch, resources) loads."""

    def for_departure(self, capacity: Floats | None, learned: bool) -> TerminalCost:
        """The cost for a departure's own (resources,) ``capacity``; None keeps the problem's.

        Unless ``learned``, it leaves out what it can of all that was fitted to a cost model.
        """

    def axis(self, resource: int, points: int) -> Floats:
        """Rising loads from 0 at which to plan, about ``points`` of them up to the capacity."""

    def charges(self, sizes: Floats) -> Floats:
        """(sizes,) what a future request of each size adds to the cost, whatever the load."""

    def class_costs(self, states: Ints, after: Ints, loads: Floats, loaded: Floats) -> Floats:
        """(batch,) what going from ``states`` to those ``after`` costs, their loads aside."""


def axis_to_capacity(capacity: float, points: int, unit: float | None = None) -> Floats:
    """Nodes for a capacity that is certain: ``points`` up to it, or one for each ``unit`` of load.

    The points lie closer toward the capacity, where the value bends. A few more lie beyond it.
    """
    inside = capacity * (1 - np.linspace(1, 0, points) ** 1.6)
    if unit:
        inside = np.append(np.arange(0, capacity * (1 - 1e-9), unit), capacity)
    return np.append(inside, capacity * _BEYOND)


@dataclass(frozen=True, eq=False)
class OverflowCost:
    """Nothing while the load fits, and then the overflow at its cheapest rate, and a little more.

    Attributes
    ----------
    rates : (resources,)
        The least cost of a unit beyond each capacity. The dearest overflow is paid for.
    capacities : (draws, resources)
        Equally likely.
    lump, surcharge
        Whole shipments are left behind, and some cost more than the cheapest. So any overflow
        costs a fixed amount more, and a share more.
    errors : (draws, resources)
        Factors by which a departure's own capacity may yet be off, if any.
    variances, noise : (resources,), (draws, resources)
        Where sizes are uncertain: the variance of the real load for each unit that is expected,
        and standard normal draws that are correlated as the sizes are.
    """

    rates: Floats
    capacities: Floats
    lump: float = 0.0
    surcharge: float = 0.0
    errors: Floats | None = None
    variances: Floats | None = None
    noise: Floats | None = None

    def __call__(self, loads: Floats) -> Floats:
        least, chance = self.overflow(loads)
        return (1 + self.surcharge) * least + self.lump * chance

    def overflow(self, loads: Floats) -> tuple[Floats, Floats]:
        """For (batch, resources) loads, the overflow's mean cost at the rates, and its chance."""
        draws = slice(None if self.deviations.any() else 1)
        least = np.zeros((1, 1))
        for resource, rate in enumerate(self.rates):
            shown = loads[:, [resource]]
            if self.variances is not None and self.noise is not None:
                shown = (
                    shown + np.sqrt(self.variances[resource] * shown) * self.noise[draws, resource]
                )
            least = np.maximum(
                least, rate * (shown - self.capacities[draws, resource] * (1 + 1e-9))
            )
        return least.mean(axis=1), np.mean(least > 0, axis=1)

    @cached_property
    def deviations(self) -> Floats:
        """(resources,) the standard deviation of load less capacity, on a full departure."""
        means, variances = self.capacities.mean(axis=0), self.capacities.var(axis=0)
        if self.variances is not None:
            variances = variances + self.variances * means
        return np.sqrt(variances) * (variances > 1e-12 * means**2)

    def for_departure(self, capacity: Floats | None, learned: bool) -> OverflowCost:
        cost = self if learned else replace(self, lump=0.0, surcharge=0.0)
        if capacity is None:
            return cost
        return replace(
            cost, capacities=capacity[None] * (1 if self.errors is None else self.errors)
        )

    def axis(self, resource: int, points: int) -> Floats:
        full = float(self.capacities[:, resource].max())
        if np.ptp(self.capacities[:, resource]):
            return np.append(np.linspace(0, full, points + 4), 2 * full)
        whole = points > 100 and full < 2 * points and not full % 1
        return axis_to_capacity(full, points, 1.0 if whole else None)

    def charges(self, sizes: Floats) -> Floats:
        return np.zeros(len(sizes))

    def class_costs(self, states: Ints, after: Ints, loads: Floats, loaded: Floats) -> Floats:
        return np.zeros(len(states))


@dataclass(frozen=True, eq=False)
class SummarisedCost:
    """A problem's cost model as a `LoadCost` on a ``grid``.

    A departure with (resources,) ``extra`` capacity pays what one with that much less load would.
    """

    problem: Problem
    grid: Grid
    cost: LoadCost
    extra: Floats | None = None

    def __call__(self, loads: Floats) -> Floats:
        values, rates = -self.cost.smooth - self.cost.committed, overflow_rates(self.problem.demand)
        loads = loads if self.extra is None else loads - self.extra
        found = extrapolate(self.grid, values, loads, rates)
        return -np.where(found > FORBIDDEN / 2, found, values.min())

    def for_departure(self, capacity: Floats | None, learned: bool) -> SummarisedCost:
        own = self.problem.demand.capacity
        return self if capacity is None else replace(self, extra=capacity - own)

    def axis(self, resource: int, points: int) -> Floats:
        count, step = int(self.grid.shape[resource]), self.grid.steps[resource]
        nodes = np.arange(count) if count <= 4 * points else np.linspace(0, count - 1, 3 * points)
        extra = 0 if self.extra is None else self.extra[resource]
        return np.unique([0, step, *np.maximum(nodes * step + extra, 0)])

    def charges(self, sizes: Floats) -> Floats:
        demand, groups = self.problem.demand, np.zeros(len(sizes), dtype=np.int64)
        places = nearest(demand.usage, np.zeros(demand.num_classes, dtype=np.int64), sizes, groups)
        weights = demand.class_demand + 1e-12
        totals = np.bincount(places, weights * self.cost.charges, len(sizes))
        return totals / np.maximum(np.bincount(places, weights, len(sizes)), 1e-300)

    def class_costs(self, states: Ints, after: Ints, loads: Floats, loaded: Floats) -> Floats:
        # A plan has the least committed cost for each load; this state may owe more.
        tops = (self.grid.shape - 1) * self.grid.steps
        before, later = (
            self.problem.committed_cost(counts)
            - interpolate(self.grid, self.cost.committed, np.minimum(load, tops))
            for counts, load in ((states, loads), (after, loaded))
        )
        return later - before + (after - states) @ self.cost.charges
