"""Reads the fleet's table, and any matrix of travel times that goes with it."""

from itertools import chain

import numpy as np
import pandas as pd

from bookrm.core.arrays import Floats
from bookrm.core.errors import FileError, SettingError, require
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.order_table import (
    place_columns,
    read_places,
    require_like_sizes,
    size_title,
)
from bookrm.problems.road.orders import NEVER
from bookrm.problems.road.travel import Travel
from bookrm.problems.travel_tables import completed
from bookrm.tables.clock_times import exact_clock_text, read_clock
from bookrm.tables.conversion import km_in
from bookrm.tables.durations import seconds_in
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.headers import FREIGHT
from bookrm.tables.messages import listed
from bookrm.tables.names import loose_key, plain_name
from bookrm.tables.numbers import is_plain
from bookrm.tables.reader import Source, read_table
from bookrm.tables.table import Table, repeats, warn_of_unused
from bookrm.tables.units import factor_in

_COSTS = ("cost_per_hour", "cost_per_distance", "fixed_cost")
_TITLES = {
    "name": "vehicle vehicle_type | type",
    "count": "vehicles number quantity available",
    "capacity": "payload capacity_kg capacity_t capacity_lb capacity_m3 capacity_pallets",
    "location": "depot depot_location",
    **{
        name: " ".join(f"{word} depot_{word}" for word in (name, *FREIGHT[name].split()))
        for name in ("x", "y", "latitude", "longitude")
    },
    "start": "shift_start start_time",
    "end": "shift_end end_time",
    "cost_per_hour": "hourly_cost",
    "cost_per_distance": "cost_per_km cost_per_kilometre cost_per_kilometer cost_per_mile",
    "fixed_cost": "cost_per_day daily_cost",
}
_ENDS = (("from", "origin"), ("to", "destination"))
_TIMES = ("minutes", "seconds", "hours", "travel_time", "driving_time", "time", "duration")
_NO_ROAD = ("inf", "infinity", "unreachable")
_MOST_PLACES = 5000


def read_fleet(
    source: Source,
    speed: float | None,
    travel_times: Source | None,
    spelling: ExportFormat,
    orders: Table | None = None,
) -> Fleet:
    """Read a row for each type of vehicle. Travel is by the matrix, or else at the ``speed``.

    The capacities are turned into any unit that the sizes of the ``orders`` name.
    """
    table = read_table(source, ["name", "count", "capacity", *_COSTS], spelling, _TITLES, "fleet")
    if not len(table):
        raise FileError(f"{table.path} has a header but no vehicles")
    travel = _travel(table, speed, travel_times, spelling)
    capacities = table.amounts("capacity") * (_per_unit_of_size(table, orders) if orders else 1)
    table.refuse(capacities == 0, "capacity", "must be above 0")
    if not table.present(*_COSTS):
        raise FileError(f"{table.path} needs one or more of the columns {', '.join(_COSTS)}")
    warn_of_unused(table, _TITLES)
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
        *(table.optional(name, 0, low=0) / km_in(table, name) for name in _COSTS),
    )


def _per_unit_of_size(fleet: Table, orders: Table) -> float:
    """How many of the orders' units the capacities' unit is; 1 unless both titles name one."""
    titles, found = (fleet.columns["capacity"].title, size_title(orders)), []
    require_like_sizes(orders, titles[0])
    for title in titles:
        # An L is a litre here, and no pound.
        named = ((each, factor_in(title, each)) for each in ("volume", "weight"))
        found += [(quantity, factor) for quantity, factor in named if factor][:1]
    if len(found) < 2:
        return 1.0
    if found[0][0] != found[1][0]:
        raise FileError(f"{fleet.path} has {titles[0]}, but the orders' size is their {titles[1]}")
    return found[0][1] / found[1][1]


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
        lacks = f"{fleet.path} has no x and y, or latitude and longitude"
        raise SettingError(
            "travel_times", f"is needed, since {lacks}; it has {listed(fleet.titles)}"
        )
    require(speed is not None, "speed", "is needed in km/h, or else a matrix of travel times")
    return Travel(speed, on_globe="latitude" in fleet)


def read_travel_times(
    source: Source, depots: list[str], spelling: ExportFormat
) -> tuple[tuple[str, ...], Floats]:
    """The places, and the minutes between them: from a square table, or a row for each pair.

    The header of a square one is known by the names of the ``depots``.
    """
    # A row from one depot to another must not pass for the header.
    titles = [*depots, *chain(*_ENDS), *_TIMES]
    table = read_table(source, titles, spelling, {}, "travel_times")
    origin, destination = (table.present(*words) for words in _ENDS)
    if origin and destination:
        names, minutes = _from_pairs(table, origin[0], destination[0])
    else:
        names, minutes = _from_square(table)
    # So long a drive is never made, and a longer one might overflow.
    return tuple(names), np.minimum(completed(minutes, names, table, "time"), 2 * NEVER)


def _from_square(table: Table) -> tuple[list[str], Floats]:
    # The column of the rows' names is the one that repeats the header, wherever it stands.
    header = {loose_key(title) for title in table.titles}
    naming = (n for n, c in table.columns.items() if all(loose_key(v) in header for v in c.values))
    whole = (name for name in naming if len(table.columns[name].values) == len(table))
    first = next(whole, next(iter(table.columns)))
    others = [name for name in table.columns if name != first]
    names = table.column(first).texts()
    table.refuse(repeats(table.labels(first)[1]), first, "stands in an earlier row too")
    _check_count(table, len(names))
    titles = {loose_key(table.columns[name].title): name for name in others}
    columns = [titles.get(loose_key(name), plain_name(name)) for name in names]
    lacking = np.array([column not in others for column in columns])
    table.refuse(lacking, first, "has a row in the matrix, but no column")
    corner = table.columns[first].title
    return names, np.column_stack([_minutes(table, name, corner) for name in columns])


def _from_pairs(table: Table, origin: str, destination: str) -> tuple[list[str], Floats]:
    if not (times := [name for word in _TIMES for name in table.columns if name.startswith(word)]):
        raise FileError(f"{table.path} needs a column minutes; it has {', '.join(table.titles)}")
    both = [*table.column(origin).values, *table.column(destination).values]
    names = list({loose_key(name): name for name in both}.values())
    _check_count(table, len(names))
    rows, columns = table.choices(origin, names), table.choices(destination, names)
    table.refuse(repeats(rows * len(names) + columns), destination, "has a time in an earlier row")
    minutes = np.full((len(names), len(names)), np.nan)
    minutes[rows, columns] = _minutes(table, times[0], table.columns[times[0]].title)
    return names, minutes


def _minutes(table: Table, name: str, title: str) -> Floats:
    """(rows,) a column of times, with NaN for an empty cell. The ``title`` may name their unit."""
    column, unit = table.usable(name), factor_in(title, "duration") or 1
    if is_plain(column.values):
        return table.optional(name, np.nan, low=0) * unit
    seconds = (
        np.inf if plain_name(cell) in _NO_ROAD else seconds_in(cell) for cell in column.values
    )
    worded = np.array([*seconds], dtype=float) / 60
    rest = column.rewritten(np.where(worded >= 0, "", column.values).tolist())
    plain = table.with_column(name, rest).optional(name, np.nan, low=0) * unit
    return np.where(column.where(worded >= 0), worded[column.places], plain)


def _check_count(table: Table, count: int) -> None:
    if not 2 <= count <= _MOST_PLACES:
        raise FileError(f"{table.path} has {count:,} places; give from 2 to {_MOST_PLACES:,}")


def matrix_notes(travel: Travel) -> list[str]:
    """How long the drives of any matrix are, by which a wrong unit shows."""
    if travel.matrix is None:
        return []
    drives = travel.matrix[(travel.matrix > 0) & (travel.matrix < 2 * NEVER)]
    median, most = np.quantile(drives, [0.5, 1]) if len(drives) else (0, 0)
    return [
        f"The matrix has {len(travel.names):,} places. A drive takes {median:,.4g} minutes at the "
        f"median, and {most:,.4g} at the most."
    ]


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
