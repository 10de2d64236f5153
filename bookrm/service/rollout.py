"""Puts a refresh into service in one step, or goes back to the one before."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from bookrm.service.book_rows import BookingRow
from bookrm.service.export import Export
from bookrm.service.reconciling import supersede
from bookrm.service.schema import bookings, departures, exported, listings, refreshes, state
from bookrm.service.store import Store, StoreError, next_version

#: So many refreshes keep their policy and their book in the store, to go back to.
KEPT_REFRESHES = 8
# Rows are written so many at a time, as on SQLite each quote has to wait for that.
_BATCH = 500


def in_service(connection: Connection) -> int | None:
    """The id of the refresh whose prices are served."""
    return connection.scalar(select(state.c.refresh_id))


def add_refresh(store: Store, **columns: Any) -> int:
    with store.writing() as connection:
        adding = insert(refreshes).values(**columns).returning(refreshes.c.id)
        return int(connection.execute(adding).scalar_one())


def prepare(
    store: Store,
    export: Export,
    listed: Sequence[dict[str, Any]],
    rows: Sequence[BookingRow],
    **columns: Any,
) -> int:
    """Store a refresh where no server looks yet, so that it may stop at any point."""
    own = add_refresh(store, state="prepared", facts=asdict(export.facts), **columns)
    records = [row._asdict() for row in rows]
    for table, each in ((listings, listed), (exported, records)):
        for start in range(0, len(each), _BATCH):
            batch = [
                {k: v for k, v in row.items() if k in table.c}
                for row in each[start : start + _BATCH]
            ]
            with store.writing() as connection:
                connection.execute(insert(table).values(refresh_id=own), batch)
    return own


def put_in_service(store: Store, export: Export, own: int, previous: int | None) -> None:
    """Serve the prepared refresh ``own`` in place of the ``previous`` one."""
    with store.writing() as connection:
        if in_service(connection) != previous:
            raise StoreError("another refresh came into service meanwhile; run this one again")
        supersede(connection, export, own, previous)
        connection.execute(update(refreshes).where(refreshes.c.id == own).values(state="served"))
        _switch_to(connection, own)


def go_back(store: Store) -> int:
    """Withdraw the refresh in service, and return the id of the one before, which is served again.

    What was done at the desk since then stays.
    """
    with store.writing() as connection:
        own = refreshes.c.id == (current := in_service(connection))
        previous = connection.scalar(select(refreshes.c.previous_id).where(own))
        kept = select(refreshes.c.id).where(
            refreshes.c.id == previous, refreshes.c.policy.is_not(None)
        )
        if previous is None or connection.scalar(kept) is None:
            raise StoreError(f"{store.url} has no earlier refresh to go back to")
        connection.execute(update(refreshes).where(own).values(state="withdrawn"))
        # A booking that was written again since then has its later rows already.
        later = bookings.alias()
        rewritten = select(later.c.booking_id).where(later.c.superseded_by.is_(None))
        superseded = bookings.c.superseded_by == current
        connection.execute(delete(bookings).where(superseded, bookings.c.booking_id.in_(rewritten)))
        connection.execute(update(bookings).where(superseded).values(superseded_by=None))
        _switch_to(connection, previous)
    return int(previous)


def _switch_to(connection: Connection, own: int) -> None:
    moved = (listings.c.refresh_id == own) & (listings.c.leaves_at != departures.c.leaves_at)
    times = connection.execute(
        select(departures.c.id, listings.c.leaves_at).join(listings).where(moved)
    )
    if rows := [{"own": each, "leaves_at": time} for each, time in times]:
        connection.execute(update(departures).where(departures.c.id == bindparam("own")), rows)
    connection.execute(update(state).values(refresh_id=own))
    next_version(connection)


def prune(store: Store) -> None:
    """Drop the policies and the books of old or unfinished refreshes. The record stays whole."""
    with store.connected() as connection:
        served = select(refreshes.c.id).where(refreshes.c.state == "served")
        kept = connection.scalars(
            served.order_by(refreshes.c.id.desc()).limit(KEPT_REFRESHES)
        ).all()
        # One with a later id may be on its way into service, from another machine.
        whole = select(refreshes.c.id).where(
            refreshes.c.policy.is_not(None), refreshes.c.id < kept[0]
        )
        old = set(connection.scalars(whole)) - set(kept)
    for own in sorted(old):
        with store.writing() as connection:
            for table in (exported, listings):
                connection.execute(delete(table).where(table.c.refresh_id == own))
            connection.execute(update(refreshes).where(refreshes.c.id == own).values(policy=None))
