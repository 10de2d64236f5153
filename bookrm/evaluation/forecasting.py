"""The forecast stage: fit to a problem's history, and walk through a replayed log."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from operator import call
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
from bookrm.forecasts.accuracy import Accuracy, accuracy
from bookrm.forecasts.walk import Fits, fit_at, refit_batches, remaining_demands
from bookrm.storage.cache import Cache, Timed
from bookrm.workers import spread

# Without a replayed log, the forecast is scored on the last of the history's own departures.
_SCORED_SHARE, _MOST_SCORED = 0.25, 60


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
    """The stage that fits a ``forecast`` to a problem's ``history``."""

    forecast: Forecast
    history: History
    workers: int
    cache: Cache
    progress: Progress

    def run(self, episodes: Episodes, demand: Demand) -> FittedForecast:
        """Fit and score the forecast. Replayed ``episodes`` get one for each of their requests."""
        source, now = (self.forecast, self.history), self.history.as_of
        latest = self.cache.fetch("forecast", source, lambda _: self.forecast.fit(source[1], now))
        history, rows = self._to_forecast(episodes, demand)
        if history.dated or not len(rows):
            fits = self._through_time(history, rows)
        elif _is_replay(episodes):
            fits = Timed(Fits(np.array([-np.inf]), [latest.value]), 0.0)
        else:
            fits = self._before(history.of_requests(np.arange(rows[0])))
        met = remaining_demands(fits.value, history, rows, float(np.max(self.history.moments)))
        by_period = None
        if _is_replay(episodes):
            by_period = np.full(episodes.requests.shape, None)
            by_period[episodes.requests >= 0] = _by_request(met, episodes, demand)
        scores, seconds = accuracy(history, rows, met), latest.seconds + fits.seconds
        return FittedForecast(source, latest.value, scores, seconds, by_period)

    def batches(self, episodes: Episodes, demand: Demand) -> list[Callable[[], Timed[Fits]]]:
        """The fits through time that `run` will need, as tasks that put them in the cache."""
        history, rows = self._to_forecast(episodes, demand)
        return self._batches(history, rows) if history.dated else []

    def _to_forecast(self, episodes: Episodes, demand: Demand) -> tuple[History, Ints]:
        """The history with any replayed departures, and the rows of the requests to forecast at."""
        if _is_replay(episodes):
            return self.history.with_episodes(episodes, demand)
        return self.history, _last_requests(self.history)

    def _batches(self, history: History, rows: Ints) -> list[Callable[[], Timed[Fits]]]:
        parts = refit_batches(self.forecast, history, rows)
        return [partial(_cached_fits, self.cache, self.forecast, history, part) for part in parts]

    def _through_time(self, history: History, rows: Ints) -> Timed[Fits]:
        tasks, done = [(batch,) for batch in self._batches(history, rows)], []
        with self.progress("fitting the forecast through time", len(tasks)) as advance:
            for fits in spread(call, tasks, self.workers):
                done.append(fits)
                advance(1)
        return Timed(Fits.join([fits.value for fits in done]), sum(fits.seconds for fits in done))

    def _before(self, earlier: History) -> Timed[Fits]:
        """For a history without dates, one fit on the ``earlier`` departures."""

        def compute(_: object) -> Fits:
            return Fits(np.array([-np.inf]), [self.forecast.fit(earlier, np.inf)])

        return self.cache.fetch("forecast", [self.forecast, earlier, "earlier"], compute)


def _cached_fits(cache: Cache, forecast: Forecast, history: History, times: Floats) -> Timed[Fits]:
    inputs = (forecast, history, times)
    return cache.fetch("forecast", inputs, lambda _: fit_at(*inputs))


def _is_replay(episodes: Episodes) -> bool:
    return episodes.terms is not None and episodes.terms.days is not None


def _by_request(met: list[RemainingDemand | None], episodes: Episodes, demand: Demand) -> list[Any]:
    """On a network, join the forecasts for the legs of each request."""
    if demand.routes is None:
        return met
    flown = demand.routes.flies[demand.classes[episodes.requests[episodes.requests >= 0]]]
    each = iter(met)
    return [RemainingByLeg({int(leg): next(each) for leg in np.flatnonzero(row)}) for row in flown]


def _last_requests(history: History) -> Ints:
    """The rows of the requests for the last complete departures."""
    gone = np.flatnonzero(history.complete)
    count = min(int(_SCORED_SHARE * len(gone)), _MOST_SCORED)
    return np.flatnonzero(np.isin(history.departure_of, gone[len(gone) - count :]))
