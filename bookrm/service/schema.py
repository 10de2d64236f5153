"""The store's tables. A change to them needs a step in ``migrations/versions``.

The book has two layers. `exported` holds what each refresh found in the export, and is never
changed. `bookings` holds what was decided, amended or cancelled at the desk, and hides the
export's rows of the same booking until a later export supersedes it. So a refresh comes into
service, or is withdrawn, by a few short statements.
"""

from datetime import datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

from bookrm.service.clock import as_datetime, as_moment


class Moment(TypeDecorator[float]):
    """Days since 1970 in Python, and a timestamp to those who query the store."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: Dialect) -> datetime | None:
        return None if value is None else as_datetime(value)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> float | None:
        return None if value is None else as_moment(value)


metadata = MetaData()


def _id() -> Column[int]:
    # SQLite numbers rows by itself only in a column of exactly this type.
    return Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


def _refresh(name: str = "refresh_id", **options: Any) -> Column[int]:
    return Column(name, BigInteger, ForeignKey("desk_refreshes.id"), **options)


def _departure(nullable: bool = False, **options: Any) -> Column[int]:
    key = ForeignKey("desk_departures.id")
    return Column("departure_id", BigInteger, key, nullable=nullable, **options)


def _booking() -> list[Column[Any]]:
    return [
        Column("booking_id", Text),
        _departure(),
        Column("booked_at", Moment, nullable=False),
        Column("cancelled_at", Moment),
        Column("accepted", Boolean, nullable=False),
        Column("cells", JSON, nullable=False),
    ]


#: Every attempt. Its ``state`` is prepared, served, withdrawn, unchanged or refused.
refreshes = Table(
    "desk_refreshes",
    metadata,
    _id(),
    Column("state", Text, nullable=False),
    Column("started_at", Moment, nullable=False),
    Column("previous_id", BigInteger),
    Column("digest", Text),
    Column("facts", JSON),
    Column("policy", LargeBinary),
    Column("mlflow_run_id", Text),
    Column("error", Text),
)

#: One row: the refresh in service, and a ``version`` that counts the changes to the book.
state = Table(
    "desk_state",
    metadata,
    _id(),
    Column("version", BigInteger, nullable=False),
    _refresh(),
)

#: A departure keeps its row when it is retimed. ``version`` is the book's at its last change.
departures = Table(
    "desk_departures",
    metadata,
    _id(),
    Column("name", Text, nullable=False),
    Column("lane", Text, nullable=False),
    Column("leaves_at", Moment, nullable=False, index=True),
    Column("version", BigInteger, nullable=False, index=True),
)

#: The open departures of each refresh, as the export and the schedule have them.
listings = Table(
    "desk_listings",
    metadata,
    _refresh(primary_key=True),
    _departure(primary_key=True),
    Column("leaves_at", Moment, nullable=False),
    Column("capacities", JSON, nullable=False),
    Column("notes", JSON, nullable=False),
    Column("on_schedule", Boolean, nullable=False),
)

exported = Table(
    "desk_exported",
    metadata,
    _id(),
    _refresh(nullable=False),
    *_booking(),
    Index("ix_desk_exported_departure", "refresh_id", "departure_id"),
    Index("ix_desk_exported_booking", "refresh_id", "booking_id"),
)

#: A row is ``amended`` if it replaced an earlier state of its booking.
bookings = Table(
    "desk_bookings",
    metadata,
    _id(),
    *_booking(),
    Column("written_at", Moment, nullable=False),
    Column("amended", Boolean, nullable=False),
    _refresh("superseded_by"),
    Index("ix_desk_bookings_departure", "departure_id"),
    Index("ix_desk_bookings_booking", "booking_id"),
)

#: What an analyst set. Later rows overrule earlier ones, and a null value undoes a setting.
changes = Table(
    "desk_changes",
    metadata,
    _id(),
    _departure(index=True),
    Column("made_at", Moment, nullable=False),
    Column("settings", JSON, nullable=False),
    Column("reason", Text, nullable=False),
)

#: Every answer. Its ``kind`` is quote, booking, amendment or cancellation.
answers = Table(
    "desk_answers",
    metadata,
    _id(),
    _refresh(nullable=False),
    # A quote may be for a departure that nobody has booked yet.
    _departure(nullable=True),
    Column("made_at", Moment, nullable=False),
    Column("kind", Text, nullable=False),
    Column("booking_id", Text, index=True),
    Column("accept", Boolean, nullable=False),
    Column("minimum_price", Double),
    Column("request", JSON, nullable=False),
    Column("answer", JSON, nullable=False),
)

#: The size that each morning forecast to come, with its interval; and later what ``came``.
forecasts = Table(
    "desk_forecasts",
    metadata,
    _refresh(primary_key=True),
    _departure(primary_key=True, index=True),
    Column("lane", Text, primary_key=True),
    Column("made_at", Moment, nullable=False),
    *(Column(name, Double, nullable=False) for name in ("mean", "low", "high")),
    Column("came", Double, index=True),
)
