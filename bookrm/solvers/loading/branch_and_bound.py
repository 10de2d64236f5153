"""Off-loading by a compiled branch and bound.

The search picks the shipments to leave behind, so that they cover the excess weight and the
excess volume at the least penalty. Penalties are nearly proportional to sizes, which makes this
close to subset sum: deciding the largest shipments first leaves the small ones to close the gap,
whereas branching by penalty per unit takes orders of magnitude more nodes.

Among hundreds of shipments it is the other way round when weight and volume both bind. The small
ones cannot mend a wrong mix of the two, so a first search keeps the relaxation's clear choices and
varies its close ones.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bookrm.compiled import compiled, fill, scatter
from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import require_between, require_positive
from bookrm.core.solver import OperationalSolver, Solution
from bookrm.solvers.loading.instance import Loading
from bookrm.solvers.loading.scip import Scip

# Above this many shipments, the search by reduced cost comes first, with a share of the nodes.
_MANY = 100
_FIRST_SHARE = 5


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


@compiled
def _cover(need: float, first: int, amounts: Floats, penalties: Floats, order: Ints) -> float:
    """The least penalty that covers ``need`` with fractions of the shipments from ``first`` on."""
    cost = 0.0
    if need <= 0:
        return cost
    for i in order:
        if i >= first:
            if amounts[i] >= need:
                return float(cost + penalties[i] * need / amounts[i])
            need -= amounts[i]
            cost += penalties[i]
    return np.inf


@compiled
def _blend(share: float, sizes: Floats, penalties: Floats) -> tuple[Floats, Ints]:
    """One size for each shipment, ``share`` weight and the rest volume; and the cheapest first."""
    amounts = share * sizes[:, 0] + (1 - share) * sizes[:, 1]
    return amounts, np.argsort(penalties / (amounts + 1e-300))


@compiled
def _best_share(sizes: Floats, penalties: Floats, excess: Floats) -> float:
    """The blend with the strongest bound at the root. That bound has one peak."""
    low, high = 0.0, 1.0
    for _ in range(30 if len(penalties) > _MANY else 10):
        shares = (0.55 * low + 0.45 * high, 0.45 * low + 0.55 * high)
        bounds = np.empty(2)
        for side in range(2):
            amounts, order = _blend(shares[side], sizes, penalties)
            need = shares[side] * excess[0] + (1 - shares[side]) * excess[1]
            bounds[side] = _cover(need, 0, amounts, penalties, order)
        if bounds[0] < bounds[1] or (bounds[0] == bounds[1] and excess[0] > excess[1]):
            low = shares[0]
        else:
            high = shares[1]
    return (low + high) / 2


@compiled
def _clearest_first(sizes: Floats, penalties: Floats, excess: Floats) -> Ints:
    """Shipments by falling reduced cost in the relaxation; those that tie, largest first."""
    share = _best_share(sizes, penalties, excess)
    amounts, order = _blend(share, sizes, penalties)
    need = share * excess[0] + (1 - share) * excess[1]
    last = order[min(np.searchsorted(np.cumsum(amounts[order]), need), len(order) - 1)]
    reduced = np.abs(penalties - amounts * penalties[last] / (amounts[last] + 1e-300))
    return np.argsort(-reduced - 1e-3 * penalties)


@compiled
def _search(
    sizes: Floats, penalties: Floats, excess: Floats, start: Bools, gap: float, node_limit: int
) -> tuple[Bools, bool]:
    """Depth-first search in the given order, for something cheaper to leave than ``start``.

    Returns what to leave, and whether the search finished.
    """
    count = len(penalties)
    shares = np.array([_best_share(sizes, penalties, excess), 1.0, 0.0])
    amounts = np.empty((3, count))
    orders = np.empty((3, count), dtype=np.int64)
    for b in range(3):
        blended, order = _blend(shares[b], sizes, penalties)
        fill(amounts[b], blended)
        fill(orders[b], order)

    # Trying first what the root relaxation leaves behind finds a good plan early.
    leave_first = np.zeros(count, dtype=np.bool_)
    need = shares[0] * excess[0] + (1 - shares[0]) * excess[1]
    for i in orders[0]:
        leave_first[i] = need > 0
        need -= amounts[0, i]

    best, best_cost = start.copy(), penalties[start].sum()
    left = np.zeros(count, dtype=np.bool_)
    tried = np.zeros(count + 1, dtype=np.int8)
    weight, volume, cost = np.empty(count + 1), np.empty(count + 1), np.zeros(count + 1)
    weight[0], volume[0] = excess[0], excess[1]
    depth = nodes = 0
    while depth >= 0:
        if tried[depth] == 0:
            nodes += 1
            if nodes > node_limit:
                return best, False
            covered = weight[depth] <= 0 and volume[depth] <= 0
            if covered and cost[depth] < best_cost:
                best_cost = cost[depth]
                fill(best[:depth], left[:depth])
                best[depth:] = False
            closed = covered or depth == count
            room = best_cost / (1 + gap) - cost[depth]
            for b in range(3):
                if not closed:
                    need = shares[b] * weight[depth] + (1 - shares[b]) * volume[depth]
                    closed = _cover(need, depth, amounts[b], penalties, orders[b]) >= room
            if closed:
                tried[depth] = 2
        if tried[depth] == 2:
            depth -= 1
            continue
        left[depth] = leave_first[depth] == (tried[depth] == 0)
        tried[depth] += 1
        weight[depth + 1] = weight[depth] - left[depth] * sizes[depth, 0]
        volume[depth + 1] = volume[depth] - left[depth] * sizes[depth, 1]
        cost[depth + 1] = cost[depth] + left[depth] * penalties[depth]
        depth += 1
        tried[depth] = 0
    return best, True


@compiled
def load_one_leg(
    sizes: Floats, penalties: Floats, limit: Floats, gap: float, node_limit: int
) -> tuple[Bools, bool]:
    """The loading plan, and whether it is proven."""
    loaded = (sizes[:, 0] <= limit[0]) & (sizes[:, 1] <= limit[1])
    candidates = np.flatnonzero(loaded)
    # Numba takes seconds to compile a sum along an axis.
    totals = np.zeros(2)
    for i in candidates:
        totals[0] += sizes[i, 0]
        totals[1] += sizes[i, 1]
    if totals[0] <= limit[0] and totals[1] <= limit[1]:
        return loaded, True
    # Shares of the total put weight and volume on one scale, whatever their units.
    scale = totals + 1e-300
    shares = sizes[candidates] / scale
    order = np.argsort(-np.maximum(shares[:, 0], shares[:, 1]))
    excess = (totals - limit) / scale - 1e-14
    costs, left, finished = penalties[candidates], np.ones(len(order), dtype=np.bool_), False
    if len(order) > _MANY:
        first, nodes = _clearest_first(shares, costs, excess), node_limit // _FIRST_SHARE
        found, finished = _search(shares[first], costs[first], excess, left, gap, nodes)
        scatter(left, first, found)
    if not finished:
        found, finished = _search(shares[order], costs[order], excess, left[order], gap, node_limit)
        scatter(left, order, found)
    scatter(loaded, candidates, ~left)
    return loaded, finished
