"""Opens a book for each departure that is asked about, and finds the bookings that it holds."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bookrm.core.errors import FileError
from bookrm.core.problem import Problem
from bookrm.desk.departure import OpenDeparture
from bookrm.desk.lanes import flies_once_a_day
from bookrm.desk.reading import Departure, Entry, as_departures_of, read_bookings
from bookrm.logs.choices import one_row_each_offer
from bookrm.logs.exports.merging import one_row_each
from bookrm.logs.times import day_label, longest_delay
from bookrm.storage.saved_policy import SavedPolicy
from bookrm.tables.table import Table

log = logging.getLogger(__name__)


def held_bookings(saved: SavedPolicy, table: Table) -> tuple[Table, list[Entry]]:
    """The table with one row for each booking, and those in the order in which they were made."""
    spelling = (
        table.spelling if table.spelling.usual else table.spelling.after(saved.problem.export)
    )
    merging = {key: getattr(spelling, key) for key in ("last_version", "add_charges")}
    rows = replace(table, spelling=replace(table.spelling, **merging))
    merged = one_row_each(one_row_each_offer(as_departures_of(saved.problem, rows)))
    for text in (note.text for note in merged.notes[len(table.notes) :]):
        # `Desk.read` has merged a file's rows, and given its warnings.
        if text not in (note.text for note in table.notes):
            log.warning("%s: %s", table.path, text.removeprefix("WARNING: "))
    bookings = read_bookings(saved.problem, merged)
    return merged, sorted(bookings, key=lambda each: np.nan_to_num(each.moment, nan=np.inf))


def same_departure(
    problem: Problem, one: Departure, other: Departure, retimed_within: float | None
) -> bool:
    """Whether the two are one departure, written in two ways or perhaps retimed."""
    if one.may_be(other, 0) or not one.may_be(other, 1):
        return one.may_be(other, 0)
    if retimed_within is not None:
        return one.may_be(other, retimed_within / 1440)
    both = one.completed_by(other)
    daily = flies_once_a_day(problem, both.name, both.lane)
    return one.may_be(other, longest_delay(bool(both.name), daily))


class OpenDepartures:
    """A book for each of some ``departures``. Two ways of writing one departure share a book.

    ``retimed_within`` is the minutes by which its times may differ; None goes by the log.
    """

    def __init__(
        self, saved: SavedPolicy, departures: Iterable[Departure], retimed_within: float | None
    ) -> None:
        self.saved, self.retimed_within = saved, retimed_within
        self.by_key: dict[Departure, OpenDeparture] = {}
        self._by_day: dict[float | None, list[OpenDeparture]] = {}
        distinct = {each.key(): each for each in departures}.values()
        for each in sorted(distinct, key=lambda d: (-sum(map(bool, d)), not (d.day or 0) % 1)):
            self._open(each)

    def _open(self, departure: Departure) -> None:
        near = self._near(departure.day) if any(departure) else []
        same = [book for book in near if self._same(departure, book.departure)]
        if len(same) > 1:
            either = f"may be for {same[0].departure} or for {same[1].departure}"
            raise FileError(f"a request for {departure} {either}; say which")
        self.by_key[departure.key()] = book = (
            same[0] if same else OpenDeparture(self.saved, departure)
        )
        book.departure = book.departure.completed_by(departure)
        if not same:
            day = None if departure.day is None else departure.day // 1
            self._by_day.setdefault(day, []).append(book)

    def _near(self, day: float | None) -> list[OpenDeparture]:
        """The open departures of that day and its neighbours: a delay may run past midnight."""
        days = [None] if day is None else [day // 1 + step for step in (0, -1, 1)]
        return [book for each in days for book in self._by_day.get(each, ())]

    def _same(self, one: Departure, other: Departure) -> bool:
        return same_departure(self.saved.problem, one, other, self.retimed_within)

    def hold(self, tables: Sequence[Table]) -> None:
        """Enter each booking of the ``tables`` in the book of its departure."""
        matches: dict[Departure, list[OpenDeparture]] = {}
        holders: dict[OpenDeparture, Departure] = {}
        unused = 0
        for table, bookings in (held_bookings(self.saved, each) for each in tables):
            if "accepted" in table or any(each.accepted is False for each in bookings):
                # An export with rejected requests has them all, even for a departure with none.
                followed = any(e.accepted is False and e.cancelled_at >= 0 for e in bookings)
                for book in self.by_key.values():
                    book.complete, book.follows_rejected = True, followed
            for booking in bookings:
                own, place = booking.departure, f"{table.path}, {table.row_name(booking.row)}"
                if own not in matches:
                    matches[own] = self._matches(own)
                if len(matches[own]) > 1:
                    first, second = (book.departure for book in matches[own][:2])
                    either = f"may be held on {first} or on {second}"
                    raise FileError(f"{place} {either}; name its departure")
                unused += not matches[own]
                for book in matches[own]:
                    if not self._same(holders.setdefault(book, own), own):
                        complaint = "is a second departure; say which one the requests are for"
                        raise FileError(f"{place}: {own} {complaint}")
                    holders[book] = own.completed_by(holders[book])
                    book.enter(booking)
        for book, own in holders.items():
            book.departure = book.departure.completed_by(own)
        self._name_near_misses([own for own, books in matches.items() if not books])
        if unused:
            log.warning("%d held bookings are for departures that were not asked about", unused)

    def _matches(self, own: Departure) -> list[OpenDeparture]:
        near = [book for books in self._by_day.values() for book in books]
        if own.day is not None:
            near = [*self._near(own.day), *self._near(None)]
        exact = [book for book in near if book.departure.key() == own.key()]
        return exact or [book for book in near if self._same(own, book.departure)]

    def _name_near_misses(self, unmatched: list[Departure]) -> None:
        """Note where an empty departure may be a long-delayed one that has bookings."""
        for own in (each for each in unmatched if each.day is not None):
            for book in self._near(own.day):
                if not book.state.any() and own.may_be(book.departure, 1 - 1e-3):
                    assert own.day is not None
                    book.notes.append(
                        f"holds nothing, but {day_label(own.day)} has bookings: if that is this "
                        "departure, give --retimed-within"
                    )
