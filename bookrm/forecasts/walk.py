"""Refits a forecast through time, so that it never knows more than had happened by then."""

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
_AN_INSTANT = 1e-7


@dataclass(frozen=True, eq=False)
class Fits:
    """The ``forecasters`` that were fitted at rising (fits,) ``moments``."""

    moments: Floats
    forecasters: Sequence[Forecaster | None]

    @classmethod
    def join(cls, parts: Sequence[Fits]) -> Fits:
        """Join the ``parts``, which are in the order of time."""
        forecasters = [each for part in parts for each in part.forecasters]
        return cls(np.concatenate([part.moments for part in parts]), forecasters)


def refit_moments(history: History, days: float) -> Floats:
    """Return when a desk would have refitted. Each moment follows from the past alone."""
    ends, counts = np.unique(history.ends, return_counts=True)
    moments, size = [-np.inf], 0
    for end, left in zip(ends, np.cumsum(counts).tolist(), strict=True):
        if end >= moments[-1] + days or left >= _GROWTH * size:
            moments.append(end)
            size = left
    return np.array(moments)


def fit_through_time(forecast: Forecast, history: History, rows: Ints, workers: int) -> Fits:
    """Make the fits that were the latest when the requests in ``rows`` came."""
    batches = refit_batches(forecast, history, history.moments[rows])
    return Fits.join(list(spread(fit_at, [(forecast, history, each) for each in batches], workers)))


def refit_batches(forecast: Forecast, history: History, moments: Floats) -> list[Floats]:
    """Return the times of the fits that were the latest at some ``moments``, a few to a batch."""
    refits = refit_moments(history, forecast.refit_days)
    needed = refits[np.unique(np.searchsorted(refits, moments, "right") - 1)]
    return np.array_split(needed, len(needed) // _FITS_TO_A_TASK + 1)


def fit_at(forecast: Forecast, history: History, times: Floats) -> Fits:
    """Fit at each of the ``times``, to what had happened by then."""
    return Fits(times, [forecast.fit(history.before(time), time) for time in times])


def remaining_demands(
    fits: Fits, history: History, rows: Ints, fitted_until: float
) -> list[RemainingDemand | None]:
    """Forecast the demand after each request in ``rows``; None before any departure had left."""
    found = _forecasts(fits, history, history.departure_of[rows], history.lead_times[rows], rows)
    early = (history.moments[rows] <= fitted_until).tolist()
    return [each and replace(each, early=own) for each, own in zip(found, early, strict=True)]


def forecasts_at(
    fits: Fits, history: History, departures: Ints, days_left: Floats
) -> list[RemainingDemand | None]:
    """Forecast what comes for each of ``departures`` with less than its ``days_left``."""
    # Complex numbers sort by departure, and then by time.
    times = days_left - _AN_INSTANT
    stops = np.searchsorted(history.departure_of - 1j * history.lead_times, departures - 1j * times)
    found = _forecasts(fits, history, departures, times, stops)
    return [
        each and replace(each, progress=float(each.curve.mix.progress_after(time)))
        for each, time in zip(found, days_left, strict=True)
    ]


def _forecasts(
    fits: Fits, history: History, departures: Ints, lead_times: Floats, stops: Ints
) -> list[RemainingDemand | None]:
    """Forecast each departure at a lead time, when it has seen the requests before a row."""
    moments = np.nan_to_num(history.days[departures] - lead_times, nan=np.inf)
    latest = np.searchsorted(fits.moments, moments, "right") - 1
    firsts = np.searchsorted(history.departure_of, departures)
    curves: dict[tuple[int, int], BookingCurve] = {}
    forecasts: list[RemainingDemand | None] = []
    for fit, departure, now, first, stop in zip(
        latest, departures, lead_times, firsts, stops, strict=True
    ):
        if (forecaster := fits.forecasters[fit]) is None:
            forecasts.append(None)
            continue
        if (key := (fit, departure)) not in curves:
            curves[key] = forecaster.curve(str(history.lanes[departure]), history.days[departure])
        own = slice(first, stop)
        seen = Seen(history.lead_times[own], history.sizes[own], history.prices[own])
        if cancelling := curves[key].attrition:
            seen = replace(seen, stays=history.stays(cancelling.chances, own, now))
        forecasts.append(forecaster.outlook(curves[key], now, seen))
    return forecasts
