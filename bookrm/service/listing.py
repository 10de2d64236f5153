"""Finds the store's departures in an export, retimed ones too, and lists those that are open."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, insert, select

from bookrm.core.arrays import Ints
from bookrm.core.window import booking_ends
from bookrm.logs.times import day_label
from bookrm.logs.timetable import Timetable
from bookrm.service.export import Export
from bookrm.service.schema import departures, exported, listings
from bookrm.service.store import next_version

_A_MINUTE = 1 / 1440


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
    vanished = (stored.places < 0) & (stored.departures.days > export.facts.as_of - 2)
    for index in np.flatnonzero(vanished):
        own = exported.c.departure_id == int(stored.ids[index])
        own &= exported.c.refresh_id == previous
        if ids := set(connection.scalars(select(exported.c.booking_id).where(own))) - {None}:
            now = Counter(export.rows["place"][export.rows["booking_id"].isin(ids)])
            for place, count in now.most_common(1):
                named = export.departures.names[place] == stored.departures.names[index]
                if named and 2 * count > len(ids) and place not in stored.places:
                    yield int(index), int(place)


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
        retimed = abs(was[place] - day) >= _A_MINUTE / 2
        notes = [f"Retimed from {day_label(was[place])}."] if retimed else []
        notes += [
            f"Its {name.replace('_', ' ')} went from {old:,.6g} to {capacities[name]:,.6g}."
            for name, old in before.get(own, {}).items()
            if capacities.get(name, old) != old
        ]
        found.append(
            {"departure_id": own, "leaves_at": day, "capacities": capacities, "notes": notes}
            | {"on_schedule": bool(export.on_schedule[place])}
        )
    return np.maximum(ids, -1), found
