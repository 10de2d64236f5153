"""The figures of the morning page, its alerts, and the record of forecasts."""

import numpy as np
import pandas as pd
import pytest

from bookrm.service.morning import Overview
from examples.desk import carrier
from tests.service.desks import DAY, FLIGHTS, FRIDAY, NOW, export_at, request


def test_the_price_of_a_kg_and_each_hurdle_are_what_a_request_must_pay(desk):
    sales, row = desk.sales(), desk.row()
    for each in desk.table("hurdles").query(f"id == {row['id']}").itertuples():
        quoted = sales.quote(FRIDAY | {"weight": each.weight, "volume": each.volume})
        assert quoted["minimum_price"] == pytest.approx(each.minimum_price, rel=1e-3)
    usual = export_at().query("departure_date < @NOW")[["weight", "volume"]].mean()
    dense = sales.quote(FRIDAY | {"weight": usual["weight"], "volume": 0})
    bulky = sales.quote(FRIDAY | {"weight": 0, "volume": usual["volume"]})
    assert row["price_per_kg"] == pytest.approx(dense["minimum_price"] / usual["weight"], rel=0.02)
    assert row["price_per_m3"] == pytest.approx(bulky["minimum_price"] / usual["volume"], rel=0.02)


def test_on_steady_demand_the_pace_is_about_one_and_seldom_raises_an_alert(desk):
    rows = pd.concat(
        pd.DataFrame(hold.row for hold in desk.refresh(export_at(now), now).morning.holds)
        for now in (NOW + 6 * DAY, NOW + 12 * DAY, NOW + 17 * DAY)
    )
    assert rows["asked"].sum() / rows["forecast_by_now"].sum() == pytest.approx(1, abs=0.15)
    assert rows["alerts"].str.contains("pace").mean() < 0.1


def test_departures_come_in_order_of_need_each_with_its_reason(desk):
    export = export_at()
    quiet = export["departure_date"] == "2026-03-03 22:00"
    desk.refresh(export[~quiet | (export.index == export.index[quiet][0])], force=True)
    sales, row = desk.sales(), desk.row()
    sales.change(row["id"], {"weight_capacity": row["held_weight"] / 2}, "smaller aircraft")
    holds = Overview(sales.book).holds()
    assert (holds[0].row["id"], holds[0].alerts[0].title) == (row["id"], "overbooked")
    assert holds[0].row["offload_chance"] > 0.9
    assert f"for a capacity of {row['held_weight'] / 2:,.0f}" in holds[0].alerts[0].reason
    [behind] = [hold for hold in holds if hold.row["departure_date"] == "2026-03-03 22:00"]
    assert behind.alerts[0].reason.startswith(
        f"{export['weight'][quiet].iloc[0]:.0f} kg were asked"
    )
    calm = [hold.row["days_left"] for hold in holds if not hold.alerts]
    assert calm == sorted(calm)
    assert holds.index(behind) < len(holds) - len(calm)


def test_the_record_has_what_was_forecast_and_what_came(desk):
    first = desk.table("departures").set_index("id")
    export = export_at(later := NOW + 8 * DAY)
    morning = desk.refresh(export, later).morning
    kept = desk.stored("SELECT * FROM desk_forecasts WHERE came IS NOT NULL").set_index(
        "departure_id"
    )
    gone = first[pd.to_datetime(first["departure_date"]) < later]
    assert set(kept.index) == set(gone.index)
    np.testing.assert_allclose(kept["mean"], gone["to_come"][kept.index], atol=1e-5)
    came = export[(export["booked"] > NOW) & export["cancelled_date"].isna()]
    for own, date in gone["departure_date"].items():
        assert kept["came"][own] == came["weight"][came["departure_date"] == date].sum()
    assert morning.compared[0].came == pytest.approx(kept["came"].mean())
    assert not morning.alerts


def test_it_warns_of_the_lane_whose_demand_has_left_its_forecast(desk):
    export = export_at(later := NOW + 10 * DAY)
    flights = carrier.schedule(NOW, later + 15 * DAY, FLIGHTS).query("lane == 'AMS-NBO'")
    busier = {"XX2": ("AMS-NBO", 14, 1500, 35, 2.4)}
    more = carrier.requests(flights, np.random.default_rng(1), busier).assign(accepted=False)
    more = carrier.export(flights, more[more["booked"] > NOW], later)
    both = pd.concat([export, more.assign(booking_id="N" + more["booking_id"])])
    reasons = [alert.reason for alert in desk.refresh(both, later).morning.alerts]
    assert any(each.startswith("AMS-NBO") and "more came" in each for each in reasons), reasons
    assert not any(each.startswith("AMS-JFK") for each in reasons)


def test_a_month_old_policy_says_so(desk):
    [alert] = Overview(desk.book(NOW + 30 * DAY)).morning().alerts
    assert (alert.title, alert.reason[-12:]) == ("old prices", "30 days ago.")


def test_a_booking_shows_in_the_rows_at_once(desk):
    overview = Overview((sales := desk.sales()).book)

    def total():
        return sum(hold.row["held_weight"] for hold in overview.holds())

    before = total()
    desk.sales().sell(request("A"))
    sales.sell(request("B"))
    assert total() == before + 200
