"""Lists a log's departures. Those with no request come from rows of zeros, or a timetable."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import FileError
from bookrm.core.history import LANE_JOIN
from bookrm.logs.exports.booking_numbers import amounts, size_columns
from bookrm.logs.exports.cleaning import completed
from bookrm.logs.exports.selection import chosen_rows
from bookrm.logs.outcomes import Status, read_status
from bookrm.logs.times import date_column, day_label, departure_days
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.messages import counted
from bookrm.tables.names import as_label, in_natural_order
from bookrm.tables.reader import read_table
from bookrm.tables.table import Table

CAPACITIES = ("weight_capacity", "volume_capacity")

# A departure is looked for in a timetable up to so many days from its own time.
_RETIMED = 0.5
# A lane flies on a weekday if it has so many departures on it, in this share of the weeks.
_FEWEST_WEEKS, _USUAL_SHARE = 3, 0.25
# So many of a flight's last departures show when its next one is due. That may seem some days
# late, as a log has no row for a departure without a booking.
_RECENT_DEPARTURES, _UNBOOKED_DAYS = 8, 2


@dataclass(frozen=True, eq=False)
class Timetable:
    """A list of departures, as (departures,) arrays.

    ``names`` and ``lanes`` may be empty. ``days`` count from 1970. They and the ``capacities`` are
    NaN where they are unknown.
    """

    names: NDArray[np.str_]
    lanes: NDArray[np.str_]
    days: Floats
    capacities: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: Ints | Bools) -> Timetable:
        capacities = {key: each[rows] for key, each in self.capacities.items()}
        return Timetable(self.names[rows], self.lanes[rows], self.days[rows], capacities)

    @property
    def dated(self) -> bool:
        return not np.isnan(self.days).any()

    @property
    def labels(self) -> list[str]:
        """The departures' labels in results: each one's name and date."""
        days = map(day_label, self.days) if self.dated else [""] * len(self)
        return [f"{name} {day}".strip() for name, day in zip(self.names, days, strict=True)]

    @property
    def series(self) -> NDArray[np.str_]:
        """(departures,) each one's series for forecasts: its lane, and its name if names recur."""
        names = self.names.tolist() if self.dated else [""] * len(self)
        if not self.lanes.any():
            return np.array(names)
        if 2 * len(set(names)) > len(names) or not any(names):
            return self.lanes
        pairs = list(zip(names, self.lanes.tolist(), strict=True))
        flights = _renumbered(pairs, self.days.tolist())
        return np.array(
            [LANE_JOIN.join([*flights[n, lane], lane]) if n else lane for n, lane in pairs]
        )

    def with_listed(self, listed: Timetable) -> tuple[Timetable, Ints]:
        """Merge in the ``listed`` departures, in order. Also return each own one's new index."""
        listed = self._named_alike(listed)
        own = self._places_in(listed)
        keys = list(zip(listed.names, np.nan_to_num(listed.days), strict=True))
        taken = {keys[place] for place in own[own >= 0]}
        fresh = {key: place for place, key in enumerate(keys) if key not in taken}
        new = listed[np.array(list(fresh.values()), dtype=np.int64)]
        capacities = {}
        for key in {**self.capacities, **listed.capacities}:
            given = np.append(listed.capacities.get(key, np.full(len(listed), np.nan)), np.nan)
            known = np.where(np.isnan(given[own]), self.capacities.get(key, np.nan), given[own])
            capacities[key] = np.append(known, given[list(fresh.values())])
        parts = ("names", "lanes", "days")
        names, lanes, days = (np.append(getattr(self, p), getattr(new, p)) for p in parts)
        ranks = {name: rank for rank, name in enumerate(in_natural_order(list(set(names))))}
        order = np.lexsort(([ranks[name] for name in names], np.nan_to_num(days)))
        return Timetable(names, lanes, days, capacities)[order], np.argsort(order)[: len(self)]

    def places_in(self, listed: Timetable) -> Ints:
        """Return (departures,) the index of each among the ``listed`` ones, or -1."""
        return self._places_in(self._named_alike(listed))

    def _named_alike(self, listed: Timetable) -> Timetable:
        """Write each listed name and lane as ours are, filling in one that a row leaves out."""
        pairs = sorted(set(zip(self.names.tolist(), self.lanes.tolist(), strict=True)))
        known: dict[tuple[str, str], set[tuple[str, str]]] = {}
        for name, lane in pairs:
            for key in ((name, lane), (name, ""), ("", lane), ("", "")):
                known.setdefault((as_label(key[0]), as_label(key[1])), set()).add((name, lane))
        found, named, on_lanes = [], bool(self.names.any()), bool(self.lanes.any())
        for name, lane in zip(listed.names.tolist(), listed.lanes.tolist(), strict=True):
            name, lane = name * named, lane * on_lanes
            matches = known.get((as_label(name), as_label(lane)), {(name, lane)})
            if len(matches) > 1 and not name:
                choices = ", ".join(" ".join(filter(None, each)) for each in sorted(matches)[:3])
                raise FileError(f"a listed departure must have a name: it may be {choices}")
            found.append(min(matches))
        names, lanes = np.array(found, dtype=str).reshape(-1, 2).T
        days = listed.days if self.dated else np.full(len(listed), np.nan)
        return replace(listed, names=names, lanes=lanes, days=days)

    def _places_in(self, listed: Timetable) -> Ints:
        """Return (departures,) the nearest listed one of the same name, or -1 if none is near."""
        places = np.full(len(self), -1)
        for name in np.intersect1d(self.names, listed.names):
            own, theirs = np.flatnonzero(self.names == name), np.flatnonzero(listed.names == name)
            days, others = np.nan_to_num(self.days[own, None]), np.nan_to_num(listed.days[theirs])
            by_date = (days % 1 == 0) | (others % 1 == 0)
            apart = abs(np.where(by_date, days // 1 - others // 1, days - others))
            near = apart.min(axis=1) < _RETIMED
            places[own[near]] = theirs[apart.argmin(axis=1)[near]]
            # However far it was retimed, the only departure of a date is the only listed one.
            for row in np.flatnonzero(~near):
                alone = np.sum(days // 1 == days[row] // 1) == 1
                same_date = theirs[others // 1 == days[row] // 1]
                if alone and len(same_date) == 1 and same_date[0] not in places[own]:
                    places[own[row]] = same_date[0]
        return places

    def gaps(self, until: float) -> Timetable:
        """List the days before ``until`` on which a lane usually has a departure, but has none."""
        series, examples, days = self.series, list[int](), list[float]()
        names, counts = np.unique(series, return_counts=True)
        for name in names[counts >= _FEWEST_WEEKS] if self.dated else ():
            own = np.flatnonzero(series == name)
            dates = np.floor(self.days[own]).astype(np.int64)
            for weekday in np.unique(dates % 7):
                flown = np.unique(dates[dates % 7 == weekday])
                # A sailing every other week has no gaps in between.
                step = int(np.gcd.reduce(np.diff(flown), initial=0)) or 7
                due = np.arange(dates[0] + (flown[0] - dates[0]) % step, dates[-1] + 1, step)
                if len(flown) >= max(_FEWEST_WEEKS, _USUAL_SHARE * len(due)):
                    for date in np.setdiff1d(due, flown):
                        examples.append(own[abs(dates - date).argmin()])
                        days.append(date + self.days[examples[-1]] % 1)
        like = self[np.array(examples, dtype=np.int64)]
        found = Timetable(like.names, like.lanes, np.array(days))
        order = np.argsort(found.days, kind="stable")
        return found[order[found.days[order] < until]]


def _renumbered(
    pairs: list[tuple[str, str]], days: list[float]
) -> dict[tuple[str, str], list[str]]:
    """For each departure's name and lane, list all the names that its flight has had in turn.

    A name that recurs carries on a flight of its lane if it starts when that was next due, as at
    the change of a season's schedule. Of several, it is the one that left nearest in time of day.
    """
    flown: dict[tuple[str, str], list[float]] = {}
    for day, pair in sorted(zip(days, pairs, strict=True)):
        flown.setdefault(pair, []).append(day)
    found, earlier = {pair: [pair[0]] for pair in flown}, dict[str, dict[str, list[float]]]()
    for (name, lane), own in (each for each in flown.items() if each[0][0] and each[1][1:]):
        others = earlier.setdefault(lane, {})
        if ended := [other for other in others if _is_next_due(others[other], own[0])]:
            before = min(ended, key=lambda other: abs((own[0] - others[other][-1] + 0.5) % 1 - 0.5))
            found[name, lane] = found[before, lane]
            found[name, lane].append(name)
            del others[before]
        others[name] = own
    return found


def _is_next_due(days: list[float], day: float) -> bool:
    """Whether a ``day`` follows the rising ``days`` as soon as the last few followed in turn."""
    dates = np.floor(days[-_RECENT_DEPARTURES:])
    return bool(0 < day // 1 - dates[-1] <= np.diff(dates).max() + _UNBOOKED_DAYS)


def departures_in(table: Table) -> Timetable:
    """Read a departure from each row of a table."""
    dated, days = date_column(table), departure_days(table)

    def names(column: str) -> NDArray[np.str_]:
        given = column in table and column != dated
        return np.array(table.texts(column) if given else [""] * len(table), dtype=str)

    capacities = {key: table.optional(key, 0, low=0) for key in CAPACITIES if key in table}
    return Timetable(
        names("departure"),
        names("lane"),
        np.full(len(table), np.nan) if days is None else days,
        {key: np.where(each > 0, each, np.nan) for key, each in capacities.items()},
    )


def split_off_empty(table: Table) -> tuple[Table, Table | None]:
    """Split a log into its requests, and any rows of zeros that only say that a departure left."""
    first = next(iter(table.present(*size_columns(table), "location")), None)
    if first is None or all(value.strip("0.,") for value in table.columns[first].values):
        return table, None
    lenient = completed(table.lenient())
    empty, filled = read_status(lenient) < Status.REJECTED, lenient.any_filled
    for name in table.present(*size_columns(table), "revenue"):
        empty &= amounts(table, name) == 0
    # A row with a time is a request that lacks its size, unless it has zeros and no number.
    timed = filled("booked", "lead_time") & (filled("booking_id") | ~filled(first))
    empty &= ~timed & ~filled("location") & filled("departure", "departure_date")
    if empty.all() or not empty.any():
        return table, None
    rows = table.rows_named(empty)
    note = f"Taken for departures with no request, as they have no size or revenue: {rows}."
    return table.take(np.flatnonzero(~empty)).noting(note), table.take(np.flatnonzero(empty))


def timetable_rows(path: Path, own: ExportFormat) -> Table:
    """Read a file of departures, whose titles and dates may be as in a log's ``own`` format."""
    options = replace(own, columns=None, units=None, sheet=None, usual=replace(own, units=None))
    return read_table(path, ["departure", "departure_date", "lane"], options)


def read_timetable(log: Table, logged: Timetable) -> tuple[Timetable, str]:
    """Read the log's ``timetable`` within the dates ``logged``, and word a note on it."""
    table = timetable_rows(Path(str(log.spelling.timetable)), log.spelling)
    listed = departures_in(chosen_rows(table, strict=False))
    if logged.dated:
        if not listed.dated:
            raise FileError(f"{table.path} needs a departure_date column, as the log has dates")
        first, last = logged.days.min() // 1, logged.days.max() // 1
        listed = listed[(first <= listed.days // 1) & (listed.days // 1 <= last)]
        if logged.names.any() and 2 * len(set(logged.names)) <= len(logged):
            # The log may be of some lanes only.
            flights = {"", *map(as_label, set(logged.names))}
            listed = listed[np.array([as_label(name) in flights for name in listed.names], bool)]
    if not len(listed):
        raise FileError(f"{table.path} has no departure within the dates and lanes of the log")
    used = f"{counted(len(listed), 'departure')} of the {len(table):,} in {table.path}"
    return listed, f"The log's dates and lanes cover {used}."
