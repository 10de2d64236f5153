"""On random tiny problems of awkward shapes, no bound is below the exact optimum."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest

from bookrm import (
    Bounds,
    BranchAndBound,
    Cargo,
    Demand,
    DpMl,
    Network,
    PyVrp,
    Resource,
    Routing,
    Training,
    sample_episodes,
)
from bookrm.core.problem import manifests_of
from bookrm.core.streams import stream
from bookrm.evaluation.bounds import linear
from bookrm.problems.cargo import bounds as cargo
from bookrm.problems.cargo.gaussian import Normals
from bookrm.problems.routing import bounds as routing
from bookrm.problems.routing import visits_bound
from bookrm.solvers.pricing import Pricer
from tests.toys import exact_value, solver_cost

MAPS = ["line", "clusters", "one way", "missing roads", "shared places"]


def distances_of(shape, places, rng):
    points = rng.uniform(0, 10, (places, 2))
    if shape == "line":
        points[:, 1], points[0] = 0, 0
    elif shape == "clusters":
        points = points[rng.integers(0, 2, places)] + rng.normal(0, 0.2, points.shape)
    elif shape == "shared places":
        points = points[rng.integers(0, 3, places)]
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    if shape == "one way":
        distances *= rng.uniform(0.1, 3, distances.shape)
    elif shape == "missing roads":
        distances[(rng.random(distances.shape) < 0.25) & (distances > 0)] = 1e7
    return distances


def chances(periods, types, rng):
    """From nearly certain arrivals, where a bound has least slack, to evenly spread ones."""
    return rng.dirichlet(np.full(types + 1, rng.choice([0.02, 1.0])), periods)[:, :types] + 1e-9


def random_routing(shape, seed):
    rng = stream(seed, shape)
    capacity, sizes = int(rng.integers(2, 9)), rng.integers(1, 1 + rng.choice([1, 2]), 4)
    return Routing(
        distances_of(shape, 5, rng),
        probabilities=chances(5, 4, rng),
        revenues=rng.uniform(2, 40, 4),
        vehicle_capacity=capacity,
        free_vehicles=int(rng.integers(1, 3)),
        outsourcing_cost=float(rng.choice([0, 5, 100])),
        lot_size=int(rng.integers(1, capacity + 1)),
        requests=np.column_stack([np.arange(4), sizes]),
    )


def random_network(seed):
    rng = stream(seed, "network")
    whole = seed % 2
    usage = rng.integers(0, 3, (3, 2)) if whole else rng.uniform(0, 2, (3, 2))
    legs = tuple(Resource(f"leg {leg}", float(rng.uniform(0.8, 5))) for leg in range(2))
    fares, classes = rng.uniform(1, 50, 6), np.arange(6) // 2
    return Network(Demand(chances(6, 6, rng), fares, classes, 1.0 * usage, legs, True))


def random_cargo(seed, certain):
    rng = stream(seed, "cargo")

    def normals(means):
        spreads = rng.choice([0, 0.05, 0.3], means.shape) * (not certain)
        return Normals(means, spreads, rng.choice([-1, -0.3, 0.8, 1], len(means)))

    return Cargo(
        shipments=normals(rng.uniform(5, 100, (3, 2))),
        hold=normals(rng.uniform(30, 250, (1, 2))),
        offloading_costs=rng.choice([0.5, 2.4, 50], 3),
        type_classes=np.array([0, 0, 1, 2]),
        rates=rng.uniform(0.3, 3, 4),
        probabilities=chances(5, 4, rng),
        volume_per_weight=float(rng.uniform(0.3, 2)),
        smallest_size=0.01,
    )


def assert_above(bounds, optimum):
    for bound in bounds:
        assert bound.value + 3 * bound.ci95 >= optimum - 1e-7 * abs(optimum) - 1e-9, bound.name


@pytest.fixture(autouse=True)
def _fewer_samples(monkeypatch):
    monkeypatch.setattr(linear, "_SAMPLES", 300)


@pytest.mark.parametrize("shape", MAPS)
def test_routing(shape, monkeypatch):
    for seed in range(8):
        problem = random_routing(shape, seed)
        optimum = exact_value(problem, solver_cost(problem, PyVrp()))
        bounds = Bounds().expected(problem, PyVrp(), 0)
        assert {bound.name: bound.value for bound in bounds}["exact_dp"] == pytest.approx(optimum)
        assert_above(bounds, optimum)
        with monkeypatch.context() as short:
            short.setattr(visits_bound, "_OUTSOURCED", 0)
            assert visits_bound.visits_dp(problem) >= optimum - 1e-6
        # As on a large map: places between the rings, and sizes rounded down.
        for rings, work in product([2, 3], [1e8, 700]):
            with monkeypatch.context() as coarse:
                coarse.setattr(routing, "_RINGS", rings)
                coarse.setattr(routing, "_WORK", work)
                assert routing.relaxed_dp(problem) >= optimum - 1e-6


@pytest.mark.parametrize("places", [20, 60])
def test_one_trip_along_a_line(places):
    """Each place asks once. One vehicle takes them all, out to the last and back."""
    points = 10.0 * np.arange(places + 1)
    fleet = {"vehicle_capacity": places, "free_vehicles": 1, "outsourcing_cost": 400}
    distances, revenues = abs(points[:, None] - points), np.full(places, 500.0)
    problem = Routing(distances, np.eye(places), revenues, lot_size=places, **fleet)
    assert 480 * places - 1e-6 <= routing.relaxed_dp(problem) < 481 * places


@pytest.mark.parametrize("seed", range(20))
def test_hard_capacities(seed):
    problem = random_network(seed)
    assert_above(Bounds().expected(problem, None, 0), exact_value(problem, Training().cost_model))


@pytest.mark.parametrize("seed", range(10))
def test_cargo_of_certain_sizes(seed):
    problem = random_cargo(seed, certain=True)
    optimum = exact_value(problem, solver_cost(problem, BranchAndBound()))
    assert_above(Bounds().expected(problem, None, 0), optimum)


@dataclass(frozen=True)
class Overflow:
    problem: Cargo

    def expected_cost(self, states, rng):
        return self.problem.expected_base_cost(states)


@pytest.mark.parametrize("seed", range(20))
def test_cargo_of_uncertain_sizes(seed):
    """Paying for the overflow alone earns at least the optimum, and is known without sampling."""
    problem = random_cargo(seed, certain=False)
    relaxed = DpMl().fit(problem, Training(Overflow(problem))).expected_profit
    assert all(cargo.relaxed_dp(problem, points) >= relaxed - 1e-6 for points in (3, 10, 40))
    assert_above(linear.bounds(problem.demand, linear.overflow_rates(problem.demand), 0), relaxed)


def paying_otherwise(problem, count):
    episodes = sample_episodes(problem, count, 0, "x")
    factors = stream(0, "paid").choice([0, 0.3, 1, 10], episodes.revenues.shape)
    return replace(episodes, revenues=episodes.revenues * factors)


def best_of_all_decisions(problem, solver, episodes):
    pricer, best, demand = Pricer(problem, solver), np.zeros(len(episodes)), problem.demand
    for choice in product([False, True], repeat=demand.periods):
        accepted = np.array(choice) & (episodes.requests >= 0)
        manifests = manifests_of(problem, episodes, accepted)
        legal = demand.within_capacity(demand.loads(manifests.states)) | (not demand.hard_capacity)
        profit = (episodes.revenues * accepted).sum(axis=1) - pricer.price(manifests)[0]
        best = np.maximum(best, profit * legal)
    return best


@pytest.mark.parametrize("seed", range(5))
def test_hindsight_counts_what_was_paid(seed):
    network = random_network(seed)
    for problem, solver in [
        (random_cargo(seed, certain=False), BranchAndBound()),
        (random_routing(MAPS[seed], seed), PyVrp()),
        (network, None),
    ]:
        episodes = paying_otherwise(problem, 25)
        best = best_of_all_decisions(problem, solver, episodes)
        found = Bounds().hindsight(problem, solver, episodes, 1)
        assert found.proven
        assert np.all(found.profits >= best - 1e-9)
        np.testing.assert_allclose(found.profits, best, atol=2e-4 * episodes.revenues.sum(1).max())
    assert np.all(linear.hindsight(network.demand, episodes).profits >= best - 1e-9)


def test_the_routing_estimate_counts_what_was_paid():
    problem = replace(random_routing("line", 0), vehicle_capacity=20)
    episodes = sample_episodes(problem, 5, 0, "x")
    dear = replace(episodes, revenues=1000 * episodes.revenues)
    found = routing.hindsight(problem, dear, 1).profits
    np.testing.assert_allclose(found, best_of_all_decisions(problem, PyVrp(), dear), rtol=1e-6)
