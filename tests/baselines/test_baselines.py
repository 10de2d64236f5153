import numpy as np
import pytest

from bookrm import Dpd, Random, Training, load_problem, simulate
from bookrm.baselines.dlp import deterministic_lp
from bookrm.core.cost_model import NoCost
from bookrm.core.policy import RandomPolicy
from bookrm.core.simulator import predicted_profit, toss_coins
from bookrm.core.streams import stream
from tests.toys import Workshop, exact_value, solver_cost


def test_dlp_has_the_published_value_and_bid_prices():
    solution = deterministic_lp(load_problem("journal_cargo_50_50").demand).first
    assert solution.value == pytest.approx(8380.0, abs=0.05)
    np.testing.assert_allclose(solution.prices, [0.490123, 0.864198], atol=1e-6)


def test_dpd_is_optimal_on_one_hard_resource():
    problem = Workshop(hard=True)
    policy = Dpd().fit(problem, Training())
    assert exact_value(problem, NoCost(), policy) == pytest.approx(exact_value(problem, NoCost()))


def test_random_accepts_its_share(cargo):
    requests = cargo.demand.sample_requests(500, stream(0, "x"))
    play = simulate(
        cargo.demand, RandomPolicy(0.3), requests, toss_coins(cargo.demand, 500, 0, "x")
    )
    assert play.accepted[requests >= 0].mean() == pytest.approx(0.3, abs=0.01)


def test_random_picks_the_probability_that_earns_most():
    problem, grid = Workshop(), (0.1, 0.6, 1.0)
    cost = solver_cost(problem)
    profits = [
        predicted_profit(problem.demand, RandomPolicy(p), cost, 5000, stream(1, "x")) for p in grid
    ]
    assert Random(grid).fit(problem, Training(cost)).probability == grid[np.argmax(profits)] == 0.6
