"""Reads and writes lengths of time, such as 182:45 or 7 days 14:45:00."""

import re

_SECONDS = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1}
_SECOND = r"(?P<s>\d+(?:[.,]\d+)?)"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        # A spreadsheet's elapsed hours; and with the days apart, as Python, SQL and .NET have them.
        rf"(?:(?P<d>\d+)(?:\s*(?:days?|d),?\s*|[ .]))?(?P<h>\d+):(?P<m>[0-5]\d)(?::{_SECOND})?",
        # ISO 8601, less its months and years, which have no one length.
        r"P(?=.*\d)(?:(?P<w>\d+)W)?(?:(?P<d>\d+)D)?"
        rf"(?:T(?:(?P<h>\d+)H)?(?:(?P<m>\d+)M)?(?:{_SECOND}S)?)?",
        r"(?=\d+\s*[a-z]+,?\s*\d)(?:(?P<d>\d+)\s*(?:days?|d),?\s*)?"
        r"(?:(?P<h>\d+)\s*(?:hours?|hrs?|h),?\s*)?(?:(?P<m>\d+)\s*(?:minutes?|mins?|m))?",
    )
]


def seconds_in(cell: str) -> int | None:
    """Parse a length of time to the nearest second; return None if the cell is not one."""
    bare = cell.removeprefix("-")
    found = next(filter(None, (form.fullmatch(bare) for form in _FORMS)), None)
    if not found:
        return None
    counts = {unit: float(n.replace(",", ".")) for unit, n in found.groupdict().items() if n}
    seconds = round(sum(count * _SECONDS[unit] for unit, count in counts.items()))
    return seconds if bare == cell else -seconds


def duration_text(seconds: float) -> str:
    """Write a length of time as in 182:45:00, whose unit a column's title cannot override."""
    minutes, rest = divmod(round(abs(seconds)), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{rest:02}"
