"""A forecast by regressions on the calendar, updated by each departure's own requests."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.history import Seen
from bookrm.core.remaining_demand import BookingCurve, CancellationCurve, Mix, RemainingDemand
from bookrm.forecasts.calendar import TREND_DAYS, YEAR, Calendar, Design
from bookrm.forecasts.cells import Cells, farthest_seen
from bookrm.forecasts.mix import footprints, intervals_of, progress_of, weights_of
from bookrm.forecasts.regression import Effects

#: A regression is fitted to no more than these, the latest.
MOST_DEPARTURES = 10_000

# However a pattern falls, a departure keeps this share of its lane's demand.
_LEAST_DEMAND = 0.05
# Requests of one interval often come as a group at one price, so many say little more than a few.
_GROUP = 8
_MOST_LANES = 60
# Departures' worth of the other lanes' curve that each lane borrows.
_BORROWED = 2
# Far ahead, one large group can be many times an interval's usual demand, with no later interval to
# show that it was alone. An open departure counts for this many times at most, or for as much as
# chance alone may bring.
_MOST_EARLY_DEMAND = 2.5
# A pattern is named if it moves demand or prices by this much.
_NOTICEABLE = 0.02


def credibility(counts: Floats | Ints) -> Floats:
    """Return the weight of a mean size or rate over so many requests."""
    return counts / (1 + counts / _GROUP)


def log_rates(prices: Floats, bulk: Floats, usual: float) -> Floats:
    """Return the log of the rate that ``prices`` pay for ``bulk``, over the ``usual`` one."""
    return np.log(np.maximum(prices / np.maximum(bulk, 1e-12) / usual, 0.05))


@dataclass(frozen=True, eq=False)
class CalendarForecaster:
    """Three regressions on one calendar: of the number of requests, their size and their rate.

    Attributes
    ----------
    lanes
        Those that it knows, the busiest first. Any other is taken for a mean of all, which is the
        last row of the arrays below, and the last of the ``mixes``.
    arrivals, size_norms : (lanes + 1, intervals)
        Mean requests; and the mean of the size's factor, which the mix has in it already.
    usual_size, usual_rate
        The units of bulk and of its price.
    patterns
        What the regressions found.
    attrition
        The cancellation curve; None until a booking has been cancelled, absent or resized.
    farthest
        As `farthest_seen` gives it.
    """

    calendar: Calendar
    lanes: tuple[str, ...]
    mixes: tuple[Mix, ...]
    arrivals: Floats
    size_norms: Floats
    usual_size: Floats
    usual_rate: float
    count: Effects
    size: Effects
    rate: Effects
    departures: int
    patterns: tuple[str, ...]
    attrition: CancellationCurve | None = None
    farthest: float = np.inf

    def curve(self, lane: str, day: float) -> BookingCurve:
        folded = [name.casefold() for name in self.lanes]
        place = folded.index(lane.casefold()) if lane.casefold() in folded else -1
        design = self.calendar.design(np.array([day]), np.array([place]))
        demand = np.maximum(1 + self.count(design)[0], _LEAST_DEMAND)
        # Larger requests are planned for as more of them.
        bulk = np.exp(self.size(design)[0]) / self.size_norms[place]
        mix = self.mixes[place if place < len(self.mixes) - 1 else -1]
        arrivals, prices = self.arrivals[place] * demand * bulk, np.exp(self.rate(design)[0])
        return BookingCurve(mix, arrivals, prices, bulk, self.attrition)

    def outlook(self, curve: BookingCurve, lead_time: float, seen: Seen) -> RemainingDemand:
        mix, progress = curve.mix, progress_of(curve, lead_time, seen)
        stays = weights_of(seen, self.farthest)
        # The level has a gamma distribution, which a count updates in closed form.
        trust = self.count.level_variance / self.count.noise
        expected = float(curve.requests @ mix.elapsed(progress))
        level = (1 + trust * (float(stays.sum()) + 1)) / (1 + trust * (expected + 1))
        variance = self.count.level_variance * level / (1 + trust * expected)
        price, price_variance = 0.0, self.rate.level_variance
        if not seen.complete:
            # Bookings alone are fewer and dearer than the requests were.
            level, variance = max(level, 1.0), self.count.level_variance
        elif price_variance and len(seen.prices):
            places = intervals_of(mix, seen.lead_times)
            bulk = footprints(seen.sizes, self.usual_size)
            counts, paid, taken = (
                1.0 * np.bincount(places, each * stays, len(curve.prices))
                for each in (1, seen.prices, bulk)
            )
            surprises = log_rates(paid, taken, self.usual_rate) - np.log(curve.prices)
            weights = credibility(counts) / self.rate.noise
            price_variance = 1 / (1 / price_variance + float(weights.sum()))
            price = float(price_variance * weights @ surprises)
        return RemainingDemand(
            curve, progress, level, variance, float(np.exp(price)), price_variance
        )

    def assumptions(self, lane: str, day: float) -> list[str]:
        first, last, notes = self.calendar.first, self.calendar.last, []
        if len(self.lanes) > 1 and lane.casefold() not in map(str.casefold, self.lanes):
            notes.append(f"{f'lane {lane!r} is new' if lane else 'no lane'}: a mean of all lanes")
        if np.isnan(first) or np.isnan(day):
            missing = "the log has no dates" if np.isnan(first) else "no departure_date"
            return [*notes, f"{missing}: an average departure"]
        if (outside := max(first - day, day - last)) > TREND_DAYS:
            assumed = "its last level" if "trend" in self.patterns else "its mean level"
            if last - first < YEAR:
                assumed += ", and it shows no whole year"
            notes.append(f"{outside:,.0f} days outside the log: {assumed}")
        return notes

    def describe(self) -> str:
        if self.departures == 1:
            return "one departure"
        if not self.patterns:
            return f"all {self.departures:,} departures taken to be alike"
        return f"{self.departures:,} departures, by {', '.join(self.patterns)}"


def fit_on_calendar(
    cells: Cells, regress: Callable[[Design, Floats, Floats], Effects], by_lane: bool
) -> CalendarForecaster:
    """Fit to the ``cells``. ``regress`` takes a design, and the targets and weights of cells."""
    cells.keep_lanes(_MOST_LANES * by_lane)
    history, counts, bulk, left = cells.history, cells.counts, cells.bulk, cells.left[:, None]
    span = (float(history.days.min()), float(history.days.max()))
    calendar = Calendar(*span, len(cells.lanes), cells.shape[1])
    design = calendar.design(history.days, cells.lane_of)

    whole = counts / np.where(cells.seen > 0, cells.seen, 1)
    arrivals = np.maximum(cells.by_lane(whole, cells.seen * left, _BORROWED), 1e-9)
    usual = arrivals[cells.lane_of]
    most = np.maximum(_MOST_EARLY_DEMAND * usual, usual + 3 * np.sqrt(usual) + 1)
    whole = np.where(left, whole, np.minimum(whole, most))
    count = regress(design, whole / usual - 1, usual * cells.seen * cells.telling(usual)[:, None])
    usual_rate = float(cells.revenue.sum() / bulk.sum()) or 1.0
    means = np.where(counts > 0, bulk / np.maximum(counts, 1e-9), 1e-6)
    trust = credibility(counts) * (counts > 0.01)
    size = regress(design, np.log(means), trust)
    rate = regress(design, log_rates(cells.revenue, bulk, usual_rate), trust)

    mixes = cells.mixes(np.exp(rate(design)), count.noise)
    norms = cells.by_lane(np.exp(size(design)), counts + 1e-9, 1)
    norms[len(mixes) - 1 :] = norms[-1]
    patterns = ["lane"] * (len(cells.lanes) > 1) + _patterns(design, count, size, rate)
    return CalendarForecaster(
        calendar,
        cells.lanes,
        mixes,
        arrivals,
        norms,
        cells.usual_size,
        usual_rate,
        count,
        size,
        rate,
        int(left.sum()),
        tuple(patterns),
        cells.cancellation_curve(),
        farthest_seen(history, cells.left),
    )


def _patterns(design: Design, *models: Effects) -> list[str]:
    """Name the patterns that are noticeable in any of the ``models``."""
    named, found = np.array(design.names)[design.groups], []
    for name in ("weekday", "season", "trend"):
        parts = (replace(m, coefficients=m.coefficients * (named == name)) for m in models)
        found += [name] * any(part(design).std(axis=0).max() > _NOTICEABLE for part in parts)
    updates = models[0].level_variance or models[2].level_variance
    return found + ["the pace and prices seen so far"] * bool(updates)
