"""Reconciles the desk's bookings with an export, one by one.

docs/desk.md states the rules. None of them drops a booking of which the export has not heard.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, bindparam, select, update

from bookrm.core.arrays import Ints
from bookrm.logs.booking_log import BookingLog
from bookrm.service.book_rows import BookingRow, row_columns
from bookrm.service.cells import AMOUNTS, Cells, alike
from bookrm.service.export import Export
from bookrm.service.feedback import with_requests
from bookrm.service.listing import Stored
from bookrm.service.schema import answers, bookings, departures, exported, listings

# A booking system may stamp a request so many days before the desk does.
_CLOCKS_DIFFER = 5 / 1440
# An export may round an amount by this share.
_ROUNDING = 2e-3
# So many times the largest amount in an export is taken for a typing error.
_ABSURD = 3


@dataclass(frozen=True)
class DeskRows:
    """The desk's rows of the book: ``every`` one, and the ``current`` ones, not superseded."""

    every: list[BookingRow]
    current: list[BookingRow]


def desk_rows(connection: Connection, stored: Stored) -> DeskRows:
    """What the desk wrote for the ``stored`` departures, in that order."""
    columns = *row_columns(bookings), bookings.c.written_at, bookings.c.superseded_by
    known = set(stored.ids.tolist())
    recent = bookings.c.departure_id >= min(known, default=0)
    found = connection.execute(select(*columns).where(recent).order_by(bookings.c.id))
    rows = [(BookingRow(*row[:-1]), row[-1]) for row in found if row.departure_id in known]
    return DeskRows([row for row, _ in rows], [row for row, by in rows if by is None])


def _as_booked(connection: Connection, which: ColumnElement[bool]) -> dict[str, BookingRow]:
    """Some bookings as the desk first accepted them, before any amendment."""
    columns = answers.c.booking_id, answers.c.departure_id, answers.c.made_at, answers.c.request
    query = select(*columns).where(answers.c.kind == "booking", answers.c.accept, which)
    found = connection.execute(query.order_by(answers.c.id))
    return {
        number: BookingRow(number, own, at, None, True, cells) for number, own, at, cells in found
    }


def numbered(connection: Connection, export: Export, stored: Stored, own: DeskRows) -> Export:
    """Give each row without a booking number that of the desk's booking which is just like it."""
    rows, known = export.rows, set(export.rows["booking_id"])
    latest = {row.booking_id: row for row in own.every if row.booking_id not in known}
    if not latest or None not in known:
        return export
    first = _as_booked(connection, answers.c.departure_id >= int(stored.ids.min()))
    places = dict(zip(stored.ids.tolist(), stored.places.tolist(), strict=True))
    booked_on = {places[row.departure_id] for row in own.every}
    bare = rows[rows["booking_id"].isna() & rows["place"].isin(booked_on)]
    theirs: dict[int, list[tuple[Any, Any]]] = defaultdict(list)
    for index, row in bare.to_dict("index").items():
        theirs[row["place"]].append((index, row))
    pairs = []
    for number, ours in latest.items():
        for version in filter(None, (ours, first.get(str(number)))):
            for index, row in theirs[places.get(version.departure_id, -1)]:
                if _may_be(ours, version.cells, row):
                    differs = pd.isna(row["cancelled_at"]) != (ours.cancelled_at is None)
                    pairs.append((differs, abs(row["booked_at"] - ours.booked_at), index, number))
    ids, taken = rows["booking_id"].to_numpy(copy=True), set()
    for *_, index, number in sorted(pairs):
        if ids[index] is None and number not in taken:
            ids[index] = number
            taken.add(number)
    return replace(export, rows=rows.assign(booking_id=pd.Series(ids, dtype=object)))


def _may_be(ours: BookingRow, cells: Cells, row: dict[str, Any]) -> bool:
    # A row from before the desk's decision is another booking, however alike.
    until = row["booked_at"] + (_CLOCKS_DIFFER if round(row["booked_at"], 4) % 1 else 1)
    return (
        ours.booked_at < until and ours.accepted == row["accepted"] and alike(cells, row, _ROUNDING)
    )


def log_to_fit(export: Export, stored: Stored, own: Sequence[BookingRow]) -> tuple[BookingLog, int]:
    """The export's log with those of the desk's ``own`` rows that it lacks, and their number."""
    known = set(export.rows["booking_id"])
    times = np.array([row.booked_at for row in own])
    inside = export.log.window.holds(times).tolist()
    rows = [r for r, fits in zip(own, inside, strict=True) if fits and r.booking_id not in known]
    # The reader leaves an export's absurd rows out too.
    most = {name: _ABSURD * export.rows[name].max() for name in AMOUNTS if name in export.rows}
    rows = [row for row in rows if all(row.cells.get(name, 0) <= most[name] for name in most)]
    if not rows:
        return export.log, 0
    indices = stored.indices(row.departure_id for row in rows)
    theirs, places = stored.departures[indices], stored.places[indices]
    days = np.where(places < 0, theirs.days, export.departures.days[places])
    return with_requests(export.log, rows, replace(theirs, days=days)), len(rows)


def open_rows(export: Export, ids: Ints) -> list[BookingRow]:
    """The export's rows for its open departures, given the ``ids`` from `listed_departures`."""
    rows = export.rows[ids[export.rows["place"]] >= 0]
    records = rows[export.facts.given].to_dict("records")
    # JSON has no NaN, which stands for an empty cell.
    cells = [{k: v for k, v in each.items() if not pd.isna(v)} for each in records]
    cancelled = [None if pd.isna(each) else each for each in rows["cancelled_at"].tolist()]
    columns = rows["booking_id"].tolist(), ids[rows["place"]].tolist(), rows["booked_at"].tolist()
    return list(map(BookingRow, *columns, cancelled, rows["accepted"].tolist(), cells, strict=True))


def supersede(connection: Connection, export: Export, refresh: int, previous: int | None) -> None:
    """Mark the desk's rows that give way to this ``refresh``'s export, inside `Store.writing`."""
    current = bookings.c.superseded_by.is_(None)
    layers = exported.c.refresh_id.in_([refresh, previous or refresh])
    concerned = current & bookings.c.booking_id.in_(select(exported.c.booking_id).where(layers))
    numbers = select(bookings.c.booking_id).where(concerned)
    # That a departure has left, and taken its rows with it, is no news of a booking.
    still_open = select(listings.c.departure_id).where(listings.c.refresh_id == refresh)
    left = exported.c.departure_id.in_(
        select(departures.c.id).where(
            departures.c.leaves_at < export.facts.as_of, departures.c.id.not_in(still_open)
        )
    )
    query = select(exported.c.refresh_id, *row_columns(exported))
    query = query.where(layers, ~left, exported.c.booking_id.in_(numbers))
    theirs: dict[tuple[int | None, str], list[BookingRow]] = defaultdict(list)
    for layer, *fields in connection.execute(query.order_by(exported.c.id)):
        theirs[layer, fields[0]].append(BookingRow(*fields))
    first = _as_booked(connection, answers.c.booking_id.in_(numbers))

    def gives_way(row: Any) -> bool:
        new, old = theirs[refresh, row.booking_id], theirs[previous, row.booking_id]
        if not any(each.accepted for each in (*new, *old)):
            # The export has only an earlier refusal, or a request that it holds to be pending.
            return bool(new) and not row.accepted and not row.amended
        if not (row.amended and row.accepted) and not any(each.accepted for each in old):
            # The export has heard of it since, so it knows at least as much as the desk.
            return True
        ours = [BookingRow(*(getattr(row, name) for name in BookingRow._fields))]
        before = old if any(each.accepted for each in old) else [first.get(row.booking_id, ours[0])]
        news = not _same(new, before) and row.written_at < export.facts.taken_at
        return news or _same(new, ours)

    own = connection.execute(select(bookings).where(concerned)).all()
    if marked := [{"row": row.id} for row in own if gives_way(row)]:
        statement = update(bookings).where(bookings.c.id == bindparam("row"))
        connection.execute(statement.values(superseded_by=refresh), marked)


def _same(one: Sequence[BookingRow], other: Sequence[BookingRow]) -> bool:
    """Whether two states of a booking hold the same, on the same departures."""
    return len(one) == len(other) and all(
        (a.departure_id, a.held) == (b.departure_id, b.held) and alike(a.cells, b.cells, _ROUNDING)
        for a, b in zip(one, other, strict=True)
    )
