"""Choice-based network revenue management, as in Liu and van Ryzin (2008)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
lazy from scipy.sparse.csgraph import connected_components

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.demand import Demand, Resource
from bookrm.core.errors import require
from bookrm.core.limits import check_size
from bookrm.core.problem import Problem
from bookrm.responses.choice import MOST_OPTIONS, Assortment


@dataclass(frozen=True, eq=False)
class ChoiceNetwork(Problem):
    """In each period the seller offers some products, and at most one customer comes.

    The seller does not know their segment. Nothing is cancelled, and nothing is owed at the end.

    Attributes
    ----------
    capacities : (legs,)
    fares, usage : (products,), (products, legs)
    arrivals : (segments,)
        The chance that each comes in a period.
    weights : (segments, products)
        Logit weights, over that of buying nothing; 0 for a product that is never considered.
    """

    periods: int
    capacities: Floats
    fares: Floats
    usage: Floats
    arrivals: Floats
    weights: Floats
    names: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_size(self.periods, len(self.fares), len(self.fares))
        total = self.arrivals.sum()
        require(0 < total <= 1 + 1e-9, "segments", f"come with a chance of {total:g} in a period")
        require(self.weights.any(), "segments", "consider no product")
        most = max(map(len, self._groups))
        complaint = f"link {most} products by what they consider, and the limit is {MOST_OPTIONS}"
        require(most <= MOST_OPTIONS, "segments", complaint)

    @cached_property
    def _groups(self) -> list[Ints]:
        """The sets of products that no segment chooses between. Each can be offered by itself."""
        considered = self.weights[self.arrivals > 0] > 0
        labels = connected_components(considered.T @ considered)[1]
        return [
            np.flatnonzero(labels == each) for each in np.unique(labels[considered.any(axis=0)])
        ]

    @cached_property
    def _shares(self) -> Floats:
        """(groups, segments) the chance that a period brings each segment, in its own group."""
        return np.array([self.arrivals * self.weights[:, own].any(axis=1) for own in self._groups])

    @cached_property
    def demand(self) -> Demand:
        # A customer of a group counts as a request for its first product. One comes in every
        # period, and may be of no segment, so that all the randomness lies in the answer.
        chances = np.zeros(len(self.fares))
        chances[[own[0] for own in self._groups]] = self._shares.sum(axis=1) / self._shares.sum()
        legs = (Resource(f"leg {n}", float(seats)) for n, seats in enumerate(self.capacities, 1))
        return Demand(
            np.tile(chances, (self.periods, 1)),
            self.fares,
            np.arange(len(self.fares)),
            self.usage,
            tuple(legs),
            hard_capacity=True,
            class_names=tuple(self.names),
        )

    @cached_property
    def market(self) -> Assortment:  # type: ignore[override]
        width, count = max(map(len, self._groups)), len(self.fares)
        alternatives, groups = np.full((count, width), NO_REQUEST), np.zeros(count, dtype=np.int64)
        weights = np.zeros((*self._shares.shape, width))
        for group, own in enumerate(self._groups):
            alternatives[own, : len(own)], groups[own] = own, group
            weights[group, :, : len(own)] = self.weights[:, own]
        shares = self._shares / self._shares.sum(axis=1, keepdims=True) * self._shares.sum()
        return Assortment(alternatives, groups, shares, weights)
