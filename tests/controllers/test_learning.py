from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from bookrm import Dqn, Fcfs, Sarsa, SarsaEnsemble, SettingError, Training, ValueNet
from bookrm.controllers.sarsa import lambda_returns
from bookrm.core.simulator import predicted_profit
from bookrm.core.streams import stream
from bookrm.storage.cache import Cache
from tests.toys import Workshop, exact_value, solver_cost

QUICK = {"episodes": 8000, "validate_every": 2000, "validation_episodes": 500, "hidden_size": 32}
LEARNERS = [
    Sarsa(**QUICK),
    Sarsa(**QUICK | {"episodes": 16_000}, inputs="thesis", epsilon=0.3),
    SarsaEnsemble(**QUICK),
    Dqn(**QUICK),
    ValueNet(**QUICK | {"episodes": 2000}),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("controller", "hard"),
    [
        *product(LEARNERS, [False, True]),
        (Sarsa(**QUICK, trace_decay=0.0), False),
        (Sarsa(**QUICK, trace_decay=1.0), True),
    ],
    ids=lambda each: getattr(each, "name", None),
)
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
    # Which checkpoint is the best turns on the last bit of each step, and so on the machine.
    for seed in range(5):
        training = Training(solver_cost(problem), seed)
        policy = erratic.fit(problem, training)
        curve = [profit for _, profit in training.curves["validation_profit"]]
        rng = stream(seed, "validation")
        assert predicted_profit(problem.demand, policy, training.cost_model, 500, rng) == max(curve)
        if max(curve) > curve[-1]:
            return
    pytest.fail("the last checkpoint was always the best")


def test_divergence_names_the_learning_rate():
    wild = replace(LEARNERS[0], learning_rate=1e30)
    with np.errstate(all="ignore"), pytest.raises(SettingError, match=r"controller\.learning_rate"):
        wild.fit(Workshop(), Training(solver_cost(Workshop())))


def test_an_ensemble_is_the_same_on_two_workers_and_resumes_both_halves(tmp_path):
    problem, ensemble = Workshop(), SarsaEnsemble(episodes=256, validate_every=64, hidden_size=8)
    cost, played = solver_cost(problem), []

    def fitted(workers, stop_after=None):
        @contextmanager
        def progress(name, total):
            def advance(count):
                played.append(count * name.startswith("training"))
                if stop_after and sum(played) > stop_after:
                    raise KeyboardInterrupt

            yield advance

        def compute(checkpoint):
            training = Training(cost, 0, progress, checkpoint, workers=workers)
            return ensemble.fit(problem, training).networks.arrays, training.curves

        return Cache(tmp_path / str(workers)).fetch("ensemble", [], compute).value

    with pytest.raises(KeyboardInterrupt):
        fitted(1, stop_after=256 + 128)
    played.clear()
    (resumed, curves), counts = fitted(1), list(filter(None, played))
    assert counts == [256, 128, 64, 64]
    assert not list(tmp_path.rglob("*.checkpoint"))
    unbroken, same_curves = fitted(2)
    assert curves == same_curves
    assert len(curves["validation_profit_member_5"]) == 4
    assert len(np.unique(resumed[0], axis=0)) == 5
    for ours, theirs in zip(resumed, unbroken, strict=True):
        assert len(ours) == 5
        np.testing.assert_array_equal(ours, theirs)
