"""Backtests of the default controller for logs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bookrm as b
from bookrm.report.frames import decision_records
from bookrm.storage.saved_policy import SavedPolicy
from examples.seasons.make_log import make_log
from tests.forms import saved
from tests.logs.simulated import log_of
from tests.logs.truth import Truth
from tests.toys import OvertimeSolver, Workshop, exact_value, solver_cost

SETTINGS = b.FitSettings(offloading_cost=8, holdout=0.25, classes=6)
SMALL = {"labels": b.Labelling(300, 10), "validation_episodes": 1, "bounds": b.Bounds(False)}


def backtest(folder, log, settings=SETTINGS, solver=None, **changes):
    folder.mkdir(exist_ok=True)
    path = saved(log, folder, "log")
    fit = b.fit_log(path, folder / "fit", settings)
    parts = (solver or b.BranchAndBound(), b.Linear(), b.ForecastDp(points=12), [b.Fcfs()])
    later = b.Log(path, fit.horizon.departures)
    return replace(b.Experiment(fit.problem, *parts, later, **SMALL), **changes)


@cache
def seasons(days):
    return make_log(days, with_truth=True)


def test_without_a_forecast_it_is_near_the_optimum():
    problem = Workshop()
    cost = solver_cost(problem, OvertimeSolver())
    policy = b.ForecastDp().fit(problem, b.Training(cost))
    assert exact_value(problem, cost, policy) > 0.98 * exact_value(problem, cost)


@pytest.mark.slow
def test_it_earns_nearly_what_the_truth_does_and_more_than_a_plain_forecast(tmp_path):
    log = seasons(160)
    experiment = backtest(tmp_path, log.drop(columns=["demand", "rate"]))
    auto, plain, told = (
        replace(experiment, forecast=forecast).run().outcomes
        for forecast in (b.Auto(refit_days=14), b.Plain(refit_days=99), Truth(log))
    )
    ours = auto["forecast_dp"].profit.mean()
    assert ours > 0.97 * told["forecast_dp"].profit.mean()
    assert ours > 1.02 * max(plain["forecast_dp"].profit.mean(), auto["fcfs"].profit.mean())


def decided(folder, log):
    return decision_records(backtest(folder, log).run()).set_index(["policy", "row"])


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return decided(tmp_path_factory.mktemp("first"), seasons(60).drop(columns=["demand", "rate"]))


@pytest.mark.parametrize("moment", ["2024-02-10 13:00", "2024-02-20 09:00"])
def test_nothing_after_a_moment_changes_a_decision_before_it(first, tmp_path, moment):
    """The fit ends on 14 February, so the first moment changes the fitted problem too."""
    log = seasons(60).drop(columns=["demand", "rate"])
    came = log["departure_date"] - pd.to_timedelta(log["lead_time"], "D")
    later, rng = came > pd.Timestamp(moment), np.random.default_rng(0)
    changed = log.copy()
    changed.loc[later, ["weight", "volume", "revenue"]] *= rng.uniform(0.3, 4, (later.sum(), 3))
    changed.loc[later, "lead_time"] *= 0.5
    changed = pd.concat([changed, changed[later][::3], *[changed[later][-20:]] * 9])

    second = decided(tmp_path, changed)
    before = first.index.get_level_values("row").isin(2 + np.flatnonzero(~later))
    columns = ["accepted", "opportunity_cost"]
    assert before.sum() > 100
    pd.testing.assert_frame_equal(first[before][columns], second.loc[first.index[before]][columns])
    assert (first[~before]["accepted"] != second.loc[first.index[~before]]["accepted"]).any()


def test_each_departure_is_planned_on_its_own_capacity(tmp_path):
    log = seasons(60).drop(columns=["demand", "rate"])
    small = log["departure_date"].dt.day % 3 == 0
    log.loc[small, ["weight_capacity", "volume_capacity"]] /= 3
    experiment = backtest(tmp_path, log, forecast=b.Plain(refit_days=99))
    episodes = experiment.evaluation.load(experiment.problem, 0)
    blind = replace(episodes, terms=replace(episodes.terms, capacities=None))
    told, untold = (experiment.run(episodes=each).outcomes for each in (episodes, blind))
    assert not told["fcfs"].operational_cost.any()
    others = (told["fcfs"], untold["forecast_dp"])
    assert told["forecast_dp"].profit.mean() > 1.05 * max(each.profit.mean() for each in others)


def test_workers_and_a_head_start_change_no_decision_and_no_labels_are_made(first, tmp_path):
    log = seasons(60).drop(columns=["demand", "rate"])
    experiment = backtest(tmp_path, log, workers=2, cache_dir=tmp_path / "cache")
    episodes = experiment.evaluation.load(experiment.problem, 0)
    with experiment.head_start(episodes):
        result = experiment.run(episodes=episodes)
    pd.testing.assert_frame_equal(decision_records(result).set_index(["policy", "row"]), first)
    assert result.predictor is None
    assert not (tmp_path / "cache" / "labels").exists()


@pytest.mark.parametrize("form", ["no dates", "eight departures"])
def test_a_poor_log_still_gives_a_sensible_backtest(tmp_path, cargo, form):
    log = log_of(cargo, b.sample_episodes(cargo, 40 if form == "no dates" else 8, 0, "log"))
    if form != "no dates":
        log["departure"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(70 * log["departure"], "D")
    settings = replace(SETTINGS, volume_per_weight=0.6, offloading_cost=2.4)
    result = backtest(tmp_path, log, settings).run()
    basis = "alike" if form == "no dates" else "6 departures, by recent pick-up"
    assert basis in result.forecast.forecaster.describe()
    assert (
        result.outcomes["forecast_dp"].profit.mean() > 1.15 * result.outcomes["fcfs"].profit.mean()
    )


def test_a_backtest_that_starts_before_any_departure_has_left_says_so(tmp_path):
    result = backtest(tmp_path, seasons(4).drop(columns=["demand", "rate"])).run()
    b.write_outputs(result, tmp_path / "out")
    assert "came before any departure had left" in (tmp_path / "out" / "report.html").read_text()


def test_flights_are_told_apart_by_name_or_by_lane(tmp_path):
    log = seasons(40).drop(columns=["demand", "rate"])
    log = log.assign(lane=log["departure"], departure=log["departure"].str[-3:])
    result = backtest(tmp_path, log, forecast=b.Auto(refit_days=99)).run()
    saved = SavedPolicy("x", result.problem, result.controller.policy, result.forecast.forecaster)
    request = {"departure_date": "2024-02-15", "lead_time": 9, "weight": 300, "volume": 1.5}
    for name in ({"departure": "NBO"}, {"lane": "ams-nbo"}):
        answer = b.Desk(saved).answer(b.table_of("x", [request | name])).iloc[0]
        assert (answer["weight_capacity"], "is new" in answer["note"]) == (2500, False)


def test_a_log_of_locations_is_forecast_and_priced_as_offered(tmp_path):
    true = b.load_problem("routing_4")
    log = log_of(true, b.sample_episodes(true, 120, 0, "log"))
    log["departure"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(log["departure"], "D")
    log["revenue"] *= np.random.default_rng(0).lognormal(0, 0.5, len(log))
    places = dict(zip("xy", true.coordinates.T, strict=True)) | {"location": ["depot", 1, 2, 3, 4]}
    fleet = {"vehicle_capacity": 6, "free_vehicles": 2, "outsourcing_cost": 100, "rates": 1}
    settings = b.FitSettings(locations=saved(places, tmp_path, "places"), holdout=0.25, **fleet)
    result = backtest(tmp_path, log, settings, b.PyVrp(), forecast=b.Auto(refit_days=99)).run()
    play, paid = result.outcomes["forecast_dp"].play, result.episodes.revenues
    asked = np.isfinite(play.opportunity_costs)
    np.testing.assert_array_equal(play.accepted[asked], (paid >= play.opportunity_costs)[asked])
    assert (
        result.outcomes["forecast_dp"].profit.mean() > 1.3 * result.outcomes["fcfs"].profit.mean()
    )
