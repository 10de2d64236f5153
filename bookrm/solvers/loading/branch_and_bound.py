"""Off-loading by a compiled branch and bound.

The search picks the shipments to leave behind, so that they cover the excess weight and the
excess volume at the least penalty. Penalties are nearly proportional to sizes, which makes this
close to subset sum: deciding the largest shipments first leaves the small ones to close the gap,
whereas branching by penalty per unit takes orders of magnitude more nodes.

Among hundreds of shipments it is the other way round when weight and volume both bind. The small
ones cannot mend a wrong mix of the two, so a first search keeps the relaxation's clear choices and
varies its close ones.

Most instances are done before tables of subset sums could be built, so those wait for a second
turn. They keep paying only if sizes repeat. If sizes are nearly alike, a short turn is enough.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from bookrm.compiled import compiled, sort_by
from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import require_between, require_positive
from bookrm.core.solver import OperationalSolver, Solution
from bookrm.solvers.loading.depth_first import search
from bookrm.solvers.loading.instance import Loading
from bookrm.solvers.loading.relaxation import best_share, blend
from bookrm.solvers.loading.scip import Scip

# Above this many shipments, the search by reduced cost comes first, with a share of the nodes.
_MANY = 100
_FIRST_SHARE = 5
# The nodes of a first search where sizes repeat, and where none does.
_BEFORE_TABLES = {True: 2000, False: 30_000}
_TABLED_FOR_A_SHIPMENT = 150


@dataclass(frozen=True)
class BranchAndBound(OperationalSolver[Loading]):
    """Solves a `Loading` to a relative ``gap``, and hands it to SCIP after ``node_limit`` nodes.

    Among more than a hundred shipments, a few proofs take a thousand times as long as the rest.
    A label of that size therefore takes the best plan of ``label_node_limit`` nodes.
    """

    gap: float = 1e-4
    node_limit: int = 5_000_000
    label_node_limit: int = 100_000
    labelling: bool = False

    solves = Loading
    fewest_to_a_task = 50

    def __post_init__(self) -> None:
        require_between(self, 0, 1, "gap")
        require_positive(self, "node_limit", "label_node_limit")

    def for_labels(self) -> Self:
        return replace(self, labelling=True)

    def solve(self, instance: Loading) -> Solution:
        sizes = np.ascontiguousarray(instance.sizes, dtype=float)
        penalties = np.ascontiguousarray(instance.penalties, dtype=float)
        hurried = self.labelling and len(penalties) > _MANY
        nodes = self.label_node_limit if hurried else self.node_limit
        loaded, finished = load_one_leg(sizes, penalties, instance.limit, self.gap, nodes)
        found = instance.solution(loaded, optimal=finished)
        if finished or hurried:
            return found
        second = Scip(self.gap).solve(instance)
        return second if second.cost <= found.cost else Solution(found.cost, loaded, second.optimal)


def compile_loading() -> None:
    """Have the loops compiled now, and kept for other processes, by loading a tiny flight."""
    load_one_leg(np.ones((2, 2)), np.ones(2), np.ones(2), 0.0, 10)


def load_one_leg(
    sizes: Floats, penalties: Floats, limit: Floats, gap: float, node_limit: int
) -> tuple[Bools, bool]:
    """Return the best loading plan that was found, and whether it is proven optimal."""
    loaded, rows = np.empty(len(penalties), dtype=bool), np.arange(len(penalties))
    items, excess = _candidates(sizes, penalties, limit, loaded, rows)
    if not (count := items.shape[1]):
        return loaded, True
    share = best_share(items, excess, 30 if count > _MANY else 10)
    orders: list[tuple[Ints | slice, int]] = [(slice(None), node_limit)]
    if count > _MANY:
        orders.insert(0, (_clearest_first(items, excess, share), node_limit // _FIRST_SHARE))
    left, finished = np.ones(count, dtype=bool), False
    repeat, short = _sizes_repeat(items), count * _TABLED_FOR_A_SHIPMENT
    turns = ((_BEFORE_TABLES[repeat], False), (short, True), (node_limit, repeat))
    for (nodes, tabled), (order, most) in product(turns, orders):
        found, ordered = left[order], np.ascontiguousarray(items[:, order])
        finished = search(ordered, excess, share, found, gap, min(nodes, most), tabled)
        left[order] = found
        if finished:
            break
    loaded[rows[:count]] = ~left
    return loaded, finished


@compiled
def _sizes_repeat(items: Floats) -> bool:
    """Return whether any two shipments have the same weight, or the same volume."""
    for i in range(items.shape[1]):
        for j in range(i):
            if 0 < items[0, i] == items[0, j] or 0 < items[1, i] == items[1, j]:
                return True
    return False


@compiled
def _candidates(
    sizes: Floats, penalties: Floats, limit: Floats, loaded: Bools, rows: Ints
) -> tuple[Floats, Floats]:
    """Return the ``items``, largest first, and the ``excess`` for `search`; none if all fit.

    Sets ``loaded`` to what fits by itself, and the first of the ``rows`` to those of the items.
    """
    count, weight, volume, penalty = 0, 0.0, 0.0, 1e-300
    for i in range(len(penalties)):
        loaded[i] = sizes[i, 0] <= limit[0] and sizes[i, 1] <= limit[1]
        if loaded[i]:
            rows[count], count = i, count + 1
            weight += sizes[i, 0]
            volume += sizes[i, 1]
            penalty += penalties[i]
    # Shares of the total put weight and volume on one scale, whatever their units. A measure in
    # which everything fits counts for nothing, so that it does not tell shipments apart.
    scales = 1 / weight if weight > limit[0] else 0.0, 1 / volume if volume > limit[1] else 0.0
    excess, keys = np.empty(2), np.empty(len(penalties))
    excess[0] = (weight - limit[0]) * scales[0] - 1e-14
    excess[1] = (volume - limit[1]) * scales[1] - 1e-14
    items = np.empty((3, count if excess[0] > 0 or excess[1] > 0 else 0))
    for i in rows[:count]:
        weight, volume = sizes[i, 0] * scales[0], sizes[i, 1] * scales[1]
        # The small terms put shipments of one size side by side, the cheapest first.
        keys[i] = 1e-10 * penalties[i] / penalty - 1e-6 * (weight + 2 * volume)
        keys[i] -= max(weight, volume)
    sort_by(keys, rows[:count])
    for place in range(items.shape[1]):
        for k in range(2):
            items[k, place] = sizes[rows[place], k] * scales[k]
        items[2, place] = penalties[rows[place]]
    return items, excess


def _clearest_first(items: Floats, excess: Floats, share: float) -> Ints:
    """Order shipments by falling reduced cost in the relaxation, and ties largest first."""
    penalties, amounts, order = items[2], np.empty(items.shape[1]), np.arange(items.shape[1])
    blend(share, items, amounts, order)
    need = share * excess[0] + (1 - share) * excess[1]
    last = order[min(np.searchsorted(np.cumsum(amounts[order]), need), len(order) - 1)]
    reduced = np.abs(penalties - amounts * (penalties[last] / (amounts[last] + 1e-200)))
    return np.argsort(-reduced - 1e-3 * penalties, kind="stable")
