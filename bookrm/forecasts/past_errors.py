"""Tries candidate forecasts on past departures, and turns their errors into weights.

The past is forecast again from an *origin* at the start of each booking interval, and the error is
that in the total still to come. The errors from all origins count alike.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bookrm.core.arrays import Floats, Ints
from bookrm.core.streams import stream
from bookrm.forecasts.series import Series, smoothed

# The shares of a departure's own pace so far that may be carried over to what is still to come.
_CREDIBILITIES = np.array([0.0, 0.2, 0.45, 0.75, 0.95])
#: Less than all of a large surprise goes on: some of it is demand that only came early.
DAMPING = 0.75
# Neighbouring departures err alike, so each counts as this much of an independent one.
_INDEPENDENT, _MOST_INDEPENDENT = 0.5, 300
# Errors are looked at as far back as this many times their half-life.
_REACH = 3
# From these ages on, only every second date is tried, and then every fourth.
_THINNED_FROM = (50, 120)
# Intervals forget past errors this many times as fast as the weights do.
_RECENCY = 4
# The bootstrap keeps so many dates together, as neighbours err alike.
_BLOCK, _RESAMPLES = 14, 32
# An error is relative to the amounts smoothed with this half-life, but to this share at the least.
_LEVEL_HALF_LIFE, _LEAST_LEVEL = 7, 0.1
# The first dates have too little before them to be tried; and many lanes are only sampled.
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
    def of(cls, series: Series, now: float, origins: Floats, memory: float) -> Past:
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


def pace_factor(trust: ArrayLike, came: ArrayLike, expected: ArrayLike, damping: float) -> Floats:
    """Return the factor on what is to come, if so much ``came`` where so much was ``expected``.

    It is Bayes's rule for a count whose level has a gamma distribution, to the power ``damping``.
    """
    return ((1 + np.multiply(trust, came)) / (1 + np.multiply(trust, expected))) ** damping


class Errors:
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
        self._power = _INDEPENDENT * min(float(past.weights[dates].sum()), _MOST_INDEPENDENT)
        seen = past.weights[dates] * (amounts[:, -1] > 0)
        self._usual = seen @ self._so_far / max(float(seen.sum()), 1e-100)

    def _trust(self, credibility: float) -> Floats:
        """Return (origins,) the trust that gives a usual departure's pace this credibility."""
        odds = credibility / (1 - credibility)
        return np.divide(odds, self._usual, out=0 * self._usual, where=self._usual > 0)

    def _pace(self, expected: Floats, trust: Floats) -> Floats:
        """Return (rows, origins, candidates) factors, from what was ``expected`` so far."""
        # In the precision of the forecasts, which is single where there are many.
        trust, came = (each[..., None].astype(expected.dtype) for each in (trust, self._so_far))
        return pace_factor(trust, came, expected, DAMPING)

    def logs(self, forecasts: Floats) -> Floats:
        """Return (credibilities, resamples, candidates) logs of the absolute errors."""
        expected, to_come = np.moveaxis(self._split @ forecasts, 2, 0)
        came, errors = self._to_come[..., None].astype(to_come.dtype), []
        for trust in map(self._trust, self._credibilities):
            paced = to_come * self._pace(expected, trust) if trust.any() else to_come
            errors.append(np.tensordot(self._weights, abs(paced - came), 1))
        logs = np.log(errors + 1e-6 * (self._weights @ self._to_come)[..., None] + 1e-100)
        # The origins share their weights, because far ahead there are too few errors.
        return logs.mean(axis=2)

    def weights(self, logs: Floats, lead: Floats | float = 0.0) -> Floats:
        """Return (credibilities, candidates) weights, from `logs` and a lead in log-odds.

        A weight is a likelihood, for errors with a Laplace distribution: the mean absolute error,
        to a negative power that grows with the number of departures. Its mean over the resamples
        is low for a candidate that owes its lead to a few weeks.
        """
        odds = lead - self._power * logs
        weights = np.exp(odds - odds.max(axis=(0, 2), keepdims=True))
        return (weights / weights.sum(axis=(0, 2), keepdims=True)).mean(axis=1)

    def pace(self, forecasts: Floats) -> tuple[Floats, Floats]:
        """Return the (origins,) trust that suits one forecast, and its (rows, origins) factors."""
        trust = self._trust(float(self._credibilities @ self.weights(self.logs(forecasts))[:, 0]))
        # Nothing has come at the first origin, so its trust cannot be tried.
        trust[0] = trust[min(1, len(trust) - 1)]
        return trust, self._pace((self._split @ forecasts)[:, :, 0], trust)[..., 0]


def _relative(series: Series, past: Past) -> Floats:
    """Return (resamples, dates) weights that make each error relative to its time's usual amount.

    Otherwise the few dates of a peak would decide for all others.
    """
    came, seen = (
        series.by_date(each).sum(1, keepdims=True)
        for each in (series.amounts, np.sign(series.exposure))
    )
    mean = max(float(came.mean()), 1e-100)
    levels = smoothed(came, seen * mean / seen.mean(), _LEVEL_HALF_LIFE, mean)[:, 0]
    return past.resamples / np.maximum(levels, _LEAST_LEVEL)
