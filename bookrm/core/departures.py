"""Departures that differ in a capacity which is known before booking opens."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Departures:
    """Kinds of departure, each as factors on a problem's average one.

    Attributes
    ----------
    shares : (kinds,)
        Of all departures.
    capacities : (kinds, resources)
    levels : (kinds,)
        The factor on the chance of every request. Larger holds tend to fly the busier lanes.
    """

    shares: Floats
    capacities: Floats
    levels: Floats

    def kinds_at(self, draws: Floats) -> Ints:
        """The kinds that uniform ``draws`` stand for."""
        return np.searchsorted(self.shares.cumsum()[:-1], draws, side="right")

    def in_proportion(self, count: int) -> Floats:
        """(count, resources) factors on the capacity, with each kind as frequent as its share."""
        return self.capacities[self.kinds_at((np.arange(count) + 0.5) / count)]

    def levels_for(self, factors: Floats) -> Floats:
        """(batch,) demand levels for departures with these (batch, resources) capacity factors.

        Each gets that of the kind whose capacity is nearest.
        """
        return self.levels[abs(factors[:, None] - self.capacities).sum(axis=2).argmin(axis=1)]
