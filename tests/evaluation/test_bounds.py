from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bookrm import (
    Bounds,
    BranchAndBound,
    Exact,
    RateBlock,
    RatedCargo,
    load_problem,
    sample_episodes,
)
from bookrm.core.problem import manifests_of
from bookrm.core.streams import stream
from bookrm.problems.cargo import bounds as cargo
from bookrm.problems.routing import bounds as routing
from bookrm.solvers.pricing import Pricer
from tests.commands import experiment_of
from tests.toys import OvertimeSolver, Workshop, exact_value, solver_cost


def cargo_settings(seed, spread):
    rng = stream(seed, "tiny")
    return RatedCargo(
        weights=rng.uniform(20, 100, 2).tolist(),
        volumes=rng.uniform(10, 70, 2).tolist(),
        class_probabilities=[0.6, 0.4],
        rates=[0.7, 1.4],
        rate_blocks=[RateBlock(3, [0.7, 0.2]), RateBlock(2, [0.2, 0.7])],
        volume_per_weight=0.6,
        offloading_cost=float(rng.choice([1.0, 2.4, 10.0])),
        weight_factor=rng.uniform(0.3, 1),
        volume_factor=rng.uniform(0.3, 1),
        size_spread=spread,
        capacity_spread=spread,
        correlation=rng.uniform(-0.5, 0.9),
        smallest_size=0.1,
    )


def tiny_cargo(seed, spread):
    """In every other one, the classes differ in what it costs to leave them behind."""
    problem = cargo_settings(seed, spread).problem()
    return replace(problem, offloading_costs=problem.offloading_costs * [1, 1 + seed % 2])


@pytest.mark.parametrize("spread", [0.0, 0.25])
@pytest.mark.parametrize("seed", range(5))
def test_no_cargo_bound_falls_below_the_optimum(seed, spread):
    problem = tiny_cargo(seed, spread)
    cost = Exact(150 if spread else 1).fit(problem, BranchAndBound(), None, 0)
    optimum = exact_value(problem, cost)
    assert min(b.value + b.ci95 for b in Bounds().expected(problem, None, 0)) >= optimum - 1e-6
    assert all(cargo.relaxed_dp(problem, points) >= optimum - 1e-6 for points in (4, 15, 100))


def test_the_cargo_bound_is_exact_where_loads_divide():
    """With one size that divides the capacity, what is left behind is exactly the overflow."""
    sizes = {"weights": [50.0, 50.0], "volumes": [10.0, 10.0], "demand_totals": [100, 1000]}
    problem = replace(
        cargo_settings(0, 0.0), **sizes, weight_factor=1.0, offloading_cost=2.4
    ).problem()
    optimum = exact_value(problem, solver_cost(problem, BranchAndBound()))
    assert cargo.relaxed_dp(problem) == pytest.approx(optimum, rel=0.01)


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        (tiny_cargo(1, 0.25), BranchAndBound()),
        (Workshop(), OvertimeSolver()),
    ],
)
def test_hindsight_is_the_best_of_all_decisions(problem, solver):
    episodes = sample_episodes(problem, 6, 0, "x")
    pricer, best = Pricer(problem, solver), np.full(6, -np.inf)
    for choice in product([False, True], repeat=problem.demand.periods):
        accepted = np.array(choice) & (episodes.requests >= 0)
        cost = pricer.price(manifests_of(problem, episodes, accepted))[0]
        best = np.maximum(best, (episodes.revenues * accepted).sum(axis=1) - cost)
    found = Bounds().hindsight(problem, solver, episodes, 1)
    assert found.proven
    np.testing.assert_allclose(found.profits, best, rtol=1e-3, atol=0.1)
    assert np.all(found.profits >= best - 1e-9)


def test_the_routing_bound_lies_above_the_known_optimum_at_four_locations():
    assert 109.48 < routing.relaxed_dp(load_problem("journal_routing_4_low")) < 1.15 * 109.48


def test_heuristic_hindsight_is_called_an_estimate_and_sets_no_gap():
    choices = ["problem=routing_10", "controller=none", "baseline=fcfs", "evaluation.episodes=5"]
    result = experiment_of(*choices, "bounds.enabled=true").run()
    assert {bound.name: bound.kind for bound in result.bounds}["hindsight_estimate"] == "estimate"
    row, bound = result.summary().iloc[0], result.tightest_bound
    assert bound.name == "visits_dp"
    assert row["gap_to_bound"] == pytest.approx(1 - row["expected_profit"] / bound.value)
    assert row["share_closed"] == 0
