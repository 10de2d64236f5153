"""A forecast from the pick-up of earlier departures: their bookings in each booking interval."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.history import Seen
from bookrm.core.remaining_demand import BookingCurve, CancellationCurve, Mix, RemainingDemand
from bookrm.forecasts.blend import Blend, fit_blend
from bookrm.forecasts.calendar import YEAR
from bookrm.forecasts.cells import Cells, farthest_seen
from bookrm.forecasts.intervals import calibrated_variance
from bookrm.forecasts.mix import footprints, intervals_of, progress_of, weights_of
from bookrm.forecasts.past_errors import DAMPING, Past, pace_factor
from bookrm.forecasts.patterns import fit_patterns, with_missing_days
from bookrm.forecasts.series import Series

# Curves are worked out for about so many departures at a time, over at least so many dates.
_BLOCK, _FEWEST_DATES = 512, 16
_FAR_DAYS = 90
# So many dates give about one independent error.
_ALIKE = 7
# A pattern is named if it moves demand or prices by this much.
_NOTICEABLE = 0.02
# However few came lately, a departure keeps this share of the usual demand, size and rate.
_LEAST = 1e-3
# One day's requests count for at most those of the other days, plus this multiple of all that was
# expected so far, plus a few.
_MOST_PACE_IN_A_DAY, _FEW = 3, 2


@dataclass(frozen=True, eq=False)
class PickUpForecaster:
    """Three blends, as of ``now``: of the number of requests, their size and their rate.

    Attributes
    ----------
    lanes
        Those that it knows, the busiest first. Any other gets the last of the ``mixes``.
    usual_size, largest
        The unit of bulk, and the highest price that a request counts for.
    size
        None if all requests are of one size.
    lag
        How many days old the forecast is on average when it is used.
    variances : (3, origins)
        As `calibrated_variance` gives them.
    damping
        As in `pace_factor`.
    farthest
        As `farthest_seen` gives it.
    """

    now: float
    lanes: tuple[str, ...]
    mixes: tuple[Mix, ...]
    usual_size: Floats
    largest: float
    count: Blend
    size: Blend | None
    rate: Blend
    lag: float
    variances: Floats
    departures: int
    attrition: CancellationCurve | None = None
    damping: float = 1.0
    farthest: float = np.inf

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Another process works out the curves that it needs.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def _blocks(self) -> dict[float, Floats]:
        return {}

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name.casefold(): place for place, name in enumerate(self.lanes)}

    @cached_property
    def _means(self) -> list[Floats]:
        """For each mix, (2, intervals) the mean bulk and price of a request."""
        bulks = (mix.shares @ footprints(mix.sizes, self.usual_size) for mix in self.mixes)
        prices = ((mix.shares * mix.prices.mean(axis=2)).sum(axis=1) for mix in self.mixes)
        return [np.maximum(each, 1e-100) for each in zip(bulks, prices, strict=True)]

    @cached_property
    def _bulk_scale(self) -> float:
        """The mixes' mean bulk over that of the requests; with two measures the two may differ."""
        if self.size is None:
            return float(self._means[-1][0].mean())
        series = self.size.series
        return float(series.exposure.sum(axis=0) @ self._means[-1][0] / series.amounts.sum())

    def _sums(self, day: float, lane: int) -> Floats:
        """Return (3, intervals) the requests, bulk and revenue that a departure expects."""
        start, count = np.floor(self.now) - 1, max(_BLOCK // (len(self.lanes) + 1), _FEWEST_DATES)
        first, place = divmod(np.floor(day) - start, count)
        if first not in self._blocks:
            days, mix = start + first * count + np.arange(count), self.mixes[-1]
            origins = _origins(mix, mix.progress_at(days - self.now - self.lag)).round().astype(int)
            ratios = [
                np.maximum(each(days, self.now, origins), _LEAST * each.patterns.usual)
                for each in (self.count, self.size, self.rate)
                if each
            ]
            sums = np.cumprod(ratios, axis=0)
            self._blocks[first] = sums if self.size else sums[[0, 0, 1]]
        return self._blocks[first][:, int(place), lane]

    def curve(self, lane: str, day: float) -> BookingCurve:
        place = self._places.get(lane.casefold(), -1 if len(self.lanes) != 1 else 0)
        if np.isnan(day):
            # The mean of the lane's usual weekdays, in the week to come.
            series, days = self.count.series, np.floor(self.now) + np.arange(1, 8)
            flown = series.days[(series.lanes == place) | (place < 0)] % 7
            weights = (flown == days[:, None] % 7).sum(axis=1)
            sums = np.average([self._sums(each, place) for each in days], 0, weights)
        else:
            sums = self._sums(day, place)
        own = place if place < len(self.mixes) - 1 else -1
        # Larger requests are planned for as more of them.
        arrivals = sums[1] * self._bulk_scale / self._means[own][0]
        prices = np.maximum(sums[2] / arrivals / self._means[own][1], 1e-100)
        return BookingCurve(self.mixes[own], arrivals, prices, arrivals / sums[0], self.attrition)

    def outlook(self, curve: BookingCurve, lead_time: float, seen: Seen) -> RemainingDemand:
        mix, progress = curve.mix, progress_of(curve, lead_time, seen)
        origin, origins = float(_origins(mix, progress)), np.arange(len(curve.prices))
        trust, price_trust, variance, price_variance, share = (
            np.interp(origin, origins, table)
            for table in (self.count.trust, self.rate.trust, *self.variances)
        )
        stays = weights_of(seen, self.farthest)
        expected = curve.requests @ mix.elapsed(progress)
        came = _without_a_group(seen.lead_times, stays, float(expected))
        level = float(pace_factor(trust, came, expected, self.damping))
        price = 1.0
        if not seen.complete:
            # Bookings alone are fewer and dearer than the requests were.
            level, variance = max(level, 1.0), max(variance, self.variances[0, 0])
        elif price_trust and len(seen.prices):
            mean_bulk, mean_price = self._means[self.mixes.index(mix)]
            rates = curve.prices * mean_price / mean_bulk * self._bulk_scale
            bulk = footprints(seen.sizes, self.usual_size)
            due = stays * bulk * rates[intervals_of(mix, seen.lead_times)]
            # As in the fit, one request far beyond all others counts for no more than a large one.
            kept = np.minimum(self.largest / np.maximum(np.maximum(due, seen.prices), 1e-100), 1)
            paid = stays @ (kept * seen.prices)
            price = float(pace_factor(price_trust, paid, kept @ due, self.damping))
        return RemainingDemand(
            curve, progress, level, variance * level**2, price, price_variance, revenue_scale=share
        )

    def assumptions(self, lane: str, day: float) -> list[str]:
        (first, last), notes = self.count.series.dates[[0, -1]], []
        if len(self.lanes) > 1 and lane.casefold() not in self._places:
            notes.append(f"{f'lane {lane!r} is new' if lane else 'no lane'}: a mean of all lanes")
        if np.isnan(day):
            return [*notes, "no departure_date: an average departure"]
        if (outside := max(first - day, day - last)) > _FAR_DAYS:
            assumed = "its last level" if day > last else "its mean level"
            assumed += ", and it shows no whole year" * bool(last - first < YEAR)
            notes.append(f"{outside:,.0f} days outside the log: {assumed}")
        return notes

    def describe(self) -> str:
        if not self.count.half_lives:
            return f"{self.departures:,} departures, by the pick-up of the latest like ones"
        blends = [each for each in (self.count, self.size, self.rate) if each]
        events = dict.fromkeys(e.name for each in blends for e in each.patterns.effects)
        found = {
            "recent pick-up": True,
            "lane": len(self.lanes) > 1,
            "weekday": any(
                each.patterns.weekdays.std(axis=1).mean() > _NOTICEABLE for each in blends
            ),
            "last year's season": any(each.seasonal_share() > 0.5 for each in blends),
        }
        names = ", ".join([*(name for name in found if found[name]), *events])
        return f"{self.departures:,} departures, by {names} and each one's own requests so far"


def _without_a_group(lead_times: Floats, stays: Floats, expected: float) -> float:
    """Count a departure's requests so far, but those of its busiest day only up to a limit.

    Many on one day and few on the others are a group, which says little of the demand to come.
    """
    total, most = float(stays.sum()), _MOST_PACE_IN_A_DAY * expected + _FEW
    if total <= most:
        return total
    days = np.unique(np.floor(lead_times), return_inverse=True)[1]
    others = total - float(np.bincount(days, stays).max())
    return min(total, 2 * others + most)


def _origins(mix: Mix, progress: Floats | float) -> Floats:
    """Return how many booking intervals have passed at some ``progress``, short of the last."""
    return np.asarray(np.interp(progress, mix.edges[:-1], np.arange(len(mix.edges) - 1)))


def fit_pick_up(
    cells: Cells, half_lives: tuple[float, ...], memory: float, lag: float
) -> PickUpForecaster:
    """Fit to the ``cells`` of a history with dates. Without ``half_lives``, nothing is blended."""
    history, times = cells.history, cells.times
    now, events = min(cells.now, float(history.ends.max())), history.events if half_lives else None
    whole = cells.counts / np.where(cells.seen > 0, cells.seen, 1)
    usual = cells.by_lane(whole, cells.seen * cells.left[:, None], 1)[cells.lane_of]
    seen = cells.seen * cells.telling(usual)[:, None]
    counts, bulk, revenue = np.where(seen > 0, [cells.counts, cells.bulk, cells.revenue], 0.0)
    # The first origin lies half-way into the first interval, which has no start.
    origins = np.interp([times.edges[1] / 2, *times.edges[1:-1]], times.progress, times.lead_times)
    closes = np.append(origins[1:], -1)
    requests = Series(np.floor(history.days), cells.lane_of, counts, seen, closes, 1.0)
    past = Past.of(requests, now, origins + lag, memory)

    def blended(series: Series, paced: bool) -> tuple[Blend, Floats]:
        patterns = fit_patterns(series, cells.lanes, events, rough=not half_lives)
        # Sizes and rates are means, which have no total to keep to.
        steady_total = series is requests and bool(half_lives)
        if series is requests and counts[cells.left].sum(axis=1).min() > 0:
            series, patterns = with_missing_days(series, patterns, cells.lanes)
        return fit_blend(series, patterns, past, half_lives, paced, steady_total)

    def ratio_of(amounts: Floats, exposure: Floats) -> Series:
        unit = float(amounts.sum() / max(counts.sum(), 1e-100)) or 1.0
        return replace(requests, amounts=amounts, exposure=exposure, unit=unit)

    count, past_counts = blended(requests, paced=True)
    size, past_sizes = None, np.ones_like(past_counts)
    if np.ptp(history.sizes, axis=0).any():
        size, past_sizes = blended(ratio_of(bulk, counts), paced=False)
    rate, past_rates = blended(ratio_of(revenue, bulk), paced=True)

    rates = rate.patterns(requests.days, cells.lane_of)[1] * rate.patterns.levels[requests.date_of]
    dispersion = _dispersion(counts[past.rows], past_counts[:, -1] * seen[past.rows])
    mixes = cells.mixes(np.maximum(rates, _LEAST * rate.series.unit), dispersion)

    done, ahead = (cells.left & history.complete)[past.rows], np.tri(len(closes)).T
    expected = np.cumprod([past_counts[done], past_sizes[done], past_rates[done]], axis=0)
    rows = past.rows[done]
    variances = calibrated_variance(
        mixes[-1],
        cells.usual_size,
        (expected * ahead).sum(axis=3),
        np.array([bulk[rows], revenue[rows]]) @ ahead.T,
        past.recent[requests.date_of[rows]],
        np.searchsorted(requests.dates, now) / _ALIKE,
    )
    return PickUpForecaster(
        now,
        cells.lanes,
        mixes,
        cells.usual_size,
        float(history.prices.max()),
        count,
        size,
        rate,
        lag,
        variances,
        int(cells.left.sum()),
        cells.cancellation_curve(),
        DAMPING,
        farthest_seen(history, cells.left),
    )


def _dispersion(counts: Floats, expected: Floats) -> float:
    """Return the variance over the mean of (departures, intervals) counts, given their totals."""
    if counts.shape[1] > 1:
        totals = counts.sum(axis=1, keepdims=True), expected.sum(axis=1, keepdims=True)
        shares = expected / np.maximum(totals[1], 1e-100)
        expected = totals[0] * shares
        variance = float(np.sum(expected * (1 - shares)))
    else:
        variance = float(expected.sum())
    return max(float(np.sum((counts - expected) ** 2) / variance), 1e-6) if variance > 0 else 1.0
