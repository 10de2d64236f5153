"""Numbers every state, so that values can be kept in a flat table."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from bookrm.core.arrays import Ints
from bookrm.core.demand import Demand


@dataclass(frozen=True)
class StateSpace:
    """All counts of ``classes`` that add up to ``most`` or fewer.

    They are ranked in the combinatorial number system by their running sums, so that states with
    fewer requests come first.
    """

    classes: int
    most: int

    @classmethod
    def of(cls, demand: Demand) -> "StateSpace":
        """A space that holds every state that can be reached."""
        most, least_use = demand.periods, demand.usage.sum(axis=1).min()
        if demand.hard_capacity and least_use:
            most = min(most, int(demand.capacity.sum() / least_use + 1e-9))
        return cls(demand.num_classes, most)

    def size(self, requests: int | None = None) -> int:
        """The number of states, or of those with at most ``requests`` accepted."""
        most = self.most if requests is None else min(requests, self.most)
        return comb(most + self.classes, self.classes)

    @cached_property
    def _ranks(self) -> Ints:
        """(classes, most + 2) what each running sum adds to the rank."""
        sums = range(self.most + 2)
        return np.array([[comb(s + i, i + 1) for s in sums] for i in range(self.classes)])

    def rank(self, states: Ints) -> Ints:
        """(batch,) positions of (batch, classes) states."""
        return self._ranks[np.arange(self.classes), states.cumsum(axis=1)].sum(axis=1)

    def states(self) -> Ints:
        """(size, classes) every state, in order."""
        left = np.arange(self.size())
        sums = np.empty((len(left), self.classes), dtype=np.int64)
        for i in reversed(range(self.classes)):
            sums[:, i] = np.searchsorted(self._ranks[i], left, side="right") - 1
            left -= self._ranks[i, sums[:, i]]
        return np.diff(sums, axis=1, prepend=0)
