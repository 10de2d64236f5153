"""The routes that serve all that a day has accepted so far: the road's `OperatingPlan`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.errors import require_non_negative, require_positive
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.orders import CLOSES, OPENS, PLACE, SIZE, WIDTH, rounded_up
from bookrm.problems.road.route import Gaps, Route, insertion_costs
from bookrm.problems.road.route_sheet import stop_records, time_columns, unplaced_records
from bookrm.problems.road.search import search

_NO_ORDERS, _NO_NUMBERS = np.zeros((0, WIDTH)), np.zeros(0, dtype=np.int64)
# A booking that is held already gets so many iterations, and so many times the usual stops.
_THOROUGH, _WIDER = 1500, 4


@dataclass(frozen=True)
class Replanning:
    """How hard the book searches. Iterations and not seconds, so that answers repeat.

    Attributes
    ----------
    to_fit
        PyVRP's iterations for an order that cannot be inserted; 0 refuses it at once.
    to_improve, every
        Its iterations to shorten the routes, and after every how many bookings it does.
    stops
        Only the routes nearest to the order are planned again, up to about so many stops.
    """

    to_fit: int = 10
    to_improve: int = 15
    every: int = 2
    stops: int = 100

    def __post_init__(self) -> None:
        require_non_negative(self, "to_fit", "to_improve")
        require_positive(self, "every", "stops")


@dataclass(frozen=True, eq=False)
class DayPlan:
    """The ``routes`` that are in use, and the numbered orders that are held but ``unplaced``.

    With an ``outsourcing_cost``, an order that does not fit may be accepted, and is left to someone
    else. Without one, an order is unplaced only if it was promised elsewhere. No more are then
    accepted until it has found a place.
    """

    fleet: Fleet
    outsourcing_cost: float | None = None
    replanning: Replanning = field(default_factory=Replanning)
    routes: tuple[Route, ...] = ()
    unplaced: tuple[tuple[int, Floats], ...] = ()

    @property
    def outsources(self) -> bool:
        return self.outsourcing_cost is not None

    def can_serve(self, number: int, details: Floats) -> bool:
        return self.outsources or self.fitted(number, details) is not None

    def fitted(self, number: int, order: Floats) -> DayPlan | None:
        """The plan with an ``order`` inserted, or else planned in; None if neither succeeds."""
        blocked = self.unplaced and not self.outsources
        return None if blocked else _fitted(self, number, order.tobytes())

    def adding(self, number: int, details: Floats) -> DayPlan:
        return _added(self, number, details.tobytes())

    def without(self, numbers: Ints) -> DayPlan:
        return _without(self, tuple(numbers.tolist()))

    def placements(self, count: int) -> Ints:
        placements = np.full((count, 2), -1)
        for route in self.routes:
            placements[route.numbers, 0] = route.vehicle
            placements[route.numbers, 1] = np.arange(len(route))
        return placements

    def as_of(self, details: Floats, now: Floats) -> Floats:
        if not np.any(begun := 1440 * now > self.fleet.shifts.min()):
            return details
        found, minute = details.copy(), np.floor(1440 * now + 0.1)
        opens = np.clip(minute, details[..., OPENS], details[..., CLOSES])
        found[..., OPENS] = np.where(begun, opens, details[..., OPENS])
        return found

    def penalty(self, number: int, details: Floats) -> float:
        left_out = self.outsources and self.fitted(number, details) is None
        return left_out * (self.outsourcing_cost or 0.0)

    def has_passed(self, details: Floats, now: float) -> bool:
        if not now > 0:
            return False
        # The order must still be within reach of a vehicle that sets off now, and can take it.
        fleet = self.fleet
        drives = fleet.travel.table(fleet.depots, details[None, PLACE])[:, 0]
        in_time = 1440 * now + drives <= np.minimum(details[CLOSES], fleet.shifts[:, 1])
        suited = fleet.suited(details[None])[0]
        return not in_time[suited if suited.any() else slice(None)].any()

    def facts(self, number: int, details: Floats, now: float = 0) -> dict[str, object]:
        late, waiting = self.has_passed(details, now), len(self.unplaced)
        fitted = None if late else self.fitted(number, self.as_of(details, np.array(now)))
        begun = self.fleet.shifts.min()
        notes = {
            "too late to reach it in its window": late,
            "the shifts have begun: check it against where the vehicles are": (
                1440 * now > begun and not late
            ),
            "no vehicle can serve it, even alone": not self.fleet.can_serve(details[None])[0],
            "it would be outsourced": not (fitted or late) and self.outsources,
            f"{waiting} of the held orders fit on no route": waiting and not self.outsources,
        }
        return time_columns(details) | {
            "feasible": fitted is not None,
            "detour_minutes": fitted.driving - self.driving if fitted else np.nan,
            "note": "; ".join(note for note, holds in notes.items() if holds),
        }

    def stops(self) -> list[dict[str, object]]:
        return stop_records(self.routes) + unplaced_records(
            self.fleet, self.unplaced, self.outsources
        )

    def for_labels(self) -> DayPlan:
        own = self.replanning
        rarely = replace(own, to_fit=0, to_improve=2 * own.to_improve, every=5 * own.every)
        return replace(self, replanning=rarely)

    @property
    def count(self) -> int:
        """How many orders are on the routes."""
        return sum(map(len, self.routes))

    @cached_property
    def orders(self) -> Floats:
        """(orders, columns) all that are on the routes, in turn."""
        return np.vstack([_NO_ORDERS, *(route.orders for route in self.routes)])

    @cached_property
    def driving(self) -> float:
        """The minutes on the road of all vehicles."""
        return sum(route.driving for route in self.routes)

    @cached_property
    def cost(self) -> float:
        """Of the routes, and of the orders that are outsourced."""
        outsourced = len(self.unplaced) * (self.outsourcing_cost or 0)
        return sum(route.cost for route in self.routes) + outsourced

    def idle(self, most: int = 1) -> list[Route]:
        """Empty routes for vehicles that are not in use: at ``most`` so many of each type."""
        free = np.ones(len(self.fleet.types), dtype=bool)
        free[[route.vehicle for route in self.routes]] = False
        types = self.fleet.types[free]
        vehicles = np.flatnonzero(free)[np.arange(len(types)) - types.searchsorted(types) < most]
        return [_empty_route(self.fleet, vehicle) for vehicle in vehicles.tolist()]

    def replacing(self, old: Sequence[Route], new: Sequence[Route]) -> DayPlan:
        """The plan with ``new`` routes in place of some ``old`` ones."""
        routes = [*(route for route in self.routes if route not in old), *filter(None, new)]
        return replace(self, routes=tuple(sorted(routes, key=lambda route: route.vehicle)))

    def inserted(self, number: int, order: Floats) -> DayPlan | None:
        """The plan with an ``order`` in the cheapest gap where it fits; None if there is none."""
        routes = [*self.routes, *self.idle()]
        gaps = Gaps(*map(np.concatenate, zip(*(route.gaps for route in routes), strict=True)))
        costs = insertion_costs(self.fleet, gaps, order)
        if np.isinf(costs[best := int(costs.argmin())]):
            return None
        firsts = np.cumsum([0, *(len(route) + 1 for route in routes)])
        place = int(firsts.searchsorted(best, "right")) - 1
        route = routes[place]
        return self.replacing([route], [route.inserting(best - firsts[place], order, number)])

    def planned_in(self, number: int, order: Floats, iterations: int, stops: int) -> DayPlan | None:
        """The plan with an ``order`` that takes a search to fit in; None if that fails."""
        if not (iterations and self.fleet.can_serve(order[None])[0]):
            return None
        routes, load = self._near(order, stops), rounded_up(order[SIZE], self.fleet.load_scale)
        # The nearest routes may be full. One further off, which is not, can take some of theirs.
        roomiest = max([*self.routes, *routes], key=lambda route: route.gaps.room[0])
        routes += [roomiest] * (roomiest not in routes)
        if sum(route.gaps.room[0] for route in routes) < load:
            return None
        found = search(routes, order[None], np.array([number]), iterations)
        return None if found is None else self.replacing(routes, found)

    def improved(self, order: Floats) -> DayPlan:
        """The plan with the routes around an ``order`` planned again, if that is cheaper."""
        routes = self._near(order, self.replanning.stops)
        found = search(routes, _NO_ORDERS, _NO_NUMBERS, self.replanning.to_improve)
        return self if found is None else self.replacing(routes, found)

    def _near(self, order: Floats, stops: int) -> list[Route]:
        """The routes that pass nearest to an order, with about so many ``stops``; and idle ones."""
        routes = list(self.routes)
        if self.count > stops:
            firsts = np.cumsum([0, *map(len, routes[:-1])])
            apart = self.fleet.travel.minutes(self.orders[:, PLACE], order[PLACE])
            routes = [routes[r] for r in np.minimum.reduceat(apart, firsts).argsort(kind="stable")]
            before = np.cumsum([0, *map(len, routes[:-1])])
            routes = routes[: max(int(np.sum(before < stops)), 2)]
        return routes + self.idle(2)


@lru_cache(maxsize=4096)
def _empty_route(fleet: Fleet, vehicle: int) -> Route:
    return Route(fleet, vehicle, _NO_ORDERS, _NO_NUMBERS)


# The book asks whether an order fits, then the policy looks at it, and then it is added.
@lru_cache(maxsize=1024)
def _fitted(plan: DayPlan, number: int, details: bytes) -> DayPlan | None:
    order, effort = np.frombuffer(details), plan.replanning
    return plan.inserted(number, order) or plan.planned_in(
        number, order, effort.to_fit, effort.stops
    )


# A desk builds a day's book again from its bookings after each change. This makes that quick.
@lru_cache(maxsize=8192)
def _added(plan: DayPlan, number: int, details: bytes) -> DayPlan:
    order, effort = np.frombuffer(details), plan.replanning
    found = _fitted(plan, number, details)
    if not (found or plan.unplaced or plan.outsources):
        found = plan.planned_in(number, order, _THOROUGH, _WIDER * effort.stops)
    if found is None:
        return replace(plan, unplaced=(*plan.unplaced, (number, order)))
    return found.improved(order) if effort.to_improve and not found.count % effort.every else found


@lru_cache(maxsize=1024)
def _without(plan: DayPlan, numbers: tuple[int, ...]) -> DayPlan:
    waiting = [each for each in plan.unplaced if each[0] not in numbers]
    plan = replace(plan, unplaced=())
    for route in (route for route in plan.routes if np.isin(route.numbers, numbers).any()):
        rest = route.taking(np.flatnonzero(~np.isin(route.numbers, numbers)))
        # In a user's matrix, the way past a stop can be longer than the way through it.
        if not rest.feasible:
            waiting[:0] = zip(rest.numbers.tolist(), rest.orders, strict=True)
        plan = plan.replacing([route], [rest] * rest.feasible)
    for number, order in waiting:
        plan = plan.adding(number, order)
    return plan
