"""The seasons example from its log to its prices, and what a desk does with that policy."""

import json

import numpy as np
import pandas as pd
import pytest

from bookrm import Desk, FileError, Hurdles, load_policy, table_of
from bookrm.cli import decide
from tests.commands import ROOT, experiment_of, runs_in, script, with_store

pytestmark = pytest.mark.slow

FRIDAY = {"departure": "AMS-JFK", "departure_date": "2024-04-05"}
SHIPMENT = {"lead_time": 8, "weight": 300, "volume": 1.6, "revenue": 600}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = with_store(tmp_path_factory.mktemp("seasons"))
    quick = ["predictor=linear", "labels.train=300", "labels.test=20", "controller.points=12"]
    quick += ["budget.episodes=20", "evaluation.save_decisions=true", "workers=1"]
    quick += ["forecast.refit_days=14"]
    return folder, script(folder, ROOT / "examples/seasons/run.sh", *quick, DAYS="91")


@pytest.fixture(scope="module")
def desk(example):
    return Desk(load_policy(example[0] / "trained"))


def ask(desk, requests, held=(), each=True):
    return desk.answer(table_of("new", requests), [table_of("held", held)], each)


def test_the_backtest_reports_its_share_its_forecast_and_every_row(example):
    folder, printed = example
    summary = pd.read_csv(folder / "backtest" / "summary.csv").iloc[0]
    assert summary["policy"] == "forecast_dp"
    assert 0 < summary["share_closed_ci95"] < summary["share_closed"] < 1
    assert "revenue, naive" in printed
    page = (folder / "backtest" / "report.html").read_text()
    assert all(text in page for text in ("Profit by week", "Booking curves", "80% interval"))
    log = pd.read_csv(folder / "bookings.csv")
    rows = pd.read_csv(folder / "backtest" / "decisions.csv").query("policy == 'actual'")
    replayed = log[(log["departure"] + " " + log["departure_date"]).isin(rows["episode"])]
    assert rows["row"].tolist() == (replayed.index + 2).tolist()
    assert rows["accepted"].tolist() == (replayed["accepted"] == "yes").tolist()
    metrics = runs_in(folder)[0].data.metrics
    assert metrics["forecast/revenue_mae"] < metrics["forecast/naive_revenue_mae"]


def test_a_busy_day_asks_more_and_each_lane_has_its_own_hold(desk):
    days = [FRIDAY | {"departure_date": "2024-04-01"}, FRIDAY, FRIDAY | {"departure": "ams-nbo"}]
    answers = ask(desk, [day | SHIPMENT for day in days])
    assert answers["minimum_price"][1] > 1.5 * answers["minimum_price"][0]
    assert answers["weight_capacity"].tolist() == [4000, 4000, 2500]


def test_an_answer_flips_at_its_minimum_price_which_rises_with_the_size(desk):
    held = [FRIDAY | {"weight": 900, "volume": 5, "count": 3}]
    sizes = [{"weight": kg, "volume": kg / 200} for kg in np.geomspace(1, 20_000, 40)]
    least = ask(desk, [FRIDAY | SHIPMENT | size for size in sizes], held)["minimum_price"]
    assert (np.diff(least) > 0).all()
    for change, accepted in ((0, True), (-0.01, False)):
        bids = [
            FRIDAY | SHIPMENT | s | {"revenue": p + change}
            for s, p in zip(sizes, least, strict=True)
        ]
        assert (ask(desk, bids, held)["accept"] == accepted).all()


def test_one_call_answers_many_departures_as_separate_calls_would(desk):
    days = [FRIDAY | {"departure_date": f"2024-04-0{day}"} for day in (5, 2, 3)]
    held = [day | {"weight": 1000, "volume": 5, "count": n} for n, day in enumerate(days)]
    requests = [day | SHIPMENT | {"revenue": 2000} for day in days] * 2
    together = ask(desk, requests, held, each=False)
    assert together["held_weight"].tolist() == [0, 1000, 2000, 300, 1300, 2300]
    for row in range(3):
        alone = ask(desk, [requests[row]], [held[row]])
        assert alone["minimum_price"][0] == pytest.approx(together["minimum_price"][row])


def test_a_booking_is_never_given_to_a_departure_by_guess(desk):
    other, size = FRIDAY | {"departure_date": "2024-04-06"}, {"weight": 50, "volume": 1}
    with pytest.raises(FileError, match=r"held, row 1 may be held on .* or on"):
        ask(desk, [FRIDAY | SHIPMENT, other | SHIPMENT], [size])
    with pytest.raises(FileError, match="is a second departure"):
        ask(desk, [SHIPMENT], [FRIDAY | size, other | size])
    assert ask(desk, [SHIPMENT], [FRIDAY | size])["departure"][0] == "AMS-JFK 2024-04-05"


def test_a_rush_of_dear_requests_raises_the_price(desk):
    rush = [FRIDAY | SHIPMENT | {"lead_time": 10, "revenue": 1500, "accepted": "no", "count": 15}]
    calm, busy = (ask(desk, [FRIDAY | SHIPMENT], held)["minimum_price"][0] for held in ((), rush))
    assert busy > 1.2 * calm


def test_what_was_assumed_is_said(desk):
    notes = ask(desk, [FRIDAY | SHIPMENT | {"departure_date": "2040-01-06"}, SHIPMENT])["note"]
    assert "days outside the log" in notes[0]
    assert "no departure_date: an average departure" in notes[1]


def test_hurdles_are_the_desks_minimum_prices(example, desk):
    written = pd.read_csv(example[0] / "trained" / "hurdles.csv")
    assert written["departure"].nunique() == 14
    assert (example[0] / "trained" / "hurdles.png").stat().st_size > 10_000
    table = Hurdles(times=[8], loads=[0, 0.9], sizes=[300]).table(desk, [table_of("x", [FRIDAY])])
    request = FRIDAY | SHIPMENT | {"volume": table["volume"][0]}
    assert table["minimum_price"][0] == pytest.approx(ask(desk, [request])["minimum_price"][0])
    assert table["minimum_price"][1] > table["minimum_price"][0]


def test_the_command_and_the_logged_model_answer_alike(example, desk, capsys):
    import mlflow

    held = {"weight": 900, "volume": 5, "count": 3}
    expected = ask(desk, [FRIDAY | SHIPMENT], [held]).iloc[0]
    hold, request = ([f"{k}={v}" for k, v in row.items()] for row in (held, FRIDAY | SHIPMENT))
    decide.main([str(example[0] / "trained"), "--json", "--hold", *hold, "--request", *request])
    (printed,) = json.loads(capsys.readouterr().out)
    uri = runs_in(example[0])[1].data.tags["bookrm.controller_uri"]
    asked = pd.DataFrame([FRIDAY | SHIPMENT | {"held": [held]}])
    served = mlflow.pyfunc.load_model(uri).predict(asked).iloc[0]
    for key in ("accept", "opportunity_cost", "revenue", "minimum_price", "held_weight"):
        assert (printed[key], served[key]) == pytest.approx((expected[key], expected[key]))


@pytest.mark.parametrize("key", ["controller.points=9", "controller.episodes=9"])
def test_a_key_does_not_switch_the_controller(example, key):
    experiment = experiment_of(f"problem={example[0] / 'bookings_fitted' / 'problem.yaml'}", key)
    assert experiment.controller.chosen_for(experiment.problem).name == "forecast_dp"


def test_a_capacity_that_is_left_out_is_the_lanes_own_and_says_so(desk):
    nairobi = FRIDAY | SHIPMENT | {"departure": "AMS-NBO"}
    answer = ask(desk, [nairobi | {"weight_capacity": 2000}]).iloc[0]
    assert (answer["weight_capacity"], answer["volume_capacity"]) == (2000, 15)
    assert "not every capacity given" in answer["note"]


def test_one_departure_written_in_two_ways_has_one_hold(desk):
    large = SHIPMENT | {"weight": 3000, "revenue": 12_000}
    ways = [FRIDAY, FRIDAY | {"departure_date": "2024-04-05 18:30", "lane": "transatlantic"}]
    answers = ask(desk, [way | large for way in ways], each=False)
    assert answers["accept"].tolist() == [True, False]
    other = FRIDAY | {"departure": "AMS-NBO"}
    with pytest.raises(FileError, match="say which"):
        ask(desk, [way | large for way in (FRIDAY, other, {"departure_date": "2024-04-05"})])


def test_a_request_may_just_ask_for_its_price(desk):
    asking = {key: value for key, value in (FRIDAY | SHIPMENT).items() if key != "revenue"}
    asked, offered = ask(desk, [asking]).iloc[0], ask(desk, [FRIDAY | SHIPMENT]).iloc[0]
    assert asked["minimum_price"] == offered["minimum_price"]
    assert "no price given" in asked["note"]
