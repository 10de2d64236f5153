import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from bookrm import Dlp, Experiment, Fcfs, Random, Simulated
from bookrm.evaluation.statistics import count_best, estimate
from tests.toys import OvertimeSolver, Workshop


def test_ties_count_for_every_policy():
    assert count_best(np.array([[1, 5, 3], [1, 2, 4], [0, 0, 0]])).tolist() == [2, 2, 0]


def test_one_episode_has_no_interval():
    assert np.isnan(estimate(np.array([3.0])).ci95)


def test_summary_intervals_are_scipys():
    result = Experiment(
        Workshop(), OvertimeSolver(), baselines=[Fcfs(), Dlp(), Random()], evaluation=Simulated(80)
    ).run()
    row = result.summary().set_index("policy").loc["random"]
    profit, best = result.outcomes["random"].profit, result.outcomes[result.best_baseline].profit
    assert best.mean() == result.summary()["mean_profit"].max()
    alone = stats.ttest_1samp(profit, 0).confidence_interval()
    paired = stats.ttest_rel(profit, best).confidence_interval()
    assert row["mean_profit"] + row["ci95"] == pytest.approx(alone.high)
    assert row["vs_best_baseline"] - row["vs_best_baseline_ci95"] == pytest.approx(paired.low)


def test_intervals_in_sequence_allow_for_alike_neighbours():
    noise = np.random.default_rng(0).standard_normal((400, 200))
    series = lfilter([1], [1, -0.7], noise, axis=1)
    covered = [
        [abs(mean) < ci95 for mean, ci95 in (estimate(row, s) for row in series)]
        for s in (False, True)
    ]
    plain, allowing = np.mean(covered, axis=1)
    assert plain < 0.7
    assert 0.92 < allowing < 0.98
