"""Blends the candidate forecasts of a series by their own past errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.forecasts.calendar import YEAR
from bookrm.forecasts.candidates import Levels, OwnLane, Seasons, SteadyTotal, has_year_before
from bookrm.forecasts.past_errors import Errors, Past
from bookrm.forecasts.patterns import Patterns
from bookrm.forecasts.series import Series

# In departures: the weight of the belief that a year's swings are seasons, and will return.
_SEASON_PRIOR = 40
# The log-odds against last year's season, where the year had no swings.
_SEASON_DOUBT = 1.0
# The level since a step is one candidate among some twenty smoothers, so it gets these log-odds.
_STEP_LEAD = 3.0
# It gets these more where the level shows no sign of moving, as any smoother only adds noise then.
_STEADY_LEAD = 4.0
# The same for the forecast from all lanes, over those from a few departures of one.
_COMMON_LEAD = 2.0
# At so many ages a new fit looks for a step. A stored one keeps its own number.
_STEP_AGES = 25


@dataclass(frozen=True, eq=False)
class Blend:
    """A forecast of a ``series``. Without ``half_lives`` it is classical pick-up alone.

    Attributes
    ----------
    level_weights, season_weights, lane_weights : (origins, candidates)
        Of the `Levels`; of their blend, and then the `Seasons`, on a day that has a year
        before it; and of the `OwnLane` candidates. Only in stored files do the rows differ.
    trust : (origins,)
        In a departure's own pace, as `pace_factor` takes it.
    step_ages
        As in `Levels`.
    steady_total
        Whether the candidates of `SteadyTotal` follow those of `OwnLane`.
    """

    series: Series
    patterns: Patterns
    half_lives: tuple[float, ...]
    level_weights: Floats
    season_weights: Floats
    lane_weights: Floats
    trust: Floats
    step_ages: int = 16
    steady_total: bool = False

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self.series, self.patterns, self.half_lives, self.step_ages)

    @cached_property
    def _seasons(self) -> Seasons:
        return Seasons(self.series, self.patterns)

    @cached_property
    def _by_lane(self) -> Callable[..., Floats]:
        return _lane_candidates(self.series, self.patterns, self.steady_total)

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
        found = self._by_lane(days[rows], lanes, np.full(len(rows), now), usual[1], common)
        found = np.einsum("rkc,rc->rk", found, self.lane_weights[origins[rows]])
        return found.reshape(len(days), -1, found.shape[1])


def fit_blend(
    series: Series,
    patterns: Patterns,
    past: Past,
    half_lives: tuple[float, ...],
    paced: bool,
    steady_total: bool,
) -> tuple[Blend, Floats]:
    """Weigh the candidates, and the departure's own pace if the blend is to be ``paced``.

    Also returns what it forecasts for the past: (rows, origins, intervals) ratios.
    """
    count, rows = len(series.closes), past.rows
    days, lanes, date_of = series.days[rows], series.lanes[rows], series.date_of[rows]
    usual = patterns(days, lanes)
    common = np.repeat(usual[1, :, None], count, axis=1)
    weights: list[Floats] = [np.ones((count, 0))] * 2
    steady = _STEADY_LEAD * _steadiness(series, patterns) if half_lives else 0.0
    if half_lives:
        shared, factors = _blended_levels(series, patterns, past, half_lives, paced, steady)
        weights = [np.tile(each, (count, 1)) for each in shared]
        common = np.einsum("wrk,rokw->rok", usual, factors[np.searchsorted(past.dates, date_of)])

    each = np.repeat(np.arange(len(rows)), count)
    moments, flat = (days[:, None] - past.origins).ravel(), common.reshape(-1, count)
    by_lane = _lane_candidates(series, patterns, steady_total)
    found = by_lane(days[each], lanes[each], moments, usual[1, each], flat)
    found, exposure = found.reshape(*common.shape, -1), series.exposure[rows, None, :, None]
    errors = Errors(series, past, series.amounts[rows], date_of, paced and bool(half_lives))
    lane_weights = np.eye(found.shape[-1])[[0] * count]
    if half_lives:
        lead = _COMMON_LEAD * (np.arange(found.shape[-1]) == 2)
        if steady_total:
            # While nothing moves, errors tell no candidate from another; and a step is likelier.
            lead[-2:] = -steady
        lane_weights[:] = errors.weights(errors.logs(found * exposure), lead).sum(axis=0)
    ratios = found @ lane_weights[..., None]
    trust, pace = errors.pace(ratios * exposure)
    learned = (weights[0], weights[1], lane_weights, trust)
    blend = Blend(series, patterns, half_lives, *learned, _STEP_AGES, steady_total)
    return blend, ratios[..., 0] * pace[..., None]


def _lane_candidates(
    series: Series, patterns: Patterns, steady_total: bool
) -> Callable[..., Floats]:
    """Return `OwnLane`, or a function like it that adds the candidates of `SteadyTotal`."""
    kinds: list[Callable[..., Floats]] = [OwnLane(series, patterns)]
    kinds += [SteadyTotal(series, patterns)] if steady_total else []
    return lambda *asked: np.concatenate([kind(*asked) for kind in kinds], axis=-1)


def _blended_levels(
    series: Series,
    patterns: Patterns,
    past: Past,
    half_lives: tuple[float, ...],
    paced: bool,
    steady: float,
) -> tuple[list[Floats], Floats]:
    """Weigh the `Levels` by their errors in the totals over all lanes; then the `Seasons`.

    ``steady`` is the log-odds that the level does not move, other than by a step.
    Also returns their blend, as (past dates, origins, intervals, 2) factors on the two patterns.
    """
    dates, came = series.dates[past.dates], series.by_date(series.amounts)[past.dates]
    moments, usual = dates[:, None] - past.origins, patterns(series.days, series.lanes)
    due = np.stack([series.by_date(series.exposure * each)[past.dates] for each in usual], axis=-1)
    due = due[:, None].astype(np.float32)

    levels = Levels(series, patterns, half_lives, _STEP_AGES)
    factors, errors = levels(dates, moments), Errors(series, past, came, past.dates, paced)
    logs = errors.logs(factors * due[..., levels.by_weekday])
    lead = (_STEP_LEAD + steady) * (np.arange(factors.shape[-1]) == factors.shape[-1] - 1)
    weights = errors.weights(logs, lead).sum(axis=0)
    blended = factors @ _by_weekday(levels, weights).astype(np.float32)
    if np.ptp(series.dates) <= YEAR / 2:
        return [weights, np.ones(1)], blended

    # Last year's season cannot be tried until it is needed. So it starts with a lead, which is
    # larger the more it would have helped to know each date's level beforehand.
    hindsight = errors.logs(due[..., 1:] * patterns.levels[past.dates, None, :, None])
    helped = np.mean(logs.min(axis=(0, 2)) - hindsight.min(axis=(0, 2))).clip(0)
    known = has_year_before(series, dates)
    seasons = Seasons(series, patterns)(dates[known], moments[known])
    tried = [np.sum(blended * due, axis=-1, keepdims=True)[known], seasons * due[known][..., 1:]]
    errors = Errors(series, past, came[known], past.dates[known], paced)
    lead = _SEASON_PRIOR * helped - _SEASON_DOUBT - steady - np.log(seasons.shape[-1])
    lead = lead * (np.arange(seasons.shape[-1] + 1) > 0)
    season_weights = errors.weights(errors.logs(np.concatenate(tried, -1)), lead).sum(axis=0)
    blended[known] = _with_seasons(blended[known], seasons, season_weights)
    return [weights, season_weights], blended


def _steadiness(series: Series, patterns: Patterns) -> float:
    """Return 1 if weeks and months differ from the ``patterns`` as single dates imply.

    It falls to 0 as they differ clearly more, which shows that the level moves. One step is
    allowed for, because the mean since the latest step follows that.
    """
    expected = series.exposure * patterns(series.days, series.lanes)[1]
    came, due = (series.by_date(each).sum(axis=1) for each in (series.amounts, expected))
    misfit, scores = came - due * _levels_around_a_step(came, due), []
    for dates in (7, 28):
        sums = np.bincount(np.arange(len(misfit))[::-1] // dates, misfit)
        # Without a moving level this ratio is about 1, with a variance of 2 over the blocks.
        ratio = sums @ sums / max(float(misfit @ misfit), 1e-100)
        scores.append((ratio - 1) * np.sqrt(len(sums) / 2))
    return float(np.clip((3 - max(scores)) / 1.5, 0, 1))


def _levels_around_a_step(came: Floats, due: Floats) -> Floats:
    """Return (dates,) what ``came`` over what was ``due``, on each side of the likeliest step."""
    before = np.maximum([came.cumsum(), due.cumsum()], 1e-100)
    sides = np.stack([before, np.maximum(before[:, -1:] - before, 1e-100)])
    levels = sides[:, 0] / sides[:, 1]
    last = np.sum(sides[:, 0] * np.log(levels), axis=0).argmax()
    return np.where(np.arange(len(came)) <= last, *levels[:, last])


def _with_seasons(levels: Floats, seasons: Floats, weights: Floats) -> Floats:
    """Blend (..., intervals, 2) ``levels`` with (..., intervals, candidates) seasonal ones."""
    return weights[..., :1, None] * levels + (seasons @ weights[..., 1:, None]) * [0, 1]


def _by_weekday(levels: Levels, weights: Floats) -> Floats:
    """Split (..., candidates) weights in two, along a new axis: without weekdays, and with."""
    return weights[..., None] * (levels.by_weekday[:, None] == np.arange(2))
