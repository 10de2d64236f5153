"""Requests that follow a route of legs, and space that is held on those for contracts."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.streams import Rng


@dataclass(frozen=True, eq=False)
class Routes:
    """A request has a size in a few measures, and takes that much of each leg that it flies.

    The resources are the first leg's measures, then the second's, and so on.

    Attributes
    ----------
    legs, stations
        The two ends of each leg, and the stations of each route in order.
    of_class : (classes,)
    sizes : (classes, measures)
    """

    legs: tuple[tuple[str, str], ...]
    stations: tuple[tuple[str, ...], ...]
    of_class: Ints
    sizes: Floats

    @property
    def leg_names(self) -> list[str]:
        """Each leg as its two ends, such as AMS-DOH."""
        return ["-".join(leg) for leg in self.legs]

    @property
    def names(self) -> list[str]:
        """Each route as its stations in order, such as AMS-DOH-SIN."""
        return ["-".join(route) for route in self.stations]

    @cached_property
    def incidence(self) -> Bools:
        """(routes, legs) whether each route flies each leg."""
        places = {tuple(leg): place for place, leg in enumerate(self.legs)}
        flown = np.zeros((len(self.stations), len(self.legs)), dtype=bool)
        for row, route in enumerate(self.stations):
            flown[row, [places[leg] for leg in pairwise(route)]] = True
        return flown

    @cached_property
    def flies(self) -> Bools:
        """(classes, legs) whether each class flies each leg."""
        return self.incidence[self.of_class]

    def spread(self, classes: Ints, sizes: Floats) -> Floats:
        """(..., resources) what requests of these ``classes`` and (..., measures) sizes take."""
        each = self.flies[classes][..., None] * sizes[..., None, :]
        return each.reshape(*each.shape[:-2], each.shape[-2] * each.shape[-1])

    def totals(self, owners: Ints, classes: Ints, sizes: Floats, count: int) -> Floats:
        """(count, resources) loads, from (requests, measures) sizes and their rows, ``owners``."""
        cells, routes = owners * len(self.stations) + self.of_class[classes], len(self.stations)
        by_route = np.stack([np.bincount(cells, size, count * routes) for size in sizes.T])
        by_leg = by_route.reshape(-1, routes) @ self._incidence
        return by_leg.reshape(sizes.shape[1], count, -1).transpose(1, 2, 0).reshape(count, -1)

    @cached_property
    def _incidence(self) -> Floats:
        return 1.0 * self.incidence


@dataclass(frozen=True, eq=False)
class Allotments:
    """Space that contracts hold until a release. What they use flies first; the rest is sold.

    Attributes
    ----------
    amounts : (allotments, resources)
    releases : (allotments,)
        The first period in which the share that is used is known, and the rest is on sale.
    means, deviations : (allotments,)
        Of that share, which follows a beta distribution.
    """

    names: tuple[str, ...]
    amounts: Floats
    releases: Ints
    means: Floats
    deviations: Floats

    def draw(self, count: int, rng: Rng) -> Floats:
        """(count, allotments) shares that are used."""
        means, varies = self.means, self.deviations > 0
        mass = means * (1 - means) / np.where(varies, self.deviations, 1) ** 2 - 1
        used, unused = (np.where(varies, mass * share, 1) for share in (means, 1 - means))
        return np.where(varies, rng.beta(used, unused, (count, len(means))), means)

    def surprise(self, shares: Floats, period: float = np.inf) -> Floats:
        """(batch, resources) how much more than expected the allotments use.

        Only those that have been released by ``period`` count. ``shares`` is (batch, allotments).
        """
        return ((shares - self.means) * (self.releases <= period)) @ self.amounts

    def withheld(self, period: int) -> Floats:
        """(resources,) the space that later releases are expected to put on sale."""
        return ((1 - self.means) * (self.releases > period)) @ self.amounts

    def without(self, index: int) -> Allotments | None:
        """These allotments but for the one at ``index``; None if that was the only one."""
        others = np.arange(len(self.names)) != index
        names = tuple(name for place, name in enumerate(self.names) if place != index)
        arrays = (self.amounts, self.releases, self.means, self.deviations)
        return Allotments(names, *(each[others] for each in arrays)) if names else None
