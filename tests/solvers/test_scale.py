"""No cost changes with a leg that is never driven, or with the units of distance, money or load."""

from dataclasses import replace

import numpy as np
import pytest

from bookrm import (
    Adp,
    Blp,
    Bounds,
    BranchAndBound,
    Dlp,
    Dpd,
    Experiment,
    Labelling,
    Linear,
    LoadDp,
    Network,
    PyVrp,
    Scip,
    ScipRouting,
    Simulated,
    Training,
    load_problem,
)
from bookrm.core.streams import stream
from bookrm.solvers.loading.instance import Loading
from bookrm.solvers.routing.instance import Collection
from tests.solvers.loading.test_solvers import enumerated, small_instance
from tests.toys import tiny_network

SEARCH = PyVrp(iterations=300, exact_up_to=0)


def scattered(seed, stops, capacity=12):
    rng = stream(seed, "scattered")
    points = rng.uniform(0, 50, (stops + 1, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    return Collection(distances, np.arange(stops) + 1, rng.integers(1, 4, stops), capacity, 2, 90.0)


def without_roads(instance, length):
    """A first packing drives from stop 1 to stop 2, or from 2 to 3, more often than not."""
    distances = instance.distances.copy()
    distances[[1, 2, 2, 3], [2, 1, 3, 2]] = length
    return replace(instance, distances=distances)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_does_not_care_how_long_a_missing_road_is(seed):
    instance = scattered(seed, 25, capacity=30)
    costs = {SEARCH.solve(without_roads(instance, length)).cost for length in (999, 1e7, 1e15)}
    assert len(costs) == 1
    assert costs.pop() < 1.15 * SEARCH.solve(instance).cost


@pytest.mark.parametrize("length", [999, 1e7, 1e12])
def test_missing_roads_leave_the_optimum_optimal(length):
    for seed in range(3):
        instance = without_roads(scattered(seed, 7), length)
        best, proven = PyVrp().solve(instance).cost, ScipRouting().solve(instance)
        assert proven.optimal
        assert (proven.cost, SEARCH.solve(instance).cost) == pytest.approx((best, best))


def test_a_missing_road_that_must_be_driven_is_driven_once():
    instance = scattered(0, 7)
    instance.distances[np.arange(8) != 4, 4] = 1e7
    best = PyVrp().solve(instance).cost
    for solver in (SEARCH, ScipRouting()):
        assert solver.solve(instance).cost == pytest.approx(best, abs=1)


@pytest.mark.parametrize(("money", "load"), [(1e-9, 1), (1e9, 1), (1, 50_000)])
def test_routes_in_other_units(money, load):
    instance = scattered(1, 7, capacity=6)
    other = replace(
        instance,
        distances=instance.distances * money,
        outsourcing_cost=instance.outsourcing_cost * money,
        loads=instance.loads * load,
        capacity=instance.capacity * load,
    )
    for solver in (SEARCH, ScipRouting(), PyVrp()):
        assert solver.solve(other).cost / money == pytest.approx(PyVrp().solve(instance).cost)


@pytest.mark.parametrize("seed", range(3))
def test_parcels_beside_full_loads_are_neither_lost_nor_squeezed_in(seed):
    loads = np.array([1, 1, 1, 10**7, 10**7 - 1, 2])
    instance = replace(scattered(seed, 6), loads=loads, capacity=10**7)
    assert ScipRouting().solve(instance).cost == pytest.approx(PyVrp().solve(instance).cost)


@pytest.mark.parametrize("solver", [BranchAndBound(), Scip()])
@pytest.mark.parametrize(("money", "sizes"), [(1e-10, [1e-9, 1]), (1e10, [1e9, 1e-9])])
def test_loadings_in_other_units(solver, money, sizes):
    rng = stream(0, "units")
    for _ in range(10):
        plain = small_instance("unrelated", rng)
        other = Loading(plain.sizes * sizes, plain.penalties * money, plain.capacity * sizes)
        found = solver.solve(other)
        assert found.optimal
        assert found.cost / money == pytest.approx(enumerated(plain), rel=1e-4)


@pytest.mark.parametrize("solver", [BranchAndBound(), Scip()])
def test_a_shipment_that_must_fly_and_one_that_cannot_hide_nothing(solver):
    rng = stream(0, "extremes")
    for _ in range(10):
        plain = small_instance("unrelated", rng)
        sizes = np.vstack([plain.sizes, plain.capacity / 9, [1e16, 1e16]])
        instance = Loading(sizes, np.append(plain.penalties, [1e15, 1]), plain.capacity)
        assert solver.solve(instance).cost == pytest.approx(enumerated(instance), rel=1e-4)


def figures(problem, *parts, **settings):
    result = Experiment(problem, *parts, evaluation=Simulated(30), **settings).run()
    profits = {name: outcome.profit.mean() for name, outcome in result.outcomes.items()}
    return profits | {f"bound {bound.name}": bound.value for bound in result.bounds}


@pytest.mark.parametrize(("money", "size"), [(1e-9, 1e3), (1e9, 1e-9)])
def test_linear_programs_in_other_units(money, size):
    plain = tiny_network(0).demand
    legs = tuple(replace(leg, capacity=leg.capacity * size) for leg in plain.resources)
    other = replace(
        plain, revenues=plain.revenues * money, usage=plain.usage * size, resources=legs
    )
    ours, theirs = (figures(Network(d), baselines=[Dlp(), Adp()]) for d in (other, plain))
    assert {"bound affine", "bound rlp"} < set(ours)
    for name, value in ours.items():
        assert value / money == pytest.approx(theirs[name]), name


def test_a_cargo_run_in_tonnes_and_millions(cargo):
    def in_units(money, weight):
        problem = replace(
            cargo,
            probabilities=cargo.probabilities[::4],
            shipments=replace(cargo.shipments, means=cargo.shipments.means * [weight, 1]),
            hold=replace(cargo.hold, means=cargo.hold.means * [weight / 4, 1 / 4]),
            volume_per_weight=cargo.volume_per_weight / weight,
            rates=cargo.rates * money / weight,
            offloading_costs=cargo.offloading_costs * money / weight,
            smallest_size=1e-6,
        )
        parts = (BranchAndBound(), Linear(), LoadDp(32, 500), [Dlp(), Dpd(100)])
        found = figures(problem, *parts, labels=Labelling(300, 10), validation_episodes=1)
        return {name: value / money for name, value in found.items()}

    assert in_units(1e-6, 1e-3) == pytest.approx(in_units(1, 1), rel=1e-3)


def test_limits_bounds_and_features_ignore_the_length_of_a_missing_road():
    def seen(length, money=1.0):
        problem = load_problem("routing_4")
        problem.distances[[1, 2], [2, 1]] = length
        problem = replace(
            problem,
            distances=problem.distances * money,
            revenues=problem.revenues * money,
            outsourcing_cost=problem.outsourcing_cost * money,
        )
        limits = Blp(iterations=100).fit(problem, Training()).limits
        bound = Bounds().expected(
            replace(problem, probabilities=problem.probabilities[:5]), None, 0
        )
        features = problem.state_features(np.array([[1, 2, 0, 0]]))[0, :2]
        return [*limits, *(b.value / money for b in bound), *features / money]

    assert seen(1e12) == pytest.approx(seen(999))
    assert seen(999, money=1e-9) == pytest.approx(seen(999))
