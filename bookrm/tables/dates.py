"""Reads dates as people write them, and refuses those that could mean two days."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from functools import lru_cache
from typing import Literal

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.tables.numbers import CellError

DateOrder = Literal["day-first", "month-first"]

_EPOCH = date(1970, 1, 1).toordinal()
# A spreadsheet counts days from the end of 1899.
_SPREADSHEET_EPOCH = 25_569
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
# The search for a clock is quadratic in a run of spaces, so it is kept to what could be a date.
_LONGEST = 100
_CLOCK = re.compile(
    r"(?:T|,?\s+|^)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)[./\- ]+(\d\d?)[./\- ]+(\d{4}|\d\d)\b")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[./-](\d\d?)[./-](\d\d?)|(\d\d)(\d\d))")
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")


def date_order(values: Iterable[str]) -> DateOrder | None:
    """The order that the first date with a day above 12 shows."""
    for value in values:
        if found := _YEAR_LAST.match(_WEEKDAY.sub("", value.lower())):
            first, second = int(found[1]), int(found[2])
            if (first > 12) != (second > 12):
                return "day-first" if first > 12 else "month-first"
    return None


def parse_dates(values: Sequence[str], order: DateOrder | None, zones: set[bool]) -> Floats:
    """Days since 1970. ``zones`` gathers whether the times seen so far name their time zone."""
    days = np.empty(len(values))
    for index, value in enumerate(values):
        try:
            if len(value) > _LONGEST:
                raise ValueError(value)
            if _SERIAL.fullmatch(value):
                days[index] = float(value.replace(",", ".")) - _SPREADSHEET_EPOCH
                continue
            clock = _CLOCK.search(value)
            days[index] = _day(value[: clock.start()] if clock else value, order)
            if clock:
                days[index] += _part_of_day(*clock.groups())
                zones.add(bool(clock[5]))
                if len(zones) > 1:
                    raise _UnclearError("is among times with a time zone and times without one")
        except (ValueError, OverflowError) as error:
            plain = "is not a date" + (f" in the {order} order of the others" if order else "")
            raise CellError(
                index, str(error) if isinstance(error, _UnclearError) else plain
            ) from None
    return days


def is_date(value: str) -> bool:
    """Whether a label is spelt like a date. Bare numbers of five digits are taken for names."""
    try:
        parse_dates([value], date_order([value]) or "day-first", set())
    except CellError:
        return False
    return not _SERIAL.fullmatch(value)


class _UnclearError(ValueError):
    pass


@lru_cache(maxsize=100_000)
def _day(text: str, order: DateOrder | None) -> int:
    text = _WEEKDAY.sub("", text.lower().strip())
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
    elif found := _YEAR_LAST.fullmatch(text):
        day, month, year = map(int, found.groups())
        if order is None and day != month and max(day, month) <= 12:
            raise _UnclearError(
                "may have its day or its month first; say which with the dates option"
            )
        if order == "month-first":
            day, month = month, day
    else:
        parts = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
        (word,), numbers = [p for p in parts if p.isalpha()], [p for p in parts if p.isdigit()]
        (month,) = [
            n + 1
            for n, name in enumerate(_MONTH_NAMES.split())
            if name.startswith(word) and word[2:]
        ]
        day, year = map(int, numbers[::-1] if numbers and len(numbers[0]) == 4 else numbers)
    if year < 100:
        year = datetime.strptime(f"{year:02}", "%y").year
    if not 1900 <= year <= 2200:
        raise ValueError(text)
    return date(year, month, day).toordinal() - _EPOCH


def _part_of_day(
    hour: str, minute: str, second: str | None, half: str | None, zone: str | None
) -> float:
    hours, seconds = int(hour), float((second or "0").replace(",", "."))
    time(hours + (11 if half else 0), int(minute), int(seconds))  # Refuses 25:00 and 13:00 pm.
    if half:
        hours = hours % 12 + 12 * (half.lower() == "p")
    minutes = 60 * hours + int(minute)
    if zone and zone[0] in "+-":
        offset = 60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0)
        minutes -= offset if zone[0] == "+" else -offset
    return (minutes + seconds / 60) / 1440
