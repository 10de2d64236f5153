from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bookrm
from benchmarks.road_optima import losses, tiny_road
from bookrm import Bounds, Experiment, Labelling, PyVrpRoad, Simulated
from bookrm.cli import decide
from bookrm.core.simulator import simulate
from bookrm.problems.road import features
from bookrm.problems.road.busy_times import busy_spans
from bookrm.problems.road.instances import VehicleType, towns
from bookrm.storage.saved_policy import SavedPolicy
from tests.roads import FLEET, QUICK, line_fleet, order, small_log, trained_desk

REQUEST = {"departure_date": "2026-02-06", "lead_time": 3, "latitude": 52.1, "longitude": 5.1}
REQUEST |= {"size": 4, "service_time": 10}


@cache
def scarce():
    """A van for about half of the orders."""
    return towns([VehicleType("van", 1, 45, cost_per_hour=25)], orders_per_day=20, radius=10)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs share their labels, and the days of first-come."""
    folder = tmp_path_factory.mktemp("cache")

    def result(controller, predictor, baselines):
        parts = (PyVrpRoad(30, 20), predictor, controller, baselines)
        sizes = (Simulated(40), Labelling(300, 30), Bounds(enabled=False), 2)
        return Experiment(scarce(), *parts, *sizes, cache_dir=folder).run()

    return result


@cache
def backtest():
    log = small_log().assign(accepted=lambda log: log["size"] < 6).set_index("order_id")
    more = {"operational_solver": {"iterations": 50}, "bounds": {"hindsight_episodes": 2}}
    more["baseline"] = ["fcfs", "fcfs_insertion", "detour_threshold", "todays_detour"]
    more["baseline.detour_threshold.orders"] = 50
    return log, bookrm.backtest(log, fleet=FLEET, speed=35, forecast="none", **QUICK, **more)


def test_the_default_controller_leads_the_baselines(run):
    baselines = [bookrm.Fcfs(), bookrm.FcfsInsertion(), bookrm.DetourThreshold(500)]
    result = run(bookrm.AutoController(), bookrm.Linear(), baselines)
    profits = {name: outcome.profit.mean() for name, outcome in result.outcomes.items()}
    assert profits["route_dp"] > profits["detour_threshold"] > 1.1 * profits["fcfs"]
    assert result.predictor.errors["test_mae"] < 0.5 * result.predictor.test_costs.std()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("controller", "predictor"),
    [
        (bookrm.Sarsa(episodes=3000, validation_episodes=100), bookrm.LightGbm()),
        (bookrm.RouteDp(), bookrm.SetNetwork()),
    ],
)
def test_other_learners_and_predictors_beat_first_come(run, controller, predictor):
    result = run(controller, predictor, [bookrm.Fcfs()])
    own, fcfs = (outcome.profit.mean() for outcome in result.outcomes.values())
    assert own > 1.1 * fcfs
    assert result.predictor.errors["test_mae"] < 0.5 * result.predictor.test_costs.std()


@pytest.mark.slow
def test_the_policy_is_near_the_exact_optimum_of_a_tiny_problem():
    lost = losses(tiny_road(0), episodes=200)[1]
    assert -1 < lost["route_dp"].mean < 4 < lost["fcfs"].mean


def test_features_carry_over_to_other_addresses():
    """The same orders in another place, turned and in another order, have the same features."""
    orders, fleet = scarce().orders[:30], scarce().fleet
    moved = orders[::-1].copy()
    moved[:, :2] = moved[:, 1::-1] + 100
    other = features.of_each(replace(fleet, depots=fleet.depots + 100), moved)
    assert other[::-1].sum(axis=0) == pytest.approx(features.of_each(fleet, orders).sum(axis=0))


def test_features_of_three_orders_on_a_line():
    found = features.of_each(line_fleet(), np.array([order(10), order(12), order(17)]))
    assert found[:, :2].tolist() == [[2, 7], [2, 5], [5, 7]]
    assert found[:, 4].sum() == 10 + 2 + 5


def test_only_a_window_that_is_in_demand_is_a_resource():
    orders = np.array([order(0, opens=480, closes=540)] * 9 + [order(0, opens=900, closes=1020)])
    spans, minutes = busy_spans(line_fleet(2), orders, np.full(10, 15.0), per_day=10)
    assert (spans.tolist(), minutes.tolist()) == ([[480, 540]], [2 * (60 + 15)])


class TestABacktest:
    def test_every_order_that_was_accepted_and_kept_is_on_one_route(self):
        log, found = backtest()
        kept = log.index[log["cancelled_date"].isna()]
        accepted = found.decisions.query(
            "accepted == 1 and row in @kept", local_dict={"kept": kept}
        )
        pairs = [sorted(zip(t["policy"], t["row"], strict=True)) for t in (accepted, found.routes)]
        assert pairs[0] == pairs[1]
        assert found.routes.query("policy != 'actual'")["stop"].notna().all()

    def test_arrivals_keep_the_logs_windows(self):
        log, found = backtest()
        stops = found.routes.join(log["window"], on="row").query("window != '' and arrival != ''")
        assert len(stops) > 100
        assert stops["arrival"].between(stops["window"].str[:5], stops["window"].str[6:]).all()

    def test_the_logs_own_decisions_all_count(self):
        log, found = backtest()
        actual = found.decisions.query("policy == 'actual'")
        assert actual["accepted"].tolist() == log.loc[actual["row"], "accepted"].tolist()

    def test_hindsight_is_called_an_estimate(self):
        assert backtest()[1].bounds["kind"].tolist() == ["estimate"]

    @pytest.mark.parametrize(
        "name", ["route_dp", "fcfs", "fcfs_insertion", "detour_threshold", "todays_detour"]
    )
    def test_the_desk_gives_the_simulators_answers(self, name):
        log, found = backtest()
        desk = bookrm.Desk(SavedPolicy(name, found.problem, found.result.policies[name].policy))
        own = found.decisions[found.decisions["policy"] == name].set_index("row")
        for _, day in list(own.groupby("episode"))[:2]:
            orders = log.loc[day.index].assign(accepted=day["accepted"] == 1)
            for turn in range(0, len(day), 2):
                asked = orders.iloc[[turn]].drop(columns=["accepted", "cancelled_date"])
                answer = desk.answer(asked, orders.iloc[:turn] if turn else ()).iloc[0]
                assert answer["accept"] == day["accepted"].iloc[turn]
                cost = day["opportunity_cost"].iloc[turn]
                assert answer["opportunity_cost"] == pytest.approx(cost, nan_ok=True)


def test_a_backtest_refuses_an_order_that_comes_after_its_window():
    log = small_log().drop(columns="cancelled_date")
    day = log["departure_date"].max()
    at_noon = log[-2:].assign(departure_date=day, booked=day + pd.Timedelta(hours=12), size=1)
    at_noon = at_noon.assign(window_start=["09:00", "13:00"], window_end=["11:00", "16:00"])
    log = pd.concat([log[log["departure_date"] < day], at_noon], ignore_index=True)
    options = {"controller": "none", "baseline": "fcfs", "bounds": {"enabled": False}}
    found = bookrm.backtest(log, fleet=FLEET, speed=35, holdout=0.05, **QUICK, **options)
    assert found.decisions.set_index("row")["accepted"][log.index[-2:]].tolist() == [0, 1]


class TestAnswers:
    def test_each_window_gets_its_feasibility_and_its_price(self):
        held = pd.DataFrame([REQUEST | {"service_time": 200, "window": "08:00-08:10"}] * 2)
        held.loc[1, ["latitude", "longitude"]] = 52.17, 5.36
        asked = REQUEST | {"windows": "08:30-09:00; 14:00-16:00 | 05:00-06:00", "revenue": 500}
        answers = trained_desk().answer(pd.DataFrame([asked, asked]), held)
        assert answers["window_start"].tolist() == ["08:30", "14:00", "05:00"] * 2
        assert answers["feasible"].tolist() == [False, True, False] * 2
        assert answers["minimum_price"].notna().tolist() == [False, True, False] * 2
        assert answers["held_size"].tolist() == [8] * 6
        assert "no vehicle can serve it" in answers["note"].iloc[2]

    def test_a_window_with_an_open_end_is_printed_as_one(self, tmp_path, capsys):
        bookrm.save(trained_desk().saved, tmp_path / "policy.zip")
        request = [f"{key}={value}" for key, value in REQUEST.items()]
        decide.main([str(tmp_path), "--request", *request, "windows=before 12:00; after 14:00"])
        printed = capsys.readouterr().out
        assert ("before 12:00" in printed, "after 14:00" in printed) == (True, True)

    def test_the_minimum_price_is_the_least_that_is_accepted(self):
        least = trained_desk().answer(pd.DataFrame([REQUEST]))["minimum_price"].item()
        offers = pd.DataFrame([REQUEST | {"revenue": least + step} for step in (-0.01, 0.01)])
        assert trained_desk().answer(offers, each=True)["accept"].tolist() == [False, True]

    def test_an_order_far_out_costs_more_but_less_than_todays_round_trip(self):
        asked = pd.DataFrame([REQUEST, REQUEST | {"latitude": 51.8}]).assign(lead_time=4.9)
        near, far = trained_desk().answer(asked).to_dict("records")
        assert near["minimum_price"] + 10 < far["minimum_price"]
        assert far["minimum_price"] - near["minimum_price"] < far["detour_minutes"] * 0.6

    def test_a_busy_weekday_asks_more(self):
        days = ["2026-02-06", "2026-02-07"]
        answers = trained_desk().answer(pd.DataFrame([REQUEST] * 2).assign(departure_date=days))
        assert answers["minimum_price"].iloc[0] > answers["minimum_price"].iloc[1]

    def test_an_order_that_does_not_fit_costs_its_outsourcing(self):
        asked = pd.DataFrame([REQUEST | {"size": 40, "revenue": 91}])
        answer = trained_desk(outsourcing_cost=90).answer(asked).iloc[0]
        assert answer[["accept", "feasible", "minimum_price"]].tolist() == [True, False, 90]
        assert not trained_desk().answer(asked)["accept"].item()

    def test_a_request_without_a_size_is_refused(self):
        with pytest.raises(bookrm.FileError, match="no column 'size'"):
            trained_desk().answer(pd.DataFrame([REQUEST]).drop(columns="size"))

    def test_a_saved_policy_answers_alike(self, tmp_path):
        bookrm.save(trained_desk().saved, tmp_path / "policy.zip")
        asked, again = pd.DataFrame([REQUEST]), bookrm.Desk(bookrm.load_policy(tmp_path))
        assert again.answer(asked).equals(trained_desk().answer(asked))

    def test_hurdles_rise_with_the_load(self):
        table = bookrm.Hurdles(times=[3], loads=[0, 0.6], sizes=[4]).table(trained_desk())
        prices = table.pivot_table("minimum_price", "departure", "load")
        assert (prices[0.6] > prices[0]).all()


def test_a_policy_is_not_told_of_later_orders():
    saved = trained_desk().saved
    days = bookrm.sample_episodes(saved.problem, 2, 0, "test")
    half, terms = days.requests.shape[1] // 2, days.terms
    changed = replace(terms, details=terms.details.copy(), prices=terms.prices.copy())
    changed.details[:, half:], changed.prices[:, half:] = terms.details[::-1, half:], 1e6
    coins = np.zeros(days.requests.shape)
    first, second = (
        simulate(saved.problem.demand, saved.policy, days.requests, coins, own).opportunity_costs
        for own in (terms, changed)
    )
    np.testing.assert_array_equal(first[:, :half], second[:, :half])
