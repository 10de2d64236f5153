"""Fits the table and settings of `OwnRouting` to a log."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bookrm.config.yaml_files import DATA_SUFFIXES
from bookrm.core.limits import check_size
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.clusters import rate_table
from bookrm.logs.fit_interface import Draft, LogFitter, Option
from bookrm.logs.horizon import Horizon
from bookrm.logs.settings import FitSettings, rounded
from bookrm.problems.routing.data import whole_units
from bookrm.problems.routing.maps import place_names, read_map
from bookrm.tables.names import plain_name
from bookrm.tables.table import Table

# Each size at each location is a class, so sizes are rounded to no more than this many.
_MOST_SIZES = 10
# A larger map is an address book, of which only the places in the log are kept.
_MOST_PLACES = 200
_FLEET = ("vehicle_capacity", "free_vehicles", "outsourcing_cost")


class RoutingFitter(LogFitter):
    """Fits a log that comes with a map, or has locations and no weights."""

    title = "routing"
    options = (
        Option("locations", Path, "coordinates, a distance matrix or a VRPLIB file"),
        Option("depot", str, "its name in that file"),
        Option("vehicle_capacity", float, "in the measure of the log's sizes"),
        Option("free_vehicles", int, "how many you have"),
        Option("outsourcing_cost", float, "for each further vehicle; with --fleet, each order"),
        Option("cost_per_distance", float, "for a unit of the map, or a kilometre"),
        Option("size_unit", float, "sizes are rounded up to multiples of this"),
    )

    columns = ("location", "size", "tendered_size")

    def check(self, table: Table, settings: FitSettings) -> None:
        table.amounts("revenue")
        if "size" in table:
            table.refuse(table.amounts("size") == 0, "size", "must be above 0")
        found = table.column("location")
        if settings.locations is not None:
            options = settings.spelling.for_other_files()
            depot, names = place_names(Path(settings.locations), settings.depot, options)
            home = found.where([plain_name(value) == plain_name(depot) for value in found.values])
            table.refuse(home, "location", "is the depot, where nothing needs to be picked up")
            table.choices("location", names)

    def lacking(self, table: Table, settings: FitSettings) -> list[str]:
        return [key for key in ("locations", *_FLEET) if getattr(settings, key) is None]

    def claim(self, table: Table, settings: FitSettings) -> int:
        mapped = settings.locations is not None
        return 2 * (mapped or ("location" in table and "weight" not in table))

    def draft(self, log: BookingLog, horizon: Horizon, settings: FitSettings) -> Draft:
        node, files, notes = fit_routing(log, horizon, settings)
        return Draft(
            node, files, ["own_routing"], [("size", node["size_unit"])], notes, True, "location"
        )


def fit_routing(
    log: BookingLog, horizon: Horizon, settings: FitSettings
) -> tuple[dict[str, Any], dict[str, pd.DataFrame | bytes], list[str]]:
    """Return the problem's settings, its files, and notes for the user."""
    why = " for a log of locations"
    fleet = {key: settings.needed(key, why) for key in _FLEET}
    path = Path(str(settings.needed("locations", f"{why}: a file with their map"))).resolve()
    options, table, rows = settings.spelling.for_other_files(), log.table, horizon.rows
    known = place_names(path, settings.depot, options)[1]
    only = table.column("location").values if len(known) > _MOST_PLACES else None
    area = read_map(path, settings.depot, options, only)
    places = table.choices("location", area.names)
    sizes = table.amounts("size") if "size" in table else np.ones(len(table))
    table.refuse(sizes == 0, "size", "must be above 0")
    few = sizes[rows].max() <= _MOST_SIZES and not np.any(sizes[rows] % 1)
    # A whole number of units fills a vehicle, so that no capacity is lost to rounding.
    fitting = max(int(fleet["vehicle_capacity"] * _MOST_SIZES / sizes[rows].max()), 1)
    unit = settings.size_unit or (1.0 if few else fleet["vehicle_capacity"] / fitting)
    units = whole_units(sizes, unit)
    notes = [
        f"Of the map's {len(known):,} places, the {len(area.names):,} in the log are used."
    ] * (len(area.names) < len(known))
    if (added := (units * unit).sum() / sizes.sum() - 1) > 1e-6:
        notes.append(
            f"Sizes are rounded up to multiples of {unit:g}, which adds {added:.0%} to them. "
            "A smaller size_unit adds less, and trains more slowly."
        )

    # The sizes that can occur come from the whole log, and their chances from the fitted part.
    levels = np.union1d(units, np.arange(1, min(int(units[rows].max()), 2 * _MOST_SIZES) + 1))
    count = len(area.names) * len(levels)
    check_size(1, count, count)
    classes = (places * len(levels) + np.searchsorted(levels, units))[rows]
    amounts = units[rows].astype(float)
    bands, rates = rate_table(
        classes, count, table.amounts("revenue")[rows], amounts, settings.rates
    )
    width, class_units = rates.shape[1], np.tile(levels, len(area.names))
    types = pd.DataFrame(
        {
            "location": np.repeat(area.names, len(levels) * width),
            "size": np.repeat(class_units * unit, width),
            "revenue": map(rounded, (rates * class_units[:, None]).flat),
        }
    )
    suffix = path.suffix.lower() if path.suffix.lower() in DATA_SUFFIXES else ".csv"
    node: dict[str, Any] = {
        "locations": f"locations{suffix}",
        "demand": "demand.csv",
        "depot": settings.depot,
    } | fleet
    node |= {"cost_per_distance": settings.cost_per_distance, "size_unit": unit}
    node |= {"used_places_only": True} if only else {}
    marks = {"encoding": options.encoding, "decimal": options.decimal}
    if given := {key: value for key, value in marks.items() if value}:
        node["spelling"] = given
    demand = horizon.demand(classes * width + bands, types)
    # With a copy of the map, the folder can be moved.
    return node, {"demand.csv": demand, node["locations"]: path.read_bytes()}, notes
