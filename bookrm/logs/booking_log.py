"""A carrier's log, with a row for each request: which departure it was for, and when it came."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.episodes import DecidedEpisodes, Episodes
from bookrm.core.errors import FileError, SettingError
from bookrm.core.problem import Problem
from bookrm.logs.cancellations.columns import RowFates, read_accepted, read_fates, tells_fates
from bookrm.logs.replay import episodes_from, with_fates
from bookrm.tables.dates import is_date
from bookrm.tables.reader import read_table
from bookrm.tables.table import Spelling, Table

_HEADER = ("departure", "departure_date", "lead_time", "booked", "revenue")
# Lead times are compared to about a second, in days.
_DIGITS = 5
#: Between the name of a flight and of its lane, where a log has both.
LANE_JOIN = " | "


@dataclass(frozen=True, eq=False)
class BookingLog:
    """A ``table`` with, for each row, its place among ``departures`` and its lead time in days.

    Departures are in the order of their dates if they are ``dated``, and else of their names.
    ``order`` lists the rows by departure and then as they came, whatever their order in the file.
    """

    table: Table
    departures: list[str]
    dated: bool
    departure_of: Ints
    lead_times: Floats
    order: Ints
    #: (departures,) days since 1970, or NaN; and the names that tell apart those of one day.
    days: Floats = field(default_factory=lambda: np.empty(0))
    lanes: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, dtype=str))
    #: For each row, where the log tells.
    accepted: Bools | None = None
    fates: RowFates | None = None

    def by_departure(self, column: str) -> Floats:
        """(departures,) the amount in a column that is the same in all rows of a departure."""
        amounts, found = self.table.amounts(column), np.empty(len(self.departures))
        found[self.departure_of[::-1]] = amounts[::-1]
        differs = amounts != found[self.departure_of]
        self.table.refuse(differs, column, "differs from an earlier row of the same departure")
        return found

    def periods(self, starts: Floats) -> Ints:
        """(rows,) periods from 0: by lead time, or else the next that is free. Some may be late."""
        due, departures = (
            period_at(starts, self.lead_times)[self.order],
            self.departure_of[self.order],
        )
        # Each request comes at least one period after the one before it, in its departure.
        rank = np.arange(len(due))
        lift = departures * (len(due) + len(starts))
        periods = np.empty_like(due)
        periods[self.order] = np.maximum.accumulate(due - rank + lift) - lift + rank
        return periods


def period_at(starts: Floats, lead_times: Floats) -> Ints:
    """The period, from 0, in which each lead time falls, given when the periods start."""
    return np.maximum(np.searchsorted(-starts, -lead_times + 0.6 / 10**_DIGITS) - 1, 0)


def read_log(path: Path, spelling: Spelling | None = None) -> BookingLog:
    """Read a log; docs/own-data.md lists its columns."""
    table = read_table(path, _HEADER, spelling)
    for ours, own in (table.spelling.columns or {}).items():
        if ours not in table:
            raise FileError(f"{path} has no column {own!r}, which was given for {ours}")
    if not len(table):
        raise FileError(f"{path} has a header but no requests")
    lead_times, days = read_times(table)
    names = [""]
    codes: Ints = np.zeros(len(table), dtype=np.int64)
    if date_column(table) != "departure" and ("departure" in table or days is None):
        names, codes = table.labels("departure")
    keys = np.column_stack([np.zeros(len(table)) if days is None else days, codes * 1.0])
    first, departure_of = _distinct(keys)
    labels = [names[codes[row]] for row in first]
    lanes = _lanes(table, labels if days is not None else [""] * len(first), first, departure_of)
    if days is not None:
        shown = map(day_label, days[first])
        labels = [f"{name} {day}".strip() for name, day in zip(labels, shown, strict=True)]
    order = np.lexsort((_scrambled(table), -lead_times, departure_of))
    dates = np.full(len(first), np.nan) if days is None else days[first]
    fates = read_fates(table, lead_times, days) if tells_fates(table) else None
    places = (departure_of, lead_times, order)
    return BookingLog(
        table, labels, days is not None, *places, dates, lanes, read_accepted(table), fates
    )


def day_label(day: float) -> str:
    """Days since 1970 as a date, with its time unless that is midnight."""
    return str(np.datetime64(round(day * 1440), "m")).replace("T00:00", "").replace("T", " ")


def _lanes(table: Table, names: list[str], first: Ints, departure_of: Ints) -> NDArray[np.str_]:
    """(departures,) by a lane column that has one value for each, and by ``names`` that return."""
    if "lane" in table and table.columns["lane"].filled().all():
        lanes, places = table.labels("lane")
        if np.all(places == places[first][departure_of]):
            named = 2 * len(set(names)) <= len(names)
            pairs = zip(names, np.array(lanes)[places[first]], strict=True)
            return np.array([f"{n}{LANE_JOIN}{lane}" if named and n else lane for n, lane in pairs])
    return np.array(names)


def read_times(table: Table) -> tuple[Floats, Floats | None]:
    """(rows,) lead times in days, and the days of departure if the table has them."""
    dated = date_column(table)
    if "lead_time" in table:
        days = table.dates(dated)[0] if dated else None
        return table.amounts("lead_time").round(_DIGITS), days
    if not (dated and "booked" in table):
        titles = ", ".join(column.title for column in table.columns.values())
        needed = "a lead_time in days, or the dates booked and departure_date"
        raise FileError(
            f"{table.path} must say when requests came, by {needed}; its columns are {titles}"
        )
    days, booked = table.dates(dated, "booked")
    # A departure with no time of day takes bookings until that day ends, at negative lead times.
    late = np.where(days % 1, booked > days, booked >= days + 1)
    table.refuse(late, "booked", "is after the departure")
    return (days - booked).round(_DIGITS), days


def date_column(table: Table) -> str | None:
    """The column that has the dates of departure, if one does."""
    if "departure_date" in table:
        return "departure_date"
    if "departure" not in table:
        return None
    values = table.column("departure").values
    needed = "lead_time" not in table and all(value[:1].isdigit() for value in values)
    return "departure" if needed or 2 * sum(map(is_date, values[:99])) > len(values[:99]) else None


def _distinct(keys: Floats) -> tuple[Ints, Ints]:
    """The first row of each distinct pair, in ascending order, and each row's place among them."""
    major, minor = (np.unique(column, return_inverse=True)[1] for column in keys.T)
    _, first, places = np.unique(major * (minor.max() + 1) + minor, True, True)
    return first, places


def _scrambled(table: Table) -> Ints:
    """A key to order requests that came at the same time. It favours neither dear nor cheap."""
    amounts = [table.numbers(c).round(6) + 0.0 for c in ("revenue", "weight") if c in table]
    names = [table.checksums(c) for c in ("class", "location", "size", "accepted") if c in table]
    keys = np.zeros(len(table), dtype=np.uint64)
    for column in (*amounts, *names):
        keys = (keys ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(32)
    return keys


def replay_log(problem: Problem, log: BookingLog, fitted_to_it: bool = False) -> Episodes:
    """The log's departures as episodes, with the decisions that were taken if it has them.

    A busy departure runs past the last period. One that doubles the horizon is taken for a
    mistake, unless the problem was ``fitted_to_it``: to the earlier part of this log.
    """
    if problem.lead_times is None:
        complaint = "a log needs a problem with a timeline, such as bookrm fit writes"
        raise SettingError("evaluation", complaint)
    table, demand, periods = log.table, problem.demand, log.periods(problem.lead_times)
    short = periods.max() + 1 - demand.periods
    complaint = f"has more requests than periods; raise problem.spare_periods by {short}"
    crowded = (periods >= 2 * demand.periods) & (not fitted_to_it)
    table.refuse(crowded, date_column(table) or "departure", complaint)
    available, own = np.tile(demand.capacity, (len(log.departures), 1)), False
    for index, resource in enumerate(demand.resources):
        if f"{resource.name}_capacity" in table and not problem.deterministic:
            available[:, index], own = log.by_departure(f"{resource.name}_capacity"), True
    places = (log.departure_of, periods)
    episodes = episodes_from(problem, table, log.departures, *places, available, booked=True)
    lead_times, rows = np.zeros(episodes.requests.shape), np.zeros_like(episodes.requests)
    lead_times[places], rows[places] = log.lead_times, table.rows
    assert episodes.terms is not None
    terms = replace(
        episodes.terms, lead_times=lead_times, rows=rows, days=log.days, lanes=log.lanes
    )
    episodes = replace(episodes, terms=replace(terms, capacities=available if own else None))
    if log.fates:
        # An empty period has the time of the request before it.
        times = np.minimum.accumulate(np.where(episodes.requests >= 0, lead_times, np.inf), axis=1)
        episodes = with_fates(problem, episodes, table, places, log.fates, times)
    if log.accepted is None:
        return episodes
    accepted = np.zeros(episodes.requests.shape, dtype=bool)
    accepted[log.departure_of, periods] = log.accepted
    return DecidedEpisodes(**vars(episodes), accepted=accepted)
