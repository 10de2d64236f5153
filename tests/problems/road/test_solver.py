from dataclasses import replace

import numpy as np
import pytest

from benchmarks.road_optima import enumerated_cost, tiny_road
from bookrm import PyVrpRoad
from bookrm.problems.road.checker import InfeasiblePlanError, checked_cost
from bookrm.problems.road.deliveries import Deliveries
from bookrm.problems.road.hindsight import RoadHindsight
from bookrm.problems.road.travel import Travel
from tests.roads import line_fleet, order


def day_of(fleet, *orders, **more):
    return Deliveries(fleet, np.array(orders), np.arange(len(orders)), **more)


@pytest.mark.parametrize("seed", range(12))
def test_the_solver_matches_enumeration(seed):
    """Two types and depots, asymmetric times, windows, and all three kinds of cost."""
    road = tiny_road(seed)
    orders = next(
        own
        for own in (road.orders[:count] for count in range(6, 0, -1))
        if np.isfinite(enumerated_cost(road.fleet, own))
    )
    solution = PyVrpRoad(300).solve(day_of(road.fleet, *orders))
    assert sum(map(len, solution.plan)) == len(orders) > 2
    assert solution.cost == pytest.approx(enumerated_cost(road.fleet, orders))


@pytest.mark.parametrize("seed", range(4))
def test_hindsight_finds_the_best_set_of_a_tiny_day(seed):
    road = tiny_road(seed)
    sets = (np.flatnonzero([bits >> n & 1 for n in range(6)]) for bits in range(64))
    best = max(road.prices[s].sum() - enumerated_cost(road.fleet, road.orders[s]) for s in sets)
    found = RoadHindsight(road.fleet, None).best_profit(road.orders, road.prices, 500)
    assert found == pytest.approx(best)


@pytest.mark.parametrize("money", [1e-4, 1, 1e6])
@pytest.mark.parametrize("size", [1e-3, 1, 1e5])
def test_the_units_of_money_and_size_do_not_matter(money, size):
    road = tiny_road(1)
    costs = {
        k: money * getattr(road.fleet, k) for k in ("hourly_costs", "distance_costs", "fixed_costs")
    }
    fleet = replace(road.fleet, capacities=size * road.fleet.capacities, **costs)
    orders = road.orders[:4] * [1, 1, size, 1, 1, 1]
    expected = money * enumerated_cost(road.fleet, road.orders[:4])
    assert PyVrpRoad(300).solve(day_of(fleet, *orders)).cost == pytest.approx(expected)


def test_an_order_is_outsourced_where_that_is_cheaper():
    solution = PyVrpRoad(50).solve(day_of(line_fleet(), order(5), order(-40), outsourcing_cost=30))
    assert (solution.plan, solution.cost) == (((0,),), 10 + 30)


def test_a_promise_that_cannot_be_kept_costs_a_trip_of_its_own():
    day = day_of(line_fleet(fixed=7), order(5, size=6), order(20, size=6), start=((0,),))
    assert PyVrpRoad(50).solve(day).cost == (10 + 7) + (40 + 7)


def test_a_day_without_orders_costs_nothing():
    day = Deliveries(line_fleet(fixed=7), np.zeros((0, 6)), np.zeros(0, int))
    assert PyVrpRoad().solve(day).cost == 0


class TestTheChecker:
    def test_it_waits_for_a_window_and_charges_only_the_driving(self):
        day = day_of(line_fleet(fixed=3), order(10, opens=600, closes=600, service=15), order(4))
        assert checked_cost(day, ((0, 1),)) == 20 + 3

    @pytest.mark.parametrize(
        ("orders", "route", "complaint"),
        [
            ([order(10, closes=489.9)], (0,), "after its window"),
            ([order(10, service=20), order(11, closes=510)], (0, 1), "after its window"),
            ([order(10, opens=1071)], (0,), "end of its shift"),
            ([order(1, size=6), order(1, size=4.01)], (0, 1), "beyond its capacity"),
            ([order(1)], (0, 0), "visited twice"),
        ],
    )
    def test_it_names_the_broken_rule(self, orders, route, complaint):
        with pytest.raises(InfeasiblePlanError, match=complaint):
            checked_cost(day_of(line_fleet(), *orders), (route,))

    def test_it_and_the_travel_times_agree_with_a_known_distance(self):
        """One degree of a great circle is 111.195 km; along the 60th parallel it is about half."""
        fleet = replace(line_fleet(travel=Travel(60.0, True)), depots=np.array([[10.0, 60.0]]))
        for place, km in (((10, 61), 111.195), ((11, 60), 55.597)):
            assert checked_cost(day_of(fleet, order(*place)), ((0,),)) == pytest.approx(
                2 * km, 1e-5
            )
            assert fleet.travel.minutes(fleet.depots[0], np.array(place)) == pytest.approx(km, 1e-5)
