import numpy as np
import pandas as pd
import pytest

from bookrm import BranchAndBound, Replay, load_problem, sample_episodes
from bookrm.core.problem import realise
from bookrm.core.streams import stream
from bookrm.predictors.labelling import random_manifests
from bookrm.problems.cargo.gaussian import expected_positive_max
from bookrm.problems.summaries import describe
from bookrm.solvers.pricing import Pricer
from tests.commands import experiment_of

FACTORS = ["50_50", "100_50", "50_100", "100_100"]


@pytest.mark.parametrize("factors", FACTORS)
def test_regenerated_episodes_equal_the_published_ones(reference, factors):
    problem, folder = load_problem(f"journal_cargo_{factors}"), reference / "journal" / "cargo"
    ours = problem.published_episodes()
    theirs = Replay(folder / "requests.csv", folder / f"capacities_{factors}.csv").load(problem, 0)
    np.testing.assert_array_equal(ours.requests, theirs.requests)
    np.testing.assert_array_equal(ours.labels, theirs.labels)
    np.testing.assert_allclose(ours.sizes, theirs.sizes, atol=1e-4)
    np.testing.assert_allclose(ours.capacities, theirs.capacities, atol=1e-4)


@pytest.mark.parametrize("factors", FACTORS)
def test_baselines_earn_the_published_profits(reference, factors):
    name = f"journal_cargo_{factors}"
    published = pd.read_csv(reference / "journal" / "profits" / f"{name}.csv")
    overrides = ["controller=none", "evaluation=journal", "baseline=[fcfs,dlp,dpd]"]
    outcomes = experiment_of(f"problem={name}", *overrides, "validation_episodes=1").run().outcomes
    np.testing.assert_allclose(outcomes["fcfs"].profit, published["fcfs"], atol=5, rtol=0)
    np.testing.assert_allclose(outcomes["dlp"].profit, published["dlp"], atol=5, rtol=0)
    assert outcomes["dpd"].profit.mean() >= 0.98 * published["dpd"].mean()


def test_expected_demand_is_the_journals(cargo):
    np.testing.assert_allclose(2 * cargo.demand.capacity, [12603, 7355], atol=0.5)


def test_sampled_sizes_and_revenues_have_the_stated_moments(cargo):
    episodes = sample_episodes(cargo, 4000, 0, "x")
    arrived = episodes.requests >= 0
    types = episodes.requests[arrived]
    relative = episodes.sizes[arrived] / cargo.demand.usage[cargo.demand.classes[types]]
    np.testing.assert_allclose(relative.std(axis=0), 0.25, atol=0.003)
    assert np.corrcoef(relative.T)[0, 1] == pytest.approx(0.8, abs=0.005)
    ratio = episodes.revenues[arrived] / cargo.demand.revenues[types]
    assert ratio.mean() == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize(
    ("mean", "covariance"),
    [
        ([0, 0], [[1, 0.8], [0.8, 1]]),
        ([1, -2], [[4, -1], [-1, 9]]),
        ([-3, 0.5], [[1, 0], [0, 0.01]]),
        ([0.5, 0.2], [[1, 1], [1, 1]]),
        ([2, 3], [[0, 0], [0, 0]]),
        ([-1, -1], [[0, 0], [0, 0]]),
    ],
)
def test_expected_positive_max_agrees_with_sampling(mean, covariance):
    draws = stream(0, "x").multivariate_normal(mean, covariance, 500_000)
    exact = expected_positive_max(np.array(mean, float), np.array(covariance, float))
    assert exact == pytest.approx(draws.max(axis=1).clip(0).mean(), abs=0.006)


def test_base_cost_is_a_lower_bound_with_the_stated_mean(cargo):
    manifests = random_manifests(cargo, [0.4, 0.6, 0.9], 90, stream(0, "x"))
    assert np.all(
        cargo.base_cost(manifests) <= Pricer(cargo, BranchAndBound()).price(manifests)[0] + 1e-3
    )
    state = manifests.states[1:2]
    sampled = cargo.base_cost(realise(cargo, state.repeat(40_000, axis=0), stream(0, "y")))
    assert abs(sampled.mean() - cargo.expected_base_cost(state)[0]) < 4 * sampled.std() / 200


def test_describe_agrees_with_numpy():
    values = stream(0, "x").random((3, 9))
    present = np.arange(9) < np.array([[6], [1], [0]])
    for row, count in enumerate((6, 1)):
        kept = values[row, :count]
        expected = [*np.quantile(kept, [0, 0.25, 0.5, 0.75, 1]), kept.mean(), kept.std()]
        np.testing.assert_allclose(describe(values, present)[row], expected)
    assert not describe(values, present)[2].any()
