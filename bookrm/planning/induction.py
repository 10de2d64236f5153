"""Backward induction over the booked load on one or two resources. Every planner runs this one.

It takes a table of the requests to come (`Arrivals`) and the values after the last of them
(`TerminalValues`). Time is cut into *stages*, and a stage into *steps* that bring one request at
most. With V the value after a step, the value of a load x before it is

    V(x) + sum over the types j of  chance[j] * max(revenue[j] + V(x + size[j]) - V(x), 0).

V is kept at the nodes of a grid, and is interpolated linearly between them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bookrm.compiled import compiled, compiled_loosely
from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.planning.grid import FORBIDDEN, Grid

#: Three (sizes, nodes) arrays for one axis: the node below the load that each size leads to, the
#: share of the way from there to the next node, and the cost of going beyond the last node.
_Moves = tuple[np.ndarray, Floats, Floats]

# A load that passes the last node by no more than this share is taken to be on it.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The requests to come, by stage and type.

    Attributes
    ----------
    sizes : (sizes, resources)
    size_of : (types,)
        The row of each type in ``sizes``.
    chances, revenues : (stages, types)
        The chance that a step brings a request of each type, and what accepting it earns.
    steps : (stages,)
    """

    sizes: Floats
    size_of: Ints
    chances: Floats
    revenues: Floats
    steps: Ints

    @classmethod
    def by_period(cls, chances: Floats, revenues: Floats, sizes: Floats) -> Arrivals:
        """One step for each row of (periods, types) ``chances``, of (types, resources) sizes."""
        distinct, size_of = np.unique(sizes, axis=0, return_inverse=True)
        steps = np.ones(len(chances), dtype=np.int64)
        return cls(distinct, size_of, chances, np.broadcast_to(revenues, chances.shape), steps)


@dataclass(frozen=True, eq=False)
class TerminalValues:
    """The value of each load after the last request, which is minus the terminal cost.

    Attributes
    ----------
    resources
        The one or two resources that are planned on. Loads on any other are ignored.
    axes
        The rising loads at the nodes of each axis. One resource takes the second axis, along which
        the loops are quicker, and leaves the first a single node.
    values : (nodes, nodes)
    slopes : (2,)
        What a unit of load beyond the last node of each axis costs.
    """

    resources: tuple[int, ...]
    axes: tuple[Floats, Floats]
    values: Floats
    slopes: Floats

    @classmethod
    def of(
        cls, cost: Callable[[Floats], Floats], axes: dict[int, Floats], resources: int
    ) -> TerminalValues:
        """From a ``cost`` of (batch, resources) loads, at the ``axes`` of one or two resources."""
        rows, columns = _both_axes(list(axes.values()))
        loads = np.zeros((len(rows) * len(columns), resources))
        for resource, nodes in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True):
            loads[:, resource] = nodes.ravel()
        values = -cost(loads).reshape(len(rows), -1)
        slopes = np.array([_last_slope(rows, values[:, 0]), _last_slope(columns, values[0])])
        return cls(tuple(axes), (rows, columns), values, slopes)

    @classmethod
    def on_grid(cls, grid: Grid, values: Floats) -> TerminalValues:
        """From (nodes,) ``values``. No request may take the load off the ``grid``."""
        axes = [step * np.arange(count) for step, count in zip(grid.steps, grid.shape, strict=True)]
        rows, columns = _both_axes(axes)
        slopes = -FORBIDDEN * np.array([len(axes) > 1, 1.0])
        return cls(tuple(range(len(axes))), (rows, columns), values.reshape(len(rows), -1), slopes)


@dataclass(frozen=True, eq=False)
class Plan:
    """The optimal expected profit to come, as (stages + 1, nodes) ``values`` of each load.

    A plan that is `cut` lacks the rows of its ``dropped`` last stages.
    """

    terminal: TerminalValues
    values: Floats
    dropped: int = 0

    def covers(self, stages_left: float) -> bool:
        return self.dropped <= stages_left <= self.dropped + len(self.values) - 1

    def cut(self, stages: int) -> Plan:
        """The plan for its first ``stages`` alone, which takes less memory."""
        kept = self.values[: stages + 1].copy()
        return Plan(self.terminal, kept, self.dropped + len(self.values) - len(kept))

    def at(self, stages_left: Floats | float, loads: Floats) -> Floats:
        """(batch,) values of (batch, resources) ``loads``, interpolated between stages too."""
        terminal, stages = self.terminal, np.empty(len(loads))
        stages[:] = len(self.values) - 1.0 + self.dropped - stages_left
        sides = terminal.resources[0], terminal.resources[-1]
        loads = np.ascontiguousarray(loads, dtype=float)
        return _interpolate(self.values, *terminal.axes, terminal.slopes, stages, loads, *sides)

    def forward(self, arrivals: Arrivals) -> tuple[Floats, Floats]:
        """Follow the plan from an empty departure, through the ``arrivals`` that it was made for.

        Returns, for the start of each stage, the (stages, nodes) chance of each load and the
        (stages, types) chance that a request would be accepted.
        """
        reached, accepted = np.zeros(self.values.shape), np.zeros(arrivals.chances.shape)
        reached[0, 0] = 1.0
        _follow(self.values, *_table(arrivals, self.terminal), reached, accepted)
        return reached[:-1], accepted


def optimal_plan(arrivals: Arrivals, terminal: TerminalValues) -> Plan:
    """Run the backward induction."""
    values = np.empty((len(arrivals.steps) + 1, terminal.values.size))
    values[-1] = terminal.values.ravel()
    _induce(values, *_table(arrivals, terminal))
    return Plan(terminal, values)


def backward_induction(
    demand: Demand, grid: Grid, usage: Floats, revenues: Floats, final: Floats
) -> Floats:
    """The (periods + 1, nodes) values of `optimal_plan` for a problem's own table of demand.

    Parameters
    ----------
    usage : (classes, axes)
        How far accepting each class moves the load. No request may take it off the grid.
    revenues : (types,)
    final : (nodes,)
        The value after the last period.
    """
    sizes = usage[demand.classes]
    # On one leg of a large network, most types neither take nor earn anything.
    types = np.flatnonzero(sizes.any(axis=1) | (revenues > 0))
    arrivals = Arrivals.by_period(demand.probabilities[:, types], revenues[types], sizes[types])
    return optimal_plan(arrivals, TerminalValues.on_grid(grid, final)).values


def compile_induction() -> None:
    """Have the loops compiled now, and kept for other processes, by making a tiny plan."""
    one = np.ones((1, 1))
    terminal = TerminalValues.on_grid(Grid(np.ones(1), np.array([2])), np.zeros(2))
    optimal_plan(Arrivals.by_period(one, one, one), terminal).at(0.0, one)


def _both_axes(axes: Sequence[Floats]) -> tuple[Floats, Floats]:
    return axes[0].astype(float) if len(axes) > 1 else np.zeros(1), axes[-1].astype(float)


def _last_slope(axis: Floats, values: Floats) -> float:
    """The cost of a unit of load over the last 40% of an axis, as a cost may rise in steps."""
    start = min(int(np.searchsorted(axis, 0.6 * axis[-1])), len(axis) - 2)
    return (
        max(float((values[start] - values[-1]) / (axis[-1] - axis[start])), 0) if start >= 0 else 0
    )


# A forecast asks for several plans in a row on the same nodes and sizes.
@lru_cache(maxsize=1)
def _both_moves(terminal: TerminalValues, *sizes: tuple[float, ...]) -> tuple[_Moves, _Moves]:
    """Where the ``sizes`` on each of the two axes lead from each node."""
    rows, columns = map(_moves, terminal.axes, map(np.array, sizes), terminal.slopes, strict=True)
    return rows, columns


def _moves(axis: Floats, sizes: Floats, slope: float) -> _Moves:
    ends = axis + sizes[:, None]
    # Extrapolating from the last two nodes instead would make the induction unstable.
    costs = slope * np.maximum(ends - axis[-1] * (1 + _ROUNDING), 0)
    places = np.interp(ends, axis, np.arange(len(axis)))
    # Numba checks a signed index for being negative, which slows the inner loop.
    below = places.astype(np.uint32)
    return below, places - below, costs


def _table(
    arrivals: Arrivals, terminal: TerminalValues
) -> tuple[Ints, Floats, Floats, Ints, Ints, _Moves, _Moves]:
    """The arguments of the compiled loops."""
    # The types of size s are order[starts[s] : starts[s + 1]].
    order = arrivals.size_of.argsort(kind="stable")
    starts = arrivals.size_of[order].searchsorted(np.arange(len(arrivals.sizes) + 1))
    # Copies, since each other layout or type of array would have the loops compiled again.
    chances, revenues = (
        np.array(a, float, order="C") for a in (arrivals.chances, arrivals.revenues)
    )
    sizes = (tuple(arrivals.sizes[:, terminal.resources[side]].tolist()) for side in (0, -1))
    return arrivals.steps, chances, revenues, order, starts, *_both_moves(terminal, *sizes)


@compiled_loosely
def _changes(
    value: Floats, size: int, row_moves: _Moves, column_moves: _Moves, line: Floats, out: Floats
) -> None:
    """Set (nodes,) ``out`` to V(x + size) - V(x). The ``line`` is room for a row and one node."""
    (rows, row_parts, row_costs), (columns, column_parts, column_costs) = row_moves, column_moves
    height, width = rows.shape[1], columns.shape[1]
    for i in range(height):
        below, part, cost = np.int64(rows[size, i]), row_parts[size, i], row_costs[size, i]
        low, high = value[below * width :], value[min(below + 1, height - 1) * width :]
        for j in range(width):
            line[j] = low[j] + part * (high[j] - low[j])
        here, found, following = value[i * width :], out[i * width :], line[1:]
        line[width] = line[width - 1]
        for j in range(width):
            left = line[columns[size, j]]
            after = left + column_parts[size, j] * (following[columns[size, j]] - left)
            found[j] = after - here[j] - max(cost, column_costs[size, j])


@compiled_loosely
def _induce(
    values: Floats,
    steps: Ints,
    chances: Floats,
    revenues: Floats,
    order: Ints,
    starts: Ints,
    row_moves: _Moves,
    column_moves: _Moves,
) -> None:
    """Fill in (stages + 1, nodes) ``values`` from their last row."""
    nodes = values.shape[1]
    change, line, after = np.empty(nodes), np.empty(nodes + 1), np.empty(nodes)
    for stage in range(len(steps) - 1, -1, -1):
        value = values[stage]
        for node in range(nodes):
            value[node] = values[stage + 1, node]
        for _ in range(steps[stage]):
            for node in range(nodes):
                after[node] = value[node]
            for size in range(len(starts) - 1):
                known = False
                for place in range(starts[size], starts[size + 1]):
                    chance, revenue = chances[stage, order[place]], revenues[stage, order[place]]
                    if chance > 0:
                        if not known:
                            _changes(after, size, row_moves, column_moves, line, change)
                            known = True
                        for node in range(nodes):
                            value[node] += chance * max(revenue + change[node], 0.0)


@compiled_loosely
def _follow(
    values: Floats,
    steps: Ints,
    chances: Floats,
    revenues: Floats,
    order: Ints,
    starts: Ints,
    row_moves: _Moves,
    column_moves: _Moves,
    reached: Floats,
    accepted: Floats,
) -> None:
    """Fill in ``reached`` from its first row, and ``accepted``, as `Plan.forward` returns them."""
    (rows, row_parts, _), (columns, column_parts, _) = row_moves, column_moves
    nodes, sizes, width = values.shape[1], len(starts) - 1, columns.shape[1]
    change, line, before = np.empty(nodes), np.empty(nodes + 1), np.empty(nodes)
    # For each size and node, the chance that a step adds that size to the load.
    adds = np.empty(sizes * nodes)
    for stage in range(len(steps)):
        start, present = reached[stage], reached[stage + 1]
        for size in range(sizes):
            _changes(values[stage + 1], size, row_moves, column_moves, line, change)
            added = adds[size * nodes :]
            for node in range(nodes):
                added[node] = 0.0
            for kind in order[starts[size] : starts[size + 1]]:
                chance, revenue, total = chances[stage, kind], revenues[stage, kind], 0.0
                for node in range(nodes):
                    pays = 1.0 if revenue + change[node] > 0 else 0.0
                    added[node] += chance * pays
                    total += start[node] * pays
                accepted[stage, kind] = total
        for node in range(nodes):
            present[node] = start[node]
        for _ in range(steps[stage]):
            for node in range(nodes):
                before[node] = present[node]
            for node in range(nodes):
                i, j = divmod(node, width)
                for size in range(sizes if before[node] > 1e-12 else 0):
                    flow = before[node] * adds[size * nodes + node]
                    down, across = flow * row_parts[size, i], column_parts[size, j]
                    near = np.int64(rows[size, i]) * width + np.int64(columns[size, j])
                    present[node] -= flow
                    # A share of 0 may point past the last node.
                    for corner, part in ((near, flow - down), (near + width, down)):
                        present[min(corner, nodes - 1)] += part * (1 - across)
                        present[min(corner + 1, nodes - 1)] += part * across


@compiled
def _interpolate(
    values: Floats,
    rows: Floats,
    columns: Floats,
    slopes: Floats,
    stages: Floats,
    loads: Floats,
    first: int,
    last: int,
) -> Floats:
    found, width = np.empty(len(loads)), len(columns)
    for row in range(len(loads)):
        top, bottom, down, over_rows = _around(rows, loads[row, first])
        left, right, across, over_columns = _around(columns, loads[row, last])
        stage = min(int(stages[row]), len(values) - 1)
        later, total = stages[row] - stage, -max(slopes[0] * over_rows, slopes[1] * over_columns)
        for table, weight in ((stage, 1 - later), (min(stage + 1, len(values) - 1), later)):
            for start, share in ((top * width, 1 - down), (bottom * width, down)):
                low, high = values[table, start + left], values[table, start + right]
                total += weight * share * (low + across * (high - low))
        found[row] = total
    return found


@compiled
def _around(axis: Floats, load: float) -> tuple[int, int, float, float]:
    """The nodes around a ``load``, its share of the way between them, and its excess over both."""
    low, high = 0, len(axis) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if axis[middle] <= load else (low, middle)
    share = (min(load, axis[high]) - axis[low]) / (axis[high] - axis[low]) if high else 0.0
    return low, high, share, max(load - axis[-1] * (1 + _ROUNDING), 0.0)
