"""Moves a forecast through time, so that each request meets only what had happened by then."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.history import Forecast, Forecaster, History, Seen
from bookrm.core.progress import Progress, silent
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


def refit_moments(history: History, days: float) -> Floats:
    """When a desk would have fitted its forecast. Each moment follows from the past alone."""
    ends, counts = np.unique(history.ends, return_counts=True)
    moments, size = [-np.inf], 0
    for end, left in zip(ends, np.cumsum(counts), strict=True):
        if end >= moments[-1] + days or left >= _GROWTH * size:
            moments.append(end)
            size = left
    return np.array(moments)


def fit_through_time(
    forecast: Forecast, history: History, rows: Ints, workers: int, progress: Progress = silent
) -> Fits:
    """The fits that were the latest when the requests in ``rows`` came."""
    moments = refit_moments(history, forecast.refit_days)
    needed = moments[np.unique(np.searchsorted(moments, history.moments[rows], "right") - 1)]
    parts = np.array_split(needed, len(needed) // _FITS_TO_A_TASK + 1)
    forecasters: list[Forecaster | None] = []
    with progress("fitting the forecast through time", len(needed)) as advance:
        for fitted in spread(_fit_at, [(forecast, history, part) for part in parts], workers):
            forecasters += fitted
            advance(len(fitted))
    return Fits(needed, forecasters)


def _fit_at(forecast: Forecast, history: History, moments: Floats) -> list[Forecaster | None]:
    return [forecast.fit(history.before(moment), moment) for moment in moments]


def outlooks_of(
    fits: Fits, history: History, rows: Ints, fitted_until: float
) -> list[RemainingDemand | None]:
    """The outlook that each request in ``rows`` met; None before any departure had left."""
    moments = np.nan_to_num(history.moments[rows], nan=np.inf)
    latest = np.searchsorted(fits.moments, moments, "right") - 1
    departures = history.departure_of[rows]
    firsts = np.searchsorted(history.departure_of, departures)
    curves: dict[tuple[int, int], BookingCurve] = {}
    outlooks: list[RemainingDemand | None] = []
    for row, moment, fit, departure, first in zip(
        rows, moments, latest, departures, firsts, strict=True
    ):
        if (forecaster := fits.forecasters[fit]) is None:
            outlooks.append(None)
            continue
        if (key := (fit, departure)) not in curves:
            curves[key] = forecaster.curve(str(history.lanes[departure]), history.days[departure])
        own = slice(first, row)
        seen = Seen(history.lead_times[own], history.sizes[own], history.prices[own])
        if attrition := curves[key].attrition:
            stays = history.stays(attrition.chances, own, history.lead_times[row])
            seen = replace(seen, stays=stays)
        outlook = forecaster.outlook(curves[key], history.lead_times[row], seen)
        outlooks.append(replace(outlook, early=bool(moment <= fitted_until)))
    return outlooks
