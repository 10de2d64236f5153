"""Backward induction for one departure, over its booked load on one or two resources."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from bookrm.compiled import compiled, compiled_loosely, fill
from bookrm.core.arrays import Floats, Ints
from bookrm.core.remaining_demand import BookingCurve
from bookrm.core.streams import Rng, stream

#: Values are kept this many times in each stretch, and interpolated in between.
MOMENTS = 4

_MEMORY = 250_000_000

#: (sizes, nodes) on one axis: the node below where each size leads, how far on it is to the next,
#: and the cost of going beyond the last.
Moves = tuple[Ints, Floats, Floats]


@dataclass(frozen=True, eq=False)
class Plan:
    """(moments, nodes, nodes) expected profit from the ``first`` moment on, over two ``axes``.

    Beyond the last node of an axis, each unit of load costs its one of the (2,) ``slopes``.
    """

    first: int
    axes: tuple[Floats, Floats]
    slopes: Floats
    values: Floats

    def loss(self, moment: float, held: Floats, asked: Floats) -> float:
        """What adding (2,) ``asked`` takes from the profit to come, over (points, 2) loads."""
        return _mean_loss(*self._when(moment), held, asked)

    def at(self, moment: float, loads: Floats) -> Floats:
        """(batch,) profit to come at (batch, 2) ``loads``."""
        return _values_at(*self._when(moment), np.ascontiguousarray(loads))

    def _when(self, moment: float) -> tuple[Floats, float, Floats, Floats, Floats]:
        # A whole number would have the loops compiled a second time.
        return self.values, float(moment - self.first), *self.axes, self.slopes

    def usual_losses(self, curve: BookingCurve, gains: Floats, sizes: Floats, paths: int) -> Floats:
        """(moments, paths, sizes) what each size would take away, along runs of this plan."""
        arguments = (self.values, *self.axes, self.slopes, curve.arrivals / MOMENTS)
        return _play(
            *arguments, curve.mix.shares.cumsum(axis=1), gains, sizes, stream(0, "paths"), paths
        )


class PlanCache:
    """Plans by any key. The least recently used are forgotten, so that memory stays bounded."""

    def __init__(self) -> None:
        self._plans: OrderedDict[Hashable, Plan] = OrderedDict()
        self._bytes = 0

    def get(self, key: Hashable) -> Plan | None:
        if key in self._plans:
            self._plans.move_to_end(key)
        return self._plans.get(key)

    def keep(self, key: Hashable, plan: Plan) -> None:
        replaced = self._plans.pop(key, None)
        self._plans[key] = plan
        self._bytes += plan.values.nbytes - (replaced.values.nbytes if replaced else 0)
        while self._bytes > _MEMORY:
            self._bytes -= self._plans.popitem(last=False)[1].values.nbytes


def moment_of(curve: BookingCurve, progress: float) -> float:
    """Progress as a position among the moments at which a plan has values."""
    edges = curve.mix.edges
    return MOMENTS * float(np.interp(progress, edges, np.arange(len(edges))))


def plan(
    curve: BookingCurve,
    level: float,
    gains: Floats,
    sizes: Floats,
    axes: tuple[Floats, Floats],
    final: Floats,
    first: int,
    shortest: float = 0.6,
) -> Plan:
    """Plan for ``level`` times the curve's arrivals, from the end back to the moment ``first``.

    Parameters
    ----------
    gains : (stretches, sizes, levels)
        What accepting each request adds, but for its load.
    sizes : (sizes, 2)
    final : (nodes, nodes)
        The value after the last request.
    shortest
        No step need expect fewer requests than this.
    """
    # A step holds one request at most, so short steps make a stream that is more like Poisson's.
    longest = float(np.clip(1 - curve.mix.dispersion, shortest, 1))
    arrivals = level * curve.arrivals / MOMENTS
    steps = np.ceil(arrivals / longest - 1e-9).astype(np.int64)
    chances = curve.mix.shares * (arrivals / np.maximum(steps, 1))[:, None] / gains.shape[2]
    slopes = np.array([_last_slope(axes[0], final[:, 0]), _last_slope(axes[1], final[0])])
    rows, columns = (_moves(axes[side], sizes[:, side], slopes[side]) for side in range(2))
    return Plan(first, axes, slopes, _induce(final, steps, chances, gains, rows, columns, first))


def _last_slope(axis: Floats, final: Floats) -> float:
    """Over a good part of the axis, because a cost may rise in steps."""
    start = min(int(np.searchsorted(axis, 0.6 * axis[-1])), len(axis) - 2)
    return max(float((final[start] - final[-1]) / (axis[-1] - axis[start])), 0) if start >= 0 else 0


def _moves(axis: Floats, sizes: Floats, slope: float) -> Moves:
    if len(axis) == 1:
        nothing = np.zeros((len(sizes), 1))
        return nothing.astype(np.int64), nothing, nothing
    # Extrapolating from the last two nodes instead would make the induction unstable.
    ends = np.minimum(axis + sizes[:, None], axis[-1])
    below = np.minimum(np.searchsorted(axis, ends, "right") - 1, len(axis) - 2)
    parts = (ends - axis[below]) / (axis[below + 1] - axis[below])
    return below, parts, slope * (axis + sizes[:, None] - ends)


@compiled_loosely
def _induce(
    final: Floats,
    steps: Ints,
    chances: Floats,
    gains: Floats,
    row_moves: Moves,
    column_moves: Moves,
    first: int,
) -> Floats:
    height, width = final.shape
    (rows, row_parts, row_costs), (columns, column_parts, column_costs) = row_moves, column_moves
    last = len(steps) * MOMENTS
    values = np.empty((last + 1 - first, height * width))
    fill(values[-1], final.ravel())
    change, blend, gained = np.empty(height * width), np.empty(width), np.empty(height * width)
    for moment in range(last - 1, first - 1, -1):
        stretch, value = moment // MOMENTS, values[moment - first]
        fill(value, values[moment + 1 - first])
        for _ in range(steps[stretch]):
            gained[:] = 0.0
            for size in range(len(rows)):
                for i in range(height):
                    low, part = rows[size, i] * width, row_parts[size, i]
                    high = min(low + width, (height - 1) * width)
                    for j in range(width):
                        blend[j] = value[low + j] + part * (value[high + j] - value[low + j])
                    for j in range(width):
                        left = columns[size, j]
                        rise = blend[min(left + 1, width - 1)] - blend[left]
                        after = blend[left] + column_parts[size, j] * rise
                        after -= max(row_costs[size, i], column_costs[size, j])
                        change[i * width + j] = after - value[i * width + j]
                chance = chances[stretch, size]
                for gain in gains[stretch, size]:
                    for node in range(height * width):
                        gained[node] += chance * max(gain + change[node], 0.0)
            value += gained
    return values.reshape(-1, height, width)


@compiled
def _mean_loss(
    values: Floats,
    moment: float,
    rows: Floats,
    columns: Floats,
    slopes: Floats,
    held: Floats,
    asked: Floats,
) -> float:
    total = 0.0
    for point in range(len(held)):
        load = held[point]
        total += _loss(values, moment, rows, columns, slopes, load, load + asked)
    return total / len(held)


@compiled
def _loss(
    values: Floats,
    moment: float,
    rows: Floats,
    columns: Floats,
    slopes: Floats,
    before: Floats,
    after: Floats,
) -> float:
    earlier = min(int(moment), len(values) - 1)
    loss = 0.0
    for load, sign in ((after, 1.0), (before, -1.0)):
        loss += sign * max(
            0.0, slopes[0] * (load[0] - rows[-1]), slopes[1] * (load[1] - columns[-1])
        )
    for table, weight in ((earlier, 1 + earlier - moment), (earlier + 1, moment - earlier)):
        plane = values[min(table, len(values) - 1)]
        for load, sign in ((before, weight), (after, -weight)):
            top, bottom, down = _around(rows, load[0])
            left, right, across = _around(columns, load[1])
            for row, share in ((top, 1 - down), (bottom, down)):
                loss += (
                    sign * share * ((1 - across) * plane[row, left] + across * plane[row, right])
                )
    return loss


@compiled
def _values_at(
    values: Floats, moment: float, rows: Floats, columns: Floats, slopes: Floats, loads: Floats
) -> Floats:
    earlier = min(int(moment), len(values) - 1)
    later, found, empty = min(earlier + 1, len(values) - 1), np.empty(len(loads)), np.zeros(2)
    start = values[earlier, 0, 0] + (moment - earlier) * (
        values[later, 0, 0] - values[earlier, 0, 0]
    )
    for row in range(len(loads)):
        found[row] = start - _loss(values, moment, rows, columns, slopes, empty, loads[row])
    return found


@compiled
def _play(
    values: Floats,
    rows: Floats,
    columns: Floats,
    slopes: Floats,
    arrivals: Floats,
    shares: Floats,
    gains: Floats,
    sizes: Floats,
    rng: Rng,
    paths: int,
) -> Floats:
    losses = np.empty((len(values) - 1, paths, len(sizes)))
    for path in range(paths):
        load = np.zeros(2)
        for moment in range(len(losses)):
            stretch, now = moment // MOMENTS, moment + 0.5
            for size in range(len(sizes)):
                losses[moment, path, size] = _loss(
                    values, now, rows, columns, slopes, load, load + sizes[size]
                )
            for _ in range(rng.poisson(arrivals[stretch])):
                size = min(int(np.searchsorted(shares[stretch], rng.random())), len(sizes) - 1)
                gain = gains[stretch, size, int(rng.random() * gains.shape[2])]
                if gain >= _loss(values, now, rows, columns, slopes, load, load + sizes[size]):
                    load = load + sizes[size]
    return losses


@compiled
def _around(axis: Floats, load: float) -> tuple[int, int, float]:
    """The nodes on either side of ``load``, or the last two, and its place between them."""
    if len(axis) == 1:
        return 0, 0, 0.0
    below = max(min(int(np.searchsorted(axis, load, "right")) - 1, len(axis) - 2), 0)
    return below, below + 1, (min(load, axis[-1]) - axis[below]) / (axis[below + 1] - axis[below])
