"""A fitted forecast: a curve for each departure, updated by its own requests."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from bookrm.core.arrays import Floats, Ints
from bookrm.core.history import Seen
from bookrm.core.remaining_demand import BookingCurve, CancellationCurve, Mix, RemainingDemand
from bookrm.forecasts.calendar import TREND_DAYS, YEAR, Calendar
from bookrm.forecasts.mix import footprints, intervals_of
from bookrm.forecasts.regression import Effects

# However a pattern falls, a departure keeps this share of its lane's demand.
_LEAST_DEMAND = 0.05
# Requests of one interval often come as a group at one price, so many say little more than a few.
_GROUP = 8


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
        mix, progress = curve.mix, _progress(curve, lead_time, seen)
        stays = np.ones(len(seen.prices)) if seen.stays is None else seen.stays
        # The level has a gamma distribution, which a count updates in closed form.
        trust = self.count.level_variance / self.count.noise
        expected = float(curve.requests @ mix.elapsed(progress))
        level = (1 + trust * (stays.sum() + 1)) / (1 + trust * (expected + 1))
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
            price_variance = 1 / (1 / price_variance + weights.sum())
            price = price_variance * weights @ surprises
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


def _progress(curve: BookingCurve, lead_time: float, seen: Seen) -> float:
    """Return the share of demand that is past. At a tied lead time, go by the requests seen."""
    mix, place = curve.mix, np.flatnonzero(curve.mix.lead_times == lead_time)
    if mix.ties is None or not (seen.complete and len(place)):
        return float(mix.progress_at(lead_time))
    share, come = float(mix.ties[place[0]]), np.count_nonzero(seen.lead_times == lead_time) + 1
    expected = max(share * float(curve.requests.sum()), 1e-9)
    # The mean of a Poisson count, given that it is at least what has come.
    at_least = gammainc(come, expected)
    before = gammainc(come - 1, expected) if come > 1 else 1.0
    poisson = expected * before / at_least - come if at_least > 1e-200 else 0.0
    regular = max(1 - mix.dispersion, 0)
    left = (1 - regular) * poisson + regular * max(expected - come, 0)
    return float(min(mix.progress[place[0]] + share * (0.5 - min(left / expected, 1)), 1))
