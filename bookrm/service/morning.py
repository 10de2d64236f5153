"""The state of the whole desk at one moment, as the page and the files show it."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sqlalchemy import Connection, select

from bookrm.core.progress import Progress, silent
from bookrm.service.alerts import Alert, Level, departure_alerts, desk_alerts
from bookrm.service.directory import is_open, leaves_at
from bookrm.service.drift import Comparison, comparisons
from bookrm.service.live_book import LiveBook
from bookrm.service.schema import refreshes
from bookrm.service.served import Served
from bookrm.service.status import Status, statuses_of

# While its book stays the same, a departure's status is kept for this share of its time left, or
# else for so many days.
_KEPT_SHARE, _KEPT_DAYS = 0.01, 5 / 1440
_NAMED_BY = ["id", "departure_date", "lane"]


@dataclass(frozen=True, eq=False)
class Hold:
    """A hold's ``status`` with its ``alerts``."""

    status: Status
    alerts: list[Alert]

    @property
    def row(self) -> dict[str, Any]:
        """Its row of departures.csv."""
        return self.status.row | {"alerts": "; ".join(dict.fromkeys(a.title for a in self.alerts))}

    @property
    def need(self) -> tuple[float, float, float, str]:
        """The key by which holds are put in order: their gravest alert, and then their time."""
        first = next((each for each in self.alerts if each.level > Level.NOTE), None)
        row = self.status.row
        return (
            (-first.level, -first.stake, 0, "") if first else (0, 0, row["days_left"], row["lane"])
        )


@dataclass(frozen=True, eq=False)
class Morning:
    """The open ``holds`` in order of need, the ``alerts`` of the desk, and how forecasts did."""

    served: Served
    now: float
    holds: Sequence[Hold]
    alerts: Sequence[Alert]
    compared: Sequence[Comparison]

    @property
    def in_need(self) -> int:
        """How many holds have an alert that is more than a note."""
        return sum(any(alert.level > Level.NOTE for alert in hold.alerts) for hold in self.holds)

    def tables(self) -> dict[str, pd.DataFrame]:
        """departures.csv, hurdles.csv and alerts.csv; for road orders, routes.csv too."""
        measure = self.served.desk.saved.problem.read_measures()[0]
        raised = [(dict[str, Any](), alert) for alert in self.alerts]
        raised += [(hold.status.row, alert) for hold in self.holds for alert in hold.alerts]
        alerts = [
            [*map(row.get, _NAMED_BY), alert.level.name.lower(), alert.title, alert.reason]
            for row, alert in raised
        ]

        header = [*_NAMED_BY, "level", "alert", "reason"]

        def table(rows: list[dict[str, Any]], *least: str) -> pd.DataFrame:
            return pd.DataFrame(rows, columns=None if rows else [*_NAMED_BY, *least]).round(6)

        tables = {
            "departures.csv": table(
                [h.row for h in self.holds], f"held_{measure}", f"{measure}_capacity"
            ),
            "hurdles.csv": table(
                [row for h in self.holds for row in h.status.hurdles], "minimum_price"
            ),
            "alerts.csv": pd.DataFrame(alerts, columns=header).astype({"id": "Int64"}),
        }
        if self.served.desk.saved.problem.demand.empty_plan:
            by_day = sorted(self.holds, key=lambda hold: hold.status.row["days_left"])
            stops = table([s for h in by_day for s in h.status.live.stops()], "vehicle", "stop")
            tables["routes.csv"] = stops.astype({"stop": "Int64"})
        return tables


class Overview:
    """Works out the `Morning` of a live ``book``, and again only for what has changed."""

    def __init__(self, book: LiveBook) -> None:
        self.book, self._one_at_a_time = book, threading.Lock()
        self._kept: dict[int, tuple[float, list[Hold]]] = {}

    def holds_of(self, connection: Connection, own: int) -> list[Hold]:
        """The holds of one departure; none if it has left, or nothing speaks of it any more."""
        with self.book.current(connection) as directory:
            served, now = directory.served, self.book.now()
            if own not in directory.by_id or not is_open(directory.by_id[own], now):
                return []
            live = self.book.departure(connection, own)
            if not (own in served.listed or live.rows):
                return []
            then, holds = self._kept.get(own, (0.0, []))
            lasts = max(_KEPT_SHARE * (leaves_at(live.book.departure) - now), _KEPT_DAYS)
            if not (holds and holds[0].status.live is live and 0 <= now - then < lasts):
                statuses = statuses_of(live, served.facts, now)
                holds = [Hold(each, departure_alerts(each, served)) for each in statuses]
                self._kept[own] = now, holds
            return holds

    def holds(self, progress: Progress = silent) -> list[Hold]:
        """All open holds, in order of need. Quotes are answered in between."""
        with self._one_at_a_time, self.book.store.connected() as connection:
            with self.book.current(connection) as directory:
                ids = list(directory.by_id)
            self._kept, found = {own: self._kept[own] for own in ids if own in self._kept}, []
            with progress("pricing the open departures", len(ids)) as advance:
                for own in ids:
                    found += self.holds_of(connection, own)
                    advance(1)
                    # A lock is not fair: without a pause, this thread would take it straight back.
                    time.sleep(1e-4)
        return sorted(found, key=lambda hold: hold.need)

    def morning(self, progress: Progress = silent, today: float | None = None) -> Morning:
        """``today`` is the time by which the age of the prices is told, if not the book's."""
        holds, served, now = self.holds(progress), self.book.served, self.book.now()
        with self.book.store.connected() as connection:
            compared = comparisons(connection, now)
            last = select(refreshes.c.error).where(refreshes.c.state != "prepared")
            refused = connection.scalar(last.order_by(refreshes.c.id.desc()).limit(1))
        return Morning(
            served, now, holds, desk_alerts(served, today or now, refused, compared), compared
        )
