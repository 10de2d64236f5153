"""The one backward induction, against answers that are known by other means."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import binom

from bookrm import BookingCurve
from bookrm.core.streams import stream
from bookrm.forecasts.mix import clock
from bookrm.planning.departure_plan import STAGES_IN_AN_INTERVAL, arrivals_of
from bookrm.planning.grid import Grid
from bookrm.planning.induction import Arrivals, TerminalValues, backward_induction, optimal_plan
from tests.toys import Workshop, exact_value, solver_cost


@pytest.mark.parametrize(("step", "tolerance"), [(1.0, 1e-12), (0.013, 0.01)])
def test_induction_over_the_load_is_exact_where_the_load_is_all_that_matters(step, tolerance):
    problem, grid = Workshop(), Grid(np.array([step]), np.array([int(14 / step) + 1]))
    demand, final = problem.demand, -1.5 * np.maximum(grid.nodes()[:, 0] - 4, 0) ** 2
    values = backward_induction(demand, grid, demand.usage, demand.revenues, final)
    assert values[0, 0] == pytest.approx(exact_value(problem, solver_cost(problem)), abs=tolerance)


def ten_seats():
    """Eight requests are expected, in sixteen steps, and each pays 7 for one seat."""
    mix = replace(clock(np.zeros(1), 1), shares=np.ones((1, 1)), dispersion=1.0)
    curve = BookingCurve(mix, np.array([8.0]), np.ones(1))
    arrivals = arrivals_of(curve, 1.0, np.full((1, 1, 1), 7.0), np.ones((1, 1)), 0.6)
    terminal = TerminalValues.of(lambda x: 99 * np.maximum(x[:, 0] - 10, 0), {0: np.arange(12)}, 1)
    return arrivals, optimal_plan(arrivals, terminal)


def test_a_seat_is_worth_its_price_times_the_chance_that_it_would_have_been_sold():
    values = ten_seats()[1].at(STAGES_IN_AN_INTERVAL, np.arange(11)[:, None])
    np.testing.assert_allclose(-np.diff(values), 7 * binom.sf(9 - np.arange(10), 16, 0.5))


def test_the_load_under_a_plan_is_binomial_up_to_the_capacity():
    arrivals, plan = ten_seats()
    reached, accepted = plan.forward(arrivals)
    full = binom.sf(9, 12, 0.5)
    np.testing.assert_allclose(reached[3], [*binom.pmf(np.arange(10), 12, 0.5), full, 0])
    assert accepted[3, 0] == pytest.approx(1 - full)


@pytest.mark.parametrize("seed", range(3))
def test_two_resources_of_three_agree_with_plain_recursion(seed):
    rng = stream(seed, "induction")
    sizes, revenues = rng.integers(0, 3, (5, 3)), rng.uniform(1, 9, (4, 5))
    chances = rng.dirichlet(np.ones(6), 4)[:, :5]

    def cost(loads):
        return np.maximum(loads[:, 0] - 2, 0) ** 2 + 4 * np.maximum(loads[:, 2] - 3, 0)

    @cache
    def value(period, load):
        if period == 4:
            return -cost(np.array([load]))[0]
        kept = value(period + 1, load)
        taken = np.array([value(period + 1, tuple(load + size)) for size in sizes])
        return kept + chances[period] @ np.maximum(revenues[period] + taken - kept, 0)

    terminal = TerminalValues.of(cost, {0: np.arange(9), 2: np.arange(10)}, 3)
    plan = optimal_plan(Arrivals.by_period(chances, revenues, sizes), terminal)
    assert plan.at(4, np.zeros((1, 3)))[0] == pytest.approx(value(0, (0, 0, 0)))
    assert plan.at(2, np.array([[3, 7, 1]]))[0] == pytest.approx(value(2, (3, 7, 1)))


def test_between_uneven_nodes_values_and_mean_loads_are_kept():
    rng = stream(0, "uneven")
    axes = {side: np.append(0, rng.uniform(0.5, 2, 14).cumsum()) for side in range(2)}
    sizes, chances = rng.random((3, 2)), np.full((4, 3), 0.2)
    arrivals = Arrivals.by_period(chances, np.full(3, 1e3), sizes)
    plan = optimal_plan(arrivals, TerminalValues.of(lambda x: x.prod(axis=1) ** 0.5, axes, 2))

    points = rng.random((40, 3)) * [4, 6, 6]
    table = RegularGridInterpolator((np.arange(5), *axes.values()), plan.values.reshape(5, 15, 15))
    np.testing.assert_allclose(plan.at(4 - points[:, 0], points[:, 1:]), table(points))

    # Everything is accepted at that price.
    reached = plan.forward(arrivals)[0][3].reshape(15, 15)
    means = reached.sum(axis=1) @ axes[0], reached.sum(axis=0) @ axes[1]
    np.testing.assert_allclose(means, 3 * chances[0] @ sizes)
