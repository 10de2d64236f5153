"""This morning's export, as a log to fit and as rows and departures to reconcile."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import FileError
from bookrm.core.window import ending_at
from bookrm.logs.booking_log import BookingLog, with_capacities
from bookrm.logs.exports.booking_numbers import booking_number
from bookrm.logs.exports.start_and_end import given_moment
from bookrm.logs.fit_interface import LogFitter, checked_log
from bookrm.logs.outcomes import tells_answers
from bookrm.logs.settings import FitSettings
from bookrm.logs.times import date_column, departure_days, moments_of
from bookrm.logs.timetable import CAPACITIES, Timetable
from bookrm.responses.tariff import REFERENCES
from bookrm.service.cells import AMOUNTS, DETAILS, LABELS, columns_of
from bookrm.service.clock import Clock
from bookrm.service.facts import Facts
from bookrm.service.plausibility import figures_of
from bookrm.service.settings import DeskSettings
from bookrm.service.source import fit_settings_of, read_schedule, read_source
from bookrm.tables import conversion

# An export whose last request is no older than so many days is today's.
_FRESH = 2
# If so many requests usually come between an export's last one and the time that it is said to be
# of, then it was taken earlier.
_CLEARLY_MISSING = 12


@dataclass(frozen=True, eq=False)
class Export:
    """An export that has been read.

    Attributes
    ----------
    given, log
        As it was read; and with the schedule's departures, and a window that ends when it does.
    departures, on_schedule
        All of the export's and the schedule's, at their latest times and capacities; and which of
        them the schedule has.
    rows
        A row for each request in the order of time, with the columns of a `BookingRow` and of its
        cells. Its ``place`` is its departure's among those.
    """

    given: BookingLog
    log: BookingLog
    fitter: LogFitter
    settings: FitSettings
    departures: Timetable
    on_schedule: Bools
    rows: pd.DataFrame
    facts: Facts


def read_export(desk: DeskSettings, as_of: str | None) -> Export:
    """Read the desk's source. Without ``as_of`` it is for now, unless it is days old."""
    settings = fit_settings_of(desk, as_of)
    given, fitter = checked_log(read_source(desk, settings), settings)
    if not given.dated:
        raise FileError(f"{given.table.path} needs a departure_date column to run a desk on")
    zone = _zone(given)
    end, now = _end_and_now(given, Clock(zone).now())
    log, departures = replace(given, window=replace(given.window, end=end)), _departures(given)
    places, schedule = given.departure_of, desk.schedule and read_schedule(desk.schedule, given)
    on_schedule = np.zeros(len(departures), dtype=bool)
    if schedule:
        departures, moved, on_schedule = _with_schedule(departures, schedule)
        log, places = _on_schedule(log, schedule, settings), moved[places]
    priced_by = given.table.present(*REFERENCES, *["route"] * tells_answers(given.table))
    read = ("revenue", "reference_price", *(fitter.columns or ()), *priced_by)
    columns = [name for name in (*AMOUNTS, *LABELS, *DETAILS) if name in read]
    rows = _rows(given, columns, np.inf if as_of is None else now).assign(place=places)
    rows = rows.iloc[given.order].sort_values("booked_at", kind="stable", ignore_index=True)
    flights = sorted(set(zip(departures.names.tolist(), departures.lanes.tolist(), strict=True)))
    recur = 2 * len(flights) <= len(departures)
    facts = Facts(
        as_of=now,
        taken_at=_taken_at(rows, end, now),
        zone=zone,
        columns=columns,
        given=given.table.present(*columns),
        complete=given.accepted is not None,
        follows_rejected=bool(rows["cancelled_at"][~rows["accepted"]].notna().any()),
        flights=sorted(map(list, {(name * recur, lane) for name, lane in flights})),
        names_recur=recur,
        scheduled=_spans(departures[on_schedule]),
        needs_times=bool(given.misdated.any()),
        currency=desk.currency or conversion.own_currency(given.table),
        figures=figures_of(rows, departures, end),
    )
    return Export(given, log, fitter, settings, departures, on_schedule, rows, facts)


def _zone(log: BookingLog) -> str | None:
    """The zone of the log's moments: the one that was given, or UTC if its times name theirs."""
    table = log.table
    if table.spelling.timezone:
        return table.spelling.timezone
    timed = [str(date_column(table)), *table.present("booked") * ("lead_time" not in table)]
    zoned = any(np.any(moments_of(table, name).offsets < np.inf) for name in timed)
    return "UTC" if zoned else None


def _end_and_now(log: BookingLog, clock: float) -> tuple[float, float]:
    """When the log ends, and the moment for which its departures are priced."""
    moments = np.sort(log.moments[log.window.holds(log.moments)])
    last = float(moments[-1])
    abrupt = ending_at(last, log.request_days, log.lead_times)
    if (given := given_moment(log.table, "as_of")) is None:
        return abrupt, clock if last < clock < last + _FRESH else last
    # To take the days since for empty ones would lower the forecast.
    weeks = 7 * np.arange(1, 5)
    usual = np.searchsorted(moments, log.window.end - weeks) - np.searchsorted(
        moments, last - weeks, "right"
    )
    end = abrupt if np.median(usual) >= _CLEARLY_MISSING else log.window.end
    return end, max(given, log.window.end)


def _taken_at(rows: pd.DataFrame, end: float, now: float) -> float:
    """The log's ``end``, or any later event that it tells of and that can have happened."""
    events = rows[["booked_at", "cancelled_at"]].to_numpy()
    return float(events[events < max(now, end + 1)].max(initial=end))


def _spans(listed: Timetable) -> dict[str, list[float]]:
    dates = pd.Series(listed.days // 1).groupby(listed.names).agg(["min", "max"])
    return dict(zip(dates.index, dates.to_numpy().tolist(), strict=True))


def _departures(log: BookingLog) -> Timetable:
    """The log's departures, each with the time and the capacities of its last request."""
    assert log.listed is not None
    days, written = log.days.copy(), departure_days(log.table)
    assert written is not None
    days[log.departure_of[log.order]] = written[log.order]
    capacities = {name: log.by_departure(name) for name in log.table.present(*CAPACITIES)}
    return replace(log.listed, days=days, capacities=capacities)


def _with_schedule(own: Timetable, schedule: Timetable) -> tuple[Timetable, Ints, Bools]:
    """Add the schedule, whose times and capacities win.

    Also returns each own departure's new index, and which of all are on the schedule.
    """
    merged, moved = own.with_listed(schedule)
    places = merged.places_in(schedule)
    times = np.append(schedule.days, 0.0)[places]
    return replace(merged, days=np.where(times % 1, times, merged.days)), moved, places >= 0


def _on_schedule(log: BookingLog, schedule: Timetable, settings: FitSettings) -> BookingLog:
    """The log with the departures that had no request, and any capacity that it still needs."""
    whole = log.with_departures(schedule)
    assert whole.listed is not None
    needed = {k: v for k, v in whole.listed.capacities.items() if getattr(settings, k) is None}
    table = with_capacities(log.table, replace(whole.listed, capacities=needed), whole.departure_of)
    dates = schedule.days // 1
    within = (log.days.min() // 1 <= dates) & (dates <= log.days.max() // 1)
    log = replace(log, table=table)
    return log.with_departures(schedule[within]) if within.any() else log


def _rows(log: BookingLog, columns: list[str], known_until: float) -> pd.DataFrame:
    """The log's requests, less any cancellation after ``known_until``."""
    table, ids = log.table, np.full(len(log.table), None)
    if "booking_id" in table:
        column = table.columns["booking_id"]
        ids = np.array([booking_number(each) or None for each in column.values])[column.places]
    cancelled_at: Floats = np.full(len(table), np.nan)
    if outcomes := log.outcomes:
        # A cancellation without a time was made at some point after the booking.
        untimed = outcomes.cancelled_at == -np.inf
        cancelled_at = np.where(untimed, log.moments, log.request_days - outcomes.cancelled_at)
        cancelled_at[cancelled_at > known_until + 1e-5] = np.nan
    times = {"booked_at": log.moments, "cancelled_at": cancelled_at}
    numbers = {"booking_id": pd.Series(ids, dtype=object), "accepted": log.booked}
    return pd.DataFrame(numbers | times | columns_of(table, columns))
