"""Reads and writes times of day, as minutes after midnight."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.tables.dates import parse_moments
from bookrm.tables.table import Table

_CLOCK = re.compile(
    r"(?i)(?:(?P<date>.{6,30}?)[T\s,]+)??(?P<h>\d\d?)(?:(?P<mark>[:.h])(?P<m>[0-5]\d)?)?"
    r"(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?|uhr|h)?"
    r"\s*(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
_NUMBER = re.compile(r"\d{1,4}(?:[.,]\d+)?")
_DAYS = re.compile(r"(?i)(\d) days?,? (.*)")
_RANGE = re.compile(r"(?i)\s*(?:-|\u2013|\u2014|\bto\b|\bbis\b)\s*")
_HALF = re.compile(r"(?i)[ap]\.?m\.?$")
_FORM = "is no time of day; write it as 08:30"
_LONGEST = 60


def clock_text(minutes: float) -> str:
    """Such as 08:30, rounded down. The hours after the next midnight go on from 24."""
    hours, rest = divmod(int(minutes + 1e-6), 60)
    return f"{hours:02}:{rest:02}"


def exact_clock_text(minutes: float) -> str:
    """As `clock_text`, with any seconds."""
    seconds = round(minutes % 1 * 60, 3) % 60
    return clock_text(minutes) + f":{seconds:06.3f}".removesuffix(".000") * bool(seconds)


def window_ends(cell: str) -> tuple[str, str]:
    """Split a window such as 08:00-10:00. What is not one is returned whole, as its start."""
    if len(ends := _RANGE.split(cell[:_LONGEST])) != 2:
        return cell, ""
    start, end = ends
    # In 2-4 pm, the half of the day is that of both; but not in 11-1 pm.
    if (half := _HALF.search(end)) and not _HALF.search(start):
        both = (_minutes(f"{start} {half[0]}"), _minutes(end))
        start += f" {half[0]}" * bool(both[0] <= both[1])
    return start, end


def read_clock(table: Table, name: str, days: Floats | None = None) -> Floats:
    """(rows,) minutes after midnight, with NaN for an empty cell or a missing column.

    A cell may have a date too. It then counts from the midnight that starts its row's one of the
    (rows,) ``days``.
    """
    if name not in table:
        return np.full(len(table), np.nan)
    column = table.usable(name)
    minutes = np.array([_minutes(value) for value in column.values])
    # A column that has minutes after midnight may have small numbers that look like hours.
    numbers = [float(v.replace(",", ".")) for v in column.values if _NUMBER.fullmatch(v)]
    if len(numbers) == sum(map(bool, column.values)) and any(map(_only_minutes, numbers)):
        minutes = np.array([float(value.replace(",", ".") or "nan") for value in column.values])
    minutes = minutes[column.places]
    table.refuse(np.isnan(minutes) & column.filled(), name, _FORM)
    parts = [_CLOCK.fullmatch(value[:_LONGEST]) for value in column.values]
    dates = [(found and found["date"]) or "" for found in parts]
    if not any(dates):
        return minutes
    # A date that cannot be read, such as a spreadsheet's day zero, says nothing.
    own = parse_moments(dates, table.date_order(name), {}).days[column.places]
    in_utc = [bool(found and (found["zone"] or "+")[0] not in "+-") for found in parts]
    if (utc := column.where(in_utc) & ~np.isnan(own + minutes)).any():
        zone = table.spelling.timezone
        table.refuse(utc & (not zone), name, "is in UTC; give the fleet's zone with --timezone")
        moments = (own * 1440 + minutes)[utc]
        minutes[utc] += [_offset(moment, zone or "UTC") for moment in moments.tolist()]
    if days is not None:
        minutes = minutes + 1440 * np.nan_to_num(own - np.floor(days))
        table.refuse((minutes < 0) | (minutes > 2880), name, "is not on the day of its departure")
    return minutes


def _minutes(cell: str) -> float:
    if later := _DAYS.fullmatch(cell):
        return 1440 * int(later[1]) + _minutes(later[2])
    if re.fullmatch(r"0\d[0-5]\d|1[5-9][0-5]\d|2[0-3][0-5]\d", cell):
        # As 0830 or 1730. Others, such as 1200, may as well be minutes.
        return int(cell[:2]) * 60 + int(cell[2:])
    if not (found := _CLOCK.fullmatch(cell[:_LONGEST])):
        return np.nan
    hours, half = int(found["h"]), (found["half"] or "").lower()
    # 8.30 may be half past, or a decimal; and a date alone must not pass for an hour.
    doubtful = found["mark"] == "." and found["m"] != "00" and not half and cell[-1].isdigit()
    bare = not (found["mark"] or half) and (found["date"] or found["zone"] or hours > 24)
    if doubtful or bare or hours > (12 if half else 48):
        return np.nan
    hours = hours % 12 + 12 * (half == "p") if half else hours
    return 60 * hours + int(found["m"] or 0) + float((found["s"] or "0").replace(",", ".")) / 60


def _only_minutes(number: float) -> bool:
    """Whether a number can be neither hours nor a time without its colon, as 480 cannot."""
    return number > 48 and number % 100 >= 60


def _offset(minutes: float, zone: str) -> float:
    moment = datetime.fromtimestamp(60 * minutes, UTC).astimezone(ZoneInfo(zone))
    return (moment.utcoffset() or timedelta()).total_seconds() / 60
