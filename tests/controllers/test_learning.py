from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from bookrm import Dqn, Fcfs, Sarsa, SarsaEnsemble, SettingError, Training, ValueNet
from bookrm.controllers.sarsa import lambda_returns
from bookrm.core.simulator import predicted_profit
from bookrm.core.streams import stream
from tests.toys import Workshop, exact_value, solver_cost

QUICK = {"episodes": 8000, "validate_every": 2000, "validation_episodes": 500, "hidden_size": 32}
LEARNERS = [
    Sarsa(**QUICK),
    Sarsa(**QUICK, trace_decay=0.0),
    Sarsa(**QUICK, trace_decay=1.0),
    Sarsa(**QUICK | {"episodes": 16_000}, inputs="thesis", epsilon=0.3),
    SarsaEnsemble(**QUICK),
    Dqn(**QUICK),
    ValueNet(**QUICK | {"episodes": 2000}),
]


@pytest.mark.slow
@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize("controller", LEARNERS, ids=lambda c: c.name)
def test_learners_come_close_to_the_brute_force_optimum(controller, hard):
    problem = Workshop(hard)
    cost = solver_cost(problem)
    optimum = exact_value(problem, cost)
    assert exact_value(problem, cost, Fcfs().fit(problem, Training())) < 0.85 * optimum
    assert exact_value(problem, cost, controller.fit(problem, Training(cost))) > 0.98 * optimum


@pytest.mark.parametrize(
    ("trace_decay", "expected"),
    [(0.0, [21, 32, -7]), (1.0, [-4, -5, -7]), (0.5, [17.75, 13.5, -7])],
)
def test_lambda_returns_by_hand(trace_decay, expected):
    experience = SimpleNamespace(
        values=np.array([10.0, 20.0, 30.0]).reshape(1, 3, 1),
        rewards=np.array([1.0, 2.0, 3.0]).reshape(1, 3, 1),
        final=np.array([[-10.0]]),
        taken=lambda values: values,
    )
    np.testing.assert_allclose(lambda_returns(experience, trace_decay).ravel(), expected)


def test_the_best_checkpoint_is_kept_and_not_the_last():
    problem = Workshop()
    erratic = Sarsa(
        episodes=1280, validate_every=64, learning_rate=0.2, anneal=False, control_variates=False
    )
    training = Training(solver_cost(problem))
    policy = erratic.fit(problem, training)
    curve = [profit for _, profit in training.curves["validation_profit"]]
    kept = predicted_profit(
        problem.demand, policy, training.cost_model, 500, stream(0, "validation")
    )
    assert kept == max(curve) > curve[-1]


def test_divergence_names_the_learning_rate():
    wild = replace(LEARNERS[0], learning_rate=1e30)
    with np.errstate(all="ignore"), pytest.raises(SettingError, match=r"controller\.learning_rate"):
        wild.fit(Workshop(), Training(solver_cost(Workshop())))
