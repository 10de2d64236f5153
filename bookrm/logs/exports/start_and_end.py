"""Finds when a log starts and ends, from the user's options or from its rows."""

import shlex
from dataclasses import replace

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import FileError, SettingError, require
from bookrm.core.window import Window, ending_at, find_window
from bookrm.logs.exports.cleaning import completed
from bookrm.logs.outcomes import Status, read_status
from bookrm.logs.times import date_column, day_label, request_moments
from bookrm.tables.column import Column
from bookrm.tables.messages import counted
from bookrm.tables.table import Table


def given_moment(table: Table, key: str) -> float | None:
    """Read the option ``since`` or ``as_of``, in days since 1970 on the table's own clock."""
    if (text := getattr(table.spelling, key)) is None:
        return None
    cell = Column.constant(key, str(text).strip(), 1)
    dated = date_column(table)
    options = replace(table.spelling, dates=table.date_order(dated) if dated else None)
    try:
        return float(Table(key, {key: cell}, cell.places, options).dates(key)[0][0])
    except FileError:
        complaint = f"{shlex.quote(str(text))} is no date; write it as 2026-11-21T06:00"
        raise SettingError(key, complaint) from None


def as_of(table: Table, moments: Floats) -> float | None:
    """Read the option. A date alone means the last of that day's ``moments``, or its start."""
    given = given_moment(table, "as_of")
    if given is None or ":" in str(table.spelling.as_of):
        return given
    return float(np.max(moments[moments < given + 1], initial=given))


def within_given_window(table: Table) -> Table:
    """Drop the rows that were booked before ``since``, or after ``as_of``."""
    if table.spelling.since is None and table.spelling.as_of is None:
        return table
    moments = request_moments(completed(table.lenient()))
    if not date_column(table):
        return table
    start, end = given_moment(table, "since"), as_of(table, moments)
    window = Window(-np.inf if start is None else start, np.inf if end is None else end)
    require(window.start < window.end, "since", "must be before --as-of")
    if not (outside := ~window.holds(moments)).any():
        return table
    bounds = [f"before {day_label(start)}"] if start is not None else []
    bounds += [f"after {day_label(end)}"] if end is not None else []
    cause = f"booked {' or '.join(bounds)}"
    return table.without(outside, [cause], f"Left out {counted(int(outside.sum()))} {cause}.")


def window_of(table: Table, days: Floats | None, lead_times: Floats) -> Window:
    """Find the log's window, given (rows,) any ``days`` of departure and the ``lead_times``."""
    if days is None:
        for key in ("since", "as_of"):
            require(getattr(table.spelling, key) is None, key, "needs a log with departure dates")
        return Window()
    found, moments = find_window(days, lead_times), days - lead_times
    if found.end == np.inf and _awaits_departure(table, days, moments.max()):
        found = replace(found, end=ending_at(float(moments.max()), days, lead_times))
    start, end = given_moment(table, "since"), as_of(table, moments)
    if end is not None and end <= moments.max() + 1e-4:
        end = ending_at(end, days, lead_times)
    return Window(found.start if start is None else start, found.end if end is None else end)


def _awaits_departure(table: Table, days: Floats, last: float) -> bool:
    """Return whether bookings are flown up to the ``last`` request, and only confirmed after."""
    status = read_status(table)
    flown, confirmed = status == Status.FLOWN, status == Status.CONFIRMED
    final = days == days.max()
    marked = flown[days < last].sum() > confirmed[days < last].sum()
    return bool(days.max() > last and marked and confirmed[final].any() and not flown[final].any())
