"""Fits the tables and settings of `OwnRoad` to a log of orders."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bookrm.core.arrays import Floats, Ints
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.fit_interface import Draft, LogFitter, Option
from bookrm.logs.horizon import Horizon
from bookrm.logs.settings import FitSettings
from bookrm.logs.times import date_column
from bookrm.problems.road import order_table
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.fleet_table import fleet_records, matrix_notes, read_fleet
from bookrm.problems.road.orders import CLOSES, NEVER, OPENS, PLACE, SERVICE, SIZE
from bookrm.tables.clock_times import exact_clock_text
from bookrm.tables.table import Table

# The latest so many orders stand for the demand. More would slow every step for no gain.
_MOST_ORDERS = 30_000


class RoadFitter(LogFitter):
    """Fits a log that comes with a fleet, or has coordinates or time windows and no weights."""

    title = "road orders"
    options = (
        Option("fleet", Path, "a row for each type of vehicle, with its depot, shift and costs"),
        Option("speed", float, "in km/h as the crow flies, for orders with coordinates"),
        Option("travel_times", Path, "or else a matrix of minutes, from row to column"),
        Option("outsourcing_cost", float, "for each order that the fleet leaves to others"),
    )
    columns = order_table.COLUMNS

    def __init__(self) -> None:
        self._fleets: dict[tuple[Any, ...], Fleet] = {}

    def claim(self, table: Table, settings: FitSettings) -> int:
        if any(settings.own.get(key) is not None for key in ("fleet", "travel_times", "speed")):
            return 5
        ours = table.present("latitude", "x", "window_start", "window")
        return 3 * bool(ours and "weight" not in table and settings.locations is None)

    def prepared(self, table: Table) -> Table:
        """Take a day of delivery for the departure, which in a log of cargo it is not."""
        days = table.present("delivery_date", "delivery_day")
        return (
            table.renamed(days[0], "departure_date") if days and not date_column(table) else table
        )

    def lacking(self, table: Table, settings: FitSettings) -> list[str]:
        keys = ["speed" if table.present("latitude", "x") else "travel_times"]
        keys *= all(settings.own.get(key) is None for key in ("speed", "travel_times"))
        return ["fleet"] * (settings.own.get("fleet") is None) + keys

    def check(self, table: Table, settings: FitSettings) -> None:
        table.amounts("revenue")
        if self.lacking(table, settings):
            order_table.check_without_fleet(table)
        else:
            order_table.read_orders(table, self._fleet(table, settings))

    def notes(self, table: Table, settings: FitSettings) -> list[str]:
        if self.lacking(table, settings):
            return []
        fleet = self._fleet(table, settings)
        unreachable = order_table.unreachable_notes(table, fleet)
        return [*matrix_notes(fleet.travel), *order_table.time_notes(table), *unreachable]

    def draft(self, log: BookingLog, horizon: Horizon, settings: FitSettings) -> Draft:
        fleet, rows = self._fleet(log.table, settings), horizon.rows
        counts = np.bincount(horizon.stretch_of, np.broadcast_to(horizon.weights, len(rows)))
        periods = [interval.periods for interval in horizon.timeline]
        per_day = np.minimum(counts / horizon.departures, periods)
        node: dict[str, Any] = {"orders": "past_orders.csv", "fleet": "fleet.csv"}
        node |= {"speed": fleet.travel.speed, "outsourcing_cost": settings.outsourcing_cost}
        node |= {"orders_per_day": per_day.round(6).tolist()}
        orders = order_table.read_orders(log.table, fleet)
        files = {"past_orders.csv": _order_records(log, horizon, fleet, orders)}
        files |= {"fleet.csv": fleet_records(fleet)}
        if (travel := fleet.travel).matrix is not None:
            node["travel_times"] = "travel_times.csv"
            matrix = pd.DataFrame(travel.matrix, list(travel.names), list(travel.names))
            files["travel_times.csv"] = matrix.reset_index(names="from")
        notes = ["No size is given, so each order counts as 1."] * ("size" not in log.table)
        if (timed := log.table.any_filled("service_time")).any() and not timed.all():
            notes.append(f"No service time, and so the mean: {log.table.rows_named(~timed)}.")
        return Draft(node, files, ["own_road"], [("size", 1.0)], notes, True, "", overbooks=False)

    def _fleet(self, orders: Table, settings: FitSettings) -> Fleet:
        """The fleet, which is read once, though every check of the log needs it."""
        path = Path(str(settings.needed("fleet", " for road orders: a file with the vehicles")))
        given = (path, settings.own.get("speed"), settings.own.get("travel_times"))
        if (key := (*given, order_table.size_title(orders))) not in self._fleets:
            self._fleets[key] = read_fleet(*given, settings.spelling.for_other_files(), orders)
        return self._fleets[key]


def _order_records(log: BookingLog, horizon: Horizon, fleet: Fleet, orders: Floats) -> pd.DataFrame:
    """The latest of the fitted orders, with a few of each interval whatever their age."""
    rows, intervals = horizon.rows, horizon.stretch_of
    latest = np.argsort(-log.departure_of[rows], kind="stable")
    firsts: Ints = latest[np.unique(intervals[latest], return_index=True)[1]]
    kept = np.union1d(latest[:_MOST_ORDERS], firsts)
    # An order that stands for censored demand is a copy of one that came in another interval.
    starts = np.array([interval.start for interval in horizon.timeline])[intervals[kept]]
    ends = np.array([interval.end for interval in horizon.timeline])[intervals[kept]]
    times, own = log.lead_times[rows[kept]], orders[rows[kept]]
    return pd.DataFrame(
        {"lead_time": np.where((times <= starts) & (times > ends), times, starts)}
        | order_table.place_columns(fleet.travel, own[:, PLACE])
        | {"size": own[:, SIZE], "service_time": own[:, SERVICE]}
        | {"window_start": [exact_clock_text(at) * (at > 0) for at in own[:, OPENS].tolist()]}
        | {"window_end": [exact_clock_text(end) * (end < NEVER) for end in own[:, CLOSES].tolist()]}
        | {"revenue": log.table.amounts("revenue")[rows[kept]]}
    )
