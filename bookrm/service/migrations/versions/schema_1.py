"""The first schema. Like every released step, it must not be changed."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision, down_revision = "1", None


def _required(name: str, *kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, *kind, nullable=False, **options)


def _id() -> sa.Column[Any]:
    return _required("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)


def _refresh(name: str = "refresh_id", **options: Any) -> sa.Column[Any]:
    return sa.Column(name, sa.BigInteger, sa.ForeignKey("desk_refreshes.id"), **options)


def _departure(**options: Any) -> sa.Column[Any]:
    return _required("departure_id", sa.BigInteger, sa.ForeignKey("desk_departures.id"), **options)


def _booking() -> list[sa.Column[Any]]:
    return [
        sa.Column("booking_id", sa.Text),
        _departure(),
        _required("booked_at", sa.DateTime),
        sa.Column("cancelled_at", sa.DateTime),
        _required("accepted", sa.Boolean),
        _required("cells", sa.JSON),
    ]


def upgrade() -> None:
    op.create_table(
        "desk_refreshes",
        _id(),
        _required("state", sa.Text),
        _required("started_at", sa.DateTime),
        sa.Column("previous_id", sa.BigInteger),
        sa.Column("digest", sa.Text),
        sa.Column("facts", sa.JSON),
        sa.Column("policy", sa.LargeBinary),
        sa.Column("mlflow_run_id", sa.Text),
        sa.Column("error", sa.Text),
    )
    op.create_table("desk_state", _id(), _required("version", sa.BigInteger), _refresh())
    op.execute("INSERT INTO desk_state (id, version) VALUES (1, 0)")
    op.create_table(
        "desk_departures",
        _id(),
        _required("name", sa.Text),
        _required("lane", sa.Text),
        _required("leaves_at", sa.DateTime, index=True),
        _required("version", sa.BigInteger, index=True),
    )
    op.create_table(
        "desk_listings",
        _refresh(primary_key=True),
        _departure(primary_key=True),
        _required("leaves_at", sa.DateTime),
        _required("capacities", sa.JSON),
        _required("notes", sa.JSON),
        _required("on_schedule", sa.Boolean),
    )
    op.create_table(
        "desk_exported",
        _id(),
        _refresh(nullable=False),
        *_booking(),
        sa.Index("ix_desk_exported_departure", "refresh_id", "departure_id"),
        sa.Index("ix_desk_exported_booking", "refresh_id", "booking_id"),
    )
    op.create_table(
        "desk_bookings",
        _id(),
        *_booking(),
        _required("written_at", sa.DateTime),
        _required("amended", sa.Boolean),
        _refresh("superseded_by"),
        sa.Index("ix_desk_bookings_departure", "departure_id"),
        sa.Index("ix_desk_bookings_booking", "booking_id"),
    )
    op.create_table(
        "desk_changes",
        _id(),
        _departure(index=True),
        _required("made_at", sa.DateTime),
        _required("settings", sa.JSON),
        _required("reason", sa.Text),
    )
    op.create_table(
        "desk_answers",
        _id(),
        _refresh(nullable=False),
        sa.Column("departure_id", sa.BigInteger, sa.ForeignKey("desk_departures.id")),
        _required("made_at", sa.DateTime),
        _required("kind", sa.Text),
        sa.Column("booking_id", sa.Text, index=True),
        _required("accept", sa.Boolean),
        sa.Column("minimum_price", sa.Double),
        _required("request", sa.JSON),
        _required("answer", sa.JSON),
    )
    op.create_table(
        "desk_forecasts",
        _refresh(primary_key=True),
        _departure(primary_key=True, index=True),
        _required("lane", sa.Text, primary_key=True),
        _required("made_at", sa.DateTime),
        *(_required(name, sa.Double) for name in ("mean", "low", "high")),
        sa.Column("came", sa.Double, index=True),
    )
