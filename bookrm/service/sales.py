"""What can be done at the desk: quote, book, amend, cancel, and change a departure.

Whatever changes the book decides and writes in one transaction, which no other runs beside. Each
answer is kept with the refresh whose policy gave it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection, insert, select

from bookrm.core.errors import BookrmError, SettingError, require
from bookrm.desk.answers import plain_answer
from bookrm.desk.offers import Answer, noted, with_offer
from bookrm.desk.reading import Departure, Entry
from bookrm.logs.exports.booking_numbers import booking_number
from bookrm.logs.times import day_label
from bookrm.logs.timetable import CAPACITIES
from bookrm.service.bodies import Body, entry_of, for_each_window, read_body
from bookrm.service.book_rows import BookingRow, replace_booking, rows_where
from bookrm.service.cells import CLOCKS, DETAILS, LABELS, SIZES, Cells, alike
from bookrm.service.directory import Directory, NotFoundError, is_open, leaves_at
from bookrm.service.live_book import LiveBook, LiveDeparture, takes_capacities, timed
from bookrm.service.quote_log import OUTCOME
from bookrm.service.schema import answers, changes, departures
from bookrm.service.store import touch

_RECORD = insert(answers)
# A refused request of so many times the largest class is a typing error, and no sign of demand.
_ABSURD = 20


class ConflictError(BookrmError):
    """A booking or a departure is not in a state to be changed so."""


@dataclass(frozen=True)
class Sales:
    """Answers from a live ``book``. Bodies have a log's columns; answers those of a `Desk`.

    Raises
    ------
    SettingError, FileError
        If a body is wrong. The message names the field.
    NotFoundError, ConflictError
    """

    book: LiveBook

    def quote(self, given: Mapping[str, Any]) -> Answer:
        """Answer a request, and hold nothing.

        An order that could take several windows gets the answer for the best, and all under
        ``windows``. Where customers respond, the answer has a ``quote`` with its ``quote_id``.
        """
        with self.book.store.connected() as connection:
            with self.book.current(connection) as directory:
                served, found = directory.served, []
                for body in (read_body(served, each) for each in for_each_window(served, given)):
                    live, moment = self._departure(connection, directory, body)
                    request = timed(live.book, entry_of(served, body.cells), moment)
                    found.append((request, self._reply(live, body, request)))
            requests, replies = zip(*found, strict=True)
            options = [*map(plain_answer, with_offer(served.desk.saved, requests, [*replies]))]
            answer = min(options, key=_worst_last) | ({"windows": options} if options[1:] else {})
            if "quote" not in answer:
                self._record(connection, "quote", body.cells, answer)
                return answer
            kept = answer | {"leaves_at": leaves_at(live.book.departure)}
            return answer | {"quote_id": self._record(connection, "quote", body.cells, kept)}

    def settle(
        self, quote_id: int, won: bool, window: str | None = None, price: float | None = None
    ) -> Answer:
        """Record that a quote was won or lost, in which ``window``, and at any other ``price``.

        It books nothing.
        """
        with self.book.store.writing() as connection, self.book.current(connection):
            own = (answers.c.id == quote_id) & (answers.c.kind == "quote")
            if (quoted := connection.scalar(select(answers.c.answer).where(own))) is None:
                raise NotFoundError(f"id: there is no quote {quote_id}")
            shown = {f"{w['window_start']}-{w['window_end']}": w for w in quoted.get("windows", ())}
            known = not (won and shown) or window in shown
            require(known, "window", f"must say which was taken: one of {', '.join(shown)}")
            taken = shown.get(window or "", {})
            answer = {key: taken[key] for key in CLOCKS if taken} | {
                "quote_id": quote_id,
                "won": won,
            }
            answer |= {"revenue": price} if price else {}
            about = self._about(quoted["booking_id"], quoted["departure_id"])
            self._record(connection, OUTCOME, {}, answer | about)
        return answer

    def sell(self, given: Mapping[str, Any]) -> Answer:
        """Decide on a request, and hold it if it is accepted. A ``repeat`` is held only once."""
        with self.book.store.writing() as connection, self.book.current(connection) as directory:
            body = read_body(directory.served, given)
            require(body.booking_id, "booking_id", "is needed, and must be more than a placeholder")
            require("revenue" in body.cells, "revenue", "is needed to book; a quote needs none")
            live, moment = self._departure(connection, directory, body)
            old = self._open_rows(connection, directory, str(body.booking_id))
            if any(row.held for row in old):
                return self._repeated(connection, body, live, old) | {"repeat": True}
            # A request that comes again, as at a better price, is still one request.
            answer = self._answer(self._without(live, body.booking_id), body, body.cells, moment)
            if not answer["accept"] and answer["count"] > _ABSURD:
                self._record(connection, "booking", body.cells, answer)
                return answer | {"repeat": False}
            answer["departure_id"] = own = self._stored(connection, live)
            new = BookingRow(body.booking_id, own, moment, None, answer["accept"], body.cells)
            self._write(connection, "booking", old, [new], answer)
        return answer | {"repeat": False}

    def amend(self, booking_id: str, given: Mapping[str, Any]) -> Answer:
        """Change a booking's size, price or departure. If that is refused, it stays as it was."""
        with self.book.store.writing() as connection, self.book.current(connection) as directory:
            old = self._rows(connection, directory, booking_id)
            body = read_body(directory.served, given)
            same = body.booking_id in (None, old[0].booking_id)
            require(same, "booking_id", "cannot be amended; cancel it and book again")
            changed = body.cells or any(body.departure)
            require(changed, ", ".join(body.unused) or "body", "says nothing that can be amended")
            if len(held := [row for row in old if row.held]) != 1:
                state = (
                    f"is in {len(held)} parts; cancel it and book again" if held else "is not held"
                )
                raise ConflictError(f"booking_id: {booking_id} {state}")
            [row], was = held, directory.by_id[held[0].departure_id]
            live, moment = self._departure(connection, directory, body, was)
            cells, rest = row.cells | body.cells, self._without(live, row.booking_id)
            answer = self._answer(rest, body, cells, moment) | {"booking_id": row.booking_id}
            if not answer["accept"] and live.id == row.departure_id:
                before = self._answer(rest, body, row.cells, moment)
                answer["accept"] = _no_worse(row.cells, cells, before, answer, live)
            if not answer["accept"]:
                self._record(connection, "amendment", cells, answer)
                return answer
            answer["departure_id"] = own = self._stored(connection, live)
            booked_at = row.booked_at if own == row.departure_id else moment
            new = row._replace(departure_id=own, booked_at=booked_at, cells=cells)
            self._write(connection, "amendment", old, [new], answer)
        return answer

    def cancel(self, booking_id: str) -> Answer:
        """Free a booking's space. To cancel it again changes nothing."""
        with self.book.store.writing() as connection, self.book.current(connection) as directory:
            old, now = self._rows(connection, directory, booking_id), self.book.now()
            if not any(row.accepted for row in old):
                raise NotFoundError(f"booking_id: {booking_id} was refused, and holds nothing")
            answer = self._about(old[-1].booking_id, old[-1].departure_id) | {"cancelled": True}
            if any(row.held for row in old):
                new = [r._replace(cancelled_at=max(now, r.booked_at)) if r.held else r for r in old]
                self._write(connection, "cancellation", old, new, answer)
        return answer

    def change(self, departure_id: int, settings: Mapping[str, Any], reason: str) -> None:
        """Keep an analyst's ``settings`` for a departure. None undoes an earlier one."""
        with self.book.store.writing() as connection, self.book.current(connection) as directory:
            saved, now = directory.served.desk.saved, self.book.now()
            if (departure := directory.by_id.get(departure_id)) is None:
                raise NotFoundError(f"id: there is no departure {departure_id}")
            if not is_open(departure, now):
                raise ConflictError(f"id: {departure} has left")
            require(settings, "body", "changes nothing")
            for name in (name for name in CAPACITIES if settings.get(name)):
                own = takes_capacities(saved.problem)
                require(own, name, "cannot be set here, as it comes from the legs or the fleet")
            scalable = saved.forecaster or not settings.get("forecast_factor")
            require(scalable, "forecast_factor", f"{saved.name} does not plan on a forecast")
            row = {"departure_id": departure_id, "made_at": now, "reason": reason}
            connection.execute(insert(changes), row | {"settings": dict(settings)})
            touch(connection, [departure_id])

    def _departure(
        self, connection: Connection, directory: Directory, body: Body, was: Departure | None = None
    ) -> tuple[LiveDeparture, float]:
        """The departure that a body means, or else the one that ``was``; and when it came."""
        asked, now = body.departure, self.book.now()
        if was:
            asked = (asked if asked.name or asked.lane else was)._replace(day=asked.day or was.day)
        own = directory.find(asked)
        left = not is_open(asked if own is None else directory.by_id[own], now)
        require(not left, "departure_date", f"{asked} has left; it is {day_label(now)}")
        live = None if own is None else self.book.departure(connection, own)
        if live is None or not (live.rows or own in directory.served.listed):
            named = directory.unlisted(asked, now)
            live = live or self.book.opened(None, named)
        moment = now if body.booked_at is None else body.booked_at
        if body.lead_time is not None:
            moment = leaves_at(live.book.departure) - body.lead_time
        if live.book.book.plans and moment == now // 1:
            # A date alone would pass for midnight, when no window of that day has closed yet.
            moment = now
        require(is_open(live.book.departure, moment - 1e-6), "booked", "is after the departure")
        require(moment > now - 3650, "booked", "is over ten years ago")
        return live, moment

    def _answer(self, live: LiveDeparture, body: Body, cells: Cells, moment: float) -> Answer:
        return self._reply(live, body, timed(live.book, entry_of(self.book.served, cells), moment))

    def _reply(self, live: LiveDeparture, body: Body, request: Entry) -> Answer:
        answer = plain_answer(self.book.served.desk.reply(request, live.book))
        if body.unused:
            answer = noted(answer, [f"not used: {', '.join(body.unused)}"])
        return answer | self._about(body.booking_id, live.id)

    def _about(self, booking_id: str | None, departure_id: int | None) -> Answer:
        refresh_id = self.book.served.id
        return {"booking_id": booking_id, "departure_id": departure_id, "refresh_id": refresh_id}

    def _without(self, live: LiveDeparture, booking_id: str | None) -> LiveDeparture:
        rest = [row for row in live.rows if row.booking_id != booking_id]
        if len(rest) == len(live.rows):
            return live
        return self.book.opened(live.id, live.book.departure, rest, live.changes)

    def _open_rows(
        self, connection: Connection, directory: Directory, number: str
    ) -> list[BookingRow]:
        """A booking's rows on open departures. Once those have left, its number is free again."""
        rows = rows_where(connection, directory.served.id, "booking_id", number)
        now = self.book.now()
        known = (row for row in rows if row.departure_id in directory.by_id)
        return [row for row in known if is_open(directory.by_id[row.departure_id], now)]

    def _rows(
        self, connection: Connection, directory: Directory, booking_id: str
    ) -> list[BookingRow]:
        if not (rows := self._open_rows(connection, directory, booking_number(booking_id))):
            raise NotFoundError(f"booking_id: no open departure has {booking_id}")
        return rows

    def _repeated(
        self, connection: Connection, body: Body, live: LiveDeparture, old: Sequence[BookingRow]
    ) -> Answer:
        """The answer that a booking got before, if the body is indeed that booking."""
        own = (answers.c.booking_id == body.booking_id) & (answers.c.kind == "booking")
        query = select(answers).where(own, answers.c.accept).order_by(answers.c.id.desc())
        first = connection.execute(query.limit(1)).first()
        if first and first.departure_id == live.id and alike(first.request, body.cells):
            return dict(first.answer)
        if any(r.held and r.departure_id == live.id and alike(r.cells, body.cells) for r in old):
            known = {"accept": True, "note": "held already", "departure": str(live.book.departure)}
            return known | self._about(body.booking_id, live.id)
        other = "is held already, with another departure, size, price or detail; amend it"
        raise SettingError("booking_id", f"{body.booking_id} {other}")

    def _stored(self, connection: Connection, live: LiveDeparture) -> int:
        """The departure's id, which it is given here if it has none."""
        if live.id is not None:
            return live.id
        name, lane, day = live.book.departure
        adding = insert(departures).values(name=name, lane=lane, leaves_at=day, version=0)
        return int(connection.execute(adding.returning(departures.c.id)).scalar_one())

    def _write(
        self,
        connection: Connection,
        kind: str,
        old: Sequence[BookingRow],
        new: Sequence[BookingRow],
        answer: Answer,
    ) -> None:
        replace_booking(connection, old, new, self.book.now())
        self._record(connection, kind, new[-1].cells, answer)
        touch(connection, (row.departure_id for row in (*old, *new)))

    def _record(self, connection: Connection, kind: str, cells: Cells, answer: Answer) -> int:
        keys = ("refresh_id", "departure_id", "booking_id", "minimum_price")
        row = {key: answer.get(key) for key in keys} | {"accept": answer.get("accept", True)}
        row |= {"made_at": self.book.now(), "kind": kind, "request": cells, "answer": answer}
        return int(connection.execute(_RECORD, row).inserted_primary_key[0])  # type: ignore[index]


def _worst_last(answer: Answer) -> tuple[float, float]:
    """Orders the answers for several windows: by their expected margin, and then their price."""
    least = answer["minimum_price"]
    return -answer.get("expected_margin", 0), np.inf if least is None else least


def _no_worse(old: Cells, new: Cells, before: Answer, after: Answer, live: LiveDeparture) -> bool:
    """Whether an amendment leaves the carrier as well off as the booking that it would keep.

    ``before`` and ``after`` are the answers to the two, on the departure without the booking.
    """
    shrinks = all(new[name] <= old.get(name, 0) for name in SIZES if name in new)
    labelled_alike = alike({name: old[name] for name in (*LABELS, *DETAILS) if name in old}, new)
    # A window or a service time that the booking did not have may not fit its route.
    labelled_alike &= not any(new[name] for name in (*CLOCKS, *DETAILS) if name in new.keys() - old)
    # A shipper may always bring less, and pay in proportion.
    shares = [new[name] / old[name] for name in SIZES if old.get(name)] or [1.0]
    if shrinks and labelled_alike and new["revenue"] >= max(shares) * old["revenue"] - 0.01:
        return True
    key = "opportunity_cost" if live.book.controls.closed and shrinks else "minimum_price"
    more = np.diff(np.array([before[key], after[key]], dtype=float))[0]
    return bool(new["revenue"] - old["revenue"] >= more)
