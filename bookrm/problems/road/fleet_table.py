"""Reads the fleet's table, and any matrix of travel times that goes with it."""

import logging

import numpy as np
import pandas as pd

from bookrm.core.arrays import Floats
from bookrm.core.errors import FileError, SettingError, require
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.order_table import place_columns, read_places
from bookrm.problems.road.orders import NEVER
from bookrm.problems.road.travel import Travel
from bookrm.problems.travel_tables import completed
from bookrm.tables.clock_times import exact_clock_text, read_clock
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.headers import FREIGHT
from bookrm.tables.names import loose_key, plain_name
from bookrm.tables.reader import Source, read_table
from bookrm.tables.table import Table, repeats

log = logging.getLogger(__name__)

_COSTS = ("cost_per_hour", "cost_per_distance", "fixed_cost")
_TITLES = {
    "name": "vehicle vehicle_type | type",
    "count": "vehicles number quantity available",
    "capacity": "",
    "location": "depot depot_location",
    **{name: f"{FREIGHT[name]} depot_{name}" for name in ("x", "y", "latitude", "longitude")},
    "start": "shift_start start_time",
    "end": "shift_end end_time",
    "cost_per_hour": "hourly_cost",
    "cost_per_distance": "cost_per_km cost_per_kilometre cost_per_kilometer",
    "fixed_cost": "cost_per_day daily_cost",
}
_PAIRS = {"from": "origin", "to": "destination", "minutes": "travel_time time duration"}
_MOST_PLACES = 5000


def read_fleet(
    source: Source, speed: float | None, travel_times: Source | None, spelling: ExportFormat
) -> Fleet:
    """Read a row for each type of vehicle. Travel is by the matrix, or else at the ``speed``."""
    table = read_table(source, ["name", "count", "capacity", *_COSTS], spelling, _TITLES, "fleet")
    if not len(table):
        raise FileError(f"{table.path} has a header but no vehicles")
    travel = _travel(table, speed, travel_times, spelling)
    capacities = table.amounts("capacity")
    table.refuse(capacities == 0, "capacity", "must be above 0")
    if not table.present(*_COSTS):
        raise FileError(f"{table.path} needs one or more of the columns {', '.join(_COSTS)}")
    if unused := [column.title for name, column in table.columns.items() if name not in _TITLES]:
        log.warning("%s: not used: %s", table.path, ", ".join(unused))
    starts = np.nan_to_num(read_clock(table, "start"))
    ends = np.nan_to_num(read_clock(table, "end"), nan=1440)
    table.refuse(ends == starts, "end" if "end" in table else "start", "leaves no time to work")
    counts = table.whole_numbers("count", 0, 10**6) if "count" in table else np.ones(len(table))
    return Fleet(
        travel,
        _names(table),
        counts.astype(np.int64),
        capacities,
        read_places(table, travel),
        np.column_stack([starts, ends + 1440 * (ends < starts)]),
        *(table.optional(name, 0, low=0) for name in _COSTS),
    )


def _names(table: Table) -> tuple[str, ...]:
    if "name" not in table:
        return tuple(f"vehicle {row + 1}" if row else "vehicle" for row in range(len(table)))
    table.refuse(repeats(table.labels("name")[1]), "name", "stands in an earlier row too")
    return tuple(table.texts("name"))


def _travel(
    fleet: Table, speed: float | None, times: Source | None, spelling: ExportFormat
) -> Travel:
    if times is not None:
        names, matrix = read_travel_times(times, fleet.column("location").values, spelling)
        return Travel(speed, matrix=matrix, names=names)
    if not fleet.present("x", "latitude"):
        raise SettingError("travel_times", f"is needed, since {fleet.path} has no coordinates")
    require(speed is not None, "speed", "is needed in km/h, or else a matrix of travel times")
    return Travel(speed, on_globe="latitude" in fleet)


def read_travel_times(
    source: Source, depots: list[str], spelling: ExportFormat
) -> tuple[tuple[str, ...], Floats]:
    """The places, and the minutes between them: from a square table, or a row for each pair.

    The header of a square one is known by the names of the ``depots``.
    """
    table = read_table(source, [*depots, "to", "destination"], spelling, {}, "travel_times")
    pairs = [table.present(name, *others.split())[:1] for name, others in _PAIRS.items()]
    if all(pairs):
        names, minutes = _from_pairs(table, *(found[0] for found in pairs))
    else:
        names, minutes = _from_square(table)
    # So long a drive is never made, and a longer one might overflow.
    return tuple(names), np.minimum(completed(minutes, names, table, "time"), 2 * NEVER)


def _from_square(table: Table) -> tuple[list[str], Floats]:
    first, *others = table.columns
    names = table.column(first).texts()
    table.refuse(repeats(table.labels(first)[1]), first, "stands in an earlier row too")
    _check_count(table, len(names))
    titles = {loose_key(table.columns[name].title): name for name in others}
    columns = [titles.get(loose_key(name), plain_name(name)) for name in names]
    lacking = np.array([column not in others for column in columns])
    table.refuse(lacking, first, "has a row in the matrix, but no column")
    return names, np.column_stack([table.optional(name, np.nan, low=0) for name in columns])


def _from_pairs(table: Table, origin: str, destination: str, time: str) -> tuple[list[str], Floats]:
    both = [*table.column(origin).values, *table.column(destination).values]
    names = list({loose_key(name): name for name in both}.values())
    _check_count(table, len(names))
    rows, columns = table.choices(origin, names), table.choices(destination, names)
    table.refuse(repeats(rows * len(names) + columns), destination, "has a time in an earlier row")
    minutes = np.full((len(names), len(names)), np.nan)
    minutes[rows, columns] = table.amounts(time)
    return names, minutes


def _check_count(table: Table, count: int) -> None:
    if not 2 <= count <= _MOST_PLACES:
        raise FileError(f"{table.path} has {count:,} places; give from 2 to {_MOST_PLACES:,}")


def fleet_records(fleet: Fleet) -> pd.DataFrame:
    """The table that `read_fleet` reads as this fleet."""
    columns = {"name": fleet.names, "count": fleet.counts, "capacity": fleet.capacities}
    starts, ends = ([*map(exact_clock_text, times)] for times in fleet.shifts.T)
    costs = (fleet.hourly_costs, fleet.distance_costs, fleet.fixed_costs)
    return pd.DataFrame(
        columns
        | place_columns(fleet.travel, fleet.depots)
        | {"start": starts, "end": ends}
        | dict(zip(_COSTS, costs, strict=True))
    )
