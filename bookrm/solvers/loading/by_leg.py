"""Off-loading over a network, by the one-leg search on each leg that is overloaded.

A shipment on several such legs has its penalty shared among them. Whatever the shares, the legs'
least costs add up to a lower bound, and their plans can be mended into one that fits. The shares
move toward the legs that leave a shipment which others keep, until the bound meets a plan.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import require_between, require_non_negative, require_positive
from bookrm.core.solver import OperationalSolver, Solution
from bookrm.solvers.loading.branch_and_bound import load_one_leg
from bookrm.solvers.loading.instance import NetworkLoading
from bookrm.solvers.loading.scip import Scip

_LEG_NODES = 200_000


@dataclass(frozen=True)
class ByLeg(OperationalSolver[NetworkLoading]):
    """Solves a `NetworkLoading` to a relative ``gap``, each group of linked legs by itself.

    After ``rounds``, SCIP goes on from the best plan for ``node_limit`` nodes; with 0, it does not.
    A label takes the best plan of ``label_rounds``.
    """

    gap: float = 1e-4
    rounds: int = 40
    node_limit: int = 100_000
    label_rounds: int = 4

    solves = NetworkLoading

    def __post_init__(self) -> None:
        require_between(self, 0, 1, "gap")
        require_positive(self, "rounds", "label_rounds")
        require_non_negative(self, "node_limit")

    def for_labels(self) -> Self:
        return replace(self, rounds=self.label_rounds, node_limit=0)

    def solve(self, instance: NetworkLoading) -> Solution:
        loaded, proven = np.all(instance.sizes <= instance.limit, axis=1), True
        for rows, columns in _linked(instance, loaded):
            sizes, penalties = instance.sizes[rows][:, columns], instance.penalties[rows]
            if len(columns) == 2:
                # A leg by itself has no penalty to share.
                loaded[rows], finished = _load(sizes, penalties, instance.limit[columns], self.gap)
                if finished:
                    continue
            part = NetworkLoading(
                np.ascontiguousarray(sizes), penalties, instance.capacity[columns]
            )
            found = _Search(part, self.gap).run(self.rounds)
            if self.node_limit and not found.optimal:
                found = Scip(self.gap, self.node_limit).improve(part, found)
            loaded[rows], proven = found.plan, proven and found.optimal
        return instance.solution(loaded, proven)


def _linked(instance: NetworkLoading, possible: Bools) -> list[tuple[Ints, Ints]]:
    """Return the shipments and columns of each group of overloaded legs that share shipments."""
    legs = np.flatnonzero((possible @ instance.sizes > instance.limit).reshape(-1, 2).any(axis=1))
    if not len(legs):
        return []
    flies = (instance.sizes[:, 2 * legs] > 0) | (instance.sizes[:, 2 * legs + 1] > 0)
    flies[~possible] = False
    # Squaring joins the legs that are tied through others.
    tied = flies.T @ flies
    for _ in range((len(legs) - 1).bit_length()):
        tied = tied @ tied
    columns = 2 * legs[:, None] + [0, 1]
    firsts = [first for first, own in enumerate(tied) if not own[:first].any()]
    return [(np.flatnonzero(flies @ own), columns[own].ravel()) for own in tied[firsts]]


def _load(sizes: Floats, penalties: Floats, room: Floats, gap: float) -> tuple[Bools, bool]:
    """Load one leg to half the ``gap``; return the plan, and whether that is proven."""
    sizes = np.ascontiguousarray(sizes, dtype=float)
    return load_one_leg(sizes, penalties.astype(float), room, gap / 2, _LEG_NODES)


class _Search:
    """A subgradient search over the shares of the penalties, on legs that are all overloaded."""

    def __init__(self, instance: NetworkLoading, gap: float) -> None:
        self.instance, self.gap = instance, gap
        self.sizes = instance.sizes.reshape(len(instance.sizes), -1, 2)
        self.limits, self.flies = instance.limit.reshape(-1, 2), self.sizes.sum(axis=2) > 0
        self.aboard = [np.flatnonzero(column) for column in self.flies.T]

    def _load(self, leg: int, rows: Ints, penalties: Floats, room: Floats) -> tuple[Bools, bool]:
        return _load(self.sizes[rows, leg], penalties, room, self.gap)

    def run(self, rounds: int) -> Solution:
        instance, penalties, flies = self.instance, self.instance.penalties, self.flies
        shares = flies * (penalties / flies.sum(axis=1))[:, None]
        best, bound = instance.solution(np.zeros(len(penalties), dtype=bool), False), 0.0
        left, proven = np.zeros(flies.shape, dtype=bool), np.zeros(len(self.aboard), dtype=bool)
        changed, pace = np.ones(len(self.aboard), dtype=bool), 1.0
        for _ in range(rounds):
            for leg in np.flatnonzero(changed).tolist():
                rows = self.aboard[leg]
                kept, proven[leg] = self._load(leg, rows, shares[rows, leg], self.limits[leg])
                left[rows, leg] = ~kept
            total = float(np.sum(shares * left))
            pace *= 1 if total > bound * (1 + self.gap) else 0.8
            bound = max(bound, total / (1 + self.gap / 2) * proven.all())
            if best.cost > bound * (1 + self.gap):
                found = instance.solution(self._refilled(left.sum(axis=1) == 0), False)
                best = found if found.cost < best.cost else best
            if best.cost <= bound * (1 + self.gap):
                return replace(best, optimal=True)
            direction = flies * (
                left - left.sum(axis=1, keepdims=True) / flies.sum(axis=1, keepdims=True)
            )
            if not direction.any():
                break
            shares = np.maximum(
                shares + pace * (best.cost - total) / np.sum(direction**2) * direction, 0
            )
            shares *= (penalties / np.maximum(shares.sum(axis=1), 1e-300))[:, None]
            changed = direction.any(axis=0)
        return best

    def _refilled(self, loaded: Bools) -> Bools:
        """Load each leg again, from what it has and whatever its other legs have room for."""
        penalties = self.instance.penalties
        shared = self.flies[~loaded & (self.flies.sum(axis=1) > 1)]
        for leg in np.flatnonzero(shared.sum(axis=0)).tolist():
            rows = self.aboard[leg]
            room = self.limits - (loaded @ self.instance.sizes).reshape(-1, 2)
            room[leg] = np.inf
            free = loaded[rows]
            for place in np.flatnonzero(~free):
                if (self.sizes[rows[place]] <= room).all():
                    free[place], room = True, room - self.sizes[rows[place]]
            kept = self._load(leg, rows[free], penalties[rows[free]], self.limits[leg])[0]
            if penalties[rows[free][kept]].sum() > penalties[rows] @ loaded[rows]:
                loaded[rows] = False
                loaded[rows[free][kept]] = True
        return loaded
