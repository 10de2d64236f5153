"""Proves a plan by driving it, stop by stop. It shares no code with the insertion or the solver."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from bookrm.core.errors import BookrmError
from bookrm.problems.road.deliveries import Deliveries, Routes

_EARTH_DIAMETER_KM = 2 * 6371.0088
# In minutes, and as a share of a capacity.
_ROUNDING = 1e-6


class InfeasiblePlanError(BookrmError):
    """A plan cannot be driven."""


def checked_cost(day: Deliveries, routes: Routes) -> float:
    """The cost of ``routes``, with that of the orders which they leave out.

    Raises
    ------
    InfeasiblePlanError
        Naming the first rule that they break.
    """
    kinds = [kind for kind, count in enumerate(day.fleet.counts) for _ in range(count)]
    if len(routes) != len(kinds):
        raise InfeasiblePlanError(f"{len(routes)} routes for {len(kinds)} vehicles")
    visits = Counter(order for route in routes for order in route)
    for order, times in visits.items():
        if times > 1 or not 0 <= order < len(day.orders):
            raise InfeasiblePlanError(f"order {order} is unknown, or is visited twice")
    cost = sum(_drive(day, kind, route) for kind, route in zip(kinds, routes, strict=True) if route)
    for order in set(range(len(day.orders))) - set(visits):
        if day.outsourcing_cost is not None:
            cost += day.outsourcing_cost
            continue
        place = day.orders[order, :2]
        trips = (
            _cost(day, kind, _minutes(day, depot, place) + _minutes(day, place, depot))
            for kind, depot in enumerate(day.fleet.depots)
        )
        cost += max(trips)
    return cost


def _drive(day: Deliveries, kind: int, route: Sequence[int]) -> float:
    fleet, name = day.fleet, day.fleet.names[kind]
    here, (clock, shift_end), load, driven = fleet.depots[kind], fleet.shifts[kind], 0.0, 0.0
    for order in route:
        *place, size, service, opens, closes = day.orders[order]
        leg = _minutes(day, here, place)
        here, clock, load, driven = place, max(clock + leg, opens), load + size, driven + leg
        if clock > closes + _ROUNDING:
            raise InfeasiblePlanError(f"a {name} reaches order {order} after its window")
        clock += service
    leg = _minutes(day, here, fleet.depots[kind])
    if clock + leg > shift_end + _ROUNDING:
        raise InfeasiblePlanError(f"a {name} is back after the end of its shift")
    if load > fleet.capacities[kind] * (1 + _ROUNDING):
        raise InfeasiblePlanError(f"a {name} is loaded with {load:g}, beyond its capacity")
    return _cost(day, kind, driven + leg)


def _cost(day: Deliveries, kind: int, minutes: float) -> float:
    fleet, hours = day.fleet, minutes / 60
    kilometres = hours * (fleet.travel.speed or 0)
    driving = hours * fleet.hourly_costs[kind] + kilometres * fleet.distance_costs[kind]
    return float(driving + fleet.fixed_costs[kind])


def _minutes(day: Deliveries, origin: Any, destination: Any) -> float:
    travel = day.fleet.travel
    if travel.matrix is not None:
        return float(travel.matrix[int(origin[0]), int(destination[0])])
    kilometres = math.dist(origin, destination)
    if travel.on_globe:
        (east, north), (to_east, to_north) = (map(math.radians, p) for p in (origin, destination))
        haversine = math.sin((to_north - north) / 2) ** 2
        haversine += math.cos(north) * math.cos(to_north) * math.sin((to_east - east) / 2) ** 2
        kilometres = _EARTH_DIAMETER_KM * math.asin(math.sqrt(min(haversine, 1)))
    return 60 * kilometres / (travel.speed or math.nan)
