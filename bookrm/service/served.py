"""A refresh as it is served: its policy, its facts, and the departures that it lists."""

import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, select

from bookrm.controllers.forecast_dp import ForecastPolicy
from bookrm.desk import Desk
from bookrm.service.facts import Facts
from bookrm.service.schema import listings, refreshes
from bookrm.storage.saved_policy import POLICY_FILE, load_policy
from bookrm.tables.headers import FREIGHT, Namer


@dataclass(frozen=True, eq=False)
class Served:
    """``listed`` has each departure's row of `listings`, by its id."""

    id: int
    desk: Desk
    facts: Facts
    listed: dict[int, Any]

    @cached_property
    def namer(self) -> Namer:
        """Names the fields of a body as the export's columns were named."""
        return Namer(self.desk.spelling().for_typed(), FREIGHT)


def facts_of(connection: Connection, refresh_id: int) -> Facts:
    found = connection.scalar(select(refreshes.c.facts).where(refreshes.c.id == refresh_id))
    return Facts(**found or {})


def load_served(connection: Connection, refresh_id: int) -> Served:
    """Read a refresh from the store."""
    policy = connection.scalar(select(refreshes.c.policy).where(refreshes.c.id == refresh_id))
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, POLICY_FILE).write_bytes(policy or b"")
        desk = Desk(load_policy(scratch))
    if isinstance(desk.saved.policy, ForecastPolicy):
        desk.saved.policy.serve_many_departures()
    rows = connection.execute(select(listings).where(listings.c.refresh_id == refresh_id))
    listed = {row.departure_id: row for row in rows}
    return Served(refresh_id, desk, facts_of(connection, refresh_id), listed)
