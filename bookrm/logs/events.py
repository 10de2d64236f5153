"""Reads a country's public holidays, and a table of the user's own events."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
lazy import holidays

from bookrm.core.errors import FileError, SettingError, require, suggest
from bookrm.core.events import Events
from bookrm.core.history import LANE_JOIN, History
from bookrm.logs.settings import FitSettings
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.headers import Vocabulary
from bookrm.tables.messages import listed
from bookrm.tables.names import plain_name
from bookrm.tables.reader import Source, read_table
from bookrm.tables.table import warn_of_unused

#: The name under which all public holidays stand once more, so that a new one has an effect too.
ANY_HOLIDAY = "public holidays"


_YEARS_AHEAD = 5
_EVERY_LANE = ("", "*", "all", "any", "all lanes")
_EPOCH = date(1970, 1, 1)
_TITLES: Vocabulary = {
    "date": "first_date start_date from_date event_date begin_date first_day start from day",
    "last_date": "end_date to_date until_date last_day end to until",
    "name": "event event_name holiday holiday_name title | description",
    "lane": "route leg | flight departure",
    "leave_out": "left_out exclude excluded ignore",
}


def with_events(history: History, settings: FitSettings) -> tuple[History, list[str]]:
    """Add the holidays and events that the ``settings`` ask for, and word notes on them."""
    if settings.holidays is None and settings.events is None:
        return history, []
    key = "events" if settings.holidays is None else "holidays"
    require(history.dated, key, "needs a log whose departures have dates")
    parts, notes = [], []
    if settings.holidays is not None:
        years = np.array([history.days.min(), history.days.max()]) // 365.25 + 1970
        span = range(int(years[0]) - 1, int(years[1]) + _YEARS_AHEAD + 1)
        parts += [public_holidays(code, span) for code in settings.holidays.split(",")]
    if settings.events is not None:
        own, more = _own_events(history, settings.events, settings.spelling)
        parts, notes = [*parts, own], more
    history = replace(history, events=Events.join(parts))
    if count := history.left_out.sum():
        require(count < len(history), "events", "leaves out every departure of the log")
        notes.append(f"As the events ask, the forecast leaves out {count:,} of the departures.")
    return history, notes


def _own_events(history: History, path: Path, of_log: ExportFormat) -> tuple[Events, list[str]]:
    """Read the user's events for the lanes of the log, and warn of any that can have no effect."""
    options = replace(of_log.for_other_files(), dates=of_log.dates)
    # The events may have the log's own title for the lane.
    titles = {"lane": f"{_TITLES['lane']} {plain_name((of_log.columns or {}).get('lane', ''))}"}
    events = read_events(path, options, {**_TITLES, **titles})
    events, unknown = _on_lanes(events, np.unique(history.lanes).tolist())
    notes = [f"WARNING: the log has no lane {listed(unknown)}, so no event there is used."]
    within = (events.first_days <= history.days.max()) & (events.last_days >= history.days.min())
    unseen = sorted(set(events.names[~events.left_out]) - set(events.names[within]))
    never = f"WARNING: no effect can be learned for {listed(unseen)}: none lies in the log's dates."
    return events, notes * bool(unknown) + [never] * bool(unseen)


def public_holidays(code: str, years: range) -> Events:
    """List the holidays of a country, such as ``DE``, or of a part of one, such as ``DE-BY``."""
    country, _, part = code.strip().upper().partition("-")
    known = holidays.list_supported_countries()
    if country not in known:
        raise SettingError("holidays", f"must be a country's code, such as US or DE; got {code!r}")
    parts = {each.upper(): each for each in known[country]}
    hint = suggest(part, list(parts))
    require(not part or part in parts, "holidays", f"{country} has no part {part!r}; {hint}")
    found = holidays.country_holidays(country, parts.get(part), years, language="en_US")
    runs: list[tuple[str, int, int]] = []
    # A day off in place of another has that one's date in its name, which would never recur.
    named = {(re.sub(r" \([^)]*\d[^)]*\)", "", n), d) for d in found for n in found.get_list(d)}
    for name, day in sorted(named | {(ANY_HOLIDAY, each) for each in found}):
        number = (day - _EPOCH).days
        goes_on = runs and runs[-1][0] == name and runs[-1][2] == number - 1
        runs.append((name, runs.pop()[1] if goes_on else number, number))
    names, days = np.array([run[0] for run in runs], dtype=str), [run[1:] for run in runs]
    firsts, lasts = np.reshape(days, (-1, 2)).T.astype(float)
    return Events(names, firsts, lasts, np.full(len(runs), ""), np.zeros(len(runs), dtype=bool))


def read_events(
    source: Source, export_format: ExportFormat | None = None, titles: Vocabulary = _TITLES
) -> Events:
    """Read the columns date and name, and any of last_date, lane and leave_out."""
    table = read_table(source, ["date", "name"], export_format, titles, name="events")
    warn_of_unused(table, titles)
    if not len(table):
        raise FileError(f"{table.path} has a header but no events")
    table.column("date")
    days = [np.floor(each.days) for each in table.moments("date", *table.present("last_date"))]
    first, last = days[0], np.where(np.isnan(days[-1]), days[0], days[-1])
    table.refuse(last < first, "last_date", "is before the event's date")
    names, places = table.labels("name")
    lanes = table.usable("lane").texts() if "lane" in table else [""] * len(table)
    left_out = table.flags("leave_out", False) if "leave_out" in table else last < first
    return Events(np.array(names)[places], first, last, np.array(lanes, dtype=str), left_out)


def _on_lanes(events: Events, lanes: list[str]) -> tuple[Events, list[str]]:
    """Repeat each event for the log's ``lanes`` that it names; list those with none."""
    rows, names, unknown = list[int](), list[str](), dict[str, None]()
    known = {each: {each.casefold(), *each.casefold().split(LANE_JOIN)} for each in lanes}
    for row, cell in enumerate(events.lanes.tolist()):
        whole = any(cell.casefold() in each for each in known.values())
        for asked in [cell] if whole else map(str.strip, re.split("[,;]", cell)):
            own = [each for each in known if asked and asked.casefold() in known[each]]
            own = own or [""] * (cell.casefold() in _EVERY_LANE)
            rows += [row] * len(own)
            names += own
            unknown |= {} if own or not asked else {asked: None}
    found = events[np.array(rows, dtype=np.int64)]
    return replace(found, lanes=np.array(names, dtype=str)), list(unknown)
