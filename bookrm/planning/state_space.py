"""Numbers every state, so that values can be kept in a flat table."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from bookrm.compiled import compiled
from bookrm.core.arrays import Floats, Ints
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
    def of(cls, demand: Demand) -> StateSpace:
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


class Thinning:
    """Takes the mean of a value over which of a state's bookings last, each independently."""

    def __init__(self, space: StateSpace) -> None:
        self._states = space.states()
        self._fewer = [
            space.rank(np.maximum(self._states - one, 0))
            for one in np.eye(space.classes, dtype=int)
        ]

    def __call__(self, values: Floats, chances: Floats) -> Floats:
        """The mean of the first states' ``values``, if bookings last with (classes,) chances."""
        for kind in np.flatnonzero(chances < 1):
            counts = np.ascontiguousarray(self._states[: len(values), kind])
            values = _thin(values, counts, self._fewer[kind], float(chances[kind]))
        return values


@compiled
def _thin(values: Floats, counts: Ints, fewer: Ints, chance: float) -> Floats:
    # Pascal's triangle: in round r, the r-th booking of each state that has so many may go.
    values = values.copy()
    for booking in range(1, counts.max() + 1):
        for state in range(len(values) - 1, -1, -1):
            if counts[state] >= booking:
                values[state] = chance * values[state] + (1 - chance) * values[fewer[state]]
    return values
