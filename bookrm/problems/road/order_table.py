"""Reads orders from a user's table, and names the rows that cannot be right."""

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import FileError
from bookrm.logs.times import departure_days, moments_of
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.orders import NEVER, PLACE, SIZE
from bookrm.problems.road.travel import Travel
from bookrm.tables.clock_times import dated_rows, read_clock
from bookrm.tables.conversion import km_in
from bookrm.tables.dates import LOCAL
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.headers import FREIGHT, Namer, column_option
from bookrm.tables.messages import counted
from bookrm.tables.table import Table
from bookrm.tables.units import factor_in

#: The columns that an order may have, besides those of any request.
COLUMNS = (
    *("location", "x", "y", "latitude", "longitude", "size", "tendered_size", "service_time"),
    *("window", "window_start", "window_end"),
)

# Beyond this, the square of a distance overflows.
_FARTHEST = 1e150
_NOON = 720
_ENDS = ("window_start", "window_end")


def read_orders(table: Table, fleet: Fleet, usual_service: float | None = None) -> Floats:
    """(rows, columns) the orders of a table. One without a window may be served at any time.

    One without a service time takes the ``usual_service``, by default the mean of the others.
    """
    places = read_places(table, fleet.travel, fleet)
    service = table.optional("service_time", np.nan, 0, 1440)
    if usual_service is None:
        given = service[~np.isnan(service)]
        usual_service = round(float(given.sum()) / max(len(given), 1), 1)
    service = np.nan_to_num(service, nan=usual_service)
    windows = _windows(table, fleet.shifts[fleet.counts > 0])
    return np.column_stack([places, read_order_sizes(table), service, *windows])


def check_without_fleet(table: Table) -> None:
    """Refuse the cells that are wrong whatever the fleet is."""
    for travel in (Travel(1.0), Travel(1.0, on_globe=True)):
        if all(name in table for name in travel.columns):
            read_places(table, travel)
    read_order_sizes(table)
    table.optional("service_time", 0, 0, 1440)
    _windows(table, np.array([[0, 1440 + _NOON]]))


def read_order_sizes(table: Table) -> Floats:
    """(rows,) sizes. If the table has no amount that could be one, each order counts as 1."""
    if "size" in table or table.present("weight", "volume") or "size" in table.blank:
        return table.amounts("size")
    return np.ones(len(table))


def size_title(table: Table) -> str:
    """The title of the orders' sizes, with any unit that a column of units gives them."""
    title = table.columns["size"].title if "size" in table else ""
    for quantity in ("weight", "volume"):
        # The units are those of the sizes only if the sizes are the table's weights or volumes.
        own = Namer(ExportFormat(), FREIGHT)(title) == quantity and not factor_in(title, quantity)
        if own and (name := f"{quantity}_unit") in table:
            units, places = table.labels(name)
            usual = int(np.bincount(places).argmax())
            table.refuse(places != usual, name, f"is not {units[usual]}; sizes need one unit")
            return f"{title} ({units[usual]})"
    return title


def require_like_sizes(table: Table, capacity_title: str) -> None:
    """Refuse to set sizes such as pallets against a capacity in kg, if the orders have weights."""
    for quantity in table.present("weight", "volume") if "size" in table else ():
        if factor_in(capacity_title, quantity) and not factor_in(size_title(table), quantity):
            option = column_option("size", table.columns[quantity].title)
            unlike = f"the fleet has {capacity_title}, but the size is {size_title(table)}"
            raise FileError(f"{table.path}: {unlike}; add {option}, or name its unit in its title")


def read_places(table: Table, travel: Travel, fleet: Fleet | None = None) -> Floats:
    """(rows, 2) places, in the form that ``travel`` has. A ``fleet`` helps to spot swapped ones."""
    if travel.matrix is not None:
        return np.column_stack([table.choices("location", travel.names), np.zeros(len(table))])
    if not all(name in table or name in table.blank for name in travel.columns):
        wanted = " and ".join(travel.columns)
        remedy = "; for a location, give --travel-times" * ("location" in table)
        raise FileError(
            f"{table.path} needs the columns {wanted}, as the fleet's depots have{remedy}"
        )
    places = np.column_stack([table.numbers(name) for name in travel.columns])
    if not travel.on_globe:
        places = places * [km_in(table, name) for name in travel.columns]
        for name, values in zip(travel.columns, places.T, strict=True):
            table.refuse(abs(values) > _FARTHEST, name, "is too large")
        return places
    swapped = (abs(places[:, 1]) > 90) & (abs(places[:, 0]) <= 90)
    if fleet is not None:
        reach = np.ptp(fleet.shifts, axis=1).max() / 2
        far, turned = (travel.table(p, fleet.depots).min(axis=1) for p in (places, places[:, ::-1]))
        swapped |= (far > reach) & (turned <= reach)
    complaint = "seems swapped with the longitude; that way round, it is within a vehicle's reach"
    table.refuse(swapped, "latitude", complaint if fleet else complaint.partition(";")[0])
    for name, values, limit in zip(travel.columns, places.T, (180, 90), strict=True):
        table.refuse(abs(values) > limit, name, f"must be from -{limit} to {limit}")
    return places


def _windows(table: Table, shifts: Floats) -> tuple[Floats, Floats]:
    """(rows,) their starts and ends, as a fleet with these (types, 2) ``shifts`` takes them."""
    dated = dated_rows(table, _ENDS[0]) | dated_rows(table, _ENDS[1])
    days = departure_days(table) if dated.any() else None
    opens, closes = (read_clock(table, name, days) for name in _ENDS)
    nights = shifts[:, 1].max(initial=0) > 1440
    overnight = (nights & (closes < _NOON) & (opens >= _NOON)) | ((closes == 0) & (opens > 0))
    closes = closes + 1440 * overnight
    if nights:
        # The small hours are the next day's, if a shift has more of the window then.
        span = np.column_stack([np.nan_to_num(opens), np.where(np.isnan(closes), opens, closes)])
        today, next_day = (_longest_overlap(span + added, shifts) for added in (0, 1440))
        later = (next_day >= 0) & np.where(np.isnan(opens), today <= 0, next_day > today)
        later &= ~((opens == 0) & np.isnan(closes))
        night = "is in the small hours of its day; make the day before its departure_date"
        if days is not None:
            table.refuse(later & dated, table.present(*_ENDS)[0], night)
        opens, closes = opens + 1440 * later, closes + 1440 * later
    table.refuse(closes < opens, "window_end", "is before the start of its window")
    return np.nan_to_num(opens), np.nan_to_num(closes, nan=NEVER)


def _longest_overlap(spans: Floats, shifts: Floats) -> Floats:
    """(rows,) the most minutes that one shift has of each (rows, 2) span; below 0 if they miss."""
    shared = np.minimum(spans[:, 1:], shifts[:, 1]) - np.maximum(spans[:, :1], shifts[:, 0])
    return shared.max(axis=1)


def unreachable_notes(table: Table, fleet: Fleet) -> list[str]:
    """Warnings that name the orders which no vehicle could serve, even with nothing else to do."""
    orders = read_orders(table, fleet)
    lost = ~fleet.can_serve(orders)
    large = orders[:, SIZE] > fleet.capacities[fleet.counts > 0].max()
    trip = fleet.travel.table(fleet.depots, orders[:, PLACE]).T * 2
    far = (trip > np.ptp(fleet.shifts, axis=1)).all(axis=1)
    causes = {
        "too large for every vehicle": lost & large,
        "too far from every depot to reach and be back within a shift": lost & ~large & far,
        "that no vehicle can reach within its window and its shift": lost & ~large & ~far,
    }
    return [
        f"WARNING: {counted(int(rows.sum()), 'order')} {cause}: {table.rows_named(rows)}. "
        "The fleet never serves such an order."
        for cause, rows in causes.items()
        if rows.any()
    ]


def time_notes(table: Table) -> list[str]:
    """What the orders do not say of their times, or say on another clock than the fleet's."""
    zoned = "booked" in table and "lead_time" not in table
    notes = {
        "No window is given, so each order may be served at any time. If a column has one, add "
        "--column window=HEADER, or window_start and window_end.": not table.present(*_ENDS),
        "No service time is given, so a stop takes none.": "service_time" not in table,
        "WARNING: the times of booking are taken in UTC, and so are the shifts and windows that "
        "they are set against. Give the fleet's zone, as in --timezone Europe/Paris.": zoned
        and bool(np.any(moments_of(table, "booked").offsets < LOCAL)),
    }
    return [note for note, holds in notes.items() if holds]


def place_columns(travel: Travel, places: Floats) -> dict[str, object]:
    """(rows, 2) ``places`` as the columns of a table."""
    if travel.matrix is not None:
        return {"location": np.array(travel.names)[places[..., 0].astype(int)].tolist()}
    return {name: places[..., axis].tolist() for axis, name in enumerate(travel.columns)}
