"""The simple forecasts that are blended. Each uses only what was known at a given moment.

`Levels` and `Seasons` follow all lanes together. `OwnLane` and `SteadyTotal` then look at one.
"""

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.forecasts.calendar import YEAR
from bookrm.forecasts.patterns import Patterns
from bookrm.forecasts.series import RecentSums, Series, decayed_sums, shrunk_ratios, smoothed

#: The naive forecast is the mean of so many like departures that have left.
NAIVE_DEPARTURES = 4
#: Classical pick-up is the mean of so many, for each booking interval that they have passed.
PICK_UP_DEPARTURES = 8

# In requests: what an interval borrows from the others, and a lane from all lanes.
_BORROWED, _BORROWED_BY_A_LANE = 2, 10
_LANE_DEPARTURES = (10, 40)
# The usual total is the mean of so many departures. What has come is that of a few neighbours,
# since a departure's own requests are left to its pace.
_TOTAL_DEPARTURES, _NEIGHBOURS = 250, 14
# How far a forecast is moved toward the rest of the usual total, on a scale of logarithms.
_TOWARD_THE_TOTAL = np.array([0.4, 0.8])
# Last year's season is smoothed with these half-lives, and this year's growth with those.
_SEASONS, _GROWTH_HALF_LIVES = (3, 10), (14, 60, np.inf)
# The largest factor by which early bookings may change what is expected of the later ones.
_MOST_CHANGE = 4.0
# The least and the greatest age, in dates, at which a step is looked for.
_AGES = (4, 256)
# The gain in log-likelihood that makes a step at one age as likely as none.
_STEP_EVIDENCE = 6.0


class _Smoothed:
    """Decayed sums of (dates, 2, intervals, kinds) amounts that came and that were due."""

    def __init__(self, series: Series, amounts: Floats, half_lives: Floats) -> None:
        self.series = series
        #: (dates + 1, 2, intervals, kinds) over the dates before each.
        self.sums = decayed_sums(amounts.astype(np.float32), half_lives)
        self._sides = [self.sums[:, side].reshape(-1, len(half_lives)) for side in (0, 1)]

    def __call__(self, days: Floats, moments: Floats) -> tuple[Ints, Floats, Floats]:
        """Return how many dates were known for each interval, and `shrunk_ratios` over those."""
        series, count = self.series, len(self.series.closes)
        places = np.searchsorted(series.dates, series.known_until(days[:, None], moments), "right")
        came, due = (each.take(places * count + np.arange(count), 0) for each in self._sides)
        return places, *shrunk_ratios(came, due, _BORROWED, axis=-2)


def _came_and_due(series: Series, patterns: Patterns) -> tuple[Floats, Floats]:
    """Return (dates, intervals) amounts in requests; those due without weekdays and with, last."""
    due = [series.by_date(series.exposure * each) for each in patterns(series.days, series.lanes)]
    return series.by_date(series.amounts) / series.unit, np.stack(due, axis=-1) / series.unit


class Levels:
    """Exponentially smoothed factors on a series' `Patterns`, for all lanes together.

    Each half-life, in dates, is tried with weekday factors and without, and in four ways:

    - for each booking interval by itself, which is additive pick-up;
    - over all intervals, which follows the bookings of the last few days;
    - for each interval, scaled by how early bookings have moved since: multiplicative pick-up;
    - from the latest early bookings alone.

    The last candidate is the mean since the latest step, which is looked for at ``step_ages``
    ages. None carries a trend forward.

    Attributes
    ----------
    by_weekday : (candidates,)
        1 for those that are factors on the patterns with weekday, and 0 for the others.
    """

    def __init__(
        self, series: Series, patterns: Patterns, half_lives: Sequence[float], step_ages: int
    ) -> None:
        self.series, (came, due) = series, _came_and_due(series, patterns)
        self._steps = _Steps(came, due[..., 1], patterns.levels, step_ages)
        # A kind is a half-life, with or without weekdays.
        weekdays = np.repeat([1, 0], len(half_lives))
        self.by_weekday = np.append(np.tile(weekdays, 4), 1)
        both = np.stack(np.broadcast_arrays(came[..., None], due[..., weekdays]), axis=1)
        self._smoothed = _Smoothed(series, both, np.tile(half_lives, 2))
        early = np.pad(self._smoothed.sums.cumsum(axis=2), ((0, 0), (0, 0), (1, 0), (0, 0)))
        early += _BORROWED
        #: (dates + 1) * (intervals + 1) rows: the ratio over the intervals before each, by kind.
        self._early = (early[:, 0] / early[:, 1]).reshape(-1, len(weekdays))

    def __call__(self, days: Floats, moments: Floats) -> Floats:
        """Return (days, moments, intervals, candidates) factors, as of (days, moments) moments."""
        closes, (places, own, overall) = self.series.closes, self._smoothed(days, moments)
        # The intervals that are over: on the latest dates, against those that each level rests on.
        # Before any is, the first one still tells of the dates that have passed it.
        passed = np.sum((days[:, None] - moments)[..., None] <= closes, -1, keepdims=True)
        early = self._early.take(places * (len(closes) + 1) + np.maximum(passed, 1), 0)
        change = (early[:, :, :1] / early).clip(1 / _MOST_CHANGE, _MOST_CHANGE)

        latest = early[:, :, :1].clip(own / _MOST_CHANGE, own * _MOST_CHANGE)
        ways = np.broadcast_arrays(own, overall, own * change, latest)
        since_step = np.broadcast_to(self._steps(places)[..., None, None], (*own.shape[:3], 1))
        return np.concatenate([*ways, since_step], axis=-1, dtype=np.float32)


class Seasons:
    """Factors on the `Patterns` with weekday: the level of a year before, and the growth since."""

    def __init__(self, series: Series, patterns: Patterns) -> None:
        self.series, (came, due) = series, _came_and_due(series, patterns)
        self._seasons = [smoothed(came, due[..., 1], each, 4 * _BORROWED) for each in _SEASONS]
        expected = due[..., 1:] * self._last_year(series.dates)
        both = np.stack(np.broadcast_arrays(came[..., None], expected), axis=1)
        # Growth starts from none, or that in the earliest bookings would be expected of all.
        first_year = ~has_year_before(series, series.dates)
        both[first_year] = due[first_year][:, None, :, 1:]
        self._growth = _Smoothed(series, both, np.tile(_GROWTH_HALF_LIVES, len(_SEASONS)))

    def _last_year(self, days: Floats) -> Floats:
        """Return (days, intervals, candidates) the level in the last known year before."""
        dates, then = self.series.dates, _year_before(self.series, days)
        found = [[np.interp(then, dates, each) for each in season.T] for season in self._seasons]
        return np.array(found, dtype=np.float32).T.repeat(len(_GROWTH_HALF_LIVES), axis=-1)

    def __call__(self, days: Floats, moments: Floats) -> Floats:
        """Return factors as `Levels` does."""
        return self._growth(days, moments)[1] * self._last_year(days)[:, None]


def _year_before(series: Series, days: Floats) -> Floats:
    """Go back from ``days`` by the fewest whole years that do not end beyond the series."""
    return days - YEAR * np.maximum(np.ceil((days - series.dates[-1]) / YEAR), 1)


def has_year_before(series: Series, days: Floats) -> Bools:
    """Return which ``days`` have their season in the series."""
    return (_year_before(series, days) > series.dates[0] - 3) & (np.ptp(series.dates) > YEAR / 2)


class _Steps:
    """The level since the last step in (dates, intervals) amounts, or their mean if none shows.

    A step is looked for at several ages, by setting what came since beside what came before. The
    means since each are then weighted by how likely a step there is.
    """

    def __init__(self, came: Floats, due: Floats, levels: Floats, ages: int) -> None:
        self._ages = np.geomspace(*_AGES, ages).round().astype(np.int64)
        misfit = (came - due * levels).sum(axis=1)
        self._noise = max(float(misfit @ misfit) / max(float(came.sum()), 1e-100), 1e-9)
        #: (intervals, 2, dates + 1) what came and what was due before each date.
        self._sums = np.zeros((came.shape[1], 2, len(came) + 1))
        self._sums[..., 1:] = np.stack([came.T, due.T], axis=1).cumsum(axis=2)

    def __call__(self, places: Ints) -> Floats:
        """Return (...,) levels, from how many dates were known for each of (..., intervals)."""
        ages = np.array([0, *self._ages, self._sums.shape[2]])
        starts = np.maximum(np.moveaxis(places, -1, 0)[..., None] - ages, 0)
        before = reduce(np.add, map(partial(np.take, axis=1), self._sums, starts, strict=True))
        since = before[..., :1] - before[..., 1:]
        after = since[..., :-1]
        # What came since is set against about twice as long a time before it.
        count = len(self._ages)
        both = since.take(np.minimum(np.arange(count) + count // 4, count), -1)

        def likelihood(sums: Floats) -> Floats:
            came, due = np.maximum(sums, 1e-9)
            return came * np.log(came / due)

        gains = (likelihood(after) + likelihood(both - after) - likelihood(both)) / self._noise
        odds = np.concatenate([gains - _STEP_EVIDENCE, 0 * gains[..., :1]], axis=-1)
        weights = np.exp(odds - odds.max(axis=-1, keepdims=True))
        means = (since[0] + _BORROWED / 100) / (since[1] + _BORROWED / 100)
        return (weights * means).sum(axis=-1) / weights.sum(axis=-1)


class OwnLane:
    """Candidates for one departure: all lanes' forecast, and what its own lane has done lately."""

    def __init__(self, series: Series, patterns: Patterns) -> None:
        self.series = series
        due = series.exposure * patterns(series.days, series.lanes)[1]
        cells = np.stack([series.amounts, due], axis=-1)
        self._like = RecentSums(series.days, _like(series.days, series.lanes), cells)
        cells = np.stack([series.amounts, due * patterns.levels[series.date_of]], axis=-1)
        several = np.ptp(series.lanes) > 0
        self._lane = RecentSums(series.days, series.lanes, cells) if several else None

    def __call__(
        self, days: Floats, lanes: Ints, moments: Floats, usual: Floats, common: Floats
    ) -> Floats:
        """Return (rows, intervals, candidates) ratios, as of the (rows,) ``moments``.

        ``usual`` is what the patterns give, and ``common`` the forecast from all lanes. The first
        candidate is classical pick-up, the second the naive forecast, and the third ``common``.
        """
        series, like = self.series, _like(days, lanes)
        until, sliver = series.known_until(days, moments), 1e-3 * series.unit
        left = np.broadcast_to(until[:, -1:], until.shape)
        found = [
            (usual * sums[..., 0] + sliver * common) / (sums[..., 1] + sliver)
            for sums in (
                self._like(like, until, PICK_UP_DEPARTURES),
                self._like(like, left, NAIVE_DEPARTURES),
            )
        ]
        found.append(common)
        if self._lane:
            borrowed = _BORROWED_BY_A_LANE * series.unit
            for count in _LANE_DEPARTURES:
                sums = self._lane(lanes, until, count).sum(axis=1) + borrowed
                found.append(common * sums[:, :1] / sums[:, 1:])
        return np.stack(found, axis=-1)


class SteadyTotal:
    """Candidates for a lane whose departures end about equally full, however early they book.

    What is still to come is then the usual total, less what has come. Sales that a capacity limits
    are like that, and so is demand whose customers only change when they book.
    """

    def __init__(self, series: Series, patterns: Patterns) -> None:
        self.series = series
        due = series.exposure * patterns(series.days, series.lanes)[1]
        self._sums = RecentSums(series.days, series.lanes, np.stack([series.amounts, due], axis=-1))

    def __call__(
        self, days: Floats, lanes: Ints, moments: Floats, usual: Floats, common: Floats
    ) -> Floats:
        """Return ratios as `OwnLane` does: ``common``, moved toward the rest of the total."""
        series, until = self.series, self.series.known_until(days, moments)

        def lately(dates: Floats, count: int) -> Floats:
            sums = self._sums(lanes, dates, count) + 1e-3 * series.unit
            return usual * sums[..., 0] / sums[..., 1]

        over = (days - moments)[:, None] <= series.closes
        total = lately(np.broadcast_to(until[:, -1:], until.shape), _TOTAL_DEPARTURES).sum(axis=1)
        rest = total - lately(until, _NEIGHBOURS).sum(axis=1, where=over)
        change = rest / np.maximum(common.sum(axis=1, where=~over), 1e-100)
        factors = change.clip(1 / _MOST_CHANGE, _MOST_CHANGE)[:, None, None] ** _TOWARD_THE_TOTAL
        return common[..., None] * np.where(over[..., None], 1, factors)


def _like(days: Floats, lanes: Ints) -> Ints:
    """Group departures by lane and weekday."""
    return 7 * lanes + days.astype(np.int64) % 7
