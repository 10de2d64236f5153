"""The demand still to come for one departure, as a forecast hands it to a policy.

Time is measured as *progress*: the share of a usual departure's requests that have come.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bookrm.core.arrays import Floats, Ints
from bookrm.core.cancellations import Cancellations, Fees, ShowUpRates
from bookrm.core.demand import Demand


@dataclass(frozen=True, eq=False)
class Mix:
    """When requests come, and at what sizes and prices. Many departures share one.

    Attributes
    ----------
    lead_times, progress : (points,)
        Falling days before departure, and the progress at each.
    edges : (stretches + 1,)
        The progress at which each stretch of the horizon starts, and then 1.
    sizes : (sizes, resources)
    shares : (stretches, sizes)
        Each size's share of the requests.
    prices : (stretches, sizes, levels)
        Equally likely prices, before a `BookingCurve` scales them.
    dispersion
        The variance of a count of requests over its mean: 1 for a Poisson stream.
    ties : (points,)
        The share of requests at exactly each lead time, which is large in a log of whole days.
    """

    lead_times: Floats
    progress: Floats
    edges: Floats
    sizes: Floats
    shares: Floats
    prices: Floats
    dispersion: float = 1.0
    ties: Floats | None = None

    def progress_at(self, lead_times: ArrayLike) -> Floats:
        return np.interp(np.negative(lead_times), -self.lead_times, self.progress, 0.0, 1.0)

    def elapsed(self, progress: ArrayLike) -> Floats:
        """(..., stretches) how much of each stretch has passed."""
        starts, ends = self.edges[:-1], self.edges[1:]
        passed = (np.asarray(progress)[..., None] - starts) / (ends - starts)
        return np.minimum(np.maximum(passed, 0), 1)


@dataclass(frozen=True, eq=False)
class CancellationCurve:
    """What the ``chances`` of cancelling do to the usual mix of requests.

    Attributes
    ----------
    stay, show : (stretches,)
        As in `ShowUpRates`, for a unit of size.
    scales : (resources,)
        What a unit that stays is expected to bring.
    variances, ceilings : (resources,)
        For a unit of that expected load, the variance of what shows, and its mean if all does.
    """

    chances: Cancellations
    stay: Floats
    show: Floats
    scales: Floats
    variances: Floats
    ceilings: Floats

    @cached_property
    def _by_demand(self) -> dict[Demand, Cancellations]:
        return {}

    def for_classes(self, demand: Demand) -> Cancellations:
        """The ``chances`` by the classes of a problem, with its fees."""
        own = demand.cancellations
        if own is not None and np.array_equal(own.times, self.chances.times):
            return self.chances
        if demand not in self._by_demand:
            fees = own.fees if own else Fees()
            self._by_demand[demand] = self.chances.for_classes(
                demand.kinds, self.chances.times, fees
            )
        return self._by_demand[demand]

    @classmethod
    def of(
        cls,
        chances: Cancellations,
        each: ShowUpRates,
        sizes: Floats,
        weights: Floats,
        stretches: Ints,
    ) -> "CancellationCurve":
        """From (requests,) prospects, ``weights`` and ``stretches``, and their ``sizes``."""
        came = weights * (sizes / np.maximum(weights @ sizes, 1e-300)).sum(axis=1) + 1e-100
        masses = (came, came * (each.stay + 1e-12), came * (each.stay + 1e-12) * each.show)
        asked, stayed, shown = (np.bincount(stretches, mass) + 1e-300 for mass in masses)
        kept, brought = weights * each.stay, (weights * each.stay) @ (sizes * each.scales) + 1e-300
        return cls(
            chances,
            stayed / asked,
            shown / stayed,
            brought / (kept @ sizes + 1e-300),
            kept @ (sizes**2 * each.variances) / brought,
            (kept @ (sizes * each.ratios) + 1e-300) / brought,
        )


@dataclass(frozen=True, eq=False)
class BookingCurve:
    """One departure's expected (stretches,) ``arrivals``, and factors on the mix's ``prices``.

    Requests that are larger than the mix's stand as more arrivals: ``bulk`` for each.
    With ``attrition``, only the requests that will not be cancelled count.
    """

    mix: Mix
    arrivals: Floats
    prices: Floats
    bulk: Floats | float = 1.0
    attrition: CancellationCurve | None = None

    @property
    def requests(self) -> Floats:
        """(stretches,) expected requests."""
        return self.arrivals / self.bulk


@dataclass(frozen=True, eq=False)
class RemainingDemand:
    """A ``curve`` as of some ``progress``, with what the requests seen so far say about it.

    Attributes
    ----------
    level, variance
        The mean and the variance of a factor on all the arrivals to come.
    price_level, price_variance
        The same for their prices.
    early
        Whether this moment of a backtest precedes the end of what the problem was fitted to.
        Whatever was learned from that problem would then tell of the future.
    """

    curve: BookingCurve
    progress: float
    level: float = 1.0
    variance: float = 0.0
    price_level: float = 1.0
    price_variance: float = 0.0
    early: bool = False

    def weight_and_revenue(self) -> tuple[float, float]:
        """The mean of what is still to come, in the first measure and in money."""
        mix, attrition = self.curve.mix, self.curve.attrition
        weight = (
            self.arrivals @ mix.shares @ mix.sizes[:, 0] * (attrition.scales[0] if attrition else 1)
        )
        prices = (
            self.price_level
            * self.curve.prices
            * (mix.shares * mix.prices.mean(axis=2)).sum(axis=1)
        )
        return float(weight), float(self.arrivals @ (prices * (attrition.show if attrition else 1)))

    @property
    def arrivals(self) -> Floats:
        """(stretches,) expected arrivals still to come."""
        return self.level * self.curve.arrivals * (1 - self.curve.mix.elapsed(self.progress))

    def requests(self) -> tuple[float, float]:
        """The mean and the variance of the number of requests still to come."""
        return self._count(float((self.arrivals / self.curve.bulk).sum()))

    def _count(self, mean: float) -> tuple[float, float]:
        return mean, self.curve.mix.dispersion * mean + self.variance * (mean / self.level) ** 2

    def revenue(self) -> tuple[float, float]:
        """The mean and the variance of what they will offer in all."""
        mix, (count, count_variance) = self.curve.mix, self._count(float(self.arrivals.sum()))
        prices = self.price_level * self.curve.prices[:, None, None] * mix.prices
        weights = self.arrivals[:, None] * mix.shares
        mean, square = ((weights * (prices**power).mean(axis=2)).sum() for power in (1, 2))
        each = mean / max(count, 1e-12)
        variance = square - each * mean + each**2 * count_variance + self.price_variance * mean**2
        return float(mean), float(max(variance, 0))


@dataclass(frozen=True, eq=False)
class RemainingByLeg:
    """On a network, the outlook of each leg that a request flies, by the leg's place."""

    legs: Mapping[int, RemainingDemand | None]
