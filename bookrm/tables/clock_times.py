"""Reads and writes times of day, as minutes after midnight."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np

from bookrm.core.arrays import Bools, Floats
from bookrm.tables.column import Column
from bookrm.tables.dates import EITHER_ORDER, DateOrder, parse_moments
from bookrm.tables.numbers import Complaints
from bookrm.tables.table import Table

_CLOCK = re.compile(
    r"(?i)(?:(?P<date>(?:\w{2,9}[.,\s]+)?\d[^:;]{5,24}?)[T\s,]+)??"
    r"(?P<h>\d\d?)(?:(?P<mark>[:.h])(?P<m>[0-5]\d)?)?"
    r"(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?|uhr|h)?"
    r"\s*(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
_NUMBER = re.compile(r"\d{1,4}(?:[.,]\d+)?")
_DAYS = re.compile(r"(?i)(\d) days?,? (.*)")
_NO_COLON = re.compile(r"0\d[0-5]\d|1[5-9][0-5]\d|2[0-3][0-5]\d")
_DAY_ZERO = re.compile(r"1899|190[04]|1970|0?0[/.-]0?1[/.-]00|0?1[/.-]0?0[/.-]00")
_UNTIL = "to|bis|and|until|till|before|by|latest"
_RANGE = re.compile(rf"(?i)\s*(?:[-/\u2013\u2014]|\b(?:{_UNTIL})\b)\s*")
_FROM = re.compile(r"(?i)(?:from|after|earliest|between|von|ab)\s+")
_LISTED = re.compile(r"\s*[;|]\s*")
_MAYBE_LISTED = re.compile(r"(?i)\s*[,/]\s*|\s+or\s+")
_HALF = re.compile(r"(?i)[ap]\.?m\.?$")
_FORM = "is no time of day; write it as 08:30, or one window as 08:00-10:00"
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
    """Split a window such as 08:00-10:00, or "before 12:00". What is not one is both its ends."""
    text = cell[opening.end() :] if (opening := _FROM.match(cell)) else cell
    # A date has dashes and slashes too, so the cut is where both sides are times.
    cuts = _RANGE.finditer(text) if len(text) <= 2 * _LONGEST else ()
    halves = ((text[: cut.start()], text[cut.end() :]) for cut in cuts)
    found = [ends for ends in halves if _are_ends(*ends)]
    if len(found) != 1:
        return (text, "") if opening else (cell, cell)
    [(start, end)] = found
    # In 2-4 pm, the half of the day is that of both; but not in 11-1 pm.
    if start and (half := _HALF.search(end)) and not _HALF.search(start):
        both = (_minutes(f"{start} {half[0]}"), _minutes(end))
        start += f" {half[0]}" * bool(both[0] <= both[1])
    dated = end and _date_in(start) and not _date_in(end)
    return start, f"{_date_in(start)} {end}" if dated else end


def windows_in(cell: str) -> list[str]:
    """The windows that a cell lists, such as ``08:00-10:00; 14:00-16:00``."""
    found: list[str] = []
    for part in filter(None, _LISTED.split(cell)):
        pieces = _MAYBE_LISTED.split(part)
        found += pieces if all(len({*window_ends(each)}) == 2 for each in pieces) else [part]
    return found or [""]


def _are_ends(start: str, end: str) -> bool:
    timed = (_NUMBER.fullmatch(text) or _minutes(text) >= 0 for text in (start, end) if text)
    # A number before a date is that date's own day or year.
    return all(timed) and not (_NUMBER.fullmatch(start) and _date_in(end))


def _date_in(cell: str) -> str:
    found = len(cell) <= _LONGEST and not _DAYS.fullmatch(cell) and _CLOCK.fullmatch(cell)
    return (found and found["date"]) or ""


def dated_rows(table: Table, name: str) -> Bools:
    """(rows,) which cells of a column of times, if it is there, have a date too."""
    if name not in table:
        return np.zeros(len(table), dtype=bool)
    return table.columns[name].where([*map(bool, _dates_in(table.columns[name]))])


def _dates_in(column: Column) -> list[str]:
    """The date in each value. A spreadsheet's day zero says nothing."""
    return [date * (not _DAY_ZERO.search(date)) for date in map(_date_in, column.values)]


def read_clock(table: Table, name: str, days: Floats | None = None) -> Floats:
    """(rows,) minutes after midnight, with NaN for an empty cell or a missing column.

    A cell may have a date too. It then counts from the midnight that starts its row's one of the
    (rows,) ``days``.
    """
    if name not in table:
        return np.full(len(table), np.nan)
    column = table.usable(name)
    # Plain numbers may be hours, minutes or times without a colon. Either end may show which.
    ends = table.present(name.replace("start", "end"), name.replace("end", "start"))
    cells = [value for end in ends for value in table.columns[end].values if value]
    read = _number_reader(cells) if all(map(_NUMBER.fullmatch, cells)) else _minutes
    minutes = np.array([read(value) if value else np.nan for value in column.values])[column.places]
    table.refuse(np.isnan(minutes) & column.filled(), name, _FORM)
    if not any(dates := _dates_in(column)):
        return minutes
    complaints: Complaints = {}
    own = parse_moments(dates, table.date_order(name), complaints).days[column.places]
    doubtful = column.where([complaints.get(index) == EITHER_ORDER for index in range(len(dates))])
    table.refuse(column.where([*map(bool, dates)]) & np.isnan(own) & ~doubtful, name, _FORM)
    if days is not None and doubtful.any():
        # A date that may be either of two is the one that is nearer to the departure.
        one, other = (parse_moments(dates, o, {}).days[column.places] for o in get_args(DateOrder))
        own = np.where(doubtful, np.where(abs(one - days) <= abs(other - days), one, other), own)
    parts = [_CLOCK.fullmatch(value[:_LONGEST]) for value in column.values]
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
    if _NO_COLON.fullmatch(cell):
        # As 0830 or 1730. Others, such as 1200, may as well be minutes.
        return _without_colon(cell)
    if len(cell) > _LONGEST or not (found := _CLOCK.fullmatch(cell)):
        return np.nan
    hours, half = int(found["h"]), (found["half"] or "").lower()
    # 8.30 may be half past, or a decimal; and a date alone must not pass for an hour.
    doubtful = found["mark"] == "." and found["m"] != "00" and not half and cell[-1].isdigit()
    bare = not (found["mark"] or half) and (found["date"] or found["zone"] or hours > 24)
    if doubtful or bare or hours > (12 if half else 48):
        return np.nan
    hours = hours % 12 + 12 * (half == "p") if half else hours
    return 60 * hours + int(found["m"] or 0) + float((found["s"] or "0").replace(",", ".")) / 60


def _number_reader(cells: list[str]) -> Callable[[str], float]:
    numbers = [float(cell.replace(",", ".")) for cell in cells]
    # 480 can be neither hours nor a time without its colon.
    if any(number > 48 and number % 100 >= 60 for number in numbers):
        return lambda cell: float(cell.replace(",", "."))
    return _without_colon if any(map(_NO_COLON.fullmatch, cells)) else _minutes


def _without_colon(cell: str) -> float:
    return _minutes(f"{cell[:-2]}:{cell[-2:]}" if cell.isdigit() and cell[2:] else cell)


def _offset(minutes: float, zone: str) -> float:
    moment = datetime.fromtimestamp(60 * minutes, UTC).astimezone(ZoneInfo(zone))
    return (moment.utcoffset() or timedelta()).total_seconds() / 60
