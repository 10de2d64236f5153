"""A carrier's log, with a row for each request: which departure it was for, and when it came."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.episodes import DecidedEpisodes, Episodes
from bookrm.core.errors import FileError, SettingError
from bookrm.core.history import PastOutcomes, RequestTimes, imputed_prices
from bookrm.core.problem import Problem
from bookrm.core.window import Window
from bookrm.logs.choices import in_plain_form, one_row_each_offer, tells_choices
from bookrm.logs.exports.outliers import without_outliers
from bookrm.logs.exports.rates import priced_by_rate
from bookrm.logs.exports.selection import Check, chosen_rows, usable_rows
from bookrm.logs.exports.start_and_end import window_of
from bookrm.logs.outcomes import (
    read_accepted,
    read_outcomes,
    tells_outcomes,
    tendered_sizes,
)
from bookrm.logs.replay import episodes_from, with_outcomes
from bookrm.logs.times import DIGITS, date_column, departure_days, offsets_in, read_times, retimed
from bookrm.logs.timetable import Timetable, departures_in, read_timetable, split_off_empty
from bookrm.tables.column import Column
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.reader import Source, read_rows
from bookrm.tables.table import Table

HEADER = ("departure", "departure_date", "lead_time", "booked", "revenue")


@dataclass(frozen=True, eq=False)
class BookingLog(RequestTimes):
    """The requests of a log, each with its departure and its lead time.

    Attributes
    ----------
    table
        The log's usable rows, one for each request.
    departures, listed
        The departures as labels and as a timetable: by date if ``dated``, and else by name.
    departure_of, lead_times : (rows,)
        Each request's index among the departures, and how many days before that it came.
    order : (rows,)
        The rows by departure and then as they came, whatever their order in the file.
    days, lanes : (departures,)
        Days since 1970, or NaN; and the names that tell apart the departures of one day.
    accepted, outcomes
        Each row's decision, and its cancellation or no-show, if the log has those.
    options
        If the file has a row for each option that was shown, those rows.
    """

    table: Table
    departures: list[str]
    dated: bool
    departure_of: Ints
    lead_times: Floats
    order: Ints
    days: Floats = field(default_factory=lambda: np.empty(0))
    lanes: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, dtype=str))
    accepted: Bools | None = None
    outcomes: PastOutcomes | None = None
    window: Window = field(default_factory=Window)
    listed: Timetable | None = None
    options: Table | None = None

    def of_rows(self, rows: Ints) -> BookingLog:
        """Return the log with only these requests, in rising order, and all its departures."""
        return replace(
            self,
            table=self.table.take(rows),
            departure_of=self.departure_of[rows],
            lead_times=self.lead_times[rows],
            order=rows.searchsorted(self.order[np.isin(self.order, rows)]),
            accepted=None if self.accepted is None else self.accepted[rows],
            outcomes=self.outcomes and self.outcomes[rows],
        )

    @property
    def booked(self) -> Bools:
        """(rows,) which requests were accepted. In a log without decisions, all were."""
        return np.ones(len(self.table), dtype=bool) if self.accepted is None else self.accepted

    @property
    def departed(self) -> int:
        """How many of the first departures had left when the log was taken."""
        return int(np.argmin(np.append(self.window.left(self.days), False)))

    @property
    def misdated(self) -> Bools:
        """(rows,) the requests whose departure is on another date in UTC than by its own clock."""
        if not self.dated or self.table.spelling.group_by_day:
            return np.zeros(len(self.table), dtype=bool)
        return (self.request_days + offsets_in(self.table)) // 1 != self.request_days // 1

    def by_departure(self, column: str) -> Floats:
        """Return (departures,) an amount such as a capacity, from each one's last request.

        One with no request takes the timetable's, or else that of its lane's nearest departure.
        """
        amounts, found = self.table.amounts(column), np.full(len(self.departures), np.nan)
        departure_of = self.departure_of[self.order]
        found[departure_of] = amounts[self.order]
        alike = np.diff(departure_of) == 0
        if np.count_nonzero(np.diff(amounts[self.order])[alike]) > max(alike.sum() / 2, 3):
            remedy = "give the whole, not what is left"
            complaint = f"changes with most requests of a departure; {remedy}"
            self.table.refuse(amounts != found[self.departure_of], column, complaint)
        if self.listed is not None:
            found = np.where(np.isnan(found), self.listed.capacities.get(column, np.nan), found)
        return _filled_by_lane(found, self.lanes)

    def constant(self, column: str) -> list[str] | None:
        """Return each departure's name in a column, or None unless all its rows agree."""
        return _constant(self.table, column, self.departure_of, len(self.departures))

    @cached_property
    def unpriced(self) -> Bools:
        """(rows,) the rejected or cancelled requests whose price the log does not keep."""
        if "revenue" not in self.table:
            return np.zeros(len(self.table), dtype=bool)
        carried = self.booked & self.outcomes.shows if self.outcomes else self.booked
        return ~carried & (self.table.amounts("revenue") == 0)

    def priced(self, rows: Bools) -> BookingLog:
        """Return the log with a likely price for those of the ``rows`` that are `unpriced`."""
        if not (rows & self.unpriced).any():
            return self
        table, revenues = self.table, self.table.amounts("revenue")
        measures = table.present("size", "weight")
        sizes = table.amounts(measures[0]) if measures else np.ones(len(table))
        turns, guessed = self.order, revenues.copy()
        if self.dated:
            turns = turns[np.argsort(self.moments[turns], kind="stable")]
        guessed[turns] = imputed_prices(revenues[turns], sizes[turns], self.unpriced[turns])
        title = table.columns["revenue"].title
        column = Column.of_numbers(title, np.where(rows, guessed, revenues))
        return replace(self, table=table.with_column("revenue", column))

    def with_departures(self, listed: Timetable) -> BookingLog:
        """Return the log with those of the ``listed`` departures that it lacks, as empty ones."""
        assert self.listed is not None
        merged, places = self.listed.with_listed(listed)
        return replace(
            self,
            departures=merged.labels,
            departure_of=places[self.departure_of],
            days=merged.days,
            lanes=merged.series,
            listed=merged,
        )

    def periods(self, starts: Floats) -> Ints:
        """Return (rows,) each request's period from 0: by its lead time, or the next free one."""
        due = period_at(starts, self.lead_times)[self.order]
        departures = self.departure_of[self.order]
        # Each request comes at least one period after the one before it, in its departure.
        rank = np.arange(len(due))
        lift = departures * (len(due) + len(starts))
        periods = np.empty_like(due)
        periods[self.order] = np.maximum.accumulate(due - rank + lift) - lift + rank
        return periods


def period_at(starts: Floats, lead_times: Floats) -> Ints:
    """Return the period, from 0, of each lead time, given the lead times at which they start."""
    return np.maximum(np.searchsorted(-starts, -lead_times + 0.6 / 10**DIGITS) - 1, 0)


def read_log(
    path: Source, spelling: ExportFormat | None = None, check: Check | None = None
) -> BookingLog:
    """Read a log; docs/own-data.md lists its columns. ``check`` may refuse further cells."""
    return log_of(read_rows(path, HEADER, spelling, name="log"), check)


def log_of(table: Table, check: Check | None = None) -> BookingLog:
    """Make a log from all the rows of its file. ``check`` may refuse further cells."""
    for ours, own in (table.spelling.columns or {}).items():
        if own and ours not in table:
            titles = ", ".join(table.titles)
            missing = f"{table.path} has no column {own!r}, which was given for {ours}"
            raise FileError(f"{missing}; its columns are {titles}")
    if not len(table):
        raise FileError(f"{table.path} has a header but no requests")

    def checks(rows: Table) -> None:
        _check(rows := priced_by_rate(rows))
        if check:
            check(rows)

    table, empty = split_off_empty(chosen_rows(table))
    table = in_plain_form(table)
    options = table if tells_choices(table) else None
    table = usable_rows(one_row_each_offer(table), checks, strict=False, bookings=True)
    if not len(table):
        notes = (note.text for note in table.notes)
        raise FileError("\n".join([f"{table.path} has no request left.", *notes]))
    table = without_outliers(priced_by_rate(table))
    names, codes, lead_times, days = _departures(table)
    keys = codes if days is None else np.unique(days, return_inverse=True)[1] * len(names) + codes
    departure_of: Ints
    _, first, departure_of = np.unique(keys, return_index=True, return_inverse=True)
    lanes = _constant(table, "lane", departure_of, len(first)) or [""] * len(first)
    dates = np.full(len(first), np.nan) if days is None else days[first]
    logged = Timetable(np.array(names)[codes[first]], np.array(lanes), dates)
    window = window_of(table, days, lead_times)
    table, listed, places = _with_empty_departures(table, logged, empty, window)
    departure_of = places[departure_of]
    table = with_capacities(table, listed, departure_of)
    return BookingLog(
        table,
        listed.labels,
        days is not None,
        departure_of,
        lead_times,
        np.lexsort((_scrambled(table), -lead_times, departure_of)),
        listed.days,
        listed.series,
        read_accepted(table),
        read_outcomes(table, lead_times, days) if tells_outcomes(table) else None,
        window,
        listed,
        options,
    )


def _with_empty_departures(
    table: Table, logged: Timetable, empty: Table | None, window: Window
) -> tuple[Table, Timetable, Ints]:
    """Add the departures with no request. Also return each ``logged`` one's index among all."""
    found = logged
    places: Ints = np.arange(len(logged))
    if empty is not None:
        found, places = found.with_listed(departures_in(empty))
    if table.spelling.timetable:
        timetable, note = read_timetable(table, found)
        (found, moved), table = found.with_listed(timetable), table.noting(note)
        places = moved[places]
    elif table.spelling.fill_gaps:
        found, moved = found.with_listed(found.gaps(window.end))
        places = moved[places]
    return table, found, places


def with_capacities(table: Table, listed: Timetable, departure_of: Ints) -> Table:
    """Add a column for each capacity that only the timetable gives."""
    for key, given in listed.capacities.items():
        if key not in table and not np.isnan(given).all():
            capacities = _filled_by_lane(given, listed.series)[departure_of]
            table = table.with_column(key, Column.of_numbers(f"{key} of the timetable", capacities))
    return table


def _filled_by_lane(amounts: Floats, lanes: NDArray[np.str_]) -> Floats:
    """Fill each NaN of (departures,) with the nearest amount of its lane, or else of any."""
    filled, known = amounts.copy(), np.flatnonzero(~np.isnan(amounts))
    for place in np.flatnonzero(np.isnan(amounts)):
        apart = abs(known - place) + len(amounts) * (lanes[known] != lanes[place])
        filled[place] = amounts[known[apart.argmin()]]
    return filled


def _constant(table: Table, column: str, departure_of: Ints, count: int) -> list[str] | None:
    if column not in table or not table.filled(column).all():
        return None
    names, places = table.labels(column)
    own = np.zeros(count, dtype=np.int64)
    own[departure_of] = places
    return [names[place] for place in own] if np.all(own[departure_of] == places) else None


def _departures(table: Table) -> tuple[list[str], Ints, Floats, Floats | None]:
    """Return the departures' names, and each row's index among them, lead time and day."""
    names, days = [""], departure_days(table)
    codes: Ints = np.zeros(len(table), dtype=np.int64)
    if date_column(table) != "departure" and ("departure" in table or days is None):
        if "lead_time" not in table and days is None:
            read_times(table)
        names, codes = table.labels("departure")
    return names, codes, *read_times(table, None if days is None else retimed(table, days, codes))


def _check(table: Table) -> None:
    """Read the cells that any kind of problem needs, so that the wrong ones are refused."""
    _, _, lead_times, days = _departures(table)
    if "revenue" in table:
        table.amounts("revenue")
    if "weight" in table and "location" not in table:
        nothing = (table.amounts("weight") == 0) & (table.optional("volume", 0, low=0) == 0)
        table.refuse(nothing, "weight", "leaves the shipment with no size at all")
    table.optional("closed_lead_time", 0, low=0)
    read_accepted(table)
    if tells_outcomes(table):
        shows = read_outcomes(table, lead_times, days).shows
        for column in table.present("weight", "volume", "size"):
            if f"tendered_{column}" in table:
                tendered_sizes(table, [column], table.amounts(column)[:, None], shows)


def _scrambled(table: Table) -> Ints:
    """Return keys that order simultaneous requests, favouring neither dear nor cheap ones."""
    amounts = [table.numbers(c).round(6) + 0.0 for c in ("revenue", "weight") if c in table]
    names = [table.checksums(c) for c in ("class", "location", "size", "accepted") if c in table]
    keys = np.zeros(len(table), dtype=np.uint64)
    for column in (*amounts, *names):
        keys = (keys ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(32)
    return keys


def replay_log(problem: Problem, log: BookingLog, fitted_to_it: bool = False) -> Episodes:
    """Turn the log's departures into episodes, with the decisions taken if it has them.

    A busy departure runs past the last period. One that doubles the horizon is taken for a
    mistake, unless the problem was ``fitted_to_it``: to the earlier part of this log.
    """
    if problem.lead_times is None:
        complaint = "a log needs a problem with a timeline, such as bookrm fit writes"
        raise SettingError("evaluation", complaint)
    # A price of 0 would reveal a coming cancellation. Rejected requests keep their price of 0.
    log = log.priced(log.booked)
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
    if demand.empty_plan and terms.details is not None:
        times_of_day = np.nan_to_num(log.days)[:, None] % 1 - lead_times
        terms = replace(terms, details=demand.empty_plan.as_of(terms.details, times_of_day))
    if table.sheets:
        sheets = np.full(rows.shape, "", np.array(table.sheets.values).dtype)
        sheets[places] = table.sheets.texts()
        terms = replace(terms, sheets=sheets)
    episodes = replace(episodes, terms=replace(terms, capacities=available if own else None))
    if log.outcomes:
        # An empty period has the time of the request before it.
        times = np.minimum.accumulate(np.where(episodes.requests >= 0, lead_times, np.inf), axis=1)
        episodes = with_outcomes(problem, episodes, table, places, log.outcomes, times)
    if log.accepted is None:
        return episodes
    accepted = np.zeros(episodes.requests.shape, dtype=bool)
    accepted[log.departure_of, periods] = log.accepted
    return DecidedEpisodes(**vars(episodes), accepted=accepted)
