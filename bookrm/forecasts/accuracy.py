"""Scores a forecast of what is still to come, beside a naive one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from bookrm.core.arrays import Floats, Ints
from bookrm.core.history import History
from bookrm.core.remaining_demand import RemainingDemand

QUANTITIES = ("requests", "revenue")
#: The share of outcomes that an interval claims to hold.
COVERAGE = 0.8

_TAILS = np.array([1 - COVERAGE, 1 + COVERAGE]) / 2
# A departure is scored at its first request past each of these shares of the booking curve.
_CHECKPOINTS = (0.0, 0.25, 0.5, 0.75)
# The naive forecast is the mean of so many departures, and its interval comes from so many.
_NAIVE_MEAN, _NAIVE_SPREAD = 4, 28


@dataclass(frozen=True, eq=False)
class Accuracy:
    """Forecasts of what was still to come at some checkpoints, beside what came.

    Attributes
    ----------
    departures : (checkpoints,)
    actual : (checkpoints, quantities)
    forecast, naive : (checkpoints, quantities, 3)
        The mean, and the two ends of the interval.
    """

    departures: Ints
    actual: Floats
    forecast: Floats
    naive: Floats

    def scores(self) -> dict[str, Floats]:
        """Return each departure's mean score, under names such as ``naive_revenue_mae``."""
        places = np.unique(self.departures, return_inverse=True)[1]
        found: dict[str, Floats] = {}
        for prefix, figures in (("", self.forecast), ("naive_", self.naive)):
            errors = figures[..., 0] - self.actual
            covered = (figures[..., 1] <= self.actual) & (self.actual <= figures[..., 2])
            for score, values in (("mae", abs(errors)), ("bias", errors), ("coverage", covered)):
                for quantity, column in zip(QUANTITIES, values.T, strict=True):
                    means = np.bincount(places, column) / np.bincount(places)
                    found[f"{prefix}{quantity}_{score}"] = means
        return found


def interval(mean: float, variance: float) -> Floats:
    """Return the ends of the `COVERAGE` interval of a gamma distribution."""
    if not (mean > 0 and variance > 0):
        return np.full(2, mean)
    return gammaincinv(mean**2 / variance, _TAILS) * variance / mean


def accuracy(
    history: History, rows: Ints, forecasts: Sequence[RemainingDemand | None]
) -> Accuracy | None:
    """Score the ``forecasts`` that the requests in ``rows`` met; None if none can be scored."""
    starts = np.searchsorted(history.departure_of, np.arange(len(history) + 1))
    passed, scored = np.zeros(len(history), dtype=int), []
    for row, coming in zip(rows, forecasts, strict=True):
        departure = history.departure_of[row]
        reached = np.searchsorted(_CHECKPOINTS, coming.progress, "right") if coming else 0
        if coming and reached > passed[departure]:
            passed[departure], later = reached, _kept(history, row + 1, starts[departure + 1])
            ours = [[m, *interval(m, v)] for m, v in (coming.requests(), coming.revenue())]
            ours[0][1:] = np.round(ours[0][1:])
            scored.append(
                (departure, (len(later), later.sum()), ours, _naive(history, starts, row))
            )
    return Accuracy(*map(np.array, zip(*scored, strict=True))) if scored else None


def _kept(history: History, start: int, stop: int) -> Floats:
    """Return the prices of a run of requests, without those that were ever cancelled."""
    prices, outcomes = history.prices[start:stop], history.endings
    return prices[~np.isfinite(outcomes.cancelled_at[start:stop])] if outcomes else prices


def _naive(history: History, starts: Ints, row: int) -> Floats:
    """Forecast from what came after this lead time on the lane's latest such weekdays."""
    own, places = history.departure_of[row], np.arange(len(history))
    gone = history.ends <= history.moments[row] if history.dated else places < own
    lane = gone & (history.lanes == history.lanes[own])
    weekday = lane & ((np.floor(history.days) - np.floor(history.days[own])) % 7 == 0)

    now = history.lead_times[row]
    today = np.count_nonzero(history.lead_times[starts[own] : row + 1] == now)

    def later(span: slice) -> Floats:
        """Return a departure's later prices. At this very lead time, skip as many as came now."""
        lead_times = history.lead_times[span]
        past = min(np.sum(lead_times > now) + today, np.sum(lead_times >= now))
        return _kept(history, span.start + past, span.stop)

    def rest(count: int, *choices: np.ndarray) -> Floats:
        chosen = next(np.flatnonzero(choice) for choice in choices if choice.any())[-count:]
        spans = (slice(starts[each], starts[each + 1]) for each in chosen)
        return np.array([(len(prices), prices.sum()) for prices in map(later, spans)])

    spread = np.quantile(rest(_NAIVE_SPREAD, lane, gone), _TAILS, axis=0)
    return np.column_stack([rest(_NAIVE_MEAN, weekday, lane, gone).mean(axis=0), *spread])
