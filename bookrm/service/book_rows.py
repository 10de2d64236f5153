"""Reads and writes the rows of the book, through both of its layers."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import (
    CompoundSelect,
    Connection,
    Table,
    bindparam,
    delete,
    exists,
    insert,
    literal,
    null,
    or_,
    select,
    type_coerce,
    union_all,
)

from bookrm.service.cells import Cells
from bookrm.service.schema import Moment, bookings, exported


class BookingRow(NamedTuple):
    """A request, accepted or not. A split shipment has several rows with one ``booking_id``.

    ``written_at`` is when the desk wrote it, and None for a row of the export.
    """

    booking_id: str | None
    departure_id: int
    booked_at: float
    cancelled_at: float | None
    accepted: bool
    cells: Cells
    written_at: float | None = None

    @property
    def held(self) -> bool:
        return self.accepted and self.cancelled_at is None


def row_columns(table: Table) -> list[Any]:
    """The columns of either layer that make a `BookingRow`, less its ``written_at``."""
    return [table.c[name] for name in BookingRow._fields[:-1]]


@cache
def _both_layers(key: str) -> CompoundSelect[Any]:
    refresh = bindparam("refresh_id", type_=exported.c.refresh_id.type)
    wanted = bindparam("wanted", type_=exported.c[key].type)
    # A server may still be on the refresh before the one that superseded a row.
    current = or_(bookings.c.superseded_by.is_(None), bookings.c.superseded_by > refresh)
    hidden = exists().where(bookings.c.booking_id == exported.c.booking_id, current)
    own = select(*row_columns(bookings), bookings.c.written_at, literal(1).label("layer"))
    theirs = select(*row_columns(exported), type_coerce(null(), Moment), literal(0))
    return union_all(
        own.add_columns(bookings.c.id).where(bookings.c[key] == wanted, current),
        theirs.add_columns(exported.c.id).where(
            exported.c.refresh_id == refresh, exported.c[key] == wanted, ~hidden
        ),
    ).order_by("booked_at", "layer", "id")


def rows_where(
    connection: Connection, refresh_id: int, key: str, wanted: object
) -> list[BookingRow]:
    """The book's rows of one ``departure_id`` or ``booking_id``, in the order of time."""
    found = connection.execute(_both_layers(key), {"refresh_id": refresh_id, "wanted": wanted})
    return [BookingRow._make(row[:-2]) for row in found]


def replace_booking(
    connection: Connection, old: Sequence[BookingRow], new: Sequence[BookingRow], now: float
) -> None:
    """Write the ``new`` rows of one booking in place of the ``old``, which may be none."""
    if old:
        own = (bookings.c.booking_id == new[0].booking_id) & bookings.c.superseded_by.is_(None)
        places = bookings.c.departure_id.in_({row.departure_id for row in old})
        connection.execute(delete(bookings).where(own, places))
    rows = [row._asdict() | {"written_at": now, "amended": bool(old)} for row in new]
    connection.execute(insert(bookings), rows)
