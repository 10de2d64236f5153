import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from bookrm import Listener, Scip, load, sample_episodes, save, simulate, write_outputs
from bookrm.core.problem import manifests_of
from bookrm.core.simulator import toss_coins
from tests.commands import SHORT_TRAINING, SMALL, experiment_of


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    return experiment_of("controller=sarsa_ensemble", *SMALL, *SHORT_TRAINING, f"cache_dir={cache}")


@pytest.fixture(scope="module")
def result(experiment):
    return experiment.run()


@pytest.mark.slow
def test_files_are_the_same_whatever_the_workers(experiment, result, tmp_path):
    again = replace(experiment, workers=2, cache_dir=None).run()
    for folder, each in (("one", result), ("two", again)):
        write_outputs(each, tmp_path / folder, save_decisions=True, figures=False)
    for name in ("episodes.csv", "decisions.csv", "bounds.csv", "policy.zip"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()
    assert result.summary()["mean_profit"].equals(again.summary()["mean_profit"])


def test_changing_the_future_changes_no_earlier_decision(experiment, result):
    other = sample_episodes(experiment.problem, 40, 99, "other")
    ours = result.episodes
    requests = np.hstack([ours.requests[:, :30], other.requests[:, 30:]])
    changed = experiment.run(episodes=replace(other, requests=requests))
    for name, outcome in result.outcomes.items():
        before, after = outcome.play.accepted, changed.outcomes[name].play.accepted
        np.testing.assert_array_equal(before[:, :30], after[:, :30])
        assert (before[:, 30:] != after[:, 30:]).any()


def test_offline_time_counts_cached_stages(experiment, result):
    faster = replace(experiment.controller, learning_rate=0.01)
    again = replace(experiment, controller=faster).run()
    inherited = result.predictor.label_seconds + result.predictor.fit_seconds
    assert again.predictor.label_seconds == result.predictor.label_seconds > 0
    assert again.controller.offline_seconds > inherited
    assert again.policies["dlp"].offline_seconds == result.policies["dlp"].offline_seconds


def test_profit_comes_from_the_solver(experiment, result):
    outcome, problem = result.outcomes["fcfs"], experiment.problem
    manifests = manifests_of(problem, result.episodes, outcome.play.accepted)
    costs = [Scip().solve(problem.instance(manifests, row)).cost for row in range(10)]
    np.testing.assert_allclose(outcome.operational_cost[:10], costs, rtol=1e-4)


def test_saved_policies_decide_as_before(experiment, result, tmp_path):
    demand = experiment.problem.demand
    for name, fitted in result.policies.items():
        save(fitted.policy, tmp_path / name)
        coins = toss_coins(demand, 40, 0, "test")
        play = simulate(demand, load(tmp_path / name), result.episodes.requests, coins)
        np.testing.assert_array_equal(play.accepted, result.outcomes[name].play.accepted)


def test_baselines_alone_skip_labels_and_predictor():
    class Strict(Listener):
        def labelled(self, split, labels):
            raise AssertionError("labelled")

    result = experiment_of("controller=none", *SMALL).run(listener=Strict())
    assert result.predictor is None
    assert list(result.outcomes) == ["fcfs", "dlp", "dpd", "random"]


def test_plain_python_needs_neither_hydra_nor_mlflow():
    program = """
import sys, bookrm as b
print(b.Experiment(b.load_problem("cargo"), b.BranchAndBound(), baselines=[b.Fcfs()],
                   evaluation=b.Simulated(5)).run())
assert not {"hydra", "mlflow", "torch"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "fcfs" in done.stdout


def test_a_changed_setting_or_file_never_meets_a_stale_entry(tmp_path):
    def profits(cache, *changes):
        replay = ["evaluation=replay", f"evaluation.requests={tmp_path}/requests.csv"]
        choices = ["problem=routing_4", "controller=dp_ml", "baseline=fcfs", "predictor=linear"]
        choices += ["labels.train=50", "labels.test=5", f"cache_dir={cache}"]
        result = experiment_of(*choices, *replay, *changes).run()
        return [*result.summary()["mean_profit"], result.predictor.errors, result.validation_profit]

    seen = []
    for location, *changes in [
        [1],
        [2],
        [2, "problem.location_seed=1"],
        [2, "seed=1"],
        [2, "predictor.alpha=100"],
        [2, "labels.probabilities=[0.5]"],
    ]:
        (tmp_path / "requests.csv").write_text(f"episode,period,location\n0,1,{location}\n")
        cached = profits(tmp_path / "cache", *changes)
        assert cached == profits("null", *changes)
        assert cached not in seen
        seen.append(cached)


def test_the_user_is_told_before_a_slow_policy_plays(caplog):
    choices = ["problem=network", "controller=none", "baseline=[fcfs,dlp]", "evaluation.episodes=2"]
    with caplog.at_level("INFO", "bookrm"):
        experiment_of(*choices).run()
    assert "dlp searches or solves as it decides, so 2 episodes may take minutes" in caplog.text
    assert "fcfs searches" not in caplog.text


def test_every_stage_is_announced_and_labels_advance_within_a_chunk(experiment, tmp_path):
    @contextmanager
    def progress(task, total):
        yield told.setdefault(task, []).append

    fresh = replace(experiment, cache_dir=tmp_path, workers=1)
    for cached in (False, True):
        told = {}
        fresh.run(progress)
        assert {"fitting the predictor", "fitting dlp", "scoring dlp"} <= set(told)
        steps = told["labelling the train set"]
        assert sum(steps) == fresh.labels.train
        assert cached or max(steps) <= fresh.labels.train / 8
