from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pandas as pd
import pytest
import vrplib

from bookrm import PyVrp, ScipRouting
from bookrm.core.streams import stream
from bookrm.solvers.routing.bin_packing import cut_into_lots, pack, vehicles_needed
from bookrm.solvers.routing.instance import Collection

SEARCH = PyVrp(iterations=300, exact_up_to=0)


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for i in range(len(rest)):
            yield [*rest[:i], [items[0], *rest[i]], *rest[i + 1 :]]


def feasible_plans(loads, capacity):
    plans = partitions(list(range(len(loads))))
    return [plan for plan in plans if all(loads[part].sum() <= capacity for part in plan)]


def plan_cost(instance, plan):
    paths = [[0, *instance.stops[list(route)], 0] for route in plan]
    length = sum(instance.distances[leg] for path in paths for leg in pairwise(path))
    return length + instance.outsourcing_cost * max(len(plan) - instance.free_vehicles, 0)


def enumerated(instance):
    def best_order(part):
        return min(permutations(part), key=lambda route: plan_cost(instance, [route]))

    plans = feasible_plans(instance.loads, instance.capacity)
    return min(plan_cost(instance, [best_order(part) for part in plan]) for plan in plans)


def small_instance(rng, scale):
    points, lots = scale * rng.uniform(0, 10, (6, 2)), rng.integers(0, 7)
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    if rng.random() < 0.3:
        distances *= rng.uniform(1, 2, distances.shape)
    stops, loads = rng.integers(1, 6, lots), rng.integers(1, 8, lots)
    fee = scale * rng.choice([0, 1, 100])
    return Collection(
        distances, stops, loads, int(rng.integers(7, 13)), int(rng.integers(1, 4)), fee
    )


@pytest.mark.parametrize("scale", [1.0, 1e-3, 1e6])
def test_solvers_agree_with_enumeration(scale):
    rng = stream(0, f"routing {scale}")
    for _ in range(25):
        instance = small_instance(rng, scale)
        best = enumerated(instance)
        for solver in (PyVrp(), SEARCH, ScipRouting()):
            solution = solver.solve(instance)
            assert solution.cost == pytest.approx(best, rel=1e-4)
            assert solution.cost == pytest.approx(plan_cost(instance, solution.plan), rel=1e-12)
            assert solution.optimal == (solver is not SEARCH or not len(instance.loads))


def test_the_search_finds_what_the_subset_dp_proves_and_repeats_itself():
    rng = stream(0, "larger")
    for _ in range(5):
        points = rng.uniform(0, 10, (15, 2))
        distances = np.linalg.norm(points[:, None] - points, axis=-1)
        instance = Collection(distances, np.arange(1, 15), rng.integers(1, 6, 14), 13, 3, 250.0)
        first, second = SEARCH.solve(instance), SEARCH.solve(instance)
        assert first.plan == second.plan
        assert first.cost == pytest.approx(PyVrp().solve(instance).cost, rel=1e-4)


@pytest.mark.slow
def test_the_scoring_budget_is_near_the_cvrplib_optima(reference):
    gaps = []
    for row in pd.read_csv(reference / "cvrplib" / "optima.csv").itertuples():
        data = vrplib.read_instance(reference / "cvrplib" / f"{row.instance}.vrp")
        stops, legs = np.arange(1, row.customers + 1), np.rint(data["edge_weight"])
        instance = Collection(legs, stops, data["demand"][1:], row.capacity, row.vehicles, 1e6)
        gaps.append(PyVrp().solve(instance).cost / row.optimal_cost - 1)
    assert min(gaps) >= 0
    assert np.mean(gaps) <= 0.002


def test_wrong_routes_are_caught():
    instance = Collection(1 - np.eye(3), np.array([1, 2]), np.array([2, 2]), 3, 2, 0.0)
    with pytest.raises(RuntimeError, match="overload"):
        instance.solution([[0, 1]], True)
    with pytest.raises(RuntimeError, match="exactly once"):
        instance.solution([[0]], True)
    with pytest.raises(ValueError, match="whole number"):
        replace(instance, loads=np.array([1.9, 1.0]))


def test_bin_packing_agrees_with_enumeration():
    rng = stream(0, "bins")
    for _ in range(150):
        capacity = int(rng.integers(10, 25))
        loads = rng.integers(capacity // 5, capacity * 3 // 5, rng.integers(1, 8))
        bins = pack(loads, capacity, 0)
        assert np.bincount(bins, loads).max() <= capacity
        assert bins.max() + 1 == min(map(len, feasible_plans(loads, capacity)))


def test_bin_packing_finds_perfect_packings_that_first_fit_misses():
    rng = stream(0, "perfect")
    for _ in range(200):
        cuts = np.sort(rng.choice(np.arange(1, 27), (5, 3)), axis=1)
        loads = np.diff(cuts, prepend=0, append=27).ravel()
        bins = pack(loads[loads > 0], 27, 0)
        assert np.bincount(bins, loads[loads > 0]).tolist() == [27] * 5


def test_bin_packing_proves_a_parity_argument_quickly():
    assert pack(np.array([2] * 20 + [4] * 10), 27, 0).max() + 1 == 4


def test_the_shortcut_for_fleets_agrees_with_packing():
    amounts = stream(0, "fleets").poisson(2.2, (3000, 10))
    expected = [pack(cut_into_lots(row, 4)[1], 5, 0).max() + 1 for row in amounts]
    np.testing.assert_array_equal(vehicles_needed(amounts, 4, 5, 3), np.maximum(expected, 3))


def test_full_lots_come_first():
    places, loads = cut_into_lots(np.array([9, 0, 4]), 4)
    assert (places.tolist(), loads.tolist()) == ([0, 0, 0, 2], [4, 4, 1, 4])
