"""Capacities that a log gives for each departure are known, in simulated episodes too."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from bookrm import BranchAndBound, Fcfs, Training, load, load_problem, sample_episodes, save
from bookrm.controllers.forecast_dp import ForecastDp
from bookrm.core.cost_model import NoCost
from bookrm.core.errors import SettingError
from bookrm.core.holdings import Holdings
from bookrm.core.policy import Requests
from bookrm.desk.risk import risk_of
from bookrm.evaluation.bounds import Bounds
from bookrm.evaluation.scoring import score
from bookrm.logs.fitting import fit_log
from bookrm.logs.settings import FitSettings
from bookrm.solvers.pricing import Pricer


def fitted(folder, capacities, **settings):
    """Each departure gets a request of 100 kg for each 50 kg that it holds, at 1 or 3 for a kg."""
    rows = [
        (
            f"F{number:03}",
            10 - 10 * request / (capacity // 50),
            100,
            100 + request % 2 * 200,
            capacity,
        )
        for number, capacity in enumerate(capacities)
        for request in range(capacity // 50)
    ]
    columns = ["departure", "lead_time", "weight", "revenue", "weight_capacity"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "log.csv", index=False)
    settings = FitSettings(offloading_cost=8, accepted_only="no", **settings)
    return fit_log(folder / "log.csv", folder / "fit", settings)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("lanes"), [500, 500, 500, 2000] * 20)


@pytest.fixture(scope="module")
def uncertain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uncertain")
    return fitted(folder, [500, 500, 500, 2000] * 20, capacity_spread=0.1).problem


def risk(problem, weight, capacity=None):
    one, sizes = np.zeros(1, dtype=int), np.array([[weight, 0.0]])
    held = Holdings(np.ones(1), one, one, np.ones(1), sizes)
    own = None if capacity is None else np.array([capacity, 12.0])
    return risk_of(problem, held, 1, None, own).chance


def last_price(problem, held, capacity):
    """Of 100 kg, when no other request can come."""
    policy, period = ForecastDp().fit(problem, Training(NoCost())), problem.demand.periods - 1
    none, own = np.zeros((1, 1), dtype=int), np.array([[capacity, 12.0]])
    sizes = {"sizes": np.array([[100.0, 0]]), "loads": np.array([[held, 0.0]]), "capacities": own}
    offers = Requests(period, none, none[0], none, np.zeros(1), **sizes)
    return policy.decide(offers).opportunity_cost[0]


def test_episodes_have_the_logs_capacities_each_with_its_own_demand(fit):
    episodes = sample_episodes(fit.problem, 2000, 0, "test")
    np.testing.assert_array_equal(episodes.terms.capacities, episodes.capacities)
    weights, requests = episodes.capacities[:, 0].round(6), (episodes.requests >= 0).sum(axis=1)
    assert set(weights) == {500, 2000}
    assert np.mean(weights == 2000) == pytest.approx(0.25, abs=0.03)
    assert requests[weights == 500].mean() == pytest.approx(10, rel=0.03)
    assert requests[weights == 2000].mean() == pytest.approx(40, rel=0.03)


def test_no_policy_off_loads_and_only_hindsight_bounds_them(fit, tmp_path):
    problem, solver = fit.problem, BranchAndBound()
    episodes, profits = sample_episodes(problem, 200, 0, "test"), []
    for controller in (Fcfs(), ForecastDp()):
        save(controller.fit(problem, Training(NoCost())), tmp_path / "policy.zip")
        outcome = score(load(tmp_path / "policy.zip"), episodes, Pricer(problem, solver))
        assert not outcome.operational_cost.any()
        profits.append(outcome.profit)
    # First come, first served fills the hold at a mean of 2 for a kg, and no request pays over 3.
    assert profits[0].sum() / episodes.capacities[:, 0].sum() == pytest.approx(2, rel=0.04)
    assert profits[1].sum() / episodes.capacities[:, 0].sum() > 2.5
    assert np.all(profits[1] <= Bounds().hindsight(problem, solver, episodes, 1).profits + 1e-6)
    assert Bounds().expected(problem, solver, 0) == []


def test_a_spread_stays_unknown_around_the_known_capacity(fit, uncertain):
    episodes = sample_episodes(uncertain, 2000, 0, "test")
    assert set(episodes.terms.capacities[:, 0].round(6)) == {500, 2000}
    errors = episodes.capacities / episodes.terms.capacities
    assert errors.std(axis=0) == pytest.approx([0.1, 0.1], rel=0.06)
    # From 1,900 kg to 2,000, with a deviation of 200: 8 * 200 * (0.3989 - 0.1978).
    assert last_price(uncertain, 1900, 2000) == pytest.approx(322, rel=0.25)
    assert last_price(fit.problem, 1900, 2000) == pytest.approx(0, abs=1)


def test_the_risk_of_off_loading_is_that_of_the_departures_own_capacity(fit, uncertain):
    assert [risk(fit.problem, weight, 2000) for weight in (1900, 2100)] == [0, 1]
    assert [risk(fit.problem, weight) for weight in (400, 1900, 2100)] == [0, 0.75, 1]
    assert risk(uncertain, 1900, 2000) == pytest.approx(ndtr(-0.5), abs=0.025)


def test_a_changed_capacity_scales_them_all_and_unseen_sizes_are_refused(fit):
    doubled = load_problem(fit.path, weight_capacity=1750)
    assert set(sample_episodes(doubled, 50, 0, "test").capacities[:, 0].round(6)) == {1000, 4000}
    with pytest.raises(SettingError, match="need books_exactly"):
        load_problem(fit.path, books_exactly=False)


def test_many_capacities_are_summed_up_by_some_of_their_own(tmp_path):
    capacities = range(500, 1100, 3)
    episodes = sample_episodes(fitted(tmp_path, capacities).problem, 2000, 0, "test")
    drawn = episodes.capacities[:, 0].round(6)
    assert set(drawn) <= set(capacities)
    assert len(set(drawn)) == 50
    assert drawn.mean() == pytest.approx(np.mean(capacities), rel=0.02)


def test_one_capacity_for_all_needs_no_kinds(tmp_path):
    assert fitted(tmp_path, [500] * 8).problem.departures is None
