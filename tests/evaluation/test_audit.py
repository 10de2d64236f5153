from dataclasses import replace

import numpy as np
import pytest

from bookrm import DpExact, Experiment, Fcfs, Replay, load_problem, sample_episodes
from bookrm.evaluation.bounds import Bound, Hindsight
from bookrm.evaluation.bounds.audit import audited
from bookrm.report.frames import run_metrics
from bookrm.report.text_tables import comparison
from tests.toys import OvertimeSolver, Workshop

EPISODES = sample_episodes(Workshop(), 100, 0, "x")


def test_luck_passes_no_bound_and_a_real_lead_does():
    luck = np.tile([-10.0, 10.0], 50)
    profits = {"lucky": 103 + luck, "impossible": 105 + luck, "spared so far": np.full(100, 101.0)}
    (bound,) = audited([Bound("dlp", 100, "expected")], None, profits, EPISODES)
    assert bound.passed_by == ("impossible",)


@pytest.mark.parametrize(("proven", "named"), [(True, ("once",)), (False, ())])
def test_one_episode_above_a_proven_hindsight_is_enough(proven, named):
    profits = {"equal": np.full(100, 50.0), "once": np.append(np.zeros(99), 50.01)}
    (bound,) = audited([], Hindsight(np.full(100, 50.0), proven), profits, EPISODES)
    assert bound.passed_by == named


def test_the_optimal_policy_raises_no_alarm():
    result = Experiment(Workshop(), OvertimeSolver(), controller=DpExact()).run()
    assert run_metrics(result)["bounds_passed"] == 0


def test_a_passed_bound_is_announced_and_sets_no_gap(tmp_path, caplog):
    rows = "".join(f"{episode},1,1,{90_000 + episode}\n" for episode in range(9))
    (tmp_path / "dear.csv").write_text(f"episode,period,type,revenue\n{rows}")
    experiment = Experiment(load_problem("network"), baselines=[Fcfs()])
    result = replace(experiment, evaluation=Replay(tmp_path / "dear.csv")).run()
    assert (result.tightest_bound.name, result.tightest_bound.value) == ("hindsight", 90_004)
    assert comparison(result).notes[0].startswith("WARNING: fcfs passed dlp")
    assert "by more than chance allows" in caplog.text
    assert run_metrics(result)["bounds_passed"] == len(result.bounds) - 1
