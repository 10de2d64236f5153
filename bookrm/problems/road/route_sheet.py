"""A day's routes as the drivers get them."""

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.problems.road.deliveries import Deliveries, Routes
from bookrm.problems.road.order_table import place_columns
from bookrm.problems.road.orders import CLOSES, NEVER, OPENS, PLACE, SIZE
from bookrm.problems.road.route import Route
from bookrm.problems.road.travel import Travel
from bookrm.tables.clock_times import clock_text


def stop_records(day: Deliveries, routes: Routes) -> list[dict[str, object]]:
    """A record for each stop, and then for each order that is on no route.

    ``arrival`` is when service can start, and ``set_off`` when to leave the stop before for that.
    """
    records, fleet = [], day.fleet
    for vehicle, stops in enumerate(list(own) for own in routes):
        route = Route(fleet, vehicle, day.orders[stops], day.numbers[stops])
        for turn, (order, arrival) in enumerate(zip(route.orders, route.starts, strict=True)):
            place = {"vehicle": fleet.vehicle_names[vehicle], "stop": turn + 1}
            times = {"arrival": arrival, "set_off": arrival - route.gaps.minutes[turn]}
            records.append(
                place
                | {"number": int(route.numbers[turn])}
                | {name: clock_text(minutes) for name, minutes in times.items()}
                | _described(fleet.travel, order)
            )
    left = np.setdiff1d(np.arange(len(day.orders)), [stop for own in routes for stop in own])
    vehicle_name = "unserved" if day.outsourcing_cost is None else "outsourced"
    for order in left:
        place = {"vehicle": vehicle_name, "stop": None, "number": int(day.numbers[order])}
        times = {"arrival": "", "set_off": ""}
        records.append(place | times | _described(fleet.travel, day.orders[order]))
    return records


def _described(travel: Travel, order: Floats) -> dict[str, object]:
    return place_columns(travel, order[PLACE]) | {
        "size": order[SIZE],
        "window_start": clock_text(order[OPENS]) if order[OPENS] else "",
        "window_end": clock_text(order[CLOSES]) if order[CLOSES] < NEVER else "",
    }
