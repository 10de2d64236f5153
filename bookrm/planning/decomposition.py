"""State values as a sum over the resources: the Lagrangian relaxation of Topaloglu (2009).

Each resource gets a share of each revenue in each period, and a DP of its own. Whatever the
shares, the sum of those DPs bounds the optimum; the shares are tuned to bring that bound down.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bookrm.compiled import compiled, fill
from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.planning.grid import FORBIDDEN, Grid, extrapolate
from bookrm.planning.overflow import overflow_rates

_STEP = 1.0


@dataclass(frozen=True, eq=False)
class ResourceValues:
    """A (periods + 1, nodes) table for each resource, less (classes,) ``charges`` for requests."""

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

    def raised(self, offsets: Floats) -> "ResourceValues":
        """By (periods + 1,) amounts, which change no decision."""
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
    if position > last - first + 1e-9:
        return FORBIDDEN
    below = int(position + 1e-9)
    low, high = tables[first + below], tables[min(first + below + 1, last)]
    return float(low + (position - below) * (high - low))


def resource_grids(demand: Demand, points: int) -> tuple[Grid, ...]:
    """A grid of up to ``points`` for each resource."""
    indices = range(len(demand.resources))
    return tuple(Grid.over(demand, [index], points, overbook=True) for index in indices)


def decompose(
    demand: Demand,
    grids: tuple[Grid, ...],
    final_costs: list[Floats],
    charges: Floats,
    iterations: int = 300,
) -> ResourceValues:
    """The tightest sum found, given each resource's (nodes,) final cost and the ``charges``."""
    revenues, usage = demand.revenues - charges[demand.classes], demand.usage[demand.classes]
    uses = usage > 0
    # A request that uses nothing is left to the first resource.
    uses[:, 0] |= ~uses.any(axis=1)
    types, resources = np.nonzero(uses)
    firsts, entries = np.searchsorted(types, np.arange(len(usage))), np.arange(len(types))

    def by_type(values: Floats) -> Floats:
        return np.add.reduceat(values, firsts, axis=1)[:, types]

    # These are (periods, entries), with an entry for each type and each resource that it uses.
    shares = np.ones((demand.periods, len(types)))
    accepted = np.empty_like(shares)
    best: list[Floats] = []
    for iteration in range(iterations):
        shares /= by_type(shares)
        tables = []
        for index, (grid, cost) in enumerate(zip(grids, final_costs, strict=True)):
            mine = entries[resources == index]
            table, accepted[:, mine], _ = plan_resource(
                np.ascontiguousarray(demand.probabilities[:, types[mine]]),
                np.ascontiguousarray(shares[:, mine] * revenues[types[mine]]),
                usage[types[mine], index] / grid.steps[0],
                -cost,
            )
            tables.append(table)
        if not best or sum(t[0, 0] for t in tables) < sum(t[0, 0] for t in best):
            best = tables
        # The bound falls as revenue moves to the resources that accept a request least often.
        step = _STEP * (1 - iteration / iterations) ** 2
        shares *= np.exp(-step * (accepted - by_type(shares * accepted)))
    return ResourceValues(demand, grids, tuple(best), charges)


def solve_resource(
    demand: Demand, index: int, grid: Grid, revenues: Floats, final: Floats
) -> Floats:
    """(periods + 1, nodes) values of one resource, at the cost of only the types that use it."""
    usage = demand.usage[demand.classes, index]
    chances = np.ascontiguousarray(demand.probabilities[:, usage > 0])
    earned = np.tile(revenues[usage > 0], (demand.periods, 1))
    return plan_resource(chances, earned, usage[usage > 0] / grid.steps[0], final)[0]


@compiled
def plan_resource(
    chances: Floats, revenues: Floats, moves: Floats, final: Floats
) -> tuple[Floats, Floats, Floats]:
    """(periods + 1, nodes) optimal values, and the chances under them of accepting each of
    (periods, types) and of meeting each of (periods, nodes).
    """
    periods, nodes = len(chances), len(final)
    below, above = np.floor(moves + 1e-9).astype(np.int64), np.ceil(moves - 1e-9).astype(np.int64)
    parts = (moves - below) * (above - below)
    values = np.empty((periods + 1, nodes))
    fill(values[periods], final)
    takes = np.zeros((periods, len(moves), nodes), dtype=np.bool_)
    for t in range(periods - 1, -1, -1):
        ahead = values[t + 1]
        fill(values[t], ahead)
        for j in range(len(moves)):
            for n in range(nodes - above[j]):
                low, high = ahead[n + below[j]], ahead[n + above[j]]
                gain = revenues[t, j] + low + parts[j] * (high - low) - ahead[n]
                takes[t, j, n] = gain > 0
                values[t, n] += chances[t, j] * max(gain, 0.0)

    accepted, present = np.zeros(chances.shape), np.zeros(nodes)
    met = np.empty((periods, nodes))
    present[0] = 1.0
    for t in range(periods):
        before = met[t]
        fill(before, present)
        for j in range(len(moves)):
            for n in range(nodes - above[j]):
                if takes[t, j, n]:
                    accepted[t, j] += before[n]
                    flow = before[n] * chances[t, j]
                    present[n] -= flow
                    present[n + below[j]] += flow * (1 - parts[j])
                    present[n + above[j]] += flow * parts[j]
    return values, accepted, met
