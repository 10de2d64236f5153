"""A regular grid over the loads of one or two resources, and linear interpolation on it."""

from collections.abc import Sequence
from dataclasses import dataclass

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
    ) -> Grid:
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
                top = max(top, float(min(mean + 5 * np.sqrt(variance), reach)))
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
        raise ValueError(f"a grid has one or two axes, not {len(grid.shape)}")
    loads = np.ascontiguousarray(loads, dtype=float)
    return for_rows(_interpolate, len(loads))(table, grid.shape, grid.steps, loads)


def extrapolate(grid: Grid, table: Floats, loads: Floats, rates: Floats) -> Floats:
    """`interpolate` at any load. Beyond the grid, each axis costs its one of ``rates``, if any."""
    tops = np.where(rates > 0, (grid.shape - 1) * grid.steps, np.inf)
    beyond = (np.maximum(loads - tops, 0) * rates).max(axis=1)
    return interpolate(grid, table, np.clip(loads, 0, tops)) - beyond


@compiled
def _interpolate(table: Floats, shape: Ints, steps: Floats, loads: Floats) -> Floats:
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
