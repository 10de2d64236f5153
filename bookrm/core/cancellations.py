"""What may become of an accepted request: it is cancelled, does not show, or shows at another size.

Time is measured as what is left until departure: in days, or else in periods.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import require, require_between, require_non_negative
from bookrm.core.streams import Rng


@dataclass(frozen=True, kw_only=True)
class Fees:
    """What a booking that does not show pays: its price less a refunded share, plus a fee."""

    cancellation_refund: float = 1.0
    cancellation_fee: float = 0.0
    no_show_refund: float = 1.0
    no_show_fee: float = 0.0

    def __post_init__(self) -> None:
        require_between(self, 0, 1, "cancellation_refund", "no_show_refund")
        require_non_negative(self, "cancellation_fee", "no_show_fee")

    def paid(
        self, prices: Floats | float, cancelled: Floats | Bools, absent: Floats | Bools
    ) -> Floats:
        """What bookings pay; or their mean, if ``cancelled`` and ``absent`` are chances."""
        share = 1 - cancelled * self.cancellation_refund - absent * self.no_show_refund
        return prices * share + cancelled * self.cancellation_fee + absent * self.no_show_fee


class ShowUpRates(NamedTuple):
    """For some bookings, the chance to ``stay`` uncancelled and then to ``show``.

    ``ratios`` and ``spreads`` are (..., resources): the mean of the tendered size over the booked
    one, and its standard deviation as a share of that mean.
    """

    stay: Floats
    show: Floats
    ratios: Floats
    spreads: Floats

    @property
    def scales(self) -> Floats:
        """(..., resources) the mean share of its booked size that a booking brings, if it stays."""
        return self.show[..., None] * self.ratios

    @property
    def variances(self) -> Floats:
        """(..., resources) the variance of that share."""
        return self.scales * self.ratios * (1 + self.spreads**2) - self.scales**2

    def paid(self, prices: Floats | float, fees: Fees) -> Floats:
        """The expected revenue of bookings at these ``prices``."""
        return fees.paid(prices, 1 - self.stay, self.stay * (1 - self.show))

    def break_even(self, costs: Floats, fees: Fees) -> Floats:
        """The prices whose expected revenue is ``costs``."""
        fixed = self.paid(0.0, fees)
        return (costs - fixed) / np.maximum(self.paid(1.0, fees) - fixed, 1e-12)

    def tender(self, rng: Rng) -> Floats:
        """(..., resources) log-normal draws of tendered over booked size, fully correlated."""
        variances = np.log1p(self.spreads**2)
        noise = rng.standard_normal((*self.stay.shape, 1))
        return self.ratios * np.exp(np.sqrt(variances) * noise - variances / 2)


@dataclass(frozen=True, eq=False, kw_only=True)
class Cancellations:
    """The chances of cancelling, of not showing and of tendering another size.

    They depend on the kind of booking, and on the band of lead times in which it was made.

    Attributes
    ----------
    edges : (bands + 1,)
        The falling time left as each band starts, and then when the last ends.
    hazards : (kinds, bands, bands)
        For a booking made in one band, the rate at which it is cancelled during each.
    no_shows : (kinds, bands)
        For a booking that was not cancelled.
    ratios, spreads : (kinds, bands, resources)
        As in `ShowUpRates`.
    names
        Of the kinds. A last one with no name is used for any kind that is not listed.
    kinds : (classes,)
        The kind of each class.
    times : (periods,)
        The time left in each period.
    dispersion
        Where bookings are cancelled in groups, by how much that multiplies the load's variance.
    """

    edges: Floats
    hazards: Floats
    no_shows: Floats
    ratios: Floats
    spreads: Floats
    names: tuple[str, ...]
    kinds: Ints
    times: Floats
    fees: Fees = field(default_factory=Fees)
    dispersion: float = 1.0

    def __post_init__(self) -> None:
        shape = (len(self.names), len(self.edges) - 1)
        require(np.all(np.diff(self.edges) < 0), "edges", "must fall toward the departure")
        for key, axes in (("hazards", 3), ("no_shows", 2), ("ratios", 3), ("spreads", 3)):
            table = getattr(self, key)
            require(table.ndim == axes and table.shape[:2] == shape, key, "must be kinds x bands")
            require(np.all(np.isfinite(table) & (table >= 0)), key, "must be at least 0")
        require(self.hazards.shape[2] == shape[1], "hazards", "must be kinds x bands x bands")
        require(np.all(self.no_shows <= 1), "no_shows", "must be at most 1")

    @cached_property
    def resizes(self) -> bool:
        """Whether a tendered size may differ from the booked one."""
        return bool(np.any(self.ratios != 1) or self.spreads.any())

    @property
    def memoryless(self) -> bool:
        """Whether a held booking's chances are the same whenever it was made."""
        later = np.triu(np.ones(self.hazards.shape[1:], dtype=bool))
        alike = np.all((self.hazards == self.hazards[:, :1]) | ~later)
        return bool(alike and not np.ptp(self.no_shows, axis=1).any())

    @cached_property
    def _ahead(self) -> Floats:
        """(kinds, bands, bands + 1) the hazard that is still to come at each edge."""
        each = self.hazards * -np.diff(self.edges)
        return np.pad(each[..., ::-1].cumsum(axis=2)[..., ::-1], ((0, 0), (0, 0), (0, 1)))

    def band_of(self, times: ArrayLike) -> Ints:
        """The band in which each of the ``times`` falls."""
        return (-self.edges[1:-1]).searchsorted(np.negative(times), "right")

    def _hazard_left(self, kinds: Ints, bands: Ints, now: ArrayLike) -> Floats:
        """The summed rate of cancelling from ``now`` until departure."""
        current, count = self.band_of(now), len(self.edges) - 1
        within = (
            np.minimum(np.maximum(now, self.edges[-1]), self.edges[0]) - self.edges[current + 1]
        )
        # One flat index is several times as quick as three.
        cells = kinds * count + bands
        ahead = self._ahead.take(cells * (count + 1) + current + 1)
        return ahead + self.hazards.take(cells * count + current) * within

    def prospects(
        self, classes: Ints, booked: ArrayLike, now: ArrayLike | None = None
    ) -> ShowUpRates:
        """The show-up rates of bookings that were made with the time ``booked`` left.

        They are as of ``now``, given that the bookings are still held; by default as of booking.
        """
        kinds, bands = self.kinds[classes], self.band_of(booked)
        left = self._hazard_left(kinds, bands, booked if now is None else now)
        cells = kinds * (len(self.edges) - 1) + bands
        ratios, spreads = (
            table.reshape(-1, table.shape[2]).take(cells, axis=0)
            for table in (self.ratios, self.spreads)
        )
        return ShowUpRates(np.exp(-left), 1 - self.no_shows.take(cells), ratios, spreads)

    @cached_property
    def by_period(self) -> ShowUpRates:
        """(periods, classes) the show-up rates of a booking as it is made."""
        return self.prospects(np.arange(len(self.kinds)), self.times[:, None])

    def on_hand(self, arrivals: Floats) -> tuple[Floats, Floats]:
        """The bookings held as each period ends, if (periods, classes) ``arrivals`` are accepted.

        Also returns the share of those that is still held in the next period, or at departure.
        """
        bands, times = np.arange(len(self.edges) - 1), np.append(self.times, self.edges[-1])
        held, by_band = np.empty_like(arrivals), np.zeros((len(self.kinds), len(bands)))
        lasts, before = np.empty_like(held), self._hazard_left(self.kinds[:, None], bands, times[0])
        for period, band in enumerate(self.band_of(self.times)):
            by_band[:, band] += arrivals[period]
            held[period] = by_band.sum(axis=1)
            after = self._hazard_left(self.kinds[:, None], bands, times[period + 1])
            by_band, before = by_band * np.exp(after - before), after
            lasts[period] = by_band.sum(axis=1) / np.maximum(held[period], 1e-300)
        return held, np.minimum(lasts, 1)

    def draw(self, classes: Ints, booked: Floats, rng: Rng) -> tuple[Floats, Bools]:
        """Draw, for each booking, the time left when it is cancelled (or NaN), and any no-show."""
        kinds, bands = self.kinds[classes], self.band_of(booked)
        left = self._hazard_left(kinds, bands, booked) - rng.standard_exponential(len(kinds))
        gone, times = left > 0, np.full(len(kinds), np.nan)
        ahead = self._ahead[kinds[gone], bands[gone]]
        during = np.sum(ahead >= left[gone, None], axis=1) - 1
        within = left[gone] - ahead[np.arange(len(ahead)), during + 1]
        times[gone] = (
            self.edges[during + 1] + within / self.hazards[kinds[gone], bands[gone], during]
        )
        return times, ~gone & (rng.random(len(kinds)) < self.no_shows[kinds, bands])

    def for_classes(self, kinds: Sequence[str], times: Floats, fees: Fees) -> Cancellations:
        """These chances for classes of the named ``kinds``, in periods at other ``times``."""
        known = {name: kind for kind, name in enumerate(self.names)}
        places = np.array([known.get(name, len(known) - 1) for name in kinds])
        return replace(self, kinds=places, times=times, fees=fees)
