"""The span of time in which a log's requests were recorded. Outside it, demand is unknown."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Bools, Floats

# A log counts as cut off if its end lacks half a departure's requests, compared with earlier
# weeks. That threshold is kept between these counts, since by chance a complete log seems to lack
# about one request, and one log in 200 as many as six.
_CLEARLY_MISSING = (6, 12)
_WEEKS_COMPARED = 8
# So many rows may lie past the cut, as by a mistyped date.
_MOST_STRAYS = 5
# A departure counts as complete if it lacks at most this share of the usual requests.
_NEGLIGIBLE = 0.05
# Lead times are rounded to about a second, in days.
_ROUNDING = 2e-5


def booking_ends(days: Floats) -> Floats:
    """Return when departures stop taking bookings: at the day's end if they have no time."""
    return days + (days % 1 == 0)


@dataclass(frozen=True)
class Window:
    """The span of a log, from ``start`` to ``end``, in days since 1970.

    ``start`` is minus infinity if the first departures have all their early bookings, and ``end``
    is infinite if every departure had left when the log was taken.
    """

    start: float = -np.inf
    end: float = np.inf

    def holds(self, moments: Floats) -> Bools:
        """Return which ``moments`` are inside. NaN, as in a log without dates, counts as inside."""
        return ~((moments < self.start - _ROUNDING) | (moments > self.end + _ROUNDING))

    def left(self, days: Floats) -> Bools:
        """Return (departures,) which of those on ``days`` had left by the end."""
        return ~(booking_ends(days) > self.end + _ROUNDING)

    def weights(self, days: Floats, lead_times: Floats) -> Floats:
        """Return (requests,) weights that make up for early bookings made before the start.

        The departures, on (departures,) ``days``, have left. A request whose lead time is inside
        the window for only half of them counts twice.
        """
        if self.start == -np.inf:
            return np.ones(len(lead_times))
        too_early = np.searchsorted(np.sort(days) - self.start + _ROUNDING, lead_times)
        return len(days) / np.maximum(len(days) - too_early, 1)

    def shares_seen(self, days: Floats, lead_times: Floats, weights: Floats) -> Floats:
        """Return (departures,) the share of these weighted requests that falls after the start."""
        if self.start == -np.inf or not weights.any():
            return np.ones(len(days))
        order = np.argsort(lead_times)
        shares = np.append(0, np.cumsum(weights[order]) / weights.sum())
        return shares[np.searchsorted(lead_times[order], days - self.start + _ROUNDING, "right")]

    def complete(self, days: Floats, request_days: Floats, lead_times: Floats) -> Bools:
        """Return (departures,) which had left by the end, and lack hardly any early bookings."""
        left = self.left(days)
        past = lead_times[self.left(request_days) & self.holds(request_days - lead_times)]
        seen = self.shares_seen(days, past, self.weights(days[left], past))
        return left & (seen >= 1 - _NEGLIGIBLE)


def find_window(days: Floats, lead_times: Floats) -> Window:
    """Infer the window from the (requests,) ``days`` of departure and ``lead_times``.

    If the last departures had left, requests thin out toward the last of them. If the log was
    taken while they were open, requests stop at once. The start is the same, backward in time.
    """
    if not len(days) or np.isnan(days).any():
        return Window()
    moments = days - lead_times
    found = Window(-_cut_off(-days, -moments), ending_at(_cut_off(days, moments), days, lead_times))
    # Demand that grows looks like a cut too, but one that hides next to nothing.
    whole = found.complete(np.unique(days), days, lead_times)[0]
    return Window(end=found.end) if whole else found


def ending_at(last: float, days: Floats, lead_times: Floats) -> float:
    """Return a window's end from its ``last`` request. In whole days, that day is partial."""
    whole_days = not np.any(lead_times % 1) or not np.any((days - lead_times).round(4) % 1)
    return float(np.floor(last + 1e-4)) if whole_days else last


def usually_later(days: Floats, moments: Floats, cut: float) -> float:
    """Estimate how many requests for these departures would have come after ``cut``.

    It is the median count with both moved back by whole weeks, which allows for quiet weekends.
    """
    step = 7 if np.ptp(days) >= 7 else 1
    shifts = step * np.arange(1, np.clip(np.ptp(days) // step, 1, _WEEKS_COMPARED) + 1)
    last = days.max() + _ROUNDING
    later = (np.sum((days <= last - s) & (moments > cut + _ROUNDING - s)) for s in shifts)
    return float(np.median(list(later)))


def _cut_off(days: Floats, moments: Floats) -> float:
    """Return the moment at which requests stop abruptly, or infinity if they thin out."""
    times = np.sort(moments)
    gaps = np.diff(times)
    tenth = len(gaps) // 10
    longest = np.max(gaps[tenth : len(gaps) - tenth], initial=1.0)
    found, enough = np.inf, np.clip(len(days) / len(np.unique(days)) / 2, *_CLEARLY_MISSING)
    for strays in range(min(_MOST_STRAYS, len(times) // 50) + 1):
        if not strays or gaps[-strays] > longest:
            cut = float(times[-1 - strays])
            inside = moments <= cut
            missing = usually_later(days[inside], moments[inside], cut)
            found = cut if missing >= enough * (1 + strays) else found
    return found
