"""Answers requests for any number of departures, given the bookings that each holds."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bookrm.core.arrays import Ints
from bookrm.core.errors import FileError
from bookrm.desk.book import Book
from bookrm.desk.reading import FAR, Departure, Entry, Request, read_bookings, read_requests
from bookrm.logs.exports.rows import usable_rows
from bookrm.storage.saved_policy import SavedPolicy
from bookrm.tables.reader import read_rows
from bookrm.tables.table import Spelling, Table, plain_name

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

#: The note on a request that only asks for its price.
UNPRICED = "no price given: its class's usual one"

Answer = dict[str, Any]
# A table of requests or of bookings has some of these.
_COLUMNS = (
    "class",
    "type",
    "location",
    "weight",
    "volume",
    "size",
    "route",
    "period",
    "lead_time",
    "revenue",
)


@dataclass(frozen=True)
class Desk:
    """Reads requests in the user's own terms, and decides on the size and price that they state.

    Answers have a row for each request. docs/decisions.md lists their columns.
    """

    saved: SavedPolicy

    def answer(
        self, requests: Table, held: Sequence[Table] = (), each: bool = False
    ) -> "pd.DataFrame":
        """Answer by time, then by row. What is accepted is held from then on, unless ``each``."""
        return _frame(self.records(requests, held, each))

    def records(
        self, requests: Table, held: Sequence[Table] = (), each: bool = False
    ) -> list[Answer]:
        """`answer` as a dict for each row, which spares the time that pandas takes to load."""
        asked = self._read(requests)
        books = self.books([request.departure for request in asked], held)
        return self._answer_all(requests, asked, [books[r.departure.key()] for r in asked], each)

    def answer_apart(self, requests: Table, held: Sequence[Table]) -> "pd.DataFrame":
        """Answer each request by itself, against its own one of the tables ``held``."""
        asked = self._read(requests)
        books = [self.books([r.departure], [held[r.row]])[r.departure.key()] for r in asked]
        return _frame(self._answer_all(requests, asked, books, each=True))

    def spelling(self, given: Spelling | None = None) -> Spelling:
        """As the policy's log was read, but for what is ``given``."""
        return (given or Spelling()).after(self.saved.problem.export)

    def read(self, path: Path, held: bool = False, spelling: Spelling | None = None) -> Table:
        """An export of requests, or of bookings that are ``held``. What it leaves out is logged."""
        reader, problem = read_bookings if held else read_requests, self.saved.problem
        rows = read_rows(Path(path), _COLUMNS, self.spelling(spelling))
        table = usable_rows(rows, lambda part: reader(problem, part), strict=False)
        for note in table.notes:
            log.warning("%s: %s", path, note.text.removeprefix("WARNING: "))
        known = {
            *(self.spelling(spelling).columns or ()),
            *(getattr(problem.export, "columns", None) or ()),
        }
        for name in (*_COLUMNS, "departure", "departure_date", "booked", "status"):
            title = table.columns[name].title if name in table else name
            if name not in known and not plain_name(title).startswith(name):
                log.warning("%s: the column %s is taken for %s", path, title, name)
        return table

    def books(
        self, departures: Iterable[Departure], held: Sequence[Table]
    ) -> dict[Departure, Book]:
        """A book for each of the ``departures``, by its key, with what is ``held`` on it."""
        books, by_day = _open_books(self.saved, departures)
        matches: dict[Departure, list[Book]] = {}
        holders: dict[Book, Departure] = {}
        unused = 0
        for table in held:
            for booking in read_bookings(self.saved.problem, table):
                own, place = booking.departure, _place(table, booking)
                if own not in matches:
                    days = by_day if own.day is None else (own.day // 1, None)
                    near = [book for day in days for book in by_day.get(day, ())]
                    exact = [book for book in near if book.departure.key() == own.key()]
                    matches[own] = exact or [b for b in near if own.may_be(b.departure)]
                if len(matches[own]) > 1:
                    first, second = (book.departure for book in matches[own][:2])
                    raise FileError(
                        f"{place} may be held on {first} or on {second}; name its departure"
                    )
                unused += not matches[own]
                for book in matches[own]:
                    if not holders.setdefault(book, own).may_be(own):
                        complaint = "is a second departure; say which one the requests are for"
                        raise FileError(f"{place}: {own} {complaint}")
                    holders[book] = holders[book].completed_by(own)
                    _take_capacity(book, booking, table)
                    book.enter(booking)
        for book, own in holders.items():
            book.departure = book.departure.completed_by(own)
        if unused:
            log.warning("%d held bookings are for departures that were not asked about", unused)
        return books

    def state(self, held: Table | None) -> Ints:
        """(classes,) counts from a row for each booking, or for each ``count`` of them."""
        tables = [_for_one_departure(held)] if held else []
        return self.books([Departure()], tables)[Departure()].state

    def answer_each(self, requests: Table, states: Ints) -> "pd.DataFrame":
        """Answer each request by itself, against its own one of (rows, classes) ``states``."""
        asked = self._read(requests)
        books = [Book(self.saved, r.departure, states[r.row]) for r in asked]
        return _frame(self._answer_all(requests, asked, books, each=True))

    def answer_in_turn(self, requests: Table, state: Ints) -> "pd.DataFrame":
        """`answer` for one departure that holds a (classes,) ``state`` of mean sizes."""
        asked = self._read(_for_one_departure(requests))
        book = Book(self.saved, asked[0].departure, state)
        return _frame(self._answer_all(requests, asked, [book] * len(asked), each=False))

    def _read(self, requests: Table) -> list[Request]:
        if not len(requests):
            raise FileError(f"{requests.path} has no requests")
        return read_requests(self.saved.problem, requests)

    def _answer_all(
        self, table: Table, asked: list[Request], books: list[Book], each: bool
    ) -> list[Answer]:
        for book, request in zip(books, asked, strict=True):
            _take_capacity(book, request, table)
        # Departure by departure, so that each is planned once.
        places = {id(book): place for place, book in enumerate(books)}
        turns = [
            (places[id(b)], r.period, -np.nan_to_num(r.lead_time))
            for r, b in zip(asked, books, strict=True)
        ]
        answers = {}
        for row in sorted(range(len(asked)), key=turns.__getitem__):
            answers[row] = answer = self._answer(asked[row], books[row])
            if not (each or asked[row].unpriced):
                books[row].record(asked[row], bool(answer["accept"]))
        return [answers[row] for row in range(len(asked))]

    def _answer(self, request: Request, book: Book) -> Answer:
        book.advance(request)
        demand, quote = self.saved.problem.demand, book.quote(request)
        rest = demand.revenues[demand.commonest_types[list(request.rest)]].sum()
        expected = request.copies * demand.revenues[request.type] + rest
        unusual = request.price > FAR * expected or FAR * request.price < expected
        expected_load, chance = book.risk(request, with_it=False)
        counted = (book.use_of(request) > 0) | (demand.routes is None)
        notes = {
            "no room": not quote.has_room,
            UNPRICED: request.unpriced,
            "capacity is less what allotments should use": bool(demand.allotments),
            "overbooked already": not demand.within_capacity(
                expected_load * counted, book.capacity
            ),
            # A forecast knows that prices move.
            "pays unlike its type: check it": unusual and self.saved.forecaster is None,
        }
        answer = {
            "period": request.period + 1,
            "class": demand.names[request.kind],
            "count": request.copies + len(request.rest),
            "expected_revenue": expected,
            "opportunity_cost": quote.opportunity_cost,
            "accept": quote.accept,
            "note": "; ".join([*(n for n, holds in notes.items() if holds), *book.assumptions()]),
            "revenue": expected if np.isnan(request.price) else request.price,
            "minimum_price": quote.minimum_price,
            "departure": str(book.departure),
        }
        shown, legs = book.shown_resources(request)
        capacity = demand.capacity if book.capacity is None else book.capacity
        amounts = np.array([book.load, capacity, expected_load])[:, shown]
        loads, rooms, coming = self.saved.problem.read_units() * amounts
        for name, load, room in zip(demand.measures, loads, rooms, strict=True):
            answer |= {f"held_{name}": load, f"{name}_capacity": room}
        answer |= {
            f"expected_{name}": load for name, load in zip(demand.measures, coming, strict=True)
        }
        after = book.risk(request, with_it=True)[1]
        return answer | {"offload_chance": chance, "offload_chance_if_accepted": after} | legs


def _frame(answers: list[Answer]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(answers)


def _open_books(
    saved: SavedPolicy, departures: Iterable[Departure]
) -> tuple[dict[Departure, Book], dict[float | None, list[Book]]]:
    """The books by key, and by day. Two ways of writing one departure share a book."""
    books, by_day = dict[Departure, Book](), dict[float | None, list[Book]]()
    distinct = {each.key(): each for each in departures}.values()
    for each in sorted(distinct, key=lambda d: (-sum(map(bool, d)), not (d.day or 0) % 1)):
        that_day = by_day.setdefault(None if each.day is None else each.day // 1, [])
        same = [book for book in that_day if any(each) and each.may_be(book.departure)]
        if len(same) > 1:
            first, second = (book.departure for book in same[:2])
            raise FileError(f"a request for {each} may be for {first} or for {second}; say which")
        books[each.key()] = book = same[0] if same else Book(saved, each)
        book.departure = book.departure.completed_by(each)
        that_day += [] if same else [book]
    return books, by_day


def _place(table: Table, entry: Entry) -> str:
    return f"{table.path}, row {table.rows[entry.row]}"


def _take_capacity(book: Book, entry: Entry, table: Table) -> None:
    if entry.capacity is not None:
        if book.own_capacity is not None and not np.array_equal(
            book.own_capacity, entry.capacity, equal_nan=True
        ):
            raise FileError(f"{_place(table, entry)} gives its departure a second capacity")
        book.own_capacity = entry.capacity


def _for_one_departure(table: Table) -> Table:
    for column in ("departure", "departure_date"):
        if column in table:
            places = table.labels(column)[1]
            table.refuse(places != places[0], column, "is a second departure; give one at a time")
    return table
