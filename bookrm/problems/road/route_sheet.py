"""A day's routes as the drivers get them."""

from collections.abc import Iterable, Sequence

from bookrm.core.arrays import Floats
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.order_table import place_columns
from bookrm.problems.road.orders import CLOSES, NEVER, OPENS, PLACE, SERVICE, SIZE
from bookrm.problems.road.route import Route
from bookrm.tables.clock_times import clock_text

Record = dict[str, object]


def stop_records(routes: Iterable[Route]) -> list[Record]:
    """A record for each stop.

    ``arrival`` is when its service can start, and ``set_off`` when to leave the stop before.
    """
    return [
        {"vehicle": route.fleet.vehicle_names[route.vehicle], "stop": turn + 1, "number": number}
        | {"arrival": clock_text(start), "set_off": clock_text(start - route.gaps.minutes[turn])}
        | _described(route.fleet, route.orders[turn])
        for route in routes
        for turn, (number, start) in enumerate(
            zip(route.numbers.tolist(), route.starts, strict=True)
        )
    ]


def unplaced_records(
    fleet: Fleet, unplaced: Sequence[tuple[int, Floats]], outsourced: bool
) -> list[Record]:
    """A record for each of the numbered orders that are on no route."""
    nowhere = {"vehicle": "outsourced" if outsourced else "unserved", "stop": None}
    return [
        nowhere | {"number": number, "arrival": "", "set_off": ""} | _described(fleet, order)
        for number, order in unplaced
    ]


def time_columns(order: Floats) -> Record:
    """An order's service time and window. An end that is left open is empty."""
    return {
        "service_time": order[SERVICE],
        "window_start": clock_text(order[OPENS]) if order[OPENS] else "",
        "window_end": clock_text(order[CLOSES]) if order[CLOSES] < NEVER else "",
    }


def _described(fleet: Fleet, order: Floats) -> Record:
    return place_columns(fleet.travel, order[PLACE]) | {"size": order[SIZE]} | time_columns(order)
