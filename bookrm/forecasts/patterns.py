"""The lasting patterns of a series: by booking interval, lane, weekday and event.

They are factors, fitted in turn against a level that moves with time. Each set of factors is
shrunk toward 1 by how much of its spread noise would explain, so one that is not in the data
drops out, and a thin lane takes its shape from the others.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from bookrm.core.arrays import Floats, Ints
from bookrm.core.events import Events
from bookrm.forecasts.series import Series, smoothed

# The shape along the horizon is fitted against a level that follows more closely.
_SHAPE_HALF_LIFE = 4
_ROUNDS = 3
# The level is smoothed over so many dates on each side, and borrows so many requests.
_HALF_LIFE, _BORROWED = 12, 8
# An event's effect may start and end so many days outside its dates.
_MOST_BEFORE, _MOST_AFTER = 7, 21
# The gain in log-likelihood that an effect must bring: on an event's dates, and beyond them.
_EVIDENCE, _EVIDENCE_BEYOND = 2.0, 7.0
_LEAST_FACTOR = 0.02


@dataclass(frozen=True)
class EventEffect:
    """A ``factor`` from some days ``before`` each event of a ``name`` until some ``after`` it."""

    name: str
    before: int
    after: int
    factor: float

    def at(self, days_from: Floats) -> Floats:
        """Return the factors of departures that lie so many days after the event."""
        return np.where((-self.before <= days_from) & (days_from <= self.after), self.factor, 1.0)


@dataclass(frozen=True, eq=False)
class Patterns:
    """The fitted factors. The last row of an array by lane is for a lane that is not known.

    Attributes
    ----------
    usual : (lanes + 1, intervals)
        The ratio of an ordinary day.
    weekdays : (lanes + 1, 7, intervals)
        Factors on it, by the day since 1970 modulo 7.
    levels : (dates, intervals)
        What is left to explain on each date of the series, smoothed with hindsight.
    """

    usual: Floats
    weekdays: Floats
    levels: Floats
    names: NDArray[np.str_]
    events: Events | None = None
    effects: tuple[EventEffect, ...] = ()

    def __call__(self, days: Floats, lanes: Ints) -> Floats:
        """Return (2, departures, intervals) ratios: without the weekday's factor, and with it."""
        ratios = self.usual[lanes]
        for effect in self.effects:
            assert self.events is not None
            own = self.events[self.events.names == effect.name]
            ratios = ratios * effect.at(own.days_from(days, self.names[lanes]))[:, None]
        return np.stack([ratios, ratios * self.weekdays[lanes, days.astype(np.int64) % 7]])


def fit_patterns(
    series: Series, names: tuple[str, ...], events: Events | None, rough: bool = False
) -> Patterns:
    """Fit to a series whose lanes have these ``names``; if ``rough``, in a single round."""
    amounts, exposure, lanes = series.amounts, series.exposure, series.lanes % (len(names) + 1)
    weekday, shape = series.days.astype(np.int64) % 7, (len(names) + 1, amounts.shape[1])
    overall = max(float(amounts.sum()) / max(float(exposure.sum()), 1e-100), 1e-100)
    mean = (amounts.sum(axis=0) + 1e-6 * overall) / (exposure.sum(axis=0) + 1e-6)
    labels, none = np.array([*names, ""]), np.ones((len(series.dates), shape[1]))
    found = Patterns(np.tile(mean, (shape[0], 1)), np.ones((shape[0], 7, shape[1])), none, labels)
    distances = _distances(events, series.days, labels[lanes])
    of_events = np.ones((len(lanes), 1))
    for _ in range(1 if rough else _ROUNDS):
        # The shape along the horizon is that within a date, whose level may go with early booking.
        ratios = mean * found.usual[lanes] / found.usual[-1] * found.weekdays[lanes, weekday]
        came, due = (series.by_date(each) for each in (amounts, exposure * ratios * of_events))
        borrowed = _BORROWED * series.unit
        level = smoothed(came.sum(1)[:, None], due.sum(1)[:, None], _SHAPE_HALF_LIFE, borrowed)
        change = (came.sum(axis=0) + borrowed) / ((due * level).sum(axis=0) + borrowed)
        mean = mean * change
        found = replace(found, usual=found.usual * change, levels=found.levels / change)
        rest = exposure * found.levels[series.date_of] * of_events
        usual = found.usual
        if len(names) > 1 or (names and (series.lanes < 0).any()):
            expected = rest * mean * found.weekdays[lanes, weekday]
            usual = mean * _factors(lanes, shape[0], amounts, expected)
        expected = rest * usual[lanes]
        weekdays = np.tile(_factors(weekday, 7, amounts, expected), (shape[0], 1, 1))
        if len(names) > 1:
            expected = expected * weekdays[0, weekday]
            own = _factors(7 * lanes + weekday, 7 * shape[0], amounts, expected)
            weekdays = weekdays * own.reshape(weekdays.shape)
        expected = exposure * usual[lanes] * weekdays[lanes, weekday]
        # The level is that of ordinary days, or it would take up part of an event's effect.
        came, due = (series.by_date(each * (of_events == 1)) for each in (amounts, expected))
        levels = smoothed(came, due, _HALF_LIFE, _BORROWED * series.unit)
        effects = _event_effects(series, expected * levels[series.date_of], distances)
        of_events = np.ones((len(lanes), 1))
        for effect in effects:
            of_events *= effect.at(distances[effect.name])[:, None]
        found = Patterns(usual, weekdays, levels, labels, events if effects else None, effects)
    return found


def with_missing_days(
    requests: Series, patterns: Patterns, names: tuple[str, ...]
) -> tuple[Series, Patterns]:
    """Fit again to a series of ``requests`` whose log has no row for a departure without any.

    More such departures are missing during a lull, which would hide part of it. So each that is
    there then stands for more than one, as the zeros of a Poisson count imply.
    """
    series, days, lanes = requests, requests.days, requests.lanes
    for _ in range(_ROUNDS):
        if any(effect.factor < 1 for effect in patterns.effects):
            own, usual = (
                p(days, lanes)[1].sum(1) for p in (patterns, replace(patterns, effects=()))
            )
            standing_for = np.expm1(-usual) / np.expm1(-np.minimum(own, usual))
            series = replace(requests, exposure=requests.exposure * standing_for[:, None])
            patterns = fit_patterns(series, names, patterns.events)
    return series, patterns


def _factors(groups: Ints, count: int, amounts: Floats, expected: Floats) -> Floats:
    """Return (count, intervals) factors for the ``groups`` of (departures, intervals) cells."""
    factors = np.ones((count, 1))
    # First for the group as a whole, and then for how it differs along the booking horizon.
    for axis in (1, ()):
        came = amounts.sum(axis, keepdims=True)
        due = (expected * factors[groups]).sum(axis, keepdims=True)
        sums = np.zeros((2, count, came.shape[1]))
        for total, cells in zip(sums, (came, due), strict=True):
            total.T[:] = [np.bincount(groups, column, count) for column in cells.T]
        # The variance over the mean within groups; and, less that noise, the variance between them.
        within = came - due * (sums[0] / np.maximum(sums[1], 1e-100))[groups]
        freedom = 1 - int(np.count_nonzero(sums[1])) / max(int(np.count_nonzero(due)), 1)
        noise = np.sum(within**2) / max(due.sum() * freedom, 1e-100) + 1e-9 * due.mean() + 1e-100
        between = np.sum((sums[0] - sums[1]) ** 2 - noise * sums[1])
        between = max(between, 0) / max(np.sum(sums[1] ** 2), 1e-100) * (freedom > 0)
        factors = factors * (noise + between * sums[0]) / (noise + between * sums[1])
    return np.maximum(factors, _LEAST_FACTOR / 20)


def _distances(events: Events | None, days: Floats, lanes: NDArray[np.str_]) -> dict[str, Floats]:
    """Return, for each event that has a departure near it, every departure's days from it."""
    if events is None:
        return {}
    near = (events.first_days <= days[-1] + _MOST_BEFORE) & (events.last_days >= days[0] - 30)
    events = events[near & ~events.left_out]
    names = np.unique(events.names).tolist()
    return {name: events[events.names == name].days_from(days, lanes) for name in names}


def _event_effects(
    series: Series, expected: Floats, distances: dict[str, Floats]
) -> tuple[EventEffect, ...]:
    """Add the effect with the most evidence, again and again, until none has enough."""
    came, due, effects = series.amounts.sum(axis=1), expected.sum(axis=1), []
    waiting = dict(distances)
    while waiting:
        # Neighbouring departures may be alike, which makes a run of days less telling.
        weeks = (series.date_of, ((series.days - series.days[0]) // 7).astype(np.int64))
        noise = [
            float(np.sum(np.bincount(w, came - due) ** 2)) / max(float(due.sum()), 1e-100)
            for w in weeks
        ]
        tried = [
            _best_span(name, series.days, days_from, came, due, noise, np.log(len(distances)))
            for name, days_from in waiting.items()
        ]
        gain, effect = max(tried, key=lambda each: each[0])
        if not gain > 0:
            break
        effects.append(effect)
        due = due * effect.at(waiting.pop(effect.name))
    return tuple(effects)


def _best_span(
    name: str,
    days: Floats,
    days_from: Floats,
    came: Floats,
    due: Floats,
    noise: list[float],
    more_evidence: float,
) -> tuple[float, EventEffect]:
    """Find the days around an event that differ most, and the evidence to spare for that.

    ``noise`` is the variance over the mean, of single dates and of weeks. The more events are
    tried, the ``more_evidence`` each needs.
    """
    near = (days_from >= -_MOST_BEFORE) & (days_from <= _MOST_AFTER) & (due > 0)
    places = days_from[near].astype(np.int64) + _MOST_BEFORE

    def in_spans(amounts: Floats) -> Floats:
        sums = np.append(0, np.bincount(places, amounts, _MOST_BEFORE + _MOST_AFTER + 1).cumsum())
        return sums[_MOST_BEFORE + 1 :] - sums[_MOST_BEFORE::-1, None]

    seen, expected = np.maximum(in_spans(came[near]), 0), np.maximum(in_spans(due[near]), 1e-100)
    # The log-likelihood ratio of Poisson counts, which the noise scales to any amount.
    ratios = xlogy(seen, seen / expected) - seen + expected
    gains = ratios / max(*noise, 1e-9 * due.mean())
    gains[0, 0] = ratios[0, 0] / max(noise[0], 1e-9 * due.mean())
    # After one occurrence, the days around it cannot be told from any other swing in demand.
    recurs = np.any(np.diff(days[near]) > _MOST_AFTER)
    needed = np.full(gains.shape, _EVIDENCE_BEYOND if recurs else np.inf)
    needed[0, 0] = _EVIDENCE
    spare = gains - needed - more_evidence
    best = np.unravel_index(spare.argmax(), spare.shape)
    effect = EventEffect(name, int(best[0]), int(best[1]), 1.0)
    if not spare[best] > 0:
        return 0.0, effect
    # An effect that only just passes is mostly chance.
    kept = 1 - (1 - spare[best] / gains[best]) ** 3
    factor = 1 + kept * (seen[best] / expected[best] - 1)
    return float(spare[best]), replace(effect, factor=max(float(factor), _LEAST_FACTOR))
