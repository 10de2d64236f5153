import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from bookrm import (
    Adp,
    Bounds,
    Demand,
    Dlp,
    Network,
    Requests,
    Resource,
    Rlp,
    Training,
    load_problem,
    sample_episodes,
    simulate,
)
from bookrm.baselines.adp import affine_lp
from bookrm.baselines.dlp import deterministic_lp
from bookrm.core.cost_model import NoCost
from bookrm.core.streams import stream
from bookrm.solvers.linear_program import LinearProgram
from tests.commands import experiment_of
from tests.toys import exact_value, tiny_network

CONTROLS = [Dlp(5), Dlp(5, "booking_limit"), Rlp(5, samples=5), Adp(5)]


def play(problem, control, requests):
    policy = control.fit(problem, Training())
    return simulate(problem.demand, policy, requests, np.zeros(requests.shape))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rm_200_4_1.0_4.0", "rm_200_4_1.2_8.0", "rm_200_4_1.6_4.0"])
def test_bounds_are_the_published_ones(reference, name):
    published = pd.read_csv(reference / "network" / "published.csv", index_col=0).loc[name]
    problem = load_problem("network", path=reference / "network" / f"{name}.txt")
    ours = {bound.name: bound.value for bound in Bounds().expected(problem, None, 0)}
    for bound, tolerance in [("dlp", 5e-4), ("affine", 5e-4), ("rlp", 5e-3)]:
        assert ours[bound] == pytest.approx(published[f"bound_{bound}"], rel=tolerance)
    assert 0.99 * published["bound_lr"] < ours["lagrangian"] <= published["bound_lr"]


@pytest.mark.parametrize("seed", range(6))
def test_no_bound_falls_below_the_optimum_of_a_tiny_network(seed):
    problem = tiny_network(seed)
    ours = {bound.name: bound.value + bound.ci95 for bound in Bounds().expected(problem, None, 0)}
    assert min(ours.values()) >= exact_value(problem, NoCost()) - 1e-6
    assert ours["affine"] <= ours["dlp"] + 1e-6


def test_warm_solves_agree_with_cold_ones():
    rng = stream(0, "x")
    gains, matrix = rng.uniform(1, 9, 12), rng.uniform(0, 1, (4, 12))
    program = LinearProgram(gains, matrix, np.ones(4), np.ones(12))
    for limits, most in zip(rng.uniform(0.1, 4, (20, 4)), rng.uniform(0, 2, (20, 12)), strict=True):
        program.set_limits(limits)
        program.set_most(most)
        warm, cold = program.solve(), linprog(-gains, matrix, limits, bounds=np.c_[0 * most, most])
        assert warm.value == pytest.approx(-cold.fun)
        np.testing.assert_allclose(warm.prices, -cold.ineqlin.marginals, atol=1e-7)


@pytest.fixture
def one_leg():
    """Three seats; 4 cheap requests and 1.6 dear ones are expected over 8 periods."""
    table, fares = np.tile([0.5, 0.2], (8, 1)), np.array([10.0, 30.0])
    seats = (Resource("seats", 3.0),)
    return Network(Demand(table, fares, np.zeros(2, int), np.ones((1, 1)), seats, True))


def test_booking_limits_by_hand(one_leg):
    np.testing.assert_allclose(deterministic_lp(one_leg.demand).first.levels, [1.4, 1.6])
    requests = np.array([[0, 0, 0, 0, 1, 1, 1, 1]])
    accepted = play(one_leg, Dlp(control="booking_limit"), requests).accepted
    assert accepted[0].tolist() == [1, 1, 0, 0, 1, 0, 0, 0]


def test_adp_rations_the_fare_that_sets_its_price(one_leg):
    coins = np.linspace(0, 1, 100, endpoint=False)
    offers = Requests(
        0, np.zeros((100, 1), int), np.zeros(100, int), np.zeros((100, 0), int), coins
    )
    decisions = Adp().fit(one_leg, Training()).decide(offers)
    np.testing.assert_allclose(decisions.opportunity_cost, 10)
    # The DLP sells 1.4 of the 4 cheap requests.
    assert 0.2 < decisions.accept.mean() < 0.5


def test_a_re_solve_prices_the_seats_that_were_left_at_its_time(one_leg):
    bookings = np.array([[-1, -1, -1, -1, -1], [0, 0, -1, -1, -1], [-1, -1, -1, -1, 0]])
    offers = Requests(5, np.array([[0], [2], [1]]), np.zeros(3, int), bookings, np.zeros(3))
    prices = Dlp(2).fit(one_leg, Training()).decide(offers).opportunity_cost
    np.testing.assert_allclose(prices, [0, 10, 0], atol=1e-9)


@pytest.mark.parametrize("control", CONTROLS, ids=lambda control: control.name)
def test_an_episodes_decisions_do_not_depend_on_the_others(control):
    problem = load_problem("network")
    requests = sample_episodes(problem, 30, 0, "x").requests
    together, alone = play(problem, control, requests), play(problem, control, requests[:-8:-1])
    np.testing.assert_array_equal(together.opportunity_costs[:-8:-1], alone.opportunity_costs)
    np.testing.assert_array_equal(together.accepted[:-8:-1], alone.accepted)


def test_equal_capacities_are_solved_once(one_leg):
    solved = []

    class Counting(Dlp):
        def planner(self, demand, start, seed):
            plan = super().planner(demand, start, seed)
            return lambda capacity: solved.append((start, *capacity)) or plan(capacity)

    play(one_leg, Counting(2), sample_episodes(one_leg, 200, 0, "x").requests)
    assert len(solved) == len(set(solved)) == 4


@pytest.mark.parametrize("problem", ["cargo", "routing_4", "network"])
def test_each_control_is_no_worse_than_fcfs_on_each_kind_of_problem(problem):
    choices = ["controller=none", "baseline=[fcfs,dlp,rlp,adp,dpd]", "budget.solves=2"]
    choices += ["evaluation.episodes=60", "validation_episodes=1", "baseline.rlp.samples=10"]
    profits = experiment_of(f"problem={problem}", *choices).run().summary()["mean_profit"]
    assert profits[0] <= profits[1:].min()
    assert 1.05 * profits[0] < profits.max()


def test_adp_finds_the_same_optimum_with_its_earlier_periods_as_one():
    demand, start = load_problem("network", periods=120).demand, 24
    whole, planner = affine_lp(demand, demand.revenues, start), Adp(5).planner(demand, start, 0)
    for left in stream(0, "seats").integers(0, 9, (12, len(demand.resources))):
        whole.set_limits(1.0 * left)
        shares = planner(1.0 * left)[: demand.num_types]
        planned = shares * demand.probabilities[start:].sum(axis=0) @ demand.revenues
        assert planned == pytest.approx(whole.solve().value)
