"""The forecast stage: fit to a problem's history, and walk through a replayed log."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Ints
from bookrm.core.demand import Demand
from bookrm.core.display import Brief
from bookrm.core.episodes import Episodes
from bookrm.core.history import Forecast, Forecaster, History
from bookrm.core.progress import Progress
from bookrm.core.remaining_demand import RemainingByLeg, RemainingDemand
from bookrm.forecasts.accuracy import Accuracy, accuracy
from bookrm.forecasts.walk import Fits, fit_through_time, outlooks_of
from bookrm.storage.cache import Cache

# Without a replayed log, the forecast is scored on the last of the history's own departures.
_SCORED_SHARE, _MOST_SCORED = 0.25, 60


@dataclass(frozen=True, eq=False)
class FittedForecast(Brief):
    """A ``forecaster`` as of the end of the history, and its ``accuracy`` on later departures.

    ``outlooks`` are (episodes, periods): what each request of a replayed log met. They follow from
    the episodes and the ``source``, which is the settings and the history.
    """

    source: tuple[Forecast, History]
    forecaster: Forecaster | None
    accuracy: Accuracy | None
    seconds: float
    outlooks: NDArray[np.object_] | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False)
class Forecasting:
    """A ``forecast`` on a problem's ``history``."""

    forecast: Forecast
    history: History
    workers: int
    cache: Cache
    progress: Progress

    def run(self, episodes: Episodes, demand: Demand) -> FittedForecast:
        history, until = self.history, float(np.max(self.history.moments))
        source, now = (self.forecast, history), history.as_of
        latest = self.cache.fetch("forecast", source, lambda _: self.forecast.fit(history, now))
        replayed = episodes.terms is not None and episodes.terms.days is not None
        if replayed:
            history, rows = history.with_episodes(episodes, demand)
        else:
            rows = _last_requests(history)
        if replayed and not history.dated:
            fits, seconds = Fits(np.array([-np.inf]), [latest.value]), 0.0
        else:
            fits, seconds = self._fits(history, rows)
        met, outlooks = outlooks_of(fits, history, rows, until), None
        if replayed:
            outlooks = np.full(episodes.requests.shape, None)
            outlooks[episodes.requests >= 0] = _by_request(met, episodes, demand)
        found = accuracy(history, rows, met)
        return FittedForecast(source, latest.value, found, latest.seconds + seconds, outlooks)

    def _fits(self, history: History, rows: Ints) -> tuple[Fits, float]:
        def compute(_: object) -> Fits:
            if history.dated or not len(rows):
                return fit_through_time(self.forecast, history, rows, self.workers, self.progress)
            earlier = history.of_requests(np.arange(rows[0]))
            return Fits(np.array([-np.inf]), [self.forecast.fit(earlier, np.inf)])

        found = self.cache.fetch("forecast", [self.forecast, history, rows], compute)
        return found.value, found.seconds


def _by_request(met: list[RemainingDemand | None], episodes: Episodes, demand: Demand) -> list[Any]:
    if demand.routes is None:
        return met
    flown = demand.routes.flies[demand.classes[episodes.requests[episodes.requests >= 0]]]
    each = iter(met)
    return [RemainingByLeg({int(leg): next(each) for leg in np.flatnonzero(row)}) for row in flown]


def _last_requests(history: History) -> Ints:
    gone = np.flatnonzero(history.complete)
    count = min(int(_SCORED_SHARE * len(gone)), _MOST_SCORED)
    return np.flatnonzero(np.isin(history.departure_of, gone[len(gone) - count :]))
