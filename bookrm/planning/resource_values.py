"""State values that are a sum over the resources, each on a regular grid of its own."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bookrm.compiled import compiled
from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.planning.grid import FORBIDDEN, Grid, extrapolate
from bookrm.planning.overflow import overflow_rates


@dataclass(frozen=True, eq=False)
class ResourceValues:
    """State values as a sum of (periods + 1, nodes) ``tables``, one for each resource.

    Each request that a state holds takes its one of the (classes,) ``charges`` off that sum.
    """

    demand: Demand
    grids: tuple[Grid, ...]
    tables: tuple[Floats, ...]
    charges: Floats

    def __call__(self, period: int, states: Ints) -> Floats:
        return self._after(period, states, successors=False)[:, 0]

    def at_loads(self, period: int, states: Ints, loads: Floats) -> Floats:
        values, rates = -(states @ self.charges), overflow_rates(self.demand)
        for index, (grid, table) in enumerate(zip(self.grids, self.tables, strict=True)):
            values += extrapolate(grid, table[period], loads[:, [index]], rates[[index]])
        return np.maximum(values, FORBIDDEN)

    def successors(self, period: int, states: Ints) -> Floats:
        return self._after(period, states, successors=True)[:, 1:]

    def raised(self, offsets: Floats) -> ResourceValues:
        """With (periods + 1,) amounts added, which change no decision."""
        return replace(self, tables=(self.tables[0] + offsets[:, None], *self.tables[1:]))

    @cached_property
    def _packed(self) -> tuple[Floats, Ints, Floats]:
        """The tables side by side, where each starts, and the (resources,) steps."""
        starts = np.cumsum([0, *(table.shape[1] for table in self.tables)])
        return np.hstack(self.tables), starts, np.array([grid.steps[0] for grid in self.grids])

    @cached_property
    def _uses(self) -> tuple[Ints, Ints, Floats]:
        """Each pair of a class and a resource that it uses, with the amount in steps."""
        classes, resources = map(np.ascontiguousarray, np.nonzero(self.demand.usage))
        return (
            classes,
            resources,
            self.demand.usage[classes, resources] / self._packed[2][resources],
        )

    def _after(self, period: int, states: Ints, successors: bool) -> Floats:
        """(batch, 1 + classes) the values of the states, and then of any ``successors``."""
        tables, starts, steps = self._packed
        classes, resources, moves = self._uses
        uses = (classes if successors else classes[:0], resources, moves)
        width, positions = 1 + successors * len(self.charges), self.demand.loads(states) / steps
        values = _sums(tables[period], starts, positions, width, *uses)
        if self.charges.any():
            values -= (states @ self.charges)[:, None] + np.append(0, self.charges)[:width]
        return np.maximum(values, FORBIDDEN)


@compiled
def _sums(
    tables: Floats,
    starts: Ints,
    positions: Floats,
    width: int,
    classes: Ints,
    resources: Ints,
    moves: Floats,
) -> Floats:
    """(batch, width) as in `ResourceValues._after`, at (batch, resources) loads in grid steps."""
    values, own = np.empty((len(positions), width)), np.empty(positions.shape[1])
    for row in range(len(positions)):
        for r in range(len(own)):
            own[r] = _at(tables, starts[r], starts[r + 1] - 1, positions[row, r])
        values[row] = total = own.sum()
        for use in range(len(classes) if total > FORBIDDEN / 2 else 0):
            r = resources[use]
            moved = _at(tables, starts[r], starts[r + 1] - 1, positions[row, r] + moves[use])
            values[row, 1 + classes[use]] += moved - own[r]
    return values


@compiled
def _at(tables: Floats, first: int, last: int, position: float) -> float:
    """Interpolate in the table that takes the places from ``first`` to ``last``."""
    if position > last - first + 1e-9:
        return FORBIDDEN
    below = int(position + 1e-9)
    low, high = tables[first + below], tables[min(first + below + 1, last)]
    return float(low + (position - below) * (high - low))


def resource_grids(demand: Demand, points: int) -> tuple[Grid, ...]:
    """A grid of up to ``points`` for each resource."""
    indices = range(len(demand.resources))
    return tuple(Grid.over(demand, [index], points, overbook=True) for index in indices)
