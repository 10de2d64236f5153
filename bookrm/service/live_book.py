"""The open departures of a store, as the core's own books.

The store has the truth. A process keeps each book that it has built until the store's version
shows that its departure has changed, so a quote costs one small query.
"""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from bookrm.core.problem import Problem
from bookrm.desk.departure import Controls, OpenDeparture
from bookrm.desk.reading import Departure, Entry, period_of, read_bookings
from bookrm.logs.times import DIGITS, day_label
from bookrm.logs.timetable import CAPACITIES
from bookrm.service.book_rows import BookingRow, rows_where
from bookrm.service.cells import table_of_cells
from bookrm.service.clock import Clock
from bookrm.service.directory import Directory, leaves_at
from bookrm.service.schema import changes, departures, state
from bookrm.service.served import Served, load_served
from bookrm.service.store import Store, StoreError

_STATE = select(state.c.version, state.c.refresh_id)
# Departures that left more than so many days before a refresh are not looked for.
_KEPT_DAYS = 3


@dataclass(frozen=True, eq=False)
class LiveDeparture:
    """A departure with its ``rows`` of the book, and an analyst's ``changes`` in their order.

    Its ``id`` is None if the store does not have it yet.
    """

    id: int | None
    book: OpenDeparture
    rows: Sequence[BookingRow]
    changes: Sequence[Any]
    #: What the changes come to.
    settings: Mapping[str, Any]

    def stops(self) -> list[dict[str, Any]]:
        """Its rows of routes.csv, with the routes as they are now; none unless it keeps a plan."""
        named = {"id": self.id, "departure_date": day_label(leaves_at(self.book.departure))}
        named |= {"lane": self.book.departure.lane or self.book.departure.name}
        stops: list[Any] = [stop for plan in self.book.book.plans for stop in plan.stops()]
        return [named | {"booking_id": self.rows[s.pop("number")].booking_id} | s for s in stops]


class LiveBook:
    """Follows a ``store``. Its clock runs, unless it is ``stopped`` at a moment."""

    def __init__(self, store: Store, stopped: float | None = None) -> None:
        self.store, self.stopped = store, stopped
        self._lock, self._version = threading.RLock(), -1
        self._directory: Directory | None = None
        self._built: dict[int, LiveDeparture] = {}

    @contextmanager
    def current(self, connection: Connection) -> Iterator[Directory]:
        """Catch up with the store, and keep this process's other threads out.

        A policy's caches are not safe for threads. The block must not wait for the store's lock.
        """
        with self._lock:
            yield self._caught_up(connection)

    @property
    def served(self) -> Served:
        assert self._directory is not None
        return self._directory.served

    def now(self) -> float:
        return Clock(self.served.facts.zone).now() if self.stopped is None else self.stopped

    def _caught_up(self, connection: Connection) -> Directory:
        version, refresh_id = connection.execute(_STATE).one()
        if refresh_id is None:
            raise StoreError(f"{self.store.url} has no prices yet; run bookrm refresh first")
        if self._directory is None or self._directory.served.id != refresh_id:
            served = load_served(connection, refresh_id)
            self._directory, self._built, self._version = Directory(served), {}, -1
        if version != self._version:
            recent = departures.c.leaves_at > self.served.facts.as_of - _KEPT_DAYS
            changed = select(departures).where(departures.c.version > self._version, recent)
            for row in connection.execute(changed):
                self._directory.add(row.id, Departure(row.name, row.lane, row.leaves_at))
                self._built.pop(row.id, None)
            self._version = version
        return self._directory

    def departure(self, connection: Connection, own: int) -> LiveDeparture:
        """A stored departure as it stands, inside `current`."""
        if own not in self._built:
            assert self._directory is not None
            rows = rows_where(connection, self.served.id, "departure_id", own)
            made = select(changes).where(changes.c.departure_id == own).order_by(changes.c.id)
            found = connection.execute(made).all()
            self._built[own] = self.opened(own, self._directory.by_id[own], rows, found)
        return self._built[own]

    def opened(
        self,
        own: int | None,
        departure: Departure,
        rows: Sequence[BookingRow] = (),
        made: Sequence[Any] = (),
    ) -> LiveDeparture:
        """Build a departure's book from its ``rows`` and the changes that were ``made``."""
        served = self.served
        book, given = OpenDeparture(served.desk.saved, departure), dict[str, Any]()
        book.complete, book.follows_rejected = served.facts.complete, served.facts.follows_rejected
        for change in made:
            given |= change.settings
        given = {key: value for key, value in given.items() if value is not None}
        book.controls = Controls(
            **{f.name: given[f.name] for f in fields(Controls) if f.name in given}
        )
        listing = served.listed.get(own or -1)
        capacities = (listing.capacities if listing else {}) | given
        if takes_capacities(book.saved.problem) and not capacities.keys().isdisjoint(CAPACITIES):
            book.take_capacity(np.array([capacities.get(name, np.nan) for name in CAPACITIES]))
        for row, entry in zip(rows, entries_of(book.saved.problem, rows), strict=True):
            gone = np.nan if row.cancelled_at is None else np.inf
            if book.book.plans and row.cancelled_at is not None:
                # The plan then goes through the same steps as when the promises were made.
                gone = round(leaves_at(departure) - row.cancelled_at, DIGITS) + 0.1**DIGITS / 2
            entry = replace(entry, accepted=row.accepted, cancelled_at=gone)
            book.record(timed(book, entry, row.booked_at))
        book.release(-np.inf)
        return LiveDeparture(own, book, rows, made, given)


def takes_capacities(problem: Problem) -> bool:
    """Whether a departure can have capacities of its own, as on one leg of cargo."""
    names = [f"{resource.name}_capacity" for resource in problem.demand.resources]
    return names == list(CAPACITIES)


def timed(book: OpenDeparture, entry: Entry, moment: float) -> Entry:
    """``entry`` as a request that comes for this departure at a ``moment``."""
    lead_time = round(leaves_at(book.departure) - moment, DIGITS)
    period = period_of(book.saved.problem, lead_time)
    when = replace(entry, lead_time=lead_time, period=period, period_given=False)
    return book.in_turn(replace(when, departure=book.departure))


def entries_of(problem: Problem, rows: Sequence[BookingRow]) -> list[Entry]:
    """Read the ``rows`` into a problem's classes, so far without their departures and times."""
    # A fit other than the one that took a booking may lack its class, and then goes by its size.
    known = {name.casefold() for name in (*problem.demand.kinds, *problem.demand.names)}
    cells = [
        {k: v for k, v in row.cells.items() if k != "class" or v.casefold() in known}
        for row in rows
    ]
    return read_bookings(problem, table_of_cells("the book", cells))
