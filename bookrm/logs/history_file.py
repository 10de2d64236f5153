"""Turns a log into a `History`, and reads the file in which a fitted problem keeps that."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bookrm.core.arrays import Bools, Floats
from bookrm.core.demand import Demand
from bookrm.core.errors import FileError
from bookrm.core.history import History, size_ratios
from bookrm.core.problem import Problem
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.outcomes import tendered_sizes
from bookrm.storage import archive

HISTORY_FILE = "history.zip"

_MOST_DAYS, _MOST_DEPARTURES = 3 * 365, 200_000
_STRAY_SHARE, _STRAY_DAYS = 0.98, 180


def history_of(
    log: BookingLog,
    demand: Demand | None,
    measures: Sequence[tuple[str, float]],
    censored: bool | None,
    kinds: str = "",
) -> History:
    """Return the whole log as a history, in its own measures. Request i is row ``log.order[i]``.

    ``kinds`` is the column by which bookings differ in their chances of being cancelled. Without
    a ``demand``, capacities are not known, and so no demand is taken to be censored.
    """
    table, order, columns = log.table, log.order, [column for column, _ in measures]
    ones = np.ones(len(table))
    sizes = np.column_stack([table.amounts(name) if name in table else ones for name in columns])
    capacities = np.full((len(log.departures), len(measures)), np.inf)
    for place, resource in enumerate(demand.resources[: len(measures)] if demand else ()):
        name, usual = f"{resource.name}_capacity", resource.capacity * measures[place][1]
        capacities[:, place] = log.by_departure(name) if name in table else usual
    departures = (log.days, log.lanes, capacities, _closings(log))
    prices = table.amounts("revenue")
    requests = (log.departure_of[order], log.lead_times[order], sizes[order], prices[order])
    history = History(*departures, *requests, censored, window=log.window)
    if demand is None or demand.routes:
        # A log cannot tell which leg was full, so a network's demand is not unconstrained.
        history = replace(history, censored=False, closings=np.full(len(history), -np.inf))
    if not (outcomes := log.outcomes):
        return history
    names, places = table.labels(kinds) if kinds and kinds in table else ([], outcomes.kinds)
    tendered = tendered_sizes(table, columns, sizes, outcomes.shows)
    ratios = size_ratios(tendered, sizes, outcomes.shows)
    outcomes = replace(outcomes, booked=log.booked, kinds=places, ratios=ratios)
    return replace(history, endings=outcomes[order], kinds=(*names, ""))


def for_forecasts(history: History, log: BookingLog, problem: Problem) -> History:
    """Return the `recent` part of a history of the log's start; on a network, leg by leg."""
    if routes := problem.demand.routes:
        flies = routes.flies[problem.read_classes(log.table)[log.order][: len(history.prices)]]
        history = history.on_legs(flies, routes.leg_names, problem.demand.capacity)[0]
    return recent(history)


def _closings(log: BookingLog) -> Floats:
    """Read (departures,) the closed_lead_time, which any one row of a departure may give."""
    given = log.table.optional("closed_lead_time", -np.inf, low=0)
    closings = np.full(len(log.departures), -np.inf)
    np.maximum.at(closings, log.departure_of, given)
    differs = np.isfinite(given) & (given != closings[log.departure_of])
    log.table.refuse(differs, "closed_lead_time", "differs from another row of the same departure")
    # Where requests were logged even after the closing, none is missing.
    closings[log.departure_of[log.lead_times < closings[log.departure_of]]] = -np.inf
    return closings


def strays(history: History) -> Bools:
    """Return (departures,) the few that were booked long after the rest, as by a mistyped year."""
    if not history.dated or not len(history.prices):
        return np.zeros(len(history), dtype=bool)
    moments = np.sort(history.moments)
    latest = moments[int(_STRAY_SHARE * len(moments)) - 1 :]
    gaps = np.flatnonzero(np.diff(latest) > _STRAY_DAYS)
    late = history.moments > (latest[gaps[0]] if len(gaps) else np.inf)
    counts = np.bincount(history.departure_of, minlength=len(history))
    return (counts > 0) & (np.bincount(history.departure_of, late, len(history)) == counts)


def recent(history: History, most: int = _MOST_DEPARTURES) -> History:
    """Keep the departures that a forecast learns from. Older ones would slow it for no gain."""
    kept = ~strays(history)
    if history.dated and len(history.prices):
        kept &= history.days > history.moments[kept[history.departure_of]].max() - _MOST_DAYS
    kept &= np.arange(len(history)) >= len(history) - most
    return history if kept.all() else history.of_departures(kept)


def read_history(path: Path | None) -> History | None:
    """Read the `HISTORY_FILE` that ``bookrm fit`` wrote, if there is a ``path``."""
    if path is None:
        return None
    history = archive.load(path)
    if not isinstance(history, History):
        raise FileError(f"{path} is not the {HISTORY_FILE} of a fitted problem")
    return history
