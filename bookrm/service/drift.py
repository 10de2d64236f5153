"""Keeps each morning's forecasts, sets them beside what came, and finds where they are off."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit
from sqlalchemy import Connection, bindparam, insert, select, update

from bookrm.core.problem import Problem
from bookrm.logs.booking_log import BookingLog
from bookrm.service.listing import Stored
from bookrm.service.schema import departures, forecasts, refreshes
from bookrm.service.status import Status

#: The days back over which forecasts are shown, and over which they are judged.
SHOWN_DAYS, JUDGED_DAYS = 28, 10
# A forecast has drifted if what came is off by this share, and by more than chance allows.
_MATERIAL, _CHANCE = 0.15, 0.02
_FEWEST_DAYS = 5
# A departure that ends this full may have turned requests away.
_FULL = 0.9


@dataclass(frozen=True)
class Comparison:
    """Means over some ``departures`` of what each morning ``forecast`` to come, and what ``came``.

    ``covered`` is the share of the forecasts whose interval held what came.
    """

    label: str
    departures: int
    forecast: float
    came: float
    covered: float
    drifts: bool

    @property
    def error(self) -> float:
        """What came beyond the forecast, as a share of that."""
        return self.came / self.forecast - 1 if self.forecast else np.nan


def keep_forecasts(
    connection: Connection, refresh_id: int, now: float, statuses: Iterable[Status]
) -> None:
    """Store a refresh's forecasts unless it has some, inside `Store.writing`."""
    kept = select(forecasts.c.mean).where(forecasts.c.refresh_id == refresh_id)
    if connection.execute(kept.limit(1)).first():
        return
    rows = [
        {"refresh_id": refresh_id, "departure_id": row["id"], "lane": row["lane"], "made_at": now}
        | {"mean": row["to_come"], "low": row["to_come_low"], "high": row["to_come_high"]}
        for row in (status.row for status in statuses)
        if np.isfinite(row["to_come"])
    ]
    if rows:
        connection.execute(insert(forecasts), rows)


def outcomes(
    connection: Connection, problem: Problem, log: BookingLog, stored: Stored, complete: bool
) -> list[dict[str, object]]:
    """What came after each stored forecast whose departure has left lately, by today's ``log``."""
    assert log.listed is not None
    lately = departures.c.leaves_at.between(log.window.end - SHOWN_DAYS, log.window.end)
    query = select(forecasts).join(departures).where(lately)
    known = set(stored.ids.tolist())
    if not (rows := [row for row in connection.execute(query) if row.departure_id in known]):
        return []
    places = stored.departures.places_in(log.listed)[stored.indices(r.departure_id for r in rows)]
    table, routes, measure = log.table, problem.demand.routes, problem.read_measures()[0]
    kept = np.isnan(log.outcomes.cancelled_at) if log.outcomes else 1
    sizes, left = table.optional(measure, 1) * kept, log.window.left(log.days)
    flies = routes.flies[problem.read_classes(table)] if routes else None
    capacities = np.full(len(log.days), problem.demand.capacity[0] * problem.read_units()[0])
    if f"{measure}_capacity" in table:
        capacities = log.by_departure(f"{measure}_capacity")
    starts = np.searchsorted(log.departure_of[log.order], np.arange(len(log.days) + 1))
    found: list[dict[str, object]] = []
    for row, place in zip(rows, places, strict=True):
        if place < 0 or not left[place]:
            continue
        own = log.order[starts[place] : starts[place + 1]]
        if routes and flies is not None and row.lane in routes.leg_names:
            own = own[flies[own, routes.leg_names.index(row.lane)]]
        came = float(sizes[own] @ (log.moments[own] > row.made_at))
        if not (complete or routes) and sizes[own] @ log.booked[own] >= _FULL * capacities[place]:
            # An export of bookings alone shows only the least that can have come.
            came = max(came, row.mean)
        if came != row.came:
            key = {"refresh": row.refresh_id, "departure": row.departure_id, "leg": row.lane}
            found.append(key | {"came": came})
    return found


def keep_outcomes(connection: Connection, found: list[dict[str, object]]) -> None:
    """Store what `outcomes` found."""
    keys = {"refresh_id": "refresh", "departure_id": "departure", "lane": "leg"}
    own = (forecasts.c[column] == bindparam(key) for column, key in keys.items())
    if found:
        connection.execute(update(forecasts).where(*own), found)


def comparisons(connection: Connection, now: float) -> list[Comparison]:
    """All lanes over the last days and in each of the last weeks; then each lane that drifts."""
    query = select(forecasts, departures.c.leaves_at).join(departures).join(refreshes)
    query = query.where(forecasts.c.came.is_not(None), refreshes.c.state == "served")
    found = connection.execute(query.where(departures.c.leaves_at > now - SHOWN_DAYS))
    if (made := pd.DataFrame(found.all(), columns=list(found.keys()))).empty:
        return []
    made["covered"] = made["came"].between(made["low"] - 1e-6, made["high"])
    made["age"] = now - made["leaves_at"]
    each = made.groupby(["departure_id", "lane"], as_index=False).mean()
    judged = each[each["age"] <= JUDGED_DAYS]
    lanes = judged.groupby("lane")
    label = f"All lanes, last {JUDGED_DAYS} days"
    results = [_compared(label, judged, _CHANCE)] if len(judged) else []
    weeks = np.maximum(each["age"].to_numpy() // 7, 0).astype(int)
    for week in np.unique(weeks):
        label = f"All lanes, {7 * week} to {7 * week + 7} days ago"
        results.append(_compared(label, each[weeks == week], 0))
    if len(lanes) > 1:
        apart = (
            _compared(f"{lane}, last {JUDGED_DAYS} days", rows, _CHANCE / len(lanes))
            for lane, rows in lanes
        )
        results += [one for one in apart if one.drifts]
    return results


def _compared(label: str, rows: pd.DataFrame, chance: float) -> Comparison:
    """``chance`` is that of a false alarm; with 0 there is no alarm."""
    forecast, came = rows["mean"].mean(), rows["came"].mean()
    # The lanes of one day share its market, so it is days that count as independent.
    errors = (rows["came"] - rows["mean"]).groupby(rows["leaves_at"] // 1).mean()
    drifts = abs(came - forecast) > _MATERIAL * forecast and len(errors) >= _FEWEST_DAYS
    if drifts := drifts and chance > 0:
        drifts = abs(errors.mean()) > stdtrit(len(errors) - 1, 1 - chance / 2) * errors.sem()
    return Comparison(label, len(rows), forecast, came, rows["covered"].mean(), bool(drifts))
