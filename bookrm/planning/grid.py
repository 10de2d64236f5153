"""Backward induction on a regular grid of loads, with linear interpolation between its nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from bookrm.compiled import compiled, for_rows
from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand

#: The value of a load off the grid. It is finite so that differences stay numbers.
FORBIDDEN = -1e30

_SNAP = 1e-9


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes at multiples of ``steps`` (axes,), ``shape`` (axes,) of them, from a load of zero."""

    steps: Floats
    shape: Ints

    @classmethod
    def over(
        cls, demand: Demand, resources: Sequence[int], points: int, overbook: bool = False
    ) -> "Grid":
        """A grid of up to ``points`` an axis over the loads that a good policy might reach.

        It ends at the capacity of a resource that has no overflow cost, unless ``overbook``.
        """
        steps, shape = [], []
        for index in resources:
            resource, usage = demand.resources[index], demand.usage[:, index]
            top = resource.capacity
            if not demand.hard_capacity and (overbook or resource.overflow_cost is not None):
                mean, variance = demand.class_demand @ usage, demand.class_demand @ usage**2
                reach = 2 * top + 2 * resource.deviation + usage.max()
                top = max(top, min(mean + 5 * np.sqrt(variance), reach))
            # Whole-number sizes on a grid of whole numbers need no interpolation.
            step = 1.0 if top < points and not np.any(usage % 1) else top / (points - 1)
            steps.append(step)
            shape.append(int(top / step * (1 + _SNAP)) + 1)
        return cls(np.array(steps), np.array(shape))

    def nodes(self) -> Floats:
        """(nodes, axes) loads, in the order of a flattened table."""
        return np.indices(tuple(self.shape)).reshape(len(self.shape), -1).T * self.steps


def interpolate(grid: Grid, table: Floats, loads: Floats) -> Floats:
    """(batch,) values of a flat ``table`` at (batch, axes) ``loads``; `FORBIDDEN` off the grid."""
    if len(grid.shape) > 2:
        return _interpolate(table, grid.shape, np.ascontiguousarray(loads / grid.steps))
    loads = np.ascontiguousarray(loads, dtype=float)
    return for_rows(_on_a_plane, len(loads))(table, grid.shape, grid.steps, loads)


def extrapolate(grid: Grid, table: Floats, loads: Floats, rates: Floats) -> Floats:
    """`interpolate` at any load. Beyond the grid, each axis costs its one of ``rates``, if any."""
    tops = np.where(rates > 0, (grid.shape - 1) * grid.steps, np.inf)
    beyond = (np.maximum(loads - tops, 0) * rates).max(axis=1)
    return interpolate(grid, table, np.clip(loads, 0, tops)) - beyond


@compiled
def _on_a_plane(table: Floats, shape: Ints, steps: Floats, loads: Floats) -> Floats:
    """`_interpolate` for one or two axes, several times as fast."""
    values, height, width = np.empty(len(loads)), shape[0] if len(shape) > 1 else 1, shape[-1]
    for row in range(len(loads)):
        y, x = loads[row, 0] / steps[0] if len(shape) > 1 else 0.0, loads[row, -1] / steps[-1]
        if y > height - 1 + _SNAP or x > width - 1 + _SNAP:
            values[row] = FORBIDDEN
            continue
        top, left = int(y + _SNAP), int(x + _SNAP)
        upper, lower = top * width, min(top + 1, height - 1) * width
        down, across, right = y - top, x - left, min(left + 1, width - 1)
        near = (1 - across) * table[upper + left] + across * table[upper + right]
        far = (1 - across) * table[lower + left] + across * table[lower + right]
        values[row] = (1 - down) * near + down * far
    return values


@compiled
def _interpolate(table: Floats, shape: Ints, positions: Floats) -> Floats:
    axes = len(shape)
    values = np.zeros(len(positions))
    for row in range(len(positions)):
        for corner in range(1 << axes):
            index, weight = 0, 1.0
            for axis in range(axes):
                position, upper = positions[row, axis], (corner >> axis) & 1
                if position > shape[axis] - 1 + _SNAP:
                    values[row] = FORBIDDEN
                below = int(position + _SNAP)
                weight *= position - below if upper else 1 - (position - below)
                index = index * shape[axis] + min(below + upper, shape[axis] - 1)
            if values[row] > FORBIDDEN:
                values[row] += weight * table[index]
    return values


def backward_induction(
    demand: Demand, grid: Grid, usage: Floats, revenues: Floats, final: Floats
) -> Floats:
    """(periods + 1, nodes) optimal expected profit from the start of each period.

    Parameters
    ----------
    usage : (classes, axes)
        How far accepting each class moves the load. No request may take it off the grid.
    revenues : (types,)
    final : (nodes,)
        The value after the last period.
    """
    moves, move_of_class = np.unique(usage / grid.steps, axis=0, return_inverse=True)
    types_of_move = [np.flatnonzero(move_of_class[demand.classes] == m) for m in range(len(moves))]
    stencils = [_stencil(move, grid.shape) for move in moves]
    values = np.empty((demand.periods + 1, *grid.shape))
    values[-1] = final.reshape(grid.shape)
    for period in reversed(range(demand.periods)):
        following, chances = values[period + 1], demand.probabilities[period]
        values[period] = following
        for types, (origin, corners) in zip(types_of_move, stencils, strict=True):
            moved = sum(weight * following[target] for weight, target in corners)
            change = moved - following[origin]
            gains = _mean_gains(np.ravel(change), chances[types], revenues[types].astype(float))
            values[period][origin] += gains.reshape(np.shape(change))
    return values.reshape(len(values), -1)


@compiled
def _mean_gains(changes: Floats, chances: Floats, revenues: Floats) -> Floats:
    gains = np.zeros(len(changes))
    for kind in np.flatnonzero(chances):
        for node in range(len(changes)):
            gains[node] += chances[kind] * max(revenues[kind] + changes[node], 0.0)
    return gains


Slices = tuple[slice, ...]


def _stencil(move: Floats, shape: Ints) -> tuple[Slices, list[tuple[float, Slices]]]:
    """The nodes from which ``move`` stays on the grid, and the weighted nodes around its end."""
    below = np.floor(move + _SNAP).astype(int)
    above = np.ceil(move - _SNAP).astype(int)
    lengths = np.maximum(shape - above, 0)
    sides = [
        [(1.0, low)] if low == high else [(high - exact, low), (exact - low, high)]
        for exact, low, high in zip(move, below, above, strict=True)
    ]
    corners = [
        (
            float(np.prod([weight for weight, _ in corner])),
            tuple(slice(at, at + length) for (_, at), length in zip(corner, lengths, strict=True)),
        )
        for corner in product(*sides)
    ]
    return tuple(slice(length) for length in lengths), corners
