"""Answers requests for any number of departures, given the bookings that each holds."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
lazy import pandas as pd

from bookrm.core.arrays import Ints
from bookrm.core.errors import FileError
from bookrm.desk.alternatives import ALTERNATIVE, customers_in, one_window_each
from bookrm.desk.departure import OpenDeparture
from bookrm.desk.matching import OpenDepartures
from bookrm.desk.offers import Answer, market_of, noted, with_offer
from bookrm.desk.quotes import quote, reported_resources
from bookrm.desk.reading import Departure, Entry, read_bookings, read_requests
from bookrm.logs.choices import one_row_each_offer
from bookrm.logs.exports.booking_numbers import booking_number
from bookrm.logs.exports.selection import column_called, usable_rows
from bookrm.storage.saved_policy import SavedPolicy
from bookrm.tables.export_format import ExportFormat, pairs_in
from bookrm.tables.names import as_label, plain_name
from bookrm.tables.reader import Source, Tables, as_table, as_tables, read_rows
from bookrm.tables.table import Table

log = logging.getLogger(__name__)

#: The note on a request that only asks for its price.
UNPRICED = "no price given: its class's usual one"

# A price of over so many times that of its type, or under one such part, is pointed out.
_UNUSUAL = 2

# A table of requests or of bookings has some of these.
_COLUMNS = (
    "class",
    "type",
    "location",
    "weight",
    "volume",
    "size",
    "route",
    "latitude",
    "window",
    "window_start",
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
        self, requests: Table | Source, held: Tables = (), each: bool = False
    ) -> pd.DataFrame:
        """Answer the requests in order of time. Each sees those accepted before, unless ``each``.

        ``requests`` and the bookings already ``held`` are DataFrames, paths or tables. The
        answers to a DataFrame have its index.
        """
        requests = self.requests(requests)
        return _frame(self.records(requests, held, each), requests)

    def records(
        self, requests: Table | Source, held: Tables = (), each: bool = False
    ) -> list[Answer]:
        """`answer` as a dict for each row, which spares the time that pandas takes to load."""
        requests, held = self.requests(requests), self.read_held(held)
        asked = self._read(requests)
        _warn_of_amendments(requests, held)
        books = self.books([request.departure for request in asked], held)
        return self._answer_all(requests, asked, [books[r.departure.key()] for r in asked], each)

    def answer_apart(self, requests: Table | Source, held: Tables) -> pd.DataFrame:
        """Answer each request by itself, against its own one of the tables ``held``."""
        requests, held = as_table(requests, self.read), self.read_held(held)
        asked = self._read(requests)
        books = [self.books([r.departure], [held[r.row]])[r.departure.key()] for r in asked]
        return _frame(self._answer_all(requests, asked, books, each=True), requests)

    def spelling(self, given: ExportFormat | None = None) -> ExportFormat:
        """The format of the log that the policy was fitted to, overruled by what is ``given``."""
        return (given or ExportFormat()).after(self.saved.problem.export)

    def read(self, path: Source, held: bool = False, spelling: ExportFormat | None = None) -> Table:
        """Read an export of requests or, with ``held``, of bookings. Rows left out are logged."""
        reader, problem = read_bookings if held else read_requests, self.saved.problem
        rows = read_rows(
            path, _COLUMNS, self.spelling(spelling), name="held" if held else "requests"
        )
        rows = one_row_each_offer(rows) if held else self.requests(rows)
        table = usable_rows(rows, lambda part: reader(problem, part), strict=False, bookings=held)
        for note in table.notes:
            log.warning("%s: %s", table.path, note.text.removeprefix("WARNING: "))
        known = {
            *(self.spelling(spelling).columns or ()),
            *(getattr(problem.export, "columns", None) or ()),
        }
        for name in (*_COLUMNS, "departure", "departure_date", "booked", "status"):
            title = table.columns[name].title if name in table else name
            split = name.startswith("window") and plain_name(title).startswith("window")
            if name not in known and not (split or plain_name(title).startswith(name)):
                log.warning("%s: the column %s is taken for %s", table.path, title, name)
        return table

    def read_held(self, held: Tables) -> list[Table]:
        """Read one table of held bookings, or a list of them."""
        return as_tables(held, lambda source: self.read(source, held=True))

    def books(
        self, departures: Iterable[Departure], held: Sequence[Table]
    ) -> dict[Departure, OpenDeparture]:
        """Open each of the ``departures`` with its ``held`` bookings, under its `Departure.key`."""
        given = (table.spelling.retimed_within for table in held)
        within = next((each for each in given if each is not None), self.spelling().retimed_within)
        books = OpenDepartures(self.saved, departures, within)
        books.hold(held)
        return books.by_key

    def state(self, held: Tables) -> Ints:
        """(classes,) how many bookings of each class one departure holds."""
        tables = [_for_one_departure(table) for table in self.read_held(held) if len(table)]
        return self.books([Departure()], tables)[Departure()].state

    def answer_each(self, requests: Table | Source, states: Ints) -> pd.DataFrame:
        """Answer each request by itself, against its own one of (rows, classes) ``states``."""
        requests = as_table(requests, self.read)
        asked = self._read(requests)
        books = [OpenDeparture(self.saved, r.departure, states[r.row]) for r in asked]
        return _frame(self._answer_all(requests, asked, books, each=True), requests)

    def answer_in_turn(self, requests: Table | Source, state: Ints) -> pd.DataFrame:
        """`answer` for one departure that holds a (classes,) ``state`` of mean sizes."""
        requests = as_table(requests, self.read)
        asked = self._read(_for_one_departure(requests))
        book = OpenDeparture(self.saved, asked[0].departure, state)
        return _frame(self._answer_all(requests, asked, [book] * len(asked), each=False), requests)

    def requests(self, requests: Table | Source) -> Table:
        """The ``requests`` as a table, with a row for each window that one of them lists."""
        table = as_table(requests, self.read)
        return one_window_each(table, self.usual_windows) if self._on_the_road else table

    @property
    def usual_windows(self) -> Sequence[str]:
        """The windows among which customers choose, if the policy was fitted for that."""
        return getattr(market_of(self.saved.policy), "names", ())

    @property
    def _on_the_road(self) -> bool:
        return self.saved.problem.demand.empty_plan is not None

    def _read(self, requests: Table) -> list[Entry]:
        if not len(requests):
            notes = "".join(f". {note.text.rstrip('.')}" for note in requests.notes)
            raise FileError(f"{requests.path} has no requests{notes}")
        if "count" in requests and np.any(requests.lenient().optional("count", 1) != 1):
            log.warning("%s: count is not used, as each row is one request", requests.path)
        return read_requests(self.saved.problem, requests)

    def _answer_all(
        self, table: Table, asked: list[Entry], books: list[OpenDeparture], each: bool
    ) -> list[Answer]:
        unfitted = _unfitted(self.saved, table)
        ties = ["offer"] * bool(self._on_the_road or market_of(self.saved.policy))
        ties += ["booking_id"] * self._on_the_road
        customers = customers_in(table, ties)
        several = {row for own in customers if own[1:] for row in own}
        # Departure by departure, so that each is planned once.
        places = {id(book): place for place, book in enumerate(books)}
        turns = [
            (places[id(b)], r.period, -np.nan_to_num(r.lead_time))
            for r, b in zip(asked, books, strict=True)
        ]
        answers, rows = {}, sorted(range(len(asked)), key=turns.__getitem__)
        # Until a request gives a capacity, that of the first one which does holds.
        for row in (row for row in rows if books[row].own_capacity is None):
            books[row].take_capacity(asked[row].capacity)
        for row in rows:
            book, request = books[row], books[row].in_turn(asked[row])
            book.take_capacity(request.capacity)
            answers[row] = answer = self.reply(request, book, unfitted[row])
            if row in several:
                answers[row] = noted(answer, [ALTERNATIVE])
            elif not (each or request.unpriced):
                book.record(replace(request, accepted=bool(answer["accept"])))
        for own in customers:
            offered = with_offer(self.saved, [asked[r] for r in own], [answers[r] for r in own])
            answers.update(zip(own, offered, strict=True))
        return [answers[row] for row in range(len(asked))]

    def reply(self, request: Entry, book: OpenDeparture, unfitted: str = "") -> Answer:
        """The answer to one request on an open departure, which does not come to hold it."""
        book.advance(request)
        demand, quoted = self.saved.problem.demand, quote(book, request)
        pieces = book.asked(request)
        counts = pieces.counts(demand)
        expected = counts @ demand.revenues[pieces.types]
        unusual = request.price > _UNUSUAL * expected or _UNUSUAL * request.price < expected
        expected_load, chance, after = book.risk(request)
        counted = demand.concerned(pieces.usage(demand).sum(axis=0))
        facts: dict[str, object] = {}
        if book.book.plans and request.details is not None:
            now = float(book.book.times_of_day(pieces)[0])
            facts = book.book.plans[0].facts(len(book.seen), request.details, now)
        notes = {
            "no room": not quoted.has_room,
            (own := str(facts.pop("note", ""))): bool(own),
            "closed by an analyst": book.controls.closed,
            f"a floor of {book.controls.floor:g} holds": book.controls.floor > 0,
            UNPRICED: request.unpriced,
            "capacity is less what allotments should use": bool(demand.allotments),
            "overbooked already": not (
                facts or demand.within_capacity(expected_load * counted, book.capacity)
            ),
            # A forecast knows that prices move.
            "pays unlike its type: check it": unusual and not (self.saved.forecaster or facts),
        }
        said = [note for note, holds in notes.items() if holds] + book.assumptions()
        if unfitted and not any(note.startswith("fitted to") for note in said):
            said.append(unfitted)
        answer = {
            "period": min(request.period + 1, demand.periods),
            "class": demand.names[request.kind],
            "count": int(counts.sum()),
            "expected_revenue": expected,
            "opportunity_cost": quoted.opportunity_cost,
            "accept": quoted.accept,
            "note": "; ".join(said),
            "revenue": expected if np.isnan(request.price) else request.price,
            "minimum_price": quoted.minimum_price,
            "departure": str(book.departure),
        }
        shown, legs = reported_resources(book, request)
        capacity = demand.capacity if book.capacity is None else book.capacity
        amounts = np.array([book.load, capacity, expected_load])[:, shown]
        loads, rooms, coming = self.saved.problem.read_units() * amounts
        for name, load, room in zip(demand.measures, loads, rooms, strict=True):
            answer |= {f"held_{name}": load, f"{name}_capacity": room}
        answer |= {
            f"expected_{name}": load for name, load in zip(demand.measures, coming, strict=True)
        }
        risk = {"offload_chance": chance, "offload_chance_if_accepted": after}
        return answer | risk | legs | facts


def plain_answer(answer: Answer) -> Answer:
    """An answer in the types that JSON has, with None for a figure that is not finite."""
    values = (each.item() if isinstance(each, np.generic) else each for each in answer.values())
    finite = (None if isinstance(v, float) and not math.isfinite(v) else v for v in values)
    return dict(zip(answer, finite, strict=True))


def _frame(answers: list[Answer], requests: Table) -> pd.DataFrame:
    index = getattr(requests, "index", None)
    return pd.DataFrame(answers, index=None if index is None else index[requests.rows])


def _unfitted(saved: SavedPolicy, requests: Table) -> list[str]:
    """(rows,) a note for each request of a kind that the fit left out, as by --by or --where."""
    wanted: dict[str, list[str]] = {}
    for title, value in pairs_in(getattr(saved.problem.export, "where", ())):
        if name := column_called(requests, title):
            wanted.setdefault(name, []).append(value)
    notes = [""] * len(requests)
    for name, values in wanted.items():
        fitted = {"", *map(as_label, values)}
        for row, cell in enumerate(requests.columns[name].texts()):
            if as_label(cell) not in fitted:
                notes[row] = f"fitted to {', '.join(values)} alone, not to {cell}"
    return notes


def _warn_of_amendments(requests: Table, held: Sequence[Table]) -> None:
    if "booking_id" in requests:
        column = requests.columns["booking_id"]
        numbers = (t.columns["booking_id"].values for t in held if "booking_id" in t)
        known = {booking_number(cell) for cells in numbers for cell in cells} - {""}
        if (again := column.where([booking_number(v) in known for v in column.values])).any():
            log.warning(
                "%s: the %s of %s is among the held bookings, and the request comes on top of it. "
                "To price an amendment, leave the booking out of those",
                *(requests.path, column.title, requests.row_names(np.flatnonzero(again))),
            )


def _for_one_departure(table: Table) -> Table:
    for column in ("departure", "departure_date"):
        if column in table:
            places = table.labels(column)[1]
            table.refuse(places != places[0], column, "is a second departure; give one at a time")
    return table
