"""The demand still to come for one departure, as a forecast hands it to a policy.

Time is measured as *progress*: the share of a usual departure's requests that have come. The
horizon is cut into a few *booking intervals*, within each of which demand is taken to be steady.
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
    edges : (intervals + 1,)
        The progress at which each booking interval starts, and then 1.
    sizes : (sizes, resources)
    shares : (intervals, sizes)
        Each size's share of the requests.
    prices : (intervals, sizes, levels)
        Equally likely prices, which a `BookingCurve` then scales.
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
        """The progress at each of the ``lead_times``."""
        return np.interp(np.negative(lead_times), -self.lead_times, self.progress, 0.0, 1.0)

    def progress_after(self, lead_times: ArrayLike) -> Floats:
        """The progress once every request with at least these ``lead_times`` has come."""
        if self.ties is None:
            return self.progress_at(lead_times)
        times = np.column_stack([-self.lead_times - 2e-6, -self.lead_times - 1e-6]).ravel()
        ends = (self.progress[:, None] + self.ties[:, None] * [-0.5, 0.5]).ravel()
        return np.interp(np.negative(lead_times), times, ends, 0.0, 1.0)

    def elapsed(self, progress: ArrayLike) -> Floats:
        """(..., intervals) the share of each booking interval that has passed."""
        starts, ends = self.edges[:-1], self.edges[1:]
        passed = (np.asarray(progress)[..., None] - starts) / (ends - starts)
        return np.minimum(np.maximum(passed, 0), 1)


@dataclass(frozen=True, eq=False)
class CancellationCurve:
    """The show-up rates of the usual mix of requests, which follow from the ``chances``.

    Attributes
    ----------
    stay, show : (intervals,)
        The share of the booked size that is not cancelled, and the share of that which shows.
    scales : (resources,)
        The load that is expected at departure for each booked unit that is not cancelled.
    variances, ceilings : (resources,)
        For each unit of that expected load: the variance of the load that shows, and the mean load
        if there were no no-shows.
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

    def earned(self, prices: Floats, fees: Fees) -> Floats:
        """What a request that stays earns at (intervals, sizes, levels) ``prices``.

        Only those are planned for, so each brings its share of the fees of those that go.
        """
        stay, show = self.stay[:, None, None], self.show[:, None, None]
        return fees.paid(prices, 1 - stay, stay * (1 - show)) / stay

    @classmethod
    def of(
        cls,
        chances: Cancellations,
        each: ShowUpRates,
        sizes: Floats,
        weights: Floats,
        intervals: Ints,
    ) -> CancellationCurve:
        """From ``each`` request's show-up rates, its size, its weight and its booking interval."""
        came = weights * (sizes / np.maximum(weights @ sizes, 1e-300)).sum(axis=1) + 1e-100
        masses = (came, came * (each.stay + 1e-12), came * (each.stay + 1e-12) * each.show)
        asked, stayed, shown = (np.bincount(intervals, mass) + 1e-300 for mass in masses)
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
    """One departure's expected (intervals,) ``arrivals``, and factors on the mix's ``prices``.

    A departure whose requests are ``bulk`` times as large as the mix's has that many arrivals for
    each. With ``attrition``, the arrivals are only those that will not be cancelled.
    """

    mix: Mix
    arrivals: Floats
    prices: Floats
    bulk: Floats | float = 1.0
    attrition: CancellationCurve | None = None

    @property
    def requests(self) -> Floats:
        """(intervals,) expected requests."""
        return self.arrivals / self.bulk


@dataclass(frozen=True, eq=False)
class RemainingDemand:
    """The demand to come on a booking ``curve`` after some ``progress``, given the requests so far.

    Attributes
    ----------
    level, variance
        The mean and the variance of a factor on all the arrivals to come.
    price_level, price_variance
        The same for their prices.
    early
        Whether, in a backtest, the request came before the end of the data that the problem was
        fitted to. A policy that used what it learned from that problem would see the future.
    revenue_scale
        A factor on the variance of the revenue, by which its intervals are calibrated.
    """

    curve: BookingCurve
    progress: float
    level: float = 1.0
    variance: float = 0.0
    price_level: float = 1.0
    price_variance: float = 0.0
    early: bool = False
    revenue_scale: float = 1.0

    def weight_and_revenue(self) -> tuple[float, float]:
        """The expected weight (the first measure) and revenue of the requests still to come."""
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
        """(intervals,) expected arrivals still to come."""
        return self.level * self.curve.arrivals * (1 - self.curve.mix.elapsed(self.progress))

    def requests(self) -> tuple[float, float]:
        """The mean and the variance of the number of requests still to come."""
        return self._count(float((self.arrivals / self.curve.bulk).sum()))

    def _count(self, mean: float) -> tuple[float, float]:
        return mean, self.curve.mix.dispersion * mean + self.variance * (mean / self.level) ** 2

    def weight(self) -> tuple[float, float]:
        """The mean and the variance of the booked weight (the first measure) still to come."""
        return self._total(self.curve.mix.sizes[None, :, :1], 0.0)

    def revenue(self) -> tuple[float, float]:
        """The mean and the variance of the revenue of the requests still to come."""
        prices = self.price_level * self.curve.prices[:, None, None] * self.curve.mix.prices
        mean, variance = self._total(prices, self.price_variance)
        return mean, self.revenue_scale * variance

    def _total(self, amounts: Floats, level_variance: float) -> tuple[float, float]:
        """The same for a sum of equally likely (intervals, sizes, levels) ``amounts``."""
        arrivals = self.arrivals
        count, count_variance = self._count(float(arrivals.sum()))
        weights = arrivals[:, None] * self.curve.mix.shares
        mean, square = ((weights * (amounts**power).mean(axis=2)).sum() for power in (1, 2))
        each = mean / max(count, 1e-12)
        variance = square - each * mean + each**2 * count_variance + level_variance * mean**2
        return float(mean), float(max(variance, 0))


@dataclass(frozen=True, eq=False)
class RemainingByLeg:
    """On a network, the remaining demand on each leg that a request flies, by the leg's index."""

    legs: Mapping[int, RemainingDemand | None]
