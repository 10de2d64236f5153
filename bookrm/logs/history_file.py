"""A log as a `History`, and the file in which a fitted problem keeps it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bookrm.core.arrays import Bools, Floats
from bookrm.core.demand import Demand
from bookrm.core.errors import FileError
from bookrm.core.history import History, PastOutcomes, size_ratios
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.cancellations.columns import tendered_sizes
from bookrm.storage import archive

HISTORY_FILE = "history.zip"

_MOST_DAYS, _MOST_DEPARTURES = 3 * 365, 10_000
_STRAY_SHARE, _STRAY_DAYS = 0.98, 180


def history_of(
    log: BookingLog,
    demand: Demand,
    measures: Sequence[tuple[str, float]],
    censored: bool | None,
    kinds: str = "",
) -> History:
    """The whole log, in its own measures. Request i is row ``log.order[i]``.

    ``kinds`` is the column by which bookings differ in their chances of being cancelled.
    """
    table, order = log.table, log.order
    sizes = [table.amounts(c) if c in table else np.ones(len(table)) for c, _ in measures]
    capacities = [
        log.by_departure(f"{resource.name}_capacity")
        if f"{resource.name}_capacity" in table
        else np.full(len(log.departures), resource.capacity * unit)
        for resource, (_, unit) in zip(demand.resources, measures, strict=not demand.routes)
    ]
    history = History(
        log.days,
        log.lanes,
        np.column_stack(capacities),
        _closings(log),
        log.departure_of[order],
        log.lead_times[order],
        np.column_stack(sizes)[order],
        table.amounts("revenue")[order],
        censored,
        window=log.window,
    )
    if not log.fates:
        return history
    names, places = (
        table.labels(kinds) if kinds and kinds in table else ([], np.zeros(len(table), dtype=int))
    )
    booked, shows = np.column_stack(sizes), log.fates.shows
    tendered = tendered_sizes(table, [column for column, _ in measures], booked, shows)
    accepted = np.ones(len(table), dtype=bool) if log.accepted is None else log.accepted
    fates = (log.fates.cancelled_at, log.fates.no_show, size_ratios(tendered, booked, shows))
    return replace(
        history, endings=PastOutcomes(accepted, places, *fates)[order], kinds=(*names, "")
    )


def _closings(log: BookingLog) -> Floats:
    """(departures,) from a closed_lead_time column, which one row of a departure may fill in."""
    given = log.table.optional("closed_lead_time", -np.inf, 0, np.inf)
    closings = np.full(len(log.departures), -np.inf)
    np.maximum.at(closings, log.departure_of, given)
    differs = np.isfinite(given) & (given != closings[log.departure_of])
    log.table.refuse(differs, "closed_lead_time", "differs from another row of the same departure")
    # Where requests were logged even after the closing, none is missing.
    closings[log.departure_of[log.lead_times < closings[log.departure_of]]] = -np.inf
    return closings


def strays(history: History) -> Bools:
    """(departures,) the few that were booked long after all the rest, as by a mistyped year."""
    if not history.dated or not len(history.prices):
        return np.zeros(len(history), dtype=bool)
    moments = np.sort(history.moments)
    latest = moments[int(_STRAY_SHARE * len(moments)) - 1 :]
    gaps = np.flatnonzero(np.diff(latest) > _STRAY_DAYS)
    late = history.moments > (latest[gaps[0]] if len(gaps) else np.inf)
    counts = np.bincount(history.departure_of, minlength=len(history))
    return (counts > 0) & (np.bincount(history.departure_of, late, len(history)) == counts)


def recent(history: History) -> History:
    """The departures that a forecast learns from. Older ones would slow it, and tell little."""
    kept = ~strays(history)
    if history.dated and len(history.prices):
        kept &= history.days > history.moments[kept[history.departure_of]].max() - _MOST_DAYS
    kept &= np.arange(len(history)) >= len(history) - _MOST_DEPARTURES
    return history if kept.all() else history.of_departures(kept)


def read_history(path: Path | None) -> History | None:
    """What ``bookrm fit`` wrote to its `HISTORY_FILE`."""
    if path is None:
        return None
    history = archive.load(path)
    if not isinstance(history, History):
        raise FileError(f"{path} is not the {HISTORY_FILE} of a fitted problem")
    return history
