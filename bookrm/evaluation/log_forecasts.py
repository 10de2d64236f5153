"""Scores a forecast on a log's last departures, with no capacity, problem or policy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from bookrm.core.errors import FileError, require
from bookrm.core.history import Forecast
from bookrm.core.progress import Progress, silent
from bookrm.evaluation.forecasting import FittedForecast, Forecasting
from bookrm.evaluation.sources import check_days_left
from bookrm.logs.events import with_events
from bookrm.logs.exports.findings import findings
from bookrm.logs.exports.remembering import used_columns
from bookrm.logs.fit_interface import checked_log
from bookrm.logs.fitting import departures_to_fit
from bookrm.logs.history_file import history_of
from bookrm.logs.settings import FitSettings
from bookrm.storage.cache import Cache
from bookrm.tables.table import Table


def score_log(
    rows: Table,
    settings: FitSettings,
    forecast: Forecast | None,
    days_left: Sequence[float] = (),
    workers: int = 1,
    progress: Progress = silent,
) -> tuple[FittedForecast, list[str]]:
    """Forecast the held-out departures of the log in ``rows``, as a backtest does.

    Also returns notes on how the log was read.
    """
    require(forecast is not None, "forecast", "is none, so there is nothing to score")
    require(settings.holdout > 0, "holdout", "must be above 0, or nothing is left to forecast")
    assert forecast is not None
    check_days_left(days_left, "days")
    log, fitter = checked_log(replace(rows, spelling=settings.spelling), settings)
    notes = [note.text for note in findings(log, used_columns(log, fitter.columns))]
    log.table.column("revenue")
    log = log.priced(log.unpriced)
    first = departures_to_fit(log, settings.holdout)
    measures = log.table.present("weight", "volume") or ["size"]
    whole = history_of(log, None, [(name, 1.0) for name in measures], False, "class")
    if settings.spelling.as_of is not None:
        whole = whole.without_events_after(whole.window.end)
    whole, more = with_events(whole, settings)
    later = np.arange(len(whole)) >= first
    earlier, held_out = whole.of_departures(~later), np.flatnonzero(later & log.complete)
    stage = Forecasting(forecast, earlier, workers, Cache(None), progress, days_left)
    with threadpool_limits(1):
        fitted = stage.score(whole, held_out)
    if fitted.accuracy is None:
        cause = "none is complete, or no departure had left when they were to be forecast"
        raise FileError(f"{rows.path}: no held-out departure can be scored: {cause}")
    return fitted, [*notes, *more]
