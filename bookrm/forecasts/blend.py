"""Blends the candidate forecasts of a series by their own past errors.

The past is forecast again from an *origin* at the start of each booking interval, and the error is
that in the total still to come. So the weights may differ with the time that is left.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.streams import stream
from bookrm.forecasts.calendar import YEAR
from bookrm.forecasts.candidates import Levels, OwnLane, has_year_before
from bookrm.forecasts.patterns import Patterns
from bookrm.forecasts.series import Series, smoothed

# The shares of a departure's own pace so far that may be carried over to what is still to come.
_CREDIBILITIES = np.array([0.0, 0.15, 0.35, 0.6, 0.85])
# Neighbouring departures err alike, so each counts as this much of an independent one.
_INDEPENDENT, _MOST_INDEPENDENT = 0.5, 300
# In departures: the weight of the belief that a year's swings are seasons, and will return.
_SEASON_PRIOR = 20
# The log-odds against last year's season, where the year had no swings.
_SEASON_DOUBT = 1.0
# The level since a step is one candidate among some twenty smoothers, so it gets these log-odds.
_STEP_LEAD = 3.0
# It gets these more where the level shows no sign of moving, as any smoother only adds noise then.
_STEADY_LEAD = 4.0
# The same for the forecast from all lanes, over those from a few departures of one.
_COMMON_LEAD = 2.0
# How much of an origin's weights comes from the errors at all origins.
_SHARED = 0.8
# Errors are looked at as far back as this many times their half-life.
_REACH = 3
# From these ages on, only every second date is tried, and then every fourth.
_THINNED_FROM = (50, 120)
# Intervals forget past errors this many times as fast as the weights do.
_RECENCY = 4
# The bootstrap keeps so many dates together, as neighbours err alike.
_BLOCK, _RESAMPLES = 14, 32
_LEVEL_HALF_LIFE, _LEAST_LEVEL = 7, 0.1
_FIRST_DATES, _MOST_DEPARTURES = 8, 1200


@dataclass(frozen=True, eq=False)
class Past:
    """The departures on which forecasts are tried.

    Attributes
    ----------
    dates, rows : (dates,), (rows,)
        Samples of the latest dates of a series, and of their departures, as indices.
    weights, recent : (all dates,)
        Falling with age, the second faster; 0 for a date that is not tried.
    resamples : (resamples, all dates)
        The weights, with random factors on blocks of dates: a Bayesian bootstrap.
    origins : (intervals,)
        How many days before departure each forecast is made.
    """

    dates: Ints
    rows: Ints
    weights: Floats
    recent: Floats
    resamples: Floats
    origins: Floats

    @classmethod
    def of(cls, series: Series, now: float, origins: Floats, memory: float) -> "Past":
        """Choose the departures, whose weights halve with each ``memory`` dates before ``now``."""
        left = int(np.searchsorted(series.dates, now))
        first = max(min(_FIRST_DATES, left // 2), left - int(_REACH * memory))
        places = np.arange(len(series.dates))
        # Older dates weigh little, so each that is tried stands for several.
        ages = np.maximum(left - places, 0)
        strides = 2 ** np.searchsorted(_THINNED_FROM, ages)
        weights = 0.5 ** (ages / memory) * strides * (ages % strides == 0) * (places >= first)
        rows = np.flatnonzero(weights[series.date_of])
        # The golden ratio spreads the sample evenly, whatever the number of lanes.
        rows = rows[(np.arange(len(rows)) * 0.618034) % 1 * len(rows) <= _MOST_DEPARTURES]
        blocks = places[::-1] // _BLOCK
        factors = stream(0, "resamples").standard_exponential((blocks[0] + 1, _RESAMPLES))
        recent = weights * 0.5 ** (ages * (_RECENCY - 1) / memory)
        resamples = weights * factors[blocks].T
        return cls(np.flatnonzero(weights), rows, weights, recent, resamples, origins)


@dataclass(frozen=True, eq=False)
class Blend:
    """A forecast of a ``series``. Without ``half_lives`` it is classical pick-up alone.

    Attributes
    ----------
    level_weights, season_weights, lane_weights : (origins, candidates)
        Of the `Levels`; of their blend, and then the seasonal `Levels`, on a day that has a year
        before it; and of the `OwnLane` candidates.
    trust : (origins,)
        With x so far where e was expected, what is to come is scaled by (1 + trust x) / (1 + trust
        e). That is Bayes's rule for a count whose level has a gamma distribution.
    """

    series: Series
    patterns: Patterns
    half_lives: tuple[float, ...]
    level_weights: Floats
    season_weights: Floats
    lane_weights: Floats
    trust: Floats

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self.series, self.patterns, self.half_lives, seasonal=False)

    @cached_property
    def _seasons(self) -> Levels:
        return Levels(self.series, self.patterns, self.half_lives, seasonal=True)

    @cached_property
    def _own_lane(self) -> OwnLane:
        return OwnLane(self.series, self.patterns)

    def seasonal_share(self) -> float:
        """Return the weight that last year's season has on the next days."""
        known = self.half_lives and has_year_before(self.series, self.series.dates[-1:])[0]
        return float(1 - self.season_weights[:, 0].mean()) if known else 0.0

    def __call__(self, days: Floats, now: float, origins: Ints) -> Floats:
        """Return (days, lanes + 1, intervals) ratios as of ``now``, with each day's weights."""
        lanes = np.append(np.arange(len(self.patterns.usual) - 1), -1)
        rows = np.repeat(np.arange(len(days)), len(lanes))
        lanes, moments = np.tile(lanes, len(days)), np.full((len(days), 1), now)
        usual = self.patterns(days[rows], lanes)
        common = usual[1]
        if self.half_lives:
            weights = _by_weekday(self._levels, self.level_weights[origins])
            levels = self._levels(days, moments)[:, 0] @ weights
            if (known := has_year_before(self.series, days)).any():
                seasons = self._seasons(days[known], moments[known])[:, 0]
                levels[known] = _with_seasons(
                    levels[known], seasons, self.season_weights[origins[known]]
                )
            common = np.einsum("wrk,rkw->rk", usual, levels[rows])
        found = self._own_lane(days[rows], lanes, np.full(len(rows), now), usual[1], common)
        found = np.einsum("rkc,rc->rk", found, self.lane_weights[origins[rows]])
        return found.reshape(len(days), -1, found.shape[1])


def fit_blend(
    series: Series, patterns: Patterns, past: Past, half_lives: tuple[float, ...], paced: bool
) -> tuple[Blend, Floats]:
    """Weigh the candidates, and the departure's own pace if the blend is to be ``paced``.

    Also returns what it forecasts for the past: (rows, origins, intervals) ratios.
    """
    count, rows = len(series.closes), past.rows
    days, lanes, date_of = series.days[rows], series.lanes[rows], series.date_of[rows]
    usual = patterns(days, lanes)
    common = np.repeat(usual[1, :, None], count, axis=1)
    weights: list[Floats] = [np.ones((count, 0))] * 2
    if half_lives:
        weights, factors = _blended_levels(series, patterns, past, half_lives, paced)
        common = np.einsum("wrk,rokw->rok", usual, factors[np.searchsorted(past.dates, date_of)])

    each = np.repeat(np.arange(len(rows)), count)
    moments, flat = (days[:, None] - past.origins).ravel(), common.reshape(-1, count)
    found = OwnLane(series, patterns)(days[each], lanes[each], moments, usual[1, each], flat)
    found, exposure = found.reshape(*common.shape, -1), series.exposure[rows, None, :, None]
    errors = _Errors(series, past, series.amounts[rows], date_of, paced and bool(half_lives))
    lane_weights = np.eye(found.shape[-1])[[0] * count]
    if half_lives:
        lead = _COMMON_LEAD * (np.arange(found.shape[-1]) == 2)
        lane_weights = errors.weights(errors.logs(found * exposure), lead).sum(axis=0)
    ratios = found @ lane_weights[..., None]
    trust, pace = errors.pace(ratios * exposure)
    blend = Blend(series, patterns, half_lives, weights[0], weights[1], lane_weights, trust)
    return blend, ratios[..., 0] * pace[..., None]


def _blended_levels(
    series: Series, patterns: Patterns, past: Past, half_lives: tuple[float, ...], paced: bool
) -> tuple[list[Floats], Floats]:
    """Weigh the `Levels` by their errors in the totals over all lanes; then the seasonal ones.

    Also returns their blend, as (past dates, origins, intervals, 2) factors on the two patterns.
    """
    dates, came = series.dates[past.dates], series.by_date(series.amounts)[past.dates]
    moments, usual = dates[:, None] - past.origins, patterns(series.days, series.lanes)
    due = np.stack([series.by_date(series.exposure * each)[past.dates] for each in usual], axis=-1)
    due = due[:, None].astype(np.float32)

    levels = Levels(series, patterns, half_lives, seasonal=False)
    factors, errors = levels(dates, moments), _Errors(series, past, came, past.dates, paced)
    logs = errors.logs(factors * due[..., levels.by_weekday])
    steady = _STEADY_LEAD * _steadiness(series, series.exposure * usual[1])
    lead = (_STEP_LEAD + steady) * (np.arange(factors.shape[-1]) == factors.shape[-1] - 1)
    weights = errors.weights(logs, lead).sum(axis=0)
    blended = factors @ _by_weekday(levels, weights).astype(np.float32)
    if np.ptp(series.dates) <= YEAR / 2:
        return [weights, np.ones((len(weights), 1))], blended

    # Last year's season cannot be tried until it is needed. So it starts with a lead, which is
    # larger the more it would have helped to know each date's level beforehand.
    hindsight = errors.logs(due[..., 1:] * patterns.levels[past.dates, None, :, None])
    helped = np.mean(logs.min(axis=(0, 3)) - hindsight.min(axis=(0, 3)), axis=0).clip(0)
    known = has_year_before(series, dates)
    seasons = Levels(series, patterns, half_lives, seasonal=True)(dates[known], moments[known])
    tried = [np.sum(blended * due, axis=-1, keepdims=True)[known], seasons * due[known][..., 1:]]
    errors = _Errors(series, past, came[known], past.dates[known], paced)
    lead = _SEASON_PRIOR * helped[:, None] - _SEASON_DOUBT - steady - np.log(seasons.shape[-1])
    lead = lead * (np.arange(seasons.shape[-1] + 1) > 0)
    season_weights = errors.weights(errors.logs(np.concatenate(tried, -1)), lead).sum(axis=0)
    blended[known] = _with_seasons(blended[known], seasons, season_weights)
    return [weights, season_weights], blended


def _steadiness(series: Series, expected: Floats) -> float:
    """Return 1 if weeks and months differ from the ``expected`` cells as single dates imply.

    It falls to 0 as they differ clearly more, which shows that the level moves.
    """
    came, due = (series.by_date(each).sum(axis=1) for each in (series.amounts, expected))
    misfit, scores = came - due * came.sum() / max(due.sum(), 1e-100), []
    for dates in (7, 28):
        sums = np.bincount(np.arange(len(misfit))[::-1] // dates, misfit)
        # Without a moving level this ratio is about 1, with a variance of 2 over the blocks.
        ratio = sums @ sums / max(misfit @ misfit, 1e-100)
        scores.append((ratio - 1) * np.sqrt(len(sums) / 2))
    return float(np.clip((3 - max(scores)) / 1.5, 0, 1))


def _with_seasons(levels: Floats, seasons: Floats, weights: Floats) -> Floats:
    """Blend (..., intervals, 2) ``levels`` with (..., intervals, candidates) seasonal ones."""
    return weights[..., :1, None] * levels + (seasons @ weights[..., 1:, None]) * [0, 1]


def _relative(series: Series, past: Past) -> Floats:
    """Return (resamples, dates) weights that make each error relative to its time's usual amount.

    Otherwise the few dates of a peak would decide for all others.
    """
    came, seen = (
        series.by_date(each).sum(1, keepdims=True)
        for each in (series.amounts, np.sign(series.exposure))
    )
    mean = max(came.mean(), 1e-100)
    levels = smoothed(came, seen * mean / seen.mean(), _LEVEL_HALF_LIFE, mean)[:, 0]
    return past.resamples / np.maximum(levels, _LEAST_LEVEL)


def _by_weekday(levels: Levels, weights: Floats) -> Floats:
    """Split (..., candidates) weights in two, along a new axis: without weekdays, and with."""
    return weights[..., None] * (levels.by_weekday[:, None] == np.arange(2))


class _Errors:
    """Judges forecasts of (rows, intervals) ``amounts``, whose rows are of these ``dates``.

    Forecasts are (rows, origins, intervals, candidates).
    """

    def __init__(
        self, series: Series, past: Past, amounts: Floats, dates: Ints, paced: bool
    ) -> None:
        before = np.tri(amounts.shape[1], k=-1)
        #: (origins, 2, intervals) the intervals before each origin, and those from it on.
        self._split = np.stack([before, 1 - before], axis=1).astype(np.float32)
        self._so_far, self._to_come = amounts @ before.T, amounts @ (1 - before.T)
        self._weights = _relative(series, past)[:, dates].astype(np.float32)
        self._credibilities = _CREDIBILITIES[: None if paced else 1]
        self._power = _INDEPENDENT * min(past.weights[dates].sum(), _MOST_INDEPENDENT)
        seen = past.weights[dates] * (amounts[:, -1] > 0)
        self._usual = seen @ self._so_far / max(seen.sum(), 1e-100)

    def _trust(self, credibilities: Floats | float) -> Floats:
        """Return (origins,) the trust that gives a usual departure's pace this credibility."""
        odds = credibilities / (1 - credibilities)
        return np.divide(odds, self._usual, out=0 * self._usual, where=self._usual > 0)

    def _pace(self, expected: Floats, trust: Floats) -> Floats:
        """Return (rows, origins, candidates) factors, from what was ``expected`` so far."""
        return (1 + trust * self._so_far)[..., None] / (1 + trust[:, None] * expected)

    def logs(self, forecasts: Floats) -> Floats:
        """Return (credibilities, resamples, origins, candidates) logs of the absolute errors."""
        expected, to_come = np.moveaxis(self._split @ forecasts, 2, 0)
        paced = (to_come * self._pace(expected, self._trust(z)) for z in self._credibilities)
        errors = [np.tensordot(self._weights, abs(f - self._to_come[..., None]), 1) for f in paced]
        logs = np.log(errors + 1e-6 * (self._weights @ self._to_come)[..., None] + 1e-100)
        return _SHARED * logs.mean(axis=2, keepdims=True) + (1 - _SHARED) * logs

    def weights(self, logs: Floats, lead: Floats | float = 0.0) -> Floats:
        """Return (credibilities, origins, candidates) weights, from `logs` and a lead in log-odds.

        A weight is a likelihood, for errors with a Laplace distribution: the mean absolute error,
        to a negative power that grows with the number of departures. Its mean over the resamples
        is low for a candidate that owes its lead to a few weeks.
        """
        odds = lead - self._power * logs
        weights = np.exp(odds - odds.max(axis=(0, 3), keepdims=True))
        return (weights / weights.sum(axis=(0, 3), keepdims=True)).mean(axis=1)

    def pace(self, forecasts: Floats) -> tuple[Floats, Floats]:
        """Return the (origins,) trust that suits one forecast, and its (rows, origins) factors."""
        trust = self._trust(self._credibilities @ self.weights(self.logs(forecasts))[..., 0])
        # Nothing has come at the first origin, so its trust cannot be tried.
        trust[0] = trust[min(1, len(trust) - 1)]
        return trust, self._pace((self._split @ forecasts)[:, :, 0], trust)[..., 0]
