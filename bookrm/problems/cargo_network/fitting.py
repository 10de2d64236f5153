"""Fits the tables and settings of `OwnCargoNetwork` to a log of routes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bookrm.core.errors import require
from bookrm.core.limits import MAX_CLASSES, MAX_TABLE_CELLS
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.clusters import rate_table
from bookrm.logs.fit_interface import Draft, LogFitter, Option
from bookrm.logs.horizon import Horizon
from bookrm.logs.settings import FitSettings, rounded
from bookrm.logs.times import without_flights
from bookrm.problems.cargo.fitting import CargoFitter, size_classes
from bookrm.problems.cargo_network.contracts import read_allotments
from bookrm.problems.cargo_network.own import OPTIONAL, LegTable, read_legs
from bookrm.problems.cargo_network.route_names import Leg, read_routes, stations_in
from bookrm.tables.table import Table

_MOST_SIZES = 12
# Connections that the log lacks are added, so that they can be quoted, up to so many routes.
_ROUTES_WITH_ALL_CONNECTIONS = 100


class NetworkFitter(LogFitter):
    """Fits a log that comes with a table of legs, or has longer routes and no capacity."""

    title = "cargo over a network"
    options = (
        Option("legs", Path, "origin, destination, weight_capacity, volume_capacity: a row a leg"),
        Option("allotments", Path, "name, route, weight, volume, release, use: a row a contract"),
    )
    columns = ("route", *(name for name in CargoFitter.columns if not name.endswith("_capacity")))

    def claim(self, table: Table, settings: FitSettings) -> int:
        if any(settings.own.get(option.key) for option in self.options):
            return 3
        one_hold = settings.weight_capacity is not None or "weight_capacity" in table
        routes = table.columns["route"].values if "route" in table and "weight" in table else []
        return 3 * (not one_hold and any(len(stations_in(each, [])) > 2 for each in routes))

    def prepared(self, table: Table) -> Table:
        """Make each day's set of legs one departure, whatever flight or time a row names."""
        by_day = without_flights(table)
        passed = {name: "" for name in table.columns if name not in by_day.columns}
        given = {**(table.spelling.columns or {}), **passed} or None
        options = replace(table.spelling, group_by_day=True, columns=given)
        return replace(by_day, spelling=options)

    def check(self, table: Table, settings: FitSettings) -> None:
        CargoFitter().check(table, settings)
        if settings.own.get("legs"):
            read_routes(table, _legs(settings).legs)

    def notes(self, table: Table, settings: FitSettings) -> list[str]:
        return _legs(settings).notes if settings.own.get("legs") else []

    def lacking(self, table: Table, settings: FitSettings) -> list[str]:
        legs = _legs(settings).table if settings.own.get("legs") else None
        priced = "offloading_penalty" in table or (legs is not None and "offloading_cost" in legs)
        unpriced = not priced and settings.offloading_cost is None
        return ["legs"] * (legs is None) + ["offloading_cost"] * unpriced

    def completed(self, log: BookingLog, settings: FitSettings) -> tuple[BookingLog, FitSettings]:
        return CargoFitter().completed(log, settings)[0], settings

    def draft(self, log: BookingLog, horizon: Horizon, settings: FitSettings) -> Draft:
        for key in ("weight_capacity", "volume_capacity"):
            require(getattr(settings, key) is None, key, "comes from --legs; leave it out")
        listed, table, rows = _legs(settings), log.table, horizon.rows
        seen, places = read_routes(table, listed.legs)
        routes = _with_unseen(seen, listed.legs)
        periods = sum(interval.periods for interval in horizon.timeline) + horizon.spare_periods
        most = min(MAX_CLASSES, MAX_TABLE_CELLS // (2 * periods * settings.rates)) // len(routes)
        fewer = replace(settings, classes=int(np.clip(min(most, _MOST_SIZES), 1, settings.classes)))
        by_leg = "offloading_cost" in listed.table
        described, sizes, chargeable, notes = size_classes(
            log, horizon, fewer, needs_cost=not by_leg
        )
        classes, count = places[rows] * len(described) + sizes, len(routes) * len(described)
        revenues = table.amounts("revenue")[rows]
        bands, rates = rate_table(classes, count, revenues, chargeable, settings.rates)
        width = rates.shape[1]
        types = {
            "route": np.repeat(["-".join(route) for route in routes], len(described) * width),
            "class": np.tile(np.repeat(described["class"], width), len(routes)),
            "rate": map(rounded, rates.flat),
        }
        files: dict[str, pd.DataFrame | bytes] = {
            "legs.csv": _copied(listed),
            "classes.csv": described,
        }
        files["demand.csv"] = horizon.demand(classes * width + bands, pd.DataFrame(types))
        node: dict[str, Any] = {name.removesuffix(".csv"): name for name in files}
        if path := settings.own.get("allotments"):
            options = settings.spelling.for_other_files()
            contracts = read_allotments(Path(path), listed.legs, options)
            files["allotments.csv"] = pd.DataFrame(map(vars, contracts))
            node["allotments"] = "allotments.csv"
        node |= {
            f"{name}_capacity_spread": settings.capacity_spread for name in ("weight", "volume")
        }
        node |= {"volume_per_weight": settings.volume_per_weight, "books_exactly": True}
        node["offloading_cost"] = settings.offloading_cost
        notes.append(
            f"A departure is one day's {len(listed.legs):,} legs; the log has {len(seen):,} routes."
        )
        measures = [("weight", 1.0), ("volume", 1.0)]
        return Draft(node, files, ["own_cargo_network"], measures, notes, True, "class")


def _legs(settings: FitSettings) -> LegTable:
    routes = " for routes of several legs; or take them as one hold, with --weight-capacity"
    held = ": allotments are held on legs, so give a table of even one"
    path = settings.needed("legs", held if settings.own.get("allotments") else routes)
    return read_legs(Path(str(path)), settings.spelling.for_other_files())


def _copied(listed: LegTable) -> pd.DataFrame:
    """Copy the table of legs, in our own names and units."""
    frame = pd.DataFrame(listed.legs, columns=["origin", "destination"])
    frame[["weight_capacity", "volume_capacity"]] = listed.capacities
    for name in OPTIONAL:
        if name in listed.table:
            frame[name] = listed.table.optional(name, np.nan, low=0)
    return frame


def _with_unseen(seen: list[tuple[str, ...]], legs: list[Leg]) -> list[tuple[str, ...]]:
    """List the routes ``seen`` and each leg, then all of two legs, three and so on, while few."""
    routes = list(dict.fromkeys([*seen, *legs]))
    longer: list[tuple[str, ...]] = list(legs)
    while longer := [(*way, b) for way in longer for a, b in legs if a == way[-1] and b not in way]:
        if len(every := list(dict.fromkeys([*routes, *longer]))) > _ROUTES_WITH_ALL_CONNECTIONS:
            break
        routes = every
    return routes
