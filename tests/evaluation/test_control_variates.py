"""Expected profits against exact values, for good policies and bad."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bookrm.controllers.learning.anchor import fit_control_variate

import bookrm as b
from bookrm.core.cost_model import BaseCost
from bookrm.core.policy import RandomPolicy
from bookrm.evaluation.control_variates import controlled_profits
from bookrm.evaluation.scoring import score
from bookrm.evaluation.statistics import estimate
from bookrm.problems.cargo.gaussian import Normals
from bookrm.report.cells import as_share
from bookrm.report.text_tables import comparison
from bookrm.solvers.pricing import Pricer
from tests.toys import OvertimeSolver, Workshop, exact_value, solver_cost, tiny_network


class Contrary:
    """Accepts only the cheapest type."""

    def decide(self, offers):
        return b.Decisions(offers.requests == 0)


def batches(problem, solver, policy, size, count):
    """For each batch of episodes, the estimates with control variates and without."""
    episodes = b.sample_episodes(problem, size * count, 0, "test")
    outcome = score(policy, episodes, Pricer(problem, solver))
    guide = fit_control_variate(problem, b.Training(BaseCost(problem)))
    found = []
    for rows in (slice(start, start + size) for start in range(0, len(episodes), size)):
        plain = outcome.profit[rows]
        samples = controlled_profits(
            problem, episodes[rows], outcome.play.accepted[rows], plain, guide
        )
        found.append([estimate(samples), estimate(plain)])
    return np.transpose(found, (1, 2, 0))


@pytest.mark.parametrize("size", [30, 150])
@pytest.mark.parametrize("name", ["best", "fcfs", "all", "contrary"])
@pytest.mark.parametrize("problem", [Workshop(), tiny_network(1)], ids=["workshop", "network"])
def test_it_is_unbiased_and_its_intervals_cover(problem, name, size):
    solver = OvertimeSolver() if problem.instance_type else None
    training = b.Training(solver_cost(problem)) if solver else b.Training()
    fitted = {"best": b.DpMl(), "fcfs": b.Fcfs()}
    given = {"all": RandomPolicy(1.0), "contrary": Contrary()}
    policy = given.get(name) or fitted[name].fit(problem, training)
    exact = exact_value(problem, training.cost_model, policy)
    (means, widths), _ = batches(problem, solver, policy, size, 200)
    assert abs(means.mean() - exact) < 1.8 * estimate(means).ci95
    assert 0.9 <= np.mean(abs(means - exact) <= widths) <= 0.99


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"books_exactly": True},
        {"size_spread": 0.9, "capacity_spread": 0.6},
        {"cancellations": {"cancel": 0.3, "no_show": 0.1}},
        {"cancellations": {"cancel": 0.3, "tendered_spread": 0.3}, "books_exactly": True},
    ],
    ids=str,
)
def test_what_is_taken_off_has_no_mean_with_uncertain_sizes(change):
    exactly = change.get("books_exactly", False)
    settings = {key: value for key, value in change.items() if key != "books_exactly"}
    problem = replace(b.load_problem("cargo", **settings), books_exactly=exactly)
    episodes = b.sample_episodes(problem, 6000, 0, "test")
    # A policy that sees sizes takes the large ones, which is no luck.
    large = episodes.revenues > problem.demand.revenues[episodes.requests]
    seen = large if exactly and not episodes.fates else episodes.requests % 2 == 0
    accepted = seen & (episodes.requests >= 0)
    revenue = np.sum(episodes.revenues * accepted, axis=1)
    mean, ci95 = estimate(controlled_profits(problem, episodes, accepted, revenue, None) - revenue)
    assert abs(mean) < 1.5 * ci95


@pytest.mark.parametrize("spread", [0, 0.03])
def test_a_term_that_is_tiny_in_every_episode_is_not_blown_up(spread):
    """Full holds have an expected cost above 0, by rounding or for an overflow that is rare."""
    classes = pd.DataFrame({"class": ["A", "B"], "weight": [100, 200], "volume": [0.6, 1.2]})
    demand = classes[["class"]].assign(period=1, last_period=4, rate=[1, 2], probability=0.3)
    hold = {"weight_capacity": 400 * (1 + 3 * spread), "volume_capacity": 24, "size_spread": spread}
    hold |= {"offloading_cost": 6, "volume_per_weight": 0.006}
    problem = b.OwnCargo(classes=classes, demand=demand, **hold).problem()
    exact = exact_value(problem, BaseCost(problem), b.Fcfs().fit(problem, b.Training()))
    experiment = b.Experiment(problem, b.BranchAndBound(), baselines=[b.Fcfs()])
    (row,) = replace(experiment, evaluation=b.Simulated(500)).run().summary().itertuples()
    assert row.expected_profit == pytest.approx(exact, abs=1.5 * row.expected_profit_ci95)


def test_sizes_that_are_often_clipped_have_no_exact_means(cargo):
    assert cargo.exact_means
    assert not replace(cargo, shipments=Normals.alike(cargo.shipments.means, 0.5, 0)).exact_means


@pytest.mark.parametrize(
    ("name", "solver", "times"), [("cargo", b.BranchAndBound(), 7), ("routing_10", b.PyVrp(), 4)]
)
def test_a_good_policy_gets_a_far_narrower_interval(name, solver, times):
    parts = (solver.for_labels(), b.LightGbm(), b.LoadDp(), [], b.Simulated(1000))
    quick = {"labels": b.Labelling(1000, 10), "bounds": b.Bounds(False), "validation_episodes": 1}
    (row,) = b.Experiment(b.load_problem(name), *parts, **quick).run().summary().itertuples()
    assert row.ci95 > times * row.expected_profit_ci95
    assert row.expected_profit == pytest.approx(row.mean_profit, abs=2 * row.ci95)


def test_gaps_use_it_and_episodes_that_are_handed_in_get_none():
    experiment = b.Experiment(tiny_network(0), baselines=[b.Fcfs()], evaluation=b.Simulated(200))
    result = experiment.run()
    (row,), bound = result.summary().itertuples(), result.tightest_bound.value
    assert row.gap_to_bound == pytest.approx(1 - row.expected_profit / bound)
    assert row.gap_to_bound_ci95 == pytest.approx(row.expected_profit_ci95 / bound)
    assert all("±" in cell for cell in comparison(result).rows[0] if "%" in cell)
    chosen = result.episodes[np.argsort(result.episodes.revenues.sum(axis=1))[:100]]
    assert experiment.run(episodes=chosen).summary()["expected_profit"].isna().all()


def test_a_share_is_never_rounded_to_look_perfect():
    assert as_share(0.9998, 0.004) == "99.98% ± 0.40%"
    assert as_share(-0.0003, 0.0017) == "-0.03% ± 0.17%"
    assert as_share(0.55, 0.087) == "55.0% ± 8.7%"
