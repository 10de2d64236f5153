"""Reads dates as people write them, and refuses those that could mean two days."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import SettingError
from bookrm.tables.numbers import Complaints, complain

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
    r"\s*(z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)[./\- ]+(\d\d?)[./\- ]+(\d{4}|\d\d)\b")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[./-](\d\d?)[./-](\d\d?)|(\d\d)(\d\d))")
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_ISO = re.compile(
    r"(?:19|20|21)[0-9]{2}-[0-9]{2}-[0-9]{2}(?:[ T][0-9]{2}:[0-9]{2}(?::[0-5][0-9])?)?"
)
_COMPACT = re.compile(
    r"(?i)((?:19|20)\d{6}(?=[T ]?\d{4})|\d\d[a-z]{3}\d\d(?:\d\d)?(?=[ /]))"
    r"[T /]?(\d\d)(\d\d)(\d\d)?(z)?"
)
# Unix timestamps in seconds, or in ms, us or ns, from 1973 to 2096.
_UNIX = re.compile(r"(?:[1-9]\d{8}|[1-3]\d{9})(?:\.\d+)?|[1-3]\d{9}(?:\d{3}){1,3}")
#: What systems write where they have no date.
PLACEHOLDER = re.compile(
    r"(?:000[01]|1753|1899|1900|1901|9999)[-/.]?\d\d?[-/.]?\d\d?\b|1970[-/.]?0?1[-/.]?0?1"
    r"|1969-12-31|0$|00:00:00$|(?i:\d\d?[-/ ]?[a-z]{3}[-/ ]?(?:0001|1753|1899|1900|1901|9999))"
    r"|\d\d?[-/.]\d\d?[-/.](?:000[01]|1753|1899|1900|1901|9999)|0?1[-/.]0?1[-/.]1970|00[-/.]00"
)
PLACEHOLDER_COMPLAINT = "is a placeholder, and not a real date"
MIXED_ZONES = (
    "is among times with a time zone and times without one; give the zone of those with --timezone"
)
EITHER_ORDER = "may have its day or its month first; say which with the dates option"
LOCAL, UNIX = np.inf, -np.inf


def date_order(values: Iterable[str]) -> DateOrder | None:
    """Return whether the day or the month comes first, from the first date that shows it."""
    for value in values:
        if found := _YEAR_LAST.match(_WEEKDAY.sub("", value.lower())):
            first, second = int(found[1]), int(found[2])
            if (first > 12) != (second > 12):
                return "day-first" if first > 12 else "month-first"
    return None


class Moments(NamedTuple):
    """Parsed dates and times.

    Attributes
    ----------
    days : (values,)
        Days since 1970, in UTC if the value names a zone.
    offsets : (values,)
        The zone's offset in days. It is NaN for a date alone, `LOCAL` for a time with no zone, and
        `UNIX` for a Unix timestamp.
    """

    days: Floats
    offsets: Floats


def parse_moments(
    values: Sequence[str], order: DateOrder | None, complaints: Complaints | None = None
) -> Moments:
    """Parse dates and times. Given ``complaints``, a wrong one is noted there and read as NaN."""
    if complaints is not None and (found := _all_iso(values)):
        return found
    days, offsets = np.full((2, len(values)), np.nan)
    for index, value in enumerate(values):
        try:
            days[index], offsets[index] = _moment(value, order)
        except (ValueError, OverflowError) as error:
            plain = "is not a date" + (f" in the {order} order of the others" if order else "")
            plain = PLACEHOLDER_COMPLAINT if PLACEHOLDER.match(value) else plain
            complain(complaints, index, str(error) if isinstance(error, _AmbiguousError) else plain)
    return Moments(days, offsets)


def _all_iso(values: Sequence[str]) -> Moments | None:
    """Parse a column quickly if all of it is like 2025-03-13 or 2025-03-13 09:15:30."""
    if not all(map(_ISO.fullmatch, values)):
        return None
    try:
        seconds = np.array(values, dtype="datetime64[s]").astype(np.int64)
    except ValueError:
        return None
    timed = np.fromiter(map(len, values), int, len(values)) > len("2025-03-13")
    minutes, seconds = np.divmod(seconds, 60)
    days = minutes // 1440 + (minutes % 1440 + seconds / 60) / 1440
    return Moments(days, np.where(timed, LOCAL, np.nan))


def _moment(value: str, order: DateOrder | None) -> tuple[float, float]:
    if len(value) > _LONGEST:
        raise ValueError(value)
    if _SERIAL.fullmatch(value):
        return float(value.replace(",", ".")) - _SPREADSHEET_EPOCH, np.nan
    if compact := _COMPACT.fullmatch(value):
        value = "{} {}:{}:{}{}".format(*compact.groups("00")[:4], compact[5] or "")
    elif _UNIX.fullmatch(value):
        digits = len(value.partition(".")[0])
        return float(value) / 1000 ** ((digits - 9) // 3) / 86_400, UNIX
    if not (clock := _CLOCK.search(value)):
        return _day(value, order), np.nan
    zone = _offset(clock[5])
    part = _part_of_day(clock[1], clock[2], clock[3], clock[4], zone or 0)
    return _day(value[: clock.start()], order) + part, LOCAL if zone is None else zone / 1440


def is_clock(value: str) -> bool:
    """Return whether a cell is a time of day with no date."""
    return len(value) <= _LONGEST and bool(_CLOCK.fullmatch(value))


def in_zone(days: Floats, zone: str) -> Floats:
    """Convert days since 1970 from UTC to the local time of a ``zone``."""
    try:
        clocks = ZoneInfo(zone)
    except KeyError, ValueError, OSError:
        raise SettingError("timezone", f"there is no {zone!r}; write it as Europe/Paris") from None
    quarters, places = np.unique(np.floor(np.nan_to_num(days) * 96 + 1e-6), return_inverse=True)
    # Times are built by addition, since Windows has no timestamps before 1970.
    moments = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(minutes=15 * q) for q in quarters)
    offsets = [moment.astimezone(clocks).utcoffset() for moment in moments]
    return days + np.array([each / timedelta(1) if each else 0.0 for each in offsets])[places]


def is_date(value: str) -> bool:
    """Return whether a label is written as a date. A bare count of days or seconds is not."""
    try:
        _moment(value, date_order([value]) or "day-first")
    except ValueError, OverflowError:
        return False
    return not (_SERIAL.fullmatch(value) or _UNIX.fullmatch(value))


class _AmbiguousError(ValueError):
    """A date could have its day or its month first."""


@lru_cache(maxsize=100_000)
def _day(text: str, order: DateOrder | None) -> int:
    text = _WEEKDAY.sub("", text.lower().strip())
    if text.isdigit() and _SERIAL.fullmatch(text):
        return int(text) - _SPREADSHEET_EPOCH
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
    elif found := _YEAR_LAST.fullmatch(text):
        day, month, year = map(int, found.groups())
        if order is None and day != month and max(day, month) <= 12:
            raise _AmbiguousError(EITHER_ORDER)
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


def _offset(zone: str | None) -> int | None:
    """Return the minutes by which a ``zone`` such as +05:30 is ahead of UTC."""
    if not zone:
        return None
    digits = zone.lower().lstrip("zutcgm")
    hours, minutes = digits[1:].split(":") if ":" in digits else (digits[1:3], digits[3:])
    return (60 * int(hours or 0) + int(minutes or 0)) * (-1 if digits[:1] == "-" else 1)


def _part_of_day(
    hour: str, minute: str, second: str | None, half: str | None, minutes_ahead: int
) -> float:
    hours, seconds = int(hour), float((second or "0").replace(",", "."))
    time(hours + (11 if half else 0), int(minute), int(seconds))  # Refuses 25:00 and 13:00 pm.
    if half:
        hours = hours % 12 + 12 * (half.lower() == "p")
    return (60 * hours + int(minute) - minutes_ahead + seconds / 60) / 1440
