"""Cargo over a network, against its special cases and against exact optima."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

import bookrm as b
from bookrm.core.cost_model import BaseCost
from bookrm.core.problem import manifests_of, realise
from bookrm.core.streams import stream
from bookrm.evaluation.scoring import score
from bookrm.evaluation.statistics import estimate
from bookrm.problems.cargo.gaussian import Normals
from bookrm.problems.cargo_network.contracts import allotments_of
from bookrm.solvers.loading.instance import NetworkLoading
from bookrm.solvers.pricing import Pricer
from tests.networks import on_one_leg, small_hub, tiny_line, with_seats
from tests.toys import exact_value, solver_cost


def overbooked(problem, count, share=0.7):
    episodes = b.sample_episodes(problem, count, 0, "test")
    accepted = (stream(0, "coins").random(episodes.requests.shape) < share) & (
        episodes.requests >= 0
    )
    return manifests_of(problem, episodes, accepted)


def profit(problem, policy, count=300):
    episodes = b.sample_episodes(problem, count, 0, "test")
    solver = b.ByLeg().for_labels() if problem.instance_type else None
    return score(policy, episodes, Pricer(problem, solver)).profit


def least_cost(instance):
    plans = np.array(list(product([0, 1], repeat=len(instance.penalties))))
    fits = np.all(plans @ instance.sizes <= instance.capacity, axis=1)
    return ((1 - plans) @ instance.penalties)[fits].min()


def test_with_one_leg_it_is_cargo(cargo):
    network = on_one_leg(cargo)
    ours, theirs = (overbooked(problem, 40) for problem in (network, cargo))
    np.testing.assert_array_equal(ours.sizes, theirs.sizes)
    costs = Pricer(cargo, b.BranchAndBound()).price(theirs)[0]
    np.testing.assert_allclose(Pricer(network, b.ByLeg()).price(ours)[0], costs, 1e-4)
    np.testing.assert_allclose(network.base_cost(ours), cargo.base_cost(theirs))
    np.testing.assert_allclose(
        network.expected_base_cost(ours.states), cargo.expected_base_cost(ours.states)
    )


def test_and_it_earns_what_cargo_does(cargo):
    network, training = on_one_leg(cargo), b.Training(BaseCost(cargo))
    episodes = b.sample_episodes(cargo, 200, 0, "test")
    theirs = score(b.LoadDp().fit(cargo, training), episodes, Pricer(cargo, b.BranchAndBound()))
    ours = profit(network, b.fit_policy(b.LegDp(), network, training), 200)
    assert ours.mean() == pytest.approx(theirs.profit.mean(), rel=0.003)


def test_the_solvers_agree_with_enumeration():
    problem = b.load_problem("cargo_network", spokes=2, connections=1, load_factor=0.08)
    manifests = overbooked(problem, 30, 0.16)
    for row in np.flatnonzero(manifests.states.sum(axis=1) <= 13):
        instance = problem.instance(manifests, row)
        least = least_cost(instance)
        for solver in (b.Scip(), b.ByLeg()):
            assert solver.solve(instance).cost == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_legs_that_are_tied_only_through_others_are_loaded_together(seed):
    """Five legs in a line, in any order, and a sixth by itself."""
    rng, sizes = stream(seed, "line"), np.zeros((13, 6, 2))
    *line, alone = rng.permutation(6)
    routes = [*pairwise(line), *pairwise(line), line[:1], line[-1:], [alone], [alone], [alone]]
    for size, legs in zip(sizes, routes, strict=True):
        size[list(legs)] = rng.uniform(1, 2, 2)
    instance = NetworkLoading(sizes.reshape(13, -1), rng.uniform(1, 9, 13), np.full(12, 2.9))
    assert b.ByLeg().solve(instance).cost == pytest.approx(least_cost(instance), rel=1e-4)


def test_the_quick_solver_is_close_to_scip_and_the_base_cost_below_it():
    problem = b.load_problem("cargo_network")
    manifests = overbooked(problem, 8, 0.55)
    exact, proven = Pricer(problem, b.Scip()).price(manifests)
    quick = Pricer(problem, b.ByLeg().for_labels()).price(manifests)[0]
    assert proven.all()
    np.testing.assert_allclose(Pricer(problem, b.ByLeg()).price(manifests)[0], exact, 2e-4)
    assert exact.sum() * 0.9999 < quick.sum() < 1.03 * exact.sum()
    assert np.all(problem.base_cost(manifests) <= exact)


def test_the_expected_base_cost_is_the_mean_of_the_base_cost():
    contract = {"name": "A", "route": "S1-HUB-S2", "weight": 1500, "use": 0.5, "use_deviation": 0.2}
    problem = b.load_problem("cargo_network", allotments=[contract])
    state = overbooked(problem, 1, 0.55).states
    mean, ci95 = estimate(problem.base_cost(realise(problem, state.repeat(4000, 0), stream(0, ""))))
    assert problem.expected_base_cost(state)[0] == pytest.approx(mean, abs=2 * ci95)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_on_a_tiny_network_the_default_is_near_the_optimum_and_the_bounds_above(seed):
    problem = tiny_line(seed, periods=7)
    costs = solver_cost(problem, b.ByLeg())
    best, training = exact_value(problem, costs), b.Training(costs)
    assert exact_value(problem, costs, b.AutoController().fit(problem, training)) > 0.99 * best
    assert exact_value(problem, costs, b.LegDp().fit(problem, training)) > 0.89 * best
    bounds = {bound.name: bound.value for bound in b.Bounds().expected(problem, b.ByLeg(), 0)}
    assert best <= bounds["leg_relaxation"] < bounds["dlp"]


def test_the_bound_holds_with_uncertain_holds_and_sizes_off_its_grid():
    line = tiny_line(5, periods=5)
    means = line.shipments.means * [[1.13, 0.9], [0.77, 1.21], [1.01, 1], [1, 1.4]]
    hold = Normals.alike(0.7 * line.hold.means, 0.2, 0.5)
    problem = replace(line, shipments=Normals.alike(means, 0.2, 0.5), hold=hold)
    best = exact_value(problem, BaseCost(problem))
    assert best <= b.Bounds().expected(problem, None, 0)[-1].value < 1.15 * best


def test_no_policy_beats_hindsight():
    problem = small_hub()
    episodes = b.sample_episodes(problem, 30, 0, "test")
    earned = profit(problem, b.LegDp(points=12, rounds=2).fit(problem, b.Training()), 30)
    assert np.all(earned <= b.Bounds().hindsight(problem, None, episodes, 1).profits)


def test_with_seats_it_earns_what_the_lagrangian_policy_does():
    seats = b.load_problem("network")
    theirs = profit(seats, b.ForecastDp().fit(seats, b.Training()), 1000)
    problem = with_seats(seats)
    assert profit(problem, b.LegDp().fit(problem, b.Training()), 1000).mean() > 0.99 * theirs.mean()


def test_it_beats_each_baseline():
    problem = b.load_problem("cargo_network", spokes=2, connections=1)
    training = b.Training(solver_cost(problem, b.ByLeg().for_labels()))
    ours = profit(problem, b.LegDp(points=20).fit(problem, training))
    for baseline in (b.Fcfs(), b.Dlp(solves=3), b.Dpd(points=100)):
        lead, ci95 = estimate(ours - profit(problem, baseline.fit(problem, training)))
        assert lead > ci95


def test_a_size_that_is_booked_exactly_needs_no_margin():
    settings = {"spokes": 1, "connections": 0, "size_spread": 0.3, "capacity_spread": 0}
    problem = b.load_problem("cargo_network", **settings, books_exactly=True)
    blind = b.LegDp().fit(replace(problem, books_exactly=False), b.Training())
    ours = b.LegDp().fit(problem, b.Training())
    lead, ci95 = estimate(profit(problem, ours, 1500) - profit(problem, blind, 1500))
    assert lead > ci95


SHORT = {"episodes": 64, "validation_episodes": 10, "validate_every": 64}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("controller", "predictor"),
    [
        (b.ValueNet(**SHORT), b.LightGbm()),
        (b.LegDp(points=12, rounds=2), b.SetNetwork(epochs=2, realisations=2)),
        (b.Sarsa(**SHORT), b.Linear(features="realisation", realisations=2)),
        (b.ForecastDp(), b.Linear(features="thesis", realisations=2)),
    ],
    ids=lambda each: type(each).__name__,
)
def test_controllers_and_predictors_run_with_cancellations_and_are_saved(
    controller, predictor, tmp_path
):
    show_up = {"cancel": 0.3, "no_show": 0.05, "tendered_spread": 0.1}
    problem = b.load_problem("cargo_network", spokes=2, connections=1, cancellations=show_up)
    result = b.Experiment(
        problem,
        b.ByLeg().for_labels(),
        predictor,
        controller,
        [b.Fcfs(), b.ShowRate(), b.Dlp()],
        b.Simulated(40),
        b.Labelling(150, 20, [0.4, 0.5, 0.6]),
        validation_episodes=1,
    ).run()
    assert not any(bound.passed_by for bound in result.bounds)
    profits = result.summary()["mean_profit"]
    assert profits[0] > 1.1 * profits[1] or controller.name == "sarsa"
    b.write_outputs(result, tmp_path, figures=False)
    again = score(b.load_policy(tmp_path).policy, result.episodes, Pricer(problem, None))
    np.testing.assert_array_equal(
        again.play.accepted, result.outcomes[result.controller.name].play.accepted
    )


def test_held_space_goes_back_on_sale_at_its_release():
    contract = b.Allotment(name="A", route="A-B", weight=300, release=3, use=0.5, use_deviation=0.2)
    line = tiny_line(0)
    held = allotments_of([contract], line.legs, np.arange(8.0, 0, -1), 0.006)
    problem = replace(line, hold=Normals.alike([[500, 9], [500, 9]], 0, 0), allotments=held)
    requests, policy = np.zeros((2, 8), dtype=int), b.Fcfs().fit(problem, b.Training())
    play = b.simulate(
        problem.demand, policy, requests, 0.0 * requests, allotted=np.array([[1 / 3], [1]])
    )
    assert play.accepted.astype(int).tolist() == [
        [1, 1, 0, 0, 0, 1, 1, 0],
        [1, 1, 0, 0, 0, 0, 0, 0],
    ]
    episodes = b.sample_episodes(problem, 2000, 0, "test")
    np.testing.assert_allclose(episodes.capacities[:, 0], 500 - 300 * episodes.allotted[:, 0])
    assert (episodes.allotted.mean(), episodes.allotted.std()) == pytest.approx(
        (0.5, 0.2), abs=0.01
    )


@pytest.mark.slow
def test_an_allotment_displaces_what_so_much_less_capacity_would(tmp_path):
    def run(problem):
        return b.Experiment(
            problem,
            b.ByLeg().for_labels(),
            b.Exact(),
            b.LegDp(),
            [],
            b.Simulated(100),
            bounds=b.Bounds(enabled=False),
            validation_episodes=1,
        ).run()

    contract = {"name": "Flowers", "route": "S1-HUB", "weight": 2000, "release": 10, "use": 0.5}
    settings = {"spokes": 1, "connections": 0, "capacity_spread": 0}
    free = b.load_problem("cargo_network", **settings)
    result = run(b.load_problem("cargo_network", **settings, allotments=[contract]))
    smaller = replace(free, hold=Normals.alike(free.hold.means - [[1000, 6], [0, 0]], 0, 0.8))
    lost = run(free).outcomes["leg_dp"].profit - run(smaller).outcomes["leg_dp"].profit
    assert result.displaced["Flowers"].mean() == pytest.approx(lost.mean(), rel=0.03)
    b.write_outputs(result, tmp_path)
    assert f"{result.displaced['Flowers'].mean():,.2f}" in (tmp_path / "allotments.md").read_text()
    assert (tmp_path / "figures" / "network.png").exists()
