from itertools import product

import numpy as np
import pytest

from benchmarks.road_optima import tiny_road
from bookrm import Replanning
from bookrm.problems.road.checker import InfeasiblePlanError, checked_cost
from bookrm.problems.road.day_plan import DayPlan
from bookrm.problems.road.deliveries import Deliveries
from bookrm.problems.road.instances import VehicleType, towns
from bookrm.problems.road.solver import routes_of
from bookrm.problems.road.travel import Travel
from tests.roads import line_fleet, order

NEVER_AGAIN = Replanning(to_fit=0, to_improve=0)


def holding(plan, *orders):
    for number, each in enumerate(orders):
        plan = plan.adding(number, each)
    return plan


def cost_if_driven(fleet, orders, routes):
    try:
        return checked_cost(Deliveries(fleet, orders, np.arange(len(orders)), 0.0), routes)
    except InfeasiblePlanError:
        return np.inf


@pytest.mark.parametrize("seed", range(10))
def test_insertion_finds_the_cheapest_place_that_the_checker_allows(seed):
    road = tiny_road(seed, kinds=9)
    plan = DayPlan(road.fleet, replanning=NEVER_AGAIN)
    for number, new in enumerate(road.orders):
        routes, costs = routes_of(plan), []
        for vehicle, gap in product(range(2), range(10)):
            longer = (*routes[vehicle][:gap], number, *routes[vehicle][gap:])
            tried = tuple(longer if v == vehicle else own for v, own in enumerate(routes))
            costs.append(cost_if_driven(road.fleet, road.orders, tried))
        found = plan.fitted(number, new)
        assert (found.cost if found else np.inf) == pytest.approx(min(costs))
        plan = found or plan


@pytest.mark.parametrize("stops", [100, 8])
def test_all_that_is_held_can_be_driven_after_every_booking_and_cancellation(stops):
    types = [
        VehicleType("van", 3, 40, fixed_cost=30, cost_per_hour=20),
        VehicleType("bike", 2, 9, 5),
    ]
    road, rng = towns(types, replanning=Replanning(stops=stops)), np.random.default_rng(0)
    plan, held, orders, refused = road.empty_plan, set(), road.orders[:90], 0
    for number, new in enumerate(orders):
        if plan.can_serve(number, new):
            plan, held = plan.adding(number, new), held | {number}
        else:
            refused += 1
        if rng.random() < 0.25:
            held.remove(gone := rng.choice(sorted(held)))
            plan = plan.without(np.array([gone]))
        assert sorted(n for route in routes_of(plan) for n in route) == sorted(held)
        assert cost_if_driven(road.fleet, orders, routes_of(plan)) == pytest.approx(plan.cost)
    assert refused > 10


def test_replanning_fits_an_order_that_insertion_cannot():
    """Each van holds 10. With 5 and 3 in one and 6 in the other, a 5 fits only if the 3 moves."""
    orders = order(5, size=5), order(-5, size=6), order(5, size=3), order(-5, size=5)
    for replanning, fits in ((NEVER_AGAIN, False), (Replanning(to_improve=0), True)):
        plan = holding(DayPlan(line_fleet(2), replanning=replanning), *orders[:3])
        assert plan.can_serve(3, orders[3]) == fits


def test_a_cancellation_frees_its_room_and_its_time():
    plan = holding(DayPlan(line_fleet()), order(30, size=10, opens=510, closes=510))
    other = order(-30, opens=510, closes=510)
    assert not plan.can_serve(1, other)
    assert plan.without(np.array([0])).can_serve(1, other)


def test_decimal_sizes_and_times_fit_exactly():
    fleet = line_fleet(capacity=0.3, shift=(480.0, 480.6))
    plan = holding(DayPlan(fleet), order(0.1, size=0.1), order(0.3, size=0.2))
    assert plan.count == 2


def test_a_cancellation_that_breaks_a_shortcut_moves_the_rest():
    """The second stop is in time only by way of the first, or from the other depot."""
    minutes = np.array([[0, 1, 50], [1, 0, 1], [1, 1, 0.0]])
    fleet = line_fleet(travel=Travel(matrix=minutes, names=("depot", "a", "b")))
    plan = holding(DayPlan(fleet), order(1), order(2, closes=490))
    assert plan.count == 2
    after = plan.without(np.array([0]))
    assert [(stop["number"], stop["vehicle"]) for stop in after.stops()] == [(1, "unserved")]


def test_nothing_is_sold_while_a_promise_has_no_place():
    plan = holding(DayPlan(line_fleet()), order(1, size=6), order(1, size=6))
    assert not plan.can_serve(2, order(1))
    assert "1 of the held orders" in plan.facts(2, order(1))["note"]
    assert plan.without(np.array([0])).count == 1
    assert plan.without(np.array([0])).can_serve(2, order(1))


def test_with_an_outsourcing_cost_an_order_that_does_not_fit_is_left_to_others():
    plan = holding(DayPlan(line_fleet(), 25.0), order(1, size=6), order(1, size=6))
    assert (plan.count, plan.cost) == (1, 2 + 25)
    assert plan.fitted(2, order(1)).count == 2


@pytest.mark.parametrize("seed", range(3))
def test_orders_that_share_a_number_are_planned_as_if_each_had_its_own(seed):
    rng = np.random.default_rng(seed)
    orders = [order(*rng.uniform(-20, 20, 2)) for _ in range(12)]
    shared = empty = DayPlan(line_fleet(count=4, capacity=3.0))
    for each in orders:
        shared = shared.adding(0, each)
    assert len({route.vehicle for route in shared.routes}) == 4
    np.testing.assert_array_equal(shared.orders, holding(empty, *orders).orders)
