"""Reads when each row's departure leaves, and how long before that the request came."""

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import FileError
from bookrm.tables.dates import PLACEHOLDER_COMPLAINT, UNIX, Moments, in_zone, is_date
from bookrm.tables.table import Table

#: Lead times are compared to about a second, in days.
DIGITS = 5
#: Two times of one named departure that are this near, in days, are always one departure.
SAME_DEPARTURE = 50 / 1440
# The same limit for a named, and for an unnamed, departure that usually has one time a day.
_DELAYED, _DELAYED_UNNAMED = 8 / 24, 2 / 24
_MOST_RETIMINGS = 4
# 30 December 1899, 1 January 1900 and 1 January 1970 are what a date of zero turns into.
_ZEROS = (-25_569, -25_567, 0)
_YEARS_AWAY = 10 * 365


def date_column(table: Table) -> str | None:
    """Name the column that has the dates of departure, if one does."""
    if "departure_date" in table:
        return "departure_date"
    if "departure" not in table:
        return None
    values = list(filter(None, table.usable("departure").values))
    needed = "lead_time" not in table and all(value[:1].isdigit() for value in values)
    return "departure" if needed or 2 * sum(map(is_date, values[:99])) > len(values[:99]) else None


def without_flights(table: Table) -> Table:
    """Set aside the columns that name a dated departure, as on a network it is a whole day."""
    named = ("departure", "lane") if date_column(table) == "departure_date" else ("lane",)
    for name in table.present(*named):
        table = table.renamed(name, f"own_{name}")
    return table


def moments_of(table: Table, column: str) -> Moments:
    """Read a column of dates, in the same format as the table's others. An empty cell is NaN."""
    used = [date_column(table), *["booked"] * ("booked" in table and "lead_time" not in table)]
    return table.moments(column, *(name for name in used if name and name != column))[0]


def _real_moments(table: Table, column: str) -> Moments:
    """Read a column of dates, refusing empty cells and placeholders such as 1970-01-01."""
    table.column(column)
    days, offsets = moments_of(table, column)
    if np.isnan(days).all():
        return Moments(days, offsets)
    far = abs(days - np.nanmedian(days)) > _YEARS_AWAY
    zero = far & ((abs(days[:, None] - _ZEROS) < 1).any(axis=1) | (days < _ZEROS[1] + 366))
    table.refuse(zero, column, PLACEHOLDER_COMPLAINT)
    return Moments(np.where(zero, np.nan, days), offsets)


def departure_days(table: Table) -> Floats | None:
    """Return (rows,) each row's departure in days since 1970, or None without dates."""
    if (dated := date_column(table)) is None:
        return None
    days, offsets = _real_moments(table, dated)
    return local_dates(days, offsets) if table.spelling.group_by_day else days


def local_dates(days: Floats, offsets: Floats) -> Floats:
    """Return the date of each moment by its own clock, in whole days since 1970."""
    return np.floor(days + np.where(np.isfinite(offsets), offsets, 0) + 1e-9)


def offsets_in(table: Table) -> Floats:
    """Return (rows,) the days by which a departure's own clock is ahead of UTC, if it says so."""
    offsets = moments_of(table, str(date_column(table))).offsets
    return np.where(np.isfinite(offsets), offsets, 0.0)


def in_time(table: Table, column: str, moments: Moments, days: Floats) -> Floats:
    """Return the ``moments`` in days since 1970, refusing any that is after its departure.

    A departure with no time of day takes bookings until that day ends, by the booking's own clock.
    """
    local = moments.days + np.where(np.isfinite(moments.offsets), np.minimum(moments.offsets, 0), 0)
    late: Bools = np.where(days % 1, moments.days > days, local >= days + 1)
    unsure = late & (moments.offsets == UNIX) & (moments.days < days + 1.5)
    table.refuse(late & ~unsure, column, "is after the departure")
    table.refuse(unsure, column, "is after the departure in UTC; give the departure's --timezone")
    return np.where(late, np.nan, np.minimum(moments.days, days + 1 - 10.0**-DIGITS))


def clock_change(table: Table, moments: Moments, days: Floats) -> Floats | float:
    """Return (rows,) the days by which clocks go forward between each moment and its departure.

    It counts only between two times of day, so that lead times in whole days stay whole.
    """
    if not (zone := table.spelling.timezone) or table.spelling.group_by_day:
        return 0.0

    def ahead_of_utc(clock: Floats) -> Floats:
        utc = clock - (in_zone(clock, zone) - clock)
        return in_zone(utc, zone) - utc

    timed = ~np.isnan(moments.offsets + moments_of(table, str(date_column(table))).offsets)
    change = np.where(timed, ahead_of_utc(days) - ahead_of_utc(moments.days), 0)
    return np.minimum(change, np.maximum(days - moments.days, 0))


def request_moments(table: Table) -> Floats:
    """Return (rows,) when each was booked: days since 1970, or from an undated departure."""
    if "lead_time" in table:
        days = departure_days(table)
        lead_times = table.optional("lead_time", np.nan)
        return -lead_times if days is None else days - lead_times
    return moments_of(table, "booked").days if "booked" in table else np.full(len(table), np.nan)


def day_label(day: float | np.floating) -> str:
    """Write days since 1970 as a date, with its time unless that is midnight."""
    return str(np.datetime64(round(day * 1440), "m")).replace("T00:00", "").replace("T", " ")


def read_times(table: Table, days: Floats | None = None) -> tuple[Floats, Floats | None]:
    """Return (rows,) lead times and days of departure, which are the table's unless given."""
    days = departure_days(table) if days is None else days
    if "lead_time" in table:
        lead_times, column = table.amounts("lead_time"), "lead_time"
    elif days is None or "booked" not in table:
        titles = ", ".join(table.titles)
        needed = "a lead_time in days, or the dates booked and departure_date"
        remedy = f"--column {'booked' if days is not None else 'departure_date'}=HEADER"
        raise FileError(
            f"{table.path} must say when requests came, by {needed}; its columns are {titles}. "
            f"If one of them is it, add {remedy}"
        )
    else:
        booked, column = _real_moments(table, "booked"), "booked"
        lead_times = days - in_time(table, column, booked, days) - clock_change(table, booked, days)
    if not np.isnan(lead_times).all():
        absurd = lead_times > max(_YEARS_AWAY, 10 * float(np.nanmedian(lead_times)))
        table.refuse(absurd, column, "is over ten years before the departure; is it a placeholder?")
    return lead_times.round(DIGITS), days


def longest_delay(named: bool, daily: bool) -> float:
    """Return how many days apart two times may be, and still be one delayed departure."""
    if daily:
        return _DELAYED if named else _DELAYED_UNNAMED
    return SAME_DEPARTURE * named


def retimed(table: Table, days: Floats, codes: Ints) -> Floats:
    """Return (rows,) ``days``, with a single time for each departure that was retimed.

    That is its first time, unless it was still booked after that. ``codes`` number the names.
    """
    within = table.spelling.retimed_within
    if within == 0 or not np.any(np.nan_to_num(days) % 1):
        return days
    keys, places = np.unique(codes + 1j * np.nan_to_num(days), return_inverse=True)
    names, times = keys.real.astype(np.int64), keys.imag
    if within is None:
        # A name with several times on most days is a timetable, and not a delay.
        day_keys, counts = np.unique(names + 1j * np.floor(times), return_counts=True)
        owners = day_keys.real.astype(np.int64)
        daily = np.bincount(owners, counts == 1) > np.bincount(owners) / 2
        named = "departure" in table and date_column(table) != "departure"
        reach = np.where(daily, longest_delay(named, True), longest_delay(named, False))[names[1:]]
    else:
        reach = np.full(len(keys) - 1, within / 1440)
    joins = (np.diff(names) == 0) & (np.diff(times) <= reach + 1e-9) & (times[:-1] % 1 > 0)
    groups = np.append(0, np.cumsum(~joins))
    firsts = np.flatnonzero(np.append(True, ~joins))
    first, last = times[firsts], np.maximum.reduceat(times, firsts)
    if "booked" in table and "lead_time" not in table:
        latest = np.full(len(first), -np.inf)
        np.fmax.at(latest, groups[places], moments_of(table, "booked").days)
        first = np.where(latest > first, last, first)
    moved = (np.bincount(groups) <= _MOST_RETIMINGS) | (within is not None)
    return np.where(moved[groups[places]] & ~np.isnan(days), first[groups[places]], days)
