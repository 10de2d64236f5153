"""Reconciles the store with an export: departure by departure, and booking by booking.

docs/desk.md states the rules. None of them drops a booking of which the export has not heard.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, bindparam, insert, or_, select, update

from bookrm.core.arrays import Ints
from bookrm.core.window import booking_ends
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.times import day_label
from bookrm.logs.timetable import Timetable
from bookrm.service.book_rows import BookingRow, row_columns
from bookrm.service.cells import AMOUNTS
from bookrm.service.export import Export
from bookrm.service.feedback import with_requests
from bookrm.service.schema import bookings, departures, exported, listings
from bookrm.service.store import next_version

_A_MINUTE = 1 / 1440
# A booking system may stamp a request a little before the desk does.
_CLOCKS_DIFFER = 5 * _A_MINUTE


@dataclass(frozen=True, eq=False)
class Stored:
    """The store's departures since the export's first, and each one's index in the export or -1."""

    ids: Ints
    departures: Timetable
    places: Ints

    def indices(self, ids: Iterable[int]) -> Ints:
        """The index here of each of these ``ids``."""
        return np.searchsorted(self.ids, np.fromiter(ids, dtype=np.int64))


def stored_departures(connection: Connection, export: Export, previous: int | None) -> Stored:
    """Find each stored departure in the export: by its name and time, or else by its bookings."""
    since = departures.c.leaves_at >= float(export.departures.days.min() // 1)
    rows = connection.execute(select(departures).where(since).order_by(departures.c.id)).all()
    names, lanes = (np.array([getattr(r, key) for r in rows], str) for key in ("name", "lane"))
    own = Timetable(names, lanes, np.array([row.leaves_at for row in rows], float))
    places = own.places_in(export.departures) if rows else np.zeros(0, dtype=np.int64)
    # Of two that are near one departure of the export, only the nearer is that one.
    order = np.argsort(abs(own.days - export.departures.days[places]), kind="stable")
    places[np.setdiff1d(order, order[np.unique(places[order], return_index=True)[1]])] = -1
    stored = Stored(np.array([row.id for row in rows], dtype=np.int64), own, places)
    for index, place in _long_delayed(connection, export, stored, previous):
        places[index] = place
    return stored


def _long_delayed(
    connection: Connection, export: Export, stored: Stored, previous: int | None
) -> Iterator[tuple[int, int]]:
    """Pair each departure that has vanished with any new one that has most of its bookings."""
    for index in np.flatnonzero(
        (stored.places < 0) & (stored.departures.days > export.facts.as_of - 2)
    ):
        own = (exported.c.refresh_id == previous) & (
            exported.c.departure_id == int(stored.ids[index])
        )
        if ids := set(connection.scalars(select(exported.c.booking_id).where(own))) - {None}:
            now = Counter(export.rows["place"][export.rows["booking_id"].isin(ids)])
            for place, count in now.most_common(1):
                named = export.departures.names[place] == stored.departures.names[index]
                if named and 2 * count > len(ids) and place not in stored.places:
                    yield int(index), int(place)


def desk_rows(connection: Connection, stored: Stored) -> tuple[list[BookingRow], list[bool]]:
    """All that the desk wrote for the ``stored`` departures, and whether each is superseded."""
    columns = *row_columns(bookings), bookings.c.written_at, bookings.c.superseded_by
    known = set(stored.ids.tolist())
    recent = bookings.c.departure_id >= min(known, default=0)
    found = connection.execute(select(*columns).where(recent).order_by(bookings.c.id))
    rows = [row for row in found if row.departure_id in known]
    return [BookingRow(*row[:-1]) for row in rows], [row[-1] is not None for row in rows]


def numbered(export: Export, stored: Stored, own: Sequence[BookingRow]) -> Export:
    """Give each row without a booking number that of a desk's booking which is just like it."""
    rows = export.rows
    if not own or not (bare := rows["booking_id"].isna()).any():
        return export
    known, names = set(rows["booking_id"]), [name for name in AMOUNTS if name in rows]
    # An export may round, and may have a volume where the request gave none.
    names = [name for name in names if name != "volume"]
    alike = defaultdict(list)
    for row, index in zip(own, stored.indices(row.departure_id for row in own), strict=True):
        if row.booking_id not in known:
            amounts = (round(row.cells.get(name, -1)) for name in names)
            alike[stored.places[index], row.accepted, *amounts].append(row)
    ids = rows["booking_id"].to_numpy(copy=True)
    candidates = rows[bare & rows["place"].isin({key[0] for key in alike})][::-1]
    keys = zip(
        candidates["place"],
        candidates["accepted"],
        *(candidates[n].round() for n in names),
        strict=True,
    )
    for index, booked_at, key in zip(candidates.index, candidates["booked_at"], keys, strict=True):
        # A row from before the desk's decision is another booking, however alike.
        until = booked_at + (_CLOCKS_DIFFER if round(booked_at, 4) % 1 else 1)
        if earlier := [row for row in alike.get(key, ()) if row.booked_at < until]:
            alike[key].remove(earlier[-1])
            ids[index] = earlier[-1].booking_id
    return replace(export, rows=rows.assign(booking_id=pd.Series(ids, dtype=object)))


def log_to_fit(export: Export, stored: Stored, own: Sequence[BookingRow]) -> tuple[BookingLog, int]:
    """The export's log with those of the desk's ``own`` rows that it lacks, and their number."""
    known = set(export.rows["booking_id"])
    times = np.array([row.booked_at for row in own])
    inside = export.log.window.holds(times).tolist()
    rows = [r for r, fits in zip(own, inside, strict=True) if fits and r.booking_id not in known]
    if not rows:
        return export.log, 0
    indices = stored.indices(row.departure_id for row in rows)
    theirs, places = stored.departures[indices], stored.places[indices]
    days = np.where(places < 0, theirs.days, export.departures.days[places])
    return with_requests(export.log, rows, replace(theirs, days=days)), len(rows)


def listed_departures(
    connection: Connection, export: Export, previous: int | None
) -> tuple[Ints, list[dict[str, object]]]:
    """Store the open departures that are new, inside `Store.writing`.

    Returns the id of each of the export's departures, or -1 if it has left; and rows of `listings`.
    """
    stored, listed = stored_departures(connection, export, previous), export.departures
    ids, was = np.full(len(listed) + 1, -1), np.full(len(listed) + 1, np.nan)
    ids[stored.places], was[stored.places] = stored.ids, stored.departures.days
    ids = np.where(booking_ends(listed.days) > export.facts.as_of, ids[:-1], -2)
    if len(new := np.flatnonzero(ids == -1)):
        version, adding = next_version(connection), insert(departures)
        fields = zip(
            listed.names[new].tolist(),
            listed.lanes[new].tolist(),
            listed.days[new].tolist(),
            strict=True,
        )
        rows = [
            {"name": n, "lane": lane, "leaves_at": d, "version": version} for n, lane, d in fields
        ]
        adding = adding.returning(departures.c.id, sort_by_parameter_order=True)
        ids[new] = connection.scalars(adding, rows).all()
    earlier = select(listings.c.departure_id, listings.c.capacities)
    before = dict(connection.execute(earlier.where(listings.c.refresh_id == previous)).all())
    found: list[dict[str, object]] = []
    for place in np.flatnonzero(ids >= 0):
        own, day = int(ids[place]), float(listed.days[place])
        capacities = {k: float(v[place]) for k, v in listed.capacities.items() if v[place] > 0}
        notes = (
            [f"Retimed from {day_label(was[place])}."]
            if abs(was[place] - day) >= _A_MINUTE / 2
            else []
        )
        notes += [
            f"Its {name.replace('_', ' ')} went from {old:,.6g} to {capacities[name]:,.6g}."
            for name, old in before.get(own, {}).items()
            if capacities.get(name, old) != old
        ]
        found.append(
            {"departure_id": own, "leaves_at": day, "capacities": capacities, "notes": notes}
        )
    return np.maximum(ids, -1), found


def open_rows(export: Export, ids: Ints) -> list[BookingRow]:
    """The export's rows for its open departures, given the ``ids`` from `listed_departures`."""
    rows = export.rows[ids[export.rows["place"]] >= 0]
    cells = rows[export.facts.given].to_dict("records")
    cancelled = [None if pd.isna(each) else each for each in rows["cancelled_at"].tolist()]
    columns = rows["booking_id"].tolist(), ids[rows["place"]].tolist(), rows["booked_at"].tolist()
    return list(map(BookingRow, *columns, cancelled, rows["accepted"].tolist(), cells))


def supersede(connection: Connection, export: Export, refresh: int, previous: int | None) -> None:
    """Mark the desk's rows that give way to this ``refresh``'s export, inside `Store.writing`."""
    layers = exported.c.refresh_id.in_([refresh, previous or refresh])
    listed = select(exported.c.booking_id).where(layers)
    still_open = select(departures.c.id).where(departures.c.leaves_at > export.facts.as_of - 1)
    current = bookings.c.superseded_by.is_(None)
    concerned = or_(bookings.c.booking_id.in_(listed), bookings.c.departure_id.in_(still_open))
    own = connection.execute(select(bookings).where(current, concerned)).all()
    theirs: dict[tuple[int, str | None], list[BookingRow]] = defaultdict(list)
    matching = exported.c.booking_id.in_(select(bookings.c.booking_id).where(current))
    query = select(exported.c.refresh_id, *row_columns(exported)).where(layers, matching)
    for layer, *fields in connection.execute(query.order_by(exported.c.id)):
        theirs[layer, fields[0]].append(BookingRow(*fields))
    anywhere = export.rows["booking_id"][
        export.rows["booking_id"].isin({r.booking_id for r in own})
    ]
    known = set(anywhere)

    def gives_way(row: Any) -> bool:
        new, old = theirs[refresh, row.booking_id], theirs[previous or -1, row.booking_id]
        if new == old and (new or row.booking_id not in known):
            return False
        # An export that has a booking of the desk's as accepted knows more than the desk did.
        confirmed = not row.amended and any(each.accepted for each in new)
        return confirmed or row.written_at < export.facts.taken_at

    marked = [{"row": row.id} for row in own if gives_way(row)]
    if marked:
        statement = update(bookings).where(bookings.c.id == bindparam("row"))
        connection.execute(statement.values(superseded_by=refresh), marked)
