"""Reads places and the distances between them, from coordinates, a matrix or a VRPLIB file."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import FileError
from bookrm.core.limits import MAX_CLASSES
from bookrm.problems.routing.vrplib_file import read_vrplib
from bookrm.problems.travel_tables import EARTH_RADIUS_KM, completed, great_circles
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.messages import listed
from bookrm.tables.names import loose_key, plain_name
from bookrm.tables.reader import Source, read_table
from bookrm.tables.table import Table, repeats

log = logging.getLogger(__name__)

# Beyond this, the square of a distance overflows.
_FARTHEST = 1e150
_OTHER_TITLES = {
    "location": ("location_name", "name", "place", "site", "site_name", "stop", "customer", "city"),
    "x": ("x_coord", "xcoord", "x_km", "easting"),
    "y": ("y_coord", "ycoord", "y_km", "northing"),
    "latitude": ("lat", "latitude_deg", "geo_lat"),
    "longitude": ("lng", "lon", "long", "longitude_deg", "geo_lon", "geo_lng"),
}
# A place this far from every other, in km and in multiples of the usual, is suspect.
_LOST_KM, _LOST_TIMES = 1000, 10


@dataclass(frozen=True, eq=False)
class Map:
    """The ``distances`` among the depot, first, and the ``names``. Coordinates are for pictures."""

    names: tuple[str, ...]
    distances: Floats
    coordinates: Floats | None


def read_map(
    path: Source, depot: str, spelling: ExportFormat, only: Collection[str] | None = None
) -> Map:
    """Read whichever kind of map the file holds, or ``only`` some places and the depot.

    A VRPLIB file names its own depot, and is always read whole.
    """
    if isinstance(path, str | Path) and Path(path).suffix.lower() == ".vrp":
        return _from_vrplib(Path(path))
    table, column = _places(path, depot, spelling)
    if only is not None:
        wanted, found = {*map(loose_key, only)}, table.columns[column]
        kept = [loose_key(v) in wanted or plain_name(v) == plain_name(depot) for v in found.values]
        table = table.take(np.flatnonzero(found.where(kept)))
    names, places = table.labels(column)
    table.refuse(repeats(places), column, "stands in an earlier row too")
    _check_count(table.path, len(names))
    homes = [place for place, name in enumerate(names) if plain_name(name) == plain_name(depot)]
    if not homes:
        raise FileError(
            f"{table.path} has no row for {depot!r}; name the depot with the depot option"
        )
    order = [homes[0], *(place for place in range(len(names)) if place != homes[0])]
    rows, names = np.argsort(places)[order], [names[place] for place in order]
    if depot in table and not ("latitude" in table or ("x" in table and "y" in table)):
        unmatched = np.array([name not in table for name in names])[np.argsort(order)][places]
        table.refuse(unmatched, column, "has a row in the matrix, but no column")
        distances = np.column_stack([table.optional(name, np.nan, low=0) for name in names])
        return Map(tuple(names[1:]), completed(distances[rows], names, table), None)
    if "latitude" in table:
        distances, flat = _on_the_globe(table, rows)
        _check_geocoding(table, column, rows, distances)
        return Map(tuple(names[1:]), distances, flat)
    points = np.column_stack([table.numbers("x"), table.numbers("y")])[rows]
    for axis in ("x", "y"):
        table.refuse(abs(table.numbers(axis)) > _FARTHEST, axis, "is too large")
    return Map(tuple(names[1:]), np.linalg.norm(points[:, None] - points, axis=2), points)


def place_names(path: Path, depot: str, options: ExportFormat) -> tuple[str, list[str]]:
    """Read the names of a map's depot and of its other places, however many there are."""
    if path.suffix.lower() == ".vrp":
        file = read_vrplib(path)
        return str(file.depot), [str(number) for number in file.numbers if number != file.depot]
    table, column = _places(path, depot, options)
    return depot, [
        name for name in table.labels(column)[0] if plain_name(name) != plain_name(depot)
    ]


def _places(path: Source, depot: str, options: ExportFormat) -> tuple[Table, str]:
    """Read a map's table, and name its column of places. Other titles become ours if they fit."""
    others = [other for names in _OTHER_TITLES.values() for other in names]
    table = read_table(
        path, [*_OTHER_TITLES, *others, depot], options, vocabulary={}, name="locations"
    )
    found = {
        ours: next((name for name in (ours, *names) if name in table), None)
        for ours, names in _OTHER_TITLES.items()
    }
    if depot not in table and (
        (found["x"] and found["y"]) or (found["latitude"] and found["longitude"])
    ):
        columns = {ours: table.columns[name] for ours, name in found.items() if name}
        table = replace(table, columns=table.columns | columns)
    return table, "location" if "location" in table else next(iter(table.columns))


def _check_count(path: Path | str, count: int) -> None:
    if not 2 <= count <= MAX_CLASSES + 1:
        raise FileError(f"{path} has {count:,} places; give a depot and 1 to {MAX_CLASSES:,} more")


def _on_the_globe(table: Table, rows: np.ndarray) -> tuple[Floats, Floats]:
    """Return great-circle kilometres, and points on a flat map around the depot."""
    for column, limit in (("latitude", 90), ("longitude", 180)):
        table.refuse(
            abs(table.numbers(column)) > limit, column, f"must be from -{limit} to {limit}"
        )
    places = np.column_stack([table.numbers("longitude"), table.numbers("latitude")])[rows]
    east, north = np.radians(places.T)
    across = (east - east[0] + np.pi) % (2 * np.pi) - np.pi
    points = np.column_stack([across * np.cos(north[0]), north - north[0]])
    return great_circles(places[:, None], places), EARTH_RADIUS_KM * points


def _check_geocoding(table: Table, column: str, rows: np.ndarray, distances: Floats) -> None:
    """Refuse a place at 0, 0 that is far from the others, and warn of any other that is."""
    zero = ((table.numbers("latitude") == 0) & (table.numbers("longitude") == 0))[rows]
    if np.sum(~zero) < 2:
        return
    nearest = np.where(np.eye(len(rows), dtype=bool) | zero, np.inf, distances).min(axis=1)
    far = nearest > max(_LOST_KM, _LOST_TIMES * np.median(nearest[~zero]))
    lost, astray = (np.isin(np.arange(len(table)), rows[each]) for each in (far & zero, far))
    table.refuse(lost, column, "is at 0, 0, far from every other place; did its geocoding fail?")
    if astray.any():
        names = listed(
            [name for name, wrong in zip(table.texts(column), astray, strict=True) if wrong]
        )
        log.warning("%s: %s: over %d km from any other place", table.path, names, _LOST_KM)


def _from_vrplib(path: Path) -> Map:
    """Read a VRPLIB file's map, with each place named by its number in the file."""
    file = read_vrplib(path)
    order = np.argsort([number != file.depot for number in file.numbers], kind="stable")
    return Map(
        tuple(str(file.numbers[place]) for place in order[1:]),
        file.distances[np.ix_(order, order)],
        None if file.coordinates is None else file.coordinates[order],
    )
