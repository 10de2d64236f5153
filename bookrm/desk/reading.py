"""Reads a desk's requests and held bookings, in the user's own terms."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.book import MOST_COPIES, UNKNOWN_PERIOD, Bookings
from bookrm.core.demand import Demand
from bookrm.core.errors import FileError
from bookrm.core.problem import Problem
from bookrm.core.reading import by_type
from bookrm.logs.booking_log import period_at
from bookrm.logs.exports.cleaning import completed
from bookrm.logs.exports.rates import priced_by_rate
from bookrm.logs.outcomes import read_accepted, read_outcomes
from bookrm.logs.times import (
    SAME_DEPARTURE,
    date_column,
    day_label,
    departure_days,
    read_times,
    without_flights,
)
from bookrm.responses.tariff import REFERENCES
from bookrm.tables.table import Table


class Departure(NamedTuple):
    """A departure as a row gives it: any of a ``name``, a ``lane`` and a ``day`` since 1970."""

    name: str = ""
    lane: str = ""
    day: float | None = None

    def __str__(self) -> str:
        day = "" if self.day is None else day_label(self.day)
        return " ".join(filter(None, [self.name, self.lane * (self.lane != self.name), day]))

    def key(self) -> Departure:
        """This departure with its names in lower case, for looking it up."""
        return Departure(self.name.casefold(), self.lane.casefold(), self.day)

    def completed_by(self, other: Departure) -> Departure:
        """This departure, with whatever it lacks filled in from ``other``."""
        untimed = self.day is None or ((other.day or 0) % 1 and not self.day % 1)
        timed = other.day if untimed else self.day
        return Departure(self.name or other.name, self.lane or other.lane, timed)

    def may_be(self, other: Departure, delay: float | None = None) -> bool:
        """Whether the two could be one departure: they agree in all that both of them give.

        A day without a time agrees with any time on that day. Two times agree if they are at most
        ``delay`` days apart; by default, a delay too short to be the gap between two flights.
        """
        names = zip(self.key()[:2], other.key()[:2], strict=True)
        if any(a and b and a != b for a, b in names):
            return False
        if self.day is None or other.day is None or self.day == other.day:
            return True
        if not (self.day % 1 and other.day % 1):
            return self.day // 1 == other.day // 1
        delay = SAME_DEPARTURE * bool(self.name and other.name) if delay is None else delay
        return abs(self.day - other.day) <= delay + 1e-9


@dataclass(frozen=True, eq=False)
class Entry:
    """One row, of requests or of held bookings.

    Attributes
    ----------
    row
        Its index in its table.
    kind, type, rest
        Its class and its type; and further classes, if it takes several to make up its size.
    size, capacity : (measures,), (resources,)
        As booked, or None for the class's mean; the departure's own, or None.
        A capacity that is not given beside one that is, is NaN.
    price, lead_time
        NaN where the row does not say.
    period, period_given
        From 0, or `UNKNOWN_PERIOD`; and whether the row names it, instead of a time.
    unpriced
        Whether it only asks for a price, and so is given its class's usual one.
    count, accepted
        How many earlier requests it stands for; and None if its table holds only bookings.
    cancelled_at
        As in `BookingOutcomes`, but infinite if the booking went at an unknown time.
    details : (columns,)
        What its `OperatingPlan` needs to know, where there is one.
    option, route, references
        Its name among its customer's options; its route as written, by which its usual price may
        go; and each reference price that it gives, by column.
    """

    row: int
    departure: Departure
    kind: int
    type: int
    size: Floats | None
    capacity: Floats | None
    price: float
    lead_time: float
    period: int
    rest: tuple[int, ...] = ()
    period_given: bool = False
    details: Floats | None = None
    option: str = ""
    route: str = ""
    references: tuple[tuple[str, float], ...] = ()
    unpriced: bool = False
    count: int = 1
    accepted: bool | None = None
    cancelled_at: float = np.nan

    @property
    def moment(self) -> float:
        """When it came, in days since 1970 or else from its departure; NaN if that is unknown."""
        return (self.departure.day or 0) - self.lead_time

    def size_in(self, demand: Demand) -> Floats:
        """(measures,) its own size, or else that of its classes."""
        return demand.sizes[[self.kind, *self.rest]].sum(axis=0) if self.size is None else self.size

    # One answer asks for the same rows several times.
    @lru_cache(maxsize=1)  # noqa: B019
    def bookings(self, demand: Demand, number: int = 0) -> Bookings:
        """This entry as rows for the `Book` of its departure: one for each piece and count."""
        classes = np.array([self.kind, *self.rest] * self.count, dtype=np.int64)
        pieces = [self.type, *(demand.commonest_types[kind] for kind in self.rest)]
        types, each = np.array(pieces * self.count, dtype=np.int64), np.ones_like(classes)
        sizes = None if self.size is None else each[:, None] * self.size
        prices = None if np.isnan(self.price) else self.price * each
        times = (self.period * each, self.lead_time * each)
        details = None if self.details is None else each[:, None] * self.details
        return Bookings(
            0 * each, number * each, types, classes, *times, sizes, prices, None, details
        )


def read_requests(problem: Problem, table: Table) -> list[Entry]:
    """An entry for each row of a table of requests, in the order of the rows."""
    found = [
        entry for rows, part in _parts(problem, table) for entry in _requests(problem, rows, part)
    ]
    return sorted(found, key=lambda request: request.row)


def read_untimed(problem: Problem, table: Table) -> Entry:
    """The request in a table of one row that is `completed`. Its time is left to the caller."""
    unknown = np.array([UNKNOWN_PERIOD]), np.array([np.nan])
    return _requests(problem, np.zeros(1, dtype=np.int64), table, unknown)[0]


def _requests(
    problem: Problem, rows: Ints, part: Table, times: tuple[Ints, Floats] | None = None
) -> list[Entry]:
    pieces, sizes = problem.read_pieces(part), _sizes(problem, part)
    unpriced = sizes is not None and "revenue" not in part and "rate" not in part
    if pieces or unpriced:
        types = problem.demand.commonest_types[_classes(problem, part, pieces)]
    else:
        types = problem.read_types(part)
    times = times or _times(problem, part)
    classes, prices = problem.demand.classes[types], np.full(len(part), np.nan)
    if "revenue" in part or pieces:
        prices = part.amounts("revenue")
    elif sizes is not None:
        prices = problem.revenue(types, sizes)
    entries = _entries(problem, rows, part, (classes, types), sizes, prices, times, pieces)
    if given := part.present("option", "route", *REFERENCES):
        entries = _with_offer_columns(entries, part.lenient(), given)
    return [replace(entry, unpriced=True) for entry in entries] if unpriced else entries


def _with_offer_columns(entries: list[Entry], part: Table, given: list[str]) -> list[Entry]:
    """Only a response reads these columns, so a cell that is no price counts as none given."""
    options, routes = (part.texts(name) or [""] * len(part) for name in ("option", "route"))
    prices = {name: part.optional(name, np.nan) for name in given if name in REFERENCES}
    return [
        replace(
            entry,
            option=options[row],
            route=routes[row],
            references=tuple((name, own[row]) for name, own in prices.items()),
        )
        for row, entry in enumerate(entries)
    ]


def read_bookings(problem: Problem, table: Table) -> list[Entry]:
    """An entry for each row of a table of held bookings. A row needs only a class or a size."""
    found = []
    for rows, part in _parts(problem, table):
        pieces, sizes = problem.read_pieces(part), _sizes(problem, part)
        classes, unknown = _classes(problem, part, pieces), np.full(len(part), np.nan)
        kinds = (classes, _held_types(problem, part, classes))
        prices = part.amounts("revenue") if "revenue" in part else unknown
        times = _held_times(problem, part)
        entries = _entries(problem, rows, part, kinds, sizes, prices, times, pieces)
        counts = part.whole_numbers("count", 0, 10**6) if "count" in part else [1] * len(part)
        accepted = read_accepted(part)
        flags = [None] * len(part) if accepted is None else accepted.tolist()
        found += [
            replace(entry, count=int(count), accepted=flag, cancelled_at=gone)
            for entry, count, flag, gone in zip(
                entries, counts, flags, _gone(part, times[1]), strict=True
            )
        ]
    return sorted(found, key=lambda booking: booking.row)


def _held_types(problem: Problem, table: Table, classes: Ints) -> Ints:
    """(rows,) as far as the rows show them, and else the commonest of each class."""
    types = problem.demand.commonest_types[classes]
    with suppress(FileError):
        found = problem.read_types(table)
        types = np.where(problem.demand.classes[found] == classes, found, types)
    return types


def as_departures_of(problem: Problem, table: Table) -> Table:
    """The table without any names of flights that do not tell the problem's departures apart."""
    return without_flights(table) if problem.demand.routes else table


def _parts(problem: Problem, table: Table) -> Iterator[tuple[Ints, Table]]:
    """The table cut into parts whose rows fill in the same columns, each with its rows."""
    table = completed(as_departures_of(problem, table))
    for rows, part in table.parts() if len(table) else ():
        yield rows, priced_by_rate(part)


def _gone(table: Table, lead_times: Floats) -> list[float]:
    fates = read_outcomes(table, np.nan_to_num(lead_times, nan=np.inf), departure_days(table))
    unknown = fates.no_show | (fates.cancelled_at == -np.inf)
    return list(np.where(unknown, np.inf, fates.cancelled_at))


def read_departures(problem: Problem, table: Table) -> list[tuple[Departure, Floats | None]]:
    """Each row's departure, with its own capacity if the row has one."""
    found: dict[int, tuple[Departure, Floats | None]] = {}
    for rows, part in _parts(problem, table):
        capacities = _capacities(problem, part)
        for place, (row, departure) in enumerate(zip(rows, departures_of(part), strict=True)):
            found[row] = (departure, None if capacities is None else capacities[place])
    return [found[row] for row in sorted(found)]


def period_of(problem: Problem, lead_time: float) -> int:
    """The period from 0 at a lead time, for a problem that has a timeline."""
    assert problem.lead_times is not None
    return int(period_at(problem.lead_times, np.array(lead_time)))


def _classes(problem: Problem, table: Table, pieces: list[list[int]] | None) -> Ints:
    if pieces:
        return np.array([each[0] for each in pieces])
    if by_type(table):
        return problem.demand.classes[problem.read_types(table)]
    return problem.read_classes(table)


def _entries(
    problem: Problem,
    rows: Ints,
    part: Table,
    kinds: tuple[Ints, Ints],
    sizes: Floats | None,
    prices: Floats,
    times: tuple[Ints, Floats],
    pieces: list[list[int]] | None,
) -> list[Entry]:
    """Entries from (rows,) columns: ``kinds`` are classes and types, ``times`` as in `_times`."""
    none, capacities = [None] * len(part), _capacities(problem, part)
    if sizes is not None:
        _refuse_absurd_sizes(problem.demand, part, kinds[0], sizes)
    columns = (
        rows.tolist(),
        departures_of(part),
        *(each.tolist() for each in kinds),
        none if sizes is None else sizes,
        none if capacities is None else capacities,
        *(each.tolist() for each in (prices, times[1], times[0])),
        [tuple(each[1:]) for each in pieces] if pieces else [()] * len(part),
        [not _is_timed(part)] * len(part),
        none if (details := problem.read_details(part)) is None else details,
    )
    return list(map(Entry, *columns, strict=True))


def departures_of(table: Table) -> list[Departure]:
    """The departure of each row of a table whose rows all fill in the same columns."""
    dated = date_column(table)

    def names(column: str) -> list[str]:
        if column not in table or column == dated:
            return [""] * len(table)
        labels, places = table.labels(column)
        return [labels[place] for place in places]

    days = [None] * len(table) if (found := departure_days(table)) is None else found.tolist()
    return list(map(Departure, names("departure"), names("lane"), days, strict=True))


def _is_timed(table: Table) -> bool:
    return "lead_time" in table or ("booked" in table and date_column(table) is not None)


def _times(problem: Problem, requests: Table) -> tuple[Ints, Floats]:
    """(rows,) periods from 0, and lead times where the problem has a measure of time."""
    starts, chances = problem.lead_times, problem.demand.cancellations
    timed = starts is not None and any(c in requests for c in ("lead_time", "booked"))
    if starts is None or ("period" in requests and not timed):
        periods = requests.whole_numbers("period", 1, problem.demand.periods) - 1
        starts = chances.times if starts is None and chances else starts
        return periods, np.full(len(requests), np.nan) if starts is None else starts[periods]
    lead_times = read_times(requests)[0]
    periods = period_at(starts, lead_times)
    if "period" in requests:
        differs = requests.numbers("period") != periods + 1
        requests.refuse(differs, "period", "is not the period of this row's time; give only one")
    return periods, lead_times


def _held_times(problem: Problem, held: Table) -> tuple[Ints, Floats]:
    """As `_times`, but a booking need not say when it was made."""
    unknown, starts = np.full(len(held), UNKNOWN_PERIOD), problem.lead_times
    if _is_timed(held):
        lead_times = read_times(held)[0]
        return unknown if starts is None else period_at(starts, lead_times), lead_times
    return _times(problem, held) if "period" in held else (unknown, np.full(len(held), np.nan))


def _sizes(problem: Problem, table: Table) -> Floats | None:
    """(rows, resources) booked sizes, if the table has any. A class stands in for what it lacks."""
    names = problem.demand.measures
    if problem.demand.empty_plan:
        return problem.read_sizes(table, problem.read_types(table))
    if problem.deterministic or not any(name in table for name in names):
        return None
    if all(name in table for name in names):
        return np.column_stack([table.amounts(name) for name in names])
    usual = problem.demand.sizes[problem.read_classes(table)]
    given = next(name for name in names if name in table)
    times = table.amounts(given) / np.maximum(usual[:, names.index(given)], 1e-300)
    return usual * times[:, None]


def _capacities(problem: Problem, table: Table) -> Floats | None:
    columns = [f"{resource.name}_capacity" for resource in problem.demand.resources]
    fixed = problem.deterministic or problem.demand.empty_plan
    if fixed or not any(column in table for column in columns):
        return None
    for column in filter(table.__contains__, columns):
        table.refuse(table.amounts(column) == 0, column, "must be above 0")
    return np.column_stack([table.optional(column, np.nan, 0, np.inf) for column in columns])


def _refuse_absurd_sizes(demand: Demand, table: Table, classes: Ints, sizes: Floats) -> None:
    if demand.routes is None and (sizes <= demand.capacity).all():
        return
    share, usual = (
        (each / demand.capacity).max(axis=1)
        for each in (demand.spread(classes, sizes), demand.usage[classes])
    )
    column = next(name for name in demand.measures if name in table)
    table.refuse((share > MOST_COPIES * usual) & (share > 1), column, "is far beyond any class")
