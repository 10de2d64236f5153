"""The forecast stage: fit to a problem's history, walk through a replayed log, and score it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.display import Brief
from bookrm.core.episodes import Episodes
from bookrm.core.history import Forecast, Forecaster, History
from bookrm.core.progress import Progress
from bookrm.core.remaining_demand import RemainingByLeg, RemainingDemand
from bookrm.forecasts.accuracy import Accuracy, accuracy, usual_days_left
from bookrm.forecasts.walk import Fits, fit_at, forecasts_at, refit_batches, remaining_demands
from bookrm.storage.cache import Cache, Timed
from bookrm.workers import spread

# Without a replayed log, the forecast is scored on the last of the history's own dates.
_SCORED_SHARE, _MOST_SCORED = 0.25, 60
_NONE: Ints = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class FittedForecast(Brief):
    """A ``forecaster`` as of the end of the history, and its ``accuracy`` on later departures.

    ``outlooks`` are (episodes, periods): the remaining demand as forecast at each request of a
    replayed log. They follow from the episodes and the ``source``: the settings and the history.
    """

    source: tuple[Forecast, History]
    forecaster: Forecaster | None
    accuracy: Accuracy | None
    seconds: float
    outlooks: NDArray[np.object_] | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False)
class Forecasting:
    """The stage that fits a ``forecast`` to a problem's ``history``.

    It is scored at each of ``days_left`` before departure; with None, it is not scored. If none
    is listed, they follow from the history's lead times.
    """

    forecast: Forecast
    history: History
    workers: int
    cache: Cache
    progress: Progress
    days_left: Sequence[float] | None = ()

    def run(self, episodes: Episodes, demand: Demand) -> FittedForecast:
        """Fit and score the forecast. Replayed ``episodes`` get one for each of their requests."""
        fitted, met = self._walk(*self._to_forecast(episodes, demand))
        if not _is_replay(episodes):
            return fitted
        by_period = np.full(episodes.requests.shape, None)
        by_period[episodes.requests >= 0] = _by_request(met, episodes, demand)
        return replace(fitted, outlooks=by_period)

    def score(self, longer: History, departures: Ints) -> FittedForecast:
        """Score the forecast alone, on some ``departures`` of a ``longer`` history."""
        return self._walk(longer, _NONE, departures)[0]

    def batches(self, episodes: Episodes, demand: Demand) -> list[Callable[[], Timed[Fits]]]:
        """The fits through time that `run` will need, as tasks that put them in the cache."""
        history, rows, scored = self._to_forecast(episodes, demand)
        moments = _moments(history, rows, *self._points(scored))
        return self._through_time(history, moments)[0] if history.dated else []

    def _to_forecast(self, episodes: Episodes, demand: Demand) -> tuple[History, Ints, Ints]:
        """The history with any replayed departures; their rows; and the departures to score."""
        if not _is_replay(episodes):
            return self.history, _NONE, _last_departures(self.history)
        history, rows = self.history.with_episodes(episodes, demand)
        replayed = history.departure_of[rows]
        return history, rows, np.arange(replayed.min(), replayed.max() + 1) if len(rows) else _NONE

    def _points(self, departures: Ints) -> tuple[Ints, Floats]:
        """Each of the ``departures`` once for each time at which it is scored, and those times."""
        if self.days_left is None:
            return _NONE, np.zeros(0)
        days = np.unique(self.days_left or usual_days_left(self.history.lead_times))[::-1]
        return np.repeat(departures, len(days)), np.tile(1.0 * days, len(departures))

    def _walk(
        self, history: History, rows: Ints, scored: Ints
    ) -> tuple[FittedForecast, list[RemainingDemand | None]]:
        """Score some departures, and forecast the demand after each request in ``rows``."""
        source, now = (self.forecast, self.history), self.history.as_of
        latest = self.cache.fetch("forecast", source, lambda _: self.forecast.fit(source[1], now))
        departures, days_left = self._points(scored)
        moments = _moments(history, rows, departures, days_left)
        batch_of: Ints = np.zeros(len(moments), dtype=np.int64)
        batches: list[Callable[[], Timed[Fits]]]
        if history.dated:
            batches, batch_of = self._through_time(history, moments)
        elif history is not self.history or not len(scored):
            batches = [lambda: Timed(Fits(np.array([-np.inf]), [latest.value]), 0.0)]
        else:
            earlier = history.of_departures(np.arange(len(history)) < scored[0])
            batches = [partial(self._before, earlier)]

        # Each batch forecasts where it was fitted, since the fits are much larger than that.
        until, tasks = float(np.max(self.history.moments)), []
        for number, batch in enumerate(batches):
            asked, tried = np.split(batch_of == number, [len(rows)])
            tasks.append((batch, history, rows[asked], until, departures[tried], days_left[tried]))
        found, seconds = np.full(len(moments), None), latest.seconds
        with self.progress("forecasting through time", len(tasks)) as advance:
            for number, done in enumerate(spread(_forecasts, tasks, self.workers)):
                found[batch_of == number], seconds = done.value, seconds + done.seconds
                advance(1)
        met, at_points = (part.tolist() for part in np.split(found, [len(rows)]))
        scores = accuracy(history, departures, days_left, at_points)
        return FittedForecast(source, latest.value, scores, seconds), met

    def _through_time(
        self, history: History, moments: Floats
    ) -> tuple[list[Callable[[], Timed[Fits]]], Ints]:
        """Tasks that each make a batch of fits, and the batch that serves each of ``moments``."""
        parts = [part for part in refit_batches(self.forecast, history, moments) if len(part)]
        batch_of = np.searchsorted([part[0] for part in parts], moments, "right") - 1
        return [
            partial(_cached_fits, self.cache, self.forecast, history, p) for p in parts
        ], batch_of

    def _before(self, earlier: History) -> Timed[Fits]:
        """For a history without dates, one fit on the ``earlier`` departures."""

        def compute(_: object) -> Fits:
            return Fits(np.array([-np.inf]), [self.forecast.fit(earlier, np.inf)])

        return self.cache.fetch("forecast", [self.forecast, earlier, "earlier"], compute)


def _cached_fits(cache: Cache, forecast: Forecast, history: History, times: Floats) -> Timed[Fits]:
    inputs = (forecast, history, times)
    return cache.fetch("forecast", inputs, lambda _: fit_at(*inputs))


def _moments(history: History, rows: Ints, departures: Ints, days_left: Floats) -> Floats:
    """When the requests in ``rows`` came, then when the ``departures`` had their ``days_left``."""
    return np.append(history.moments[rows], history.days[departures] - days_left)


def _forecasts(
    fit: Callable[[], Timed[Fits]],
    history: History,
    rows: Ints,
    fitted_until: float,
    departures: Ints,
    days_left: Floats,
) -> Timed[list[RemainingDemand | None]]:
    """What one batch of fits forecasts after each of ``rows``, and then for the ``departures``."""
    fits = fit()
    met = remaining_demands(fits.value, history, rows, fitted_until)
    return Timed([*met, *forecasts_at(fits.value, history, departures, days_left)], fits.seconds)


def _is_replay(episodes: Episodes) -> bool:
    return episodes.terms is not None and episodes.terms.days is not None


def _by_request(met: list[RemainingDemand | None], episodes: Episodes, demand: Demand) -> list[Any]:
    """On a network, join the forecasts for the legs of each request."""
    if demand.routes is None:
        return met
    flown = demand.routes.flies[demand.classes[episodes.requests[episodes.requests >= 0]]]
    each = iter(met)
    return [RemainingByLeg({int(leg): next(each) for leg in np.flatnonzero(row)}) for row in flown]


def _last_departures(history: History) -> Ints:
    """The complete departures of the last dates; without dates, the last departures."""
    gone = np.flatnonzero(history.complete)
    dates = np.unique(np.floor(history.days[gone]) if history.dated else gone, return_inverse=True)
    count = min(int(_SCORED_SHARE * len(dates[0])), _MOST_SCORED)
    return gone[dates[1] >= len(dates[0]) - count]
