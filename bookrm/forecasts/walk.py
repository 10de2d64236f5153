"""Refits a forecast through time, so that each request meets only what had happened by then."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.history import Forecast, Forecaster, History, Seen
from bookrm.core.remaining_demand import BookingCurve, RemainingDemand
from bookrm.workers import spread

# While a log is young, the forecast is also fitted again whenever it has grown by this much.
_GROWTH = 1.1
_FITS_TO_A_TASK = 8


@dataclass(frozen=True, eq=False)
class Fits:
    """The ``forecasters`` that were fitted at rising (fits,) ``moments``."""

    moments: Floats
    forecasters: Sequence[Forecaster | None]

    @classmethod
    def join(cls, parts: Sequence["Fits"]) -> "Fits":
        """Join the ``parts``, which are in the order of time."""
        forecasters = [each for part in parts for each in part.forecasters]
        return cls(np.concatenate([part.moments for part in parts]), forecasters)


def refit_moments(history: History, days: float) -> Floats:
    """Return when a desk would have refitted. Each moment follows from the past alone."""
    ends, counts = np.unique(history.ends, return_counts=True)
    moments, size = [-np.inf], 0
    for end, left in zip(ends, np.cumsum(counts), strict=True):
        if end >= moments[-1] + days or left >= _GROWTH * size:
            moments.append(end)
            size = left
    return np.array(moments)


def fit_through_time(forecast: Forecast, history: History, rows: Ints, workers: int) -> Fits:
    """Make the fits that were the latest when the requests in ``rows`` came."""
    tasks = [(forecast, history, part) for part in refit_batches(forecast, history, rows)]
    return Fits.join(list(spread(fit_at, tasks, workers)))


def refit_batches(forecast: Forecast, history: History, rows: Ints) -> list[Floats]:
    """Return the times of the fits that the requests in ``rows`` need, a few to a batch."""
    moments = refit_moments(history, forecast.refit_days)
    needed = moments[np.unique(np.searchsorted(moments, history.moments[rows], "right") - 1)]
    return np.array_split(needed, len(needed) // _FITS_TO_A_TASK + 1)


def fit_at(forecast: Forecast, history: History, times: Floats) -> Fits:
    """Fit at each of the ``times``, to what had happened by then."""
    return Fits(times, [forecast.fit(history.before(time), time) for time in times])


def remaining_demands(
    fits: Fits, history: History, rows: Ints, fitted_until: float
) -> list[RemainingDemand | None]:
    """Forecast the demand after each request in ``rows``; None before any departure had left."""
    moments = np.nan_to_num(history.moments[rows], nan=np.inf)
    latest = np.searchsorted(fits.moments, moments, "right") - 1
    departures = history.departure_of[rows]
    firsts = np.searchsorted(history.departure_of, departures)
    curves: dict[tuple[int, int], BookingCurve] = {}
    forecasts: list[RemainingDemand | None] = []
    for row, moment, fit, departure, first in zip(
        rows, moments, latest, departures, firsts, strict=True
    ):
        if (forecaster := fits.forecasters[fit]) is None:
            forecasts.append(None)
            continue
        if (key := (fit, departure)) not in curves:
            curves[key] = forecaster.curve(str(history.lanes[departure]), history.days[departure])
        own = slice(first, row)
        seen = Seen(history.lead_times[own], history.sizes[own], history.prices[own])
        if cancelling := curves[key].attrition:
            stays = history.stays(cancelling.chances, own, history.lead_times[row])
            seen = replace(seen, stays=stays)
        coming = forecaster.outlook(curves[key], history.lead_times[row], seen)
        forecasts.append(replace(coming, early=bool(moment <= fitted_until)))
    return forecasts
