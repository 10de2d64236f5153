"""One quantity of pick-up, such as the requests of each departure in each booking interval."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Floats, Ints

# Farther apart than any two dates, so that a group and a date make one key that sorts.
_APART = 1e7


@dataclass(frozen=True, eq=False)
class Series:
    """What is forecast is the ratio of ``amounts`` to ``exposure``.

    For demand that is requests over departures, for size it is bulk over requests, and for the
    rate it is revenue over bulk.

    Attributes
    ----------
    days, lanes : (departures,)
        Each one's date, in rising order; and the index of its lane, or -1 for any other.
    amounts, exposure : (departures, intervals)
        Both are 0 where the interval is not over yet.
    closes : (intervals,)
        How many days before the date of departure each interval is over.
    unit
        The amount of a usual request. How much evidence an amount is depends on it.
    """

    days: Floats
    lanes: Ints
    amounts: Floats
    exposure: Floats
    closes: Floats
    unit: float

    @cached_property
    def dates(self) -> Floats:
        """(dates,) the distinct days."""
        return np.unique(self.days)

    @cached_property
    def date_of(self) -> Ints:
        """(departures,) each one's index among the `dates`."""
        return np.searchsorted(self.dates, self.days)

    def by_date(self, cells: Floats) -> Floats:
        """Add up (departures, ...) ``cells`` over the lanes, to (dates, ...)."""
        return np.add.reduceat(cells, np.searchsorted(self.days, self.dates))

    def known_until(self, days: Floats, moments: Floats) -> Floats:
        """Return (..., intervals) the last date before ``days`` whose interval was over by then."""
        return np.minimum(moments[..., None] + self.closes, days[..., None] - 1)


class RecentSums:
    """Sums of (departures, intervals, ...) ``cells`` over the latest departures of a group."""

    def __init__(self, days: Floats, groups: Ints, cells: Floats) -> None:
        order = np.argsort(groups, kind="stable")
        self._keys = groups[order] * _APART + days[order]
        sums = np.concatenate([0 * cells[:1], cells[order].cumsum(axis=0)])
        # One flat index is several times as quick as two.
        self._sums = sums.reshape(-1, *cells.shape[2:])

    def __call__(self, groups: Ints, until: Floats, count: int) -> Floats:
        """Sum over the last ``count`` departures of (rows,) ``groups``, up to a date.

        ``until`` is (rows, intervals), and the result (rows, intervals, ...).
        """
        base, intervals = groups[:, None] * _APART, np.arange(until.shape[1])
        stop = np.searchsorted(self._keys, base + until, "right")
        start = np.maximum(stop - count, np.searchsorted(self._keys, base - _APART / 2))
        upper, lower = (self._sums.take(i * len(intervals) + intervals, 0) for i in (stop, start))
        return np.maximum(upper - lower, 0)


def decayed_sums(values: Floats, half_lives: Floats | float) -> Floats:
    """Return, for each i from 0 to the length, the sum of the first i values, decayed by age.

    Several ``half_lives`` go with the last axis.
    """
    sums = np.concatenate([0 * values[:1], values])
    # Doubling the reach each time takes a few array operations, where a recursion takes a loop.
    reach, farthest = 1, min(len(sums), 30 * np.max(half_lives))
    # A whole row of factors, as NumPy broadcasts slowly along a short last axis.
    decay = np.empty(sums.shape[1:], sums.dtype)
    while reach < farthest:
        decay[...] = 0.5 ** np.minimum(reach / half_lives, 60)
        sums[reach:] += decay * sums[:-reach]
        reach *= 2
    return sums


def smoothed(came: Floats, due: Floats, half_life: float, borrowed: float) -> Floats:
    """Return (dates, intervals) what ``came`` over what was ``due``, on the dates around each."""
    both = np.stack([came, due], axis=1)
    around = decayed_sums(both, half_life)[1:] + decayed_sums(both[::-1], half_life)[:0:-1] - both
    return shrunk_ratios(around[:, 0], around[:, 1], borrowed, axis=1)[0]


def shrunk_ratios(came: Floats, due: Floats, borrowed: float, axis: int) -> tuple[Floats, Floats]:
    """Return what ``came`` over what was ``due``: in each interval along an ``axis``, and in all.

    Each interval has an amount ``borrowed`` at the ratio of all.
    """
    totals = [each.sum(axis, keepdims=True) + borrowed / 100 for each in (came, due)]
    overall = totals[0] / totals[1]
    return (came + borrowed * overall) / (due + borrowed), overall
