import numpy as np
import pytest

from bookrm import LoadDp, PyVrp, Requests, Training, ValueNet, load_problem
from bookrm.controllers.learning.neural_values import NeuralValues
from bookrm.controllers.load_dp import LoadValues
from bookrm.core.cost_model import BaseCost
from bookrm.core.streams import stream
from bookrm.evaluation.statistics import estimate
from bookrm.planning import bellman
from bookrm.planning.bellman import sweep
from tests.commands import SMALL, experiment_of
from tests.toys import Workshop, exact_value, solver_cost


@pytest.mark.parametrize("hard", [False, True])
def test_load_dp_is_optimal_where_the_load_decides_the_cost(hard):
    problem = Workshop(hard)
    cost = solver_cost(problem)
    policy, optimum = LoadDp(samples=2000).fit(problem, Training(cost)), exact_value(problem, cost)
    assert exact_value(problem, cost, policy) == pytest.approx(optimum, rel=1e-3)
    assert policy.values(0, np.zeros((1, 2), dtype=int))[0] == pytest.approx(optimum, rel=1e-2)


def test_the_last_opportunity_cost_is_the_added_overtime():
    problem = Workshop()
    policy = LoadDp(samples=2000).fit(problem, Training(solver_cost(problem)))
    offers = Requests(
        6, np.array([[2, 1], [0, 0]]), np.array([2, 2]), np.zeros((2, 6)), np.zeros(2)
    )
    np.testing.assert_allclose(policy.decide(offers).opportunity_cost, [6.0, 0.0], atol=0.1)


@pytest.fixture(scope="module")
def routed():
    """A map on which it matters much which locations are on a route already."""
    problem = load_problem("routing_4", periods=10, grid_size=25, vehicle_capacity=4)
    cost = solver_cost(problem, PyVrp())
    policy = ValueNet(episodes=6000, validate_every=2000).fit(problem, Training(cost))
    return problem, cost, policy


def test_value_net_sees_what_the_load_cannot(routed):
    problem, cost, policy = routed
    by_load = exact_value(problem, cost, LoadDp().fit(problem, Training(cost)))
    assert by_load < 0.98 * exact_value(problem, cost) < exact_value(problem, cost, policy)


def test_successors_are_the_values_of_the_next_states(routed):
    values, states = routed[2].values, stream(0, "x").integers(0, 3, (20, 4))
    one_by_one = np.column_stack([values(4, states + more) for more in np.eye(4, dtype=int)])
    np.testing.assert_allclose(values.successors(4, states), one_by_one, rtol=1e-4, atol=1e-3)


def test_residuals_add_up_to_the_policys_expected_profit(routed):
    problem, cost, policy = routed
    profits = sweep(problem.demand, policy.values, cost, 2000, 0.0, stream(0, "x")).profits
    error = profits.mean() - exact_value(problem, cost, policy)
    assert abs(error) < 4 * profits.std() / np.sqrt(2000)


def test_a_round_of_refitting_lowers_the_error_where_the_policy_ends():
    def error(rounds):
        choices = ["problem=routing_10", "controller=load_dp", "controller.samples=1000", *SMALL]
        choices += ["baseline=[]", "labels.probabilities=[0.1]", "labels.per_round=200"]
        result = experiment_of(*choices, f"labels.rounds={rounds}").run()
        outcome = result.outcomes["load_dp"]
        predicted = result.predictor.cost_model.expected_cost(outcome.play.states, stream(0, "x"))
        return abs(predicted - outcome.operational_cost).mean()

    assert error(1) < 0.8 * error(0)


def test_rough_successors_leave_the_profit_unbiased(routed, monkeypatch):
    problem, cost, policy = routed
    monkeypatch.setattr(bellman, "_MANY", 0)
    mean, ci95 = estimate(
        sweep(problem.demand, policy.values, cost, 4000, 0, stream(0, "")).profits
    )
    assert mean == pytest.approx(exact_value(problem, cost, policy), abs=1.5 * ci95)


def test_a_trial_that_adds_nothing_ends_the_training_and_names_the_planner(cargo):
    def trained(**keys):
        training = Training(BaseCost(cargo))
        policy = ValueNet(episodes=640, validation_episodes=8, **keys).fit(cargo, training)
        return type(policy.values), training.curves["loss"][-1][0], training.replaced

    assert trained(trial_episodes=128) == (LoadValues, 128, {"value_net": "load_dp"})
    assert trained() == (NeuralValues, 640, {})
