from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bookrm
from bookrm.core.errors import SettingError
from bookrm.service.directory import NotFoundError
from bookrm.storage.saved_policy import SavedPolicy
from tests.responses.logs import (
    CAPACITY,
    RUN,
    WINDOWS,
    choice_log,
    choosing_desk,
    quote_log,
    quoting_desk,
)
from tests.roads import FLEET, small_log
from tests.service.desks import TrialDesk

SHIPMENT = {"departure_date": "2026-03-05", "lead_time": 6, "weight": 100, "list_price": 200}
ORDER = {"departure_date": "2026-02-06", "latitude": 52.1, "longitude": 5.1, "size": 2}
ORDER |= {"service_time": 10, "revenue": 60}


def answer(desk=None, held=(), **changes):
    return (desk or quoting_desk()).answer(pd.DataFrame([SHIPMENT | changes]), held).iloc[0]


def with_market(**changes):
    saved = quoting_desk().saved
    policy = replace(saved.policy, market=replace(saved.policy.market, **changes))
    return bookrm.Desk(replace(saved, policy=policy))


def test_the_quote_has_the_best_expected_margin_over_the_opportunity_cost():
    found, curve = answer(), quoting_desk().saved.policy.market
    prices = np.arange(150, 299, 0.01)
    chances = expit(logit(curve.chance) - curve.sensitivity * (prices / 200 - 1))
    margins = chances * (prices - found["opportunity_cost"])
    assert found["quote"] == pytest.approx(prices[margins.argmax()], abs=1)
    assert found["expected_margin"] == pytest.approx(margins.max(), rel=1e-3)
    assert found["win_chance"] == pytest.approx(chances[margins.argmax()], abs=0.01)


@pytest.mark.parametrize("changes", [{}, {"tariff": None}])
def test_a_reference_price_that_is_given_is_the_one_that_counts(changes):
    found = answer(with_market(**changes), revenue=500, reference_price=300)
    assert found["reference_price"] == 300


def test_the_expected_margin_is_less_what_no_shows_get_back():
    problem = bookrm.load_problem("cargo", cancellations={"no_show": 0.3})
    training = bookrm.Training(market=bookrm.WinChance())
    desk = bookrm.Desk(
        SavedPolicy("dlp", problem, bookrm.fit_policy(bookrm.Dlp(), problem, training))
    )
    found = desk.answer(pd.DataFrame([{"period": 50, "class": 3, "revenue": 300}])).iloc[0]
    booked = found["win_chance"] * (found["quote"] - found["opportunity_cost"])
    assert found["expected_margin"] == pytest.approx(0.7 * booked) != 0


def test_limits_that_leave_a_request_no_price_are_named():
    assert "the limits on quotes leave no price" in answer(with_market(min_price=400))["note"]


def test_a_fuller_departure_quotes_more_and_at_last_nothing():
    held = [pd.DataFrame([SHIPMENT | {"weight": weight, "lead_time": 7}]) for weight in (600, 1500)]
    assert answer()["quote"] < answer(held=held[0])["quote"]
    full = answer(held=held[1])
    assert (np.isnan(full["quote"]), full["win_chance"]) == (True, 0)
    assert "no quote" in full["note"]


def test_a_lost_quote_holds_nothing():
    held = pd.DataFrame([SHIPMENT | {"won": won} for won in ("yes", "no", "")])
    assert answer(held=held)["held_weight"] == 100


def test_a_quote_outside_the_prices_seen_says_so():
    assert "outside" not in answer()["note"]
    assert "outside the prices" in answer(with_market(floor=2, ceiling=3))["note"]
    assert "no list_price given" in answer(list_price=None)["note"]


def test_an_order_is_offered_the_windows_that_can_be_driven():
    busy = ORDER | {"lead_time": 4, "service_time": 250, "window": "07:50-07:55"}
    held = pd.DataFrame([busy, busy | {"latitude": 52.17, "longitude": 5.36}])
    found = choosing_desk().answer(pd.DataFrame([ORDER | {"lead_time": 1.2}]), held)
    assert found["show"].tolist() == [False, True, True]
    weights = choosing_desk().saved.policy.market.weights[0, 0] * found["show"]
    assert found["win_chance"].tolist() == pytest.approx((weights / (1 + weights.sum())).tolist())


def test_a_full_departure_is_not_shown_and_its_neighbours_gain():
    response = bookrm.Choice(options=["-1", "0", "+1"], segments=[bookrm.Segment(1, [0, 1, 0.5])])
    log = quote_log().drop(columns="won")
    desk = bookrm.train(log, response=response, **CAPACITY, **RUN)
    rows = pd.DataFrame([SHIPMENT | {"revenue": 400, "offer": "a"}] * 3)
    rows["departure_date"] = ["2026-03-05", "2026-03-04", "2026-03-06"]
    found = desk.answer(rows, pd.DataFrame([SHIPMENT | {"weight": 1500, "lead_time": 7}]))
    assert found["show"].tolist() == [False, True, True]
    assert found["win_chance"].tolist() == pytest.approx(
        np.array([0, 1, np.e**0.5]) / (2 + np.e**0.5)
    )


def served(tmp_path, log, fit, run, now):
    (tmp_path / "desk.yaml").write_text(
        f"source: export.csv\nfit: {fit}\ntracking: {{enabled: false}}\n"
        f"run: {{workers: 1, labels.train: 40, labels.test: 5, {run}}}\n"
    )
    desk = TrialDesk(tmp_path)
    desk.refresh(log, now)
    return desk


def test_the_desk_records_what_became_of_each_quote(tmp_path):
    now, log = pd.Timestamp("2026-02-24"), quote_log()
    log = log[log["departure_date"] - pd.to_timedelta(log["lead_time"], "D") < now]
    desk = served(tmp_path, log, CAPACITY, "controller: load_dp, controller.points: 16", now)
    sales, asked = (
        desk.sales(now),
        {"departure_date": "2026-03-01", "weight": 50, "list_price": 100},
    )
    booked, lost, waiting = (sales.quote(asked | {"booking_id": n}) for n in "abc")
    held = log[log["departure_date"] == "2026-03-01"].query("won == 1")["weight"].sum()
    assert (booked["held_weight"], booked["reference_price"]) == (held, 100)
    assert sales.sell(asked | {"booking_id": "a", "revenue": booked["quote"]})["accept"]
    sales.settle(lost["quote_id"], won=False)
    with pytest.raises(NotFoundError):
        sales.settle(waiting["quote_id"] + 100, won=True)
    desk.refresh(log, now)
    assert desk.table("quotes")["won"].fillna("").tolist() == ["yes", "no", ""]
    assert desk.table("quotes")["quoted_price"].tolist() == [booked["quote"]] * 3


def test_the_desk_records_the_price_that_was_offered_and_a_repeat_once(tmp_path):
    now, log = pd.Timestamp("2026-02-24"), quote_log()
    log = log[log["departure_date"] - pd.to_timedelta(log["lead_time"], "D") < now]
    desk = served(tmp_path, log, CAPACITY, "controller: load_dp, controller.points: 16", now)
    sales, asked = desk.sales(now), {"departure_date": "2026-03-03", "weight": 50}
    asked |= {"reference_price": 123, "booking_id": "a"}
    assert [sales.quote(asked)["reference_price"] for _ in range(2)] == [123, 123]
    repeated = [sales.quote(asked | {"booking_id": "b"})["quote_id"] for _ in range(2)]
    assert sales.sell(asked | {"revenue": 444})["accept"]
    sales.settle(repeated[1], won=False, price=555)
    desk.refresh(log, now)
    found = desk.table("quotes")[["quoted_price", "won"]]
    assert found.to_numpy().tolist() == [[444, "yes"], [555, "no"]]


def test_the_desk_offers_windows_and_records_the_choice(tmp_path):
    now, log = pd.Timestamp("2026-01-28"), choice_log()
    FLEET.to_csv(tmp_path / "fleet.csv", index=False)
    desk = served(
        tmp_path, log[log["booked"] < now], "{fleet: fleet.csv, speed: 35}", "seed: 0", now
    )
    offer = desk.sales(now).quote(ORDER | {"departure_date": "2026-02-02", "revenue": 300})
    shown = [f"{w['window_start']}-{w['window_end']}" for w in offer["windows"] if w["show"]]
    assert shown == [*WINDOWS]
    with pytest.raises(SettingError, match="window: must say which"):
        desk.sales(now).settle(offer["quote_id"], won=True)
    desk.sales(now).settle(offer["quote_id"], True, shown[1])
    desk.refresh(None, now)
    assert desk.table("quotes")["chosen"].tolist() == ["no", "yes", "no"]


def test_prices_for_several_windows_are_one_quote(tmp_path):
    now, log = pd.Timestamp("2026-01-28"), small_log().drop(columns="cancelled_date")
    FLEET.to_csv(tmp_path / "fleet.csv", index=False)
    fit = "{fleet: fleet.csv, speed: 35}"
    desk = served(tmp_path, log[log["booked"] < now], fit, "response: win_chance", now)
    asked = ORDER | {"departure_date": "2026-02-02", "revenue": 300, "windows": ";".join(WINDOWS)}
    sales = desk.sales(now)
    sales.settle(sales.quote(asked)["quote_id"], won=False)
    sales.settle(sales.quote(asked)["quote_id"], True, [*WINDOWS][1])
    desk.refresh(None, now)
    assert desk.table("quotes")["won"].tolist() == ["no", "yes"]
    assert desk.table("quotes")["window_start"][1] == [*WINDOWS][1][:5]
