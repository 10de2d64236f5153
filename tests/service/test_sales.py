"""Quotes, bookings and an analyst's changes, on the store alone."""

import numpy as np
import pandas as pd
import pytest

import bookrm
from bookrm import BookrmError
from bookrm.service.directory import NotFoundError
from bookrm.service.sales import ConflictError
from tests.service.desks import DAY, FRIDAY, NOW, export_at, request


def test_a_quote_is_the_answer_of_decide_and_holds_nothing(desk):
    export, sales = export_at(), desk.sales()
    options = {"as_of": NOW, "offloading_cost": 8, "controller.points": 10, "workers": 1}
    by_files = bookrm.train(export, **options)
    asked = export[export["departure_date"] > NOW].drop_duplicates("departure_date")
    asked = asked[["departure", "departure_date", "weight", "volume", "revenue"]].assign(booked=NOW)
    expected = by_files.answer(asked, export[export["departure_date"] > NOW], each=True)
    bodies = asked.astype({"departure_date": str, "booked": str}).to_dict("records")
    for _ in range(2):
        found = pd.DataFrame(map(sales.quote, bodies), index=asked.index)
        pd.testing.assert_frame_equal(found[expected.columns], expected, atol=1e-6)
    assert 0 < expected["accept"].mean() < 1


def test_a_booking_is_held_once_and_its_answer_is_kept(either_desk):
    sales, before = either_desk.sales(), either_desk.held()
    first, again = sales.sell(request("176-1234 5675")), sales.sell(request("17612345675"))
    assert (first["accept"], first["repeat"]) == (True, False)
    assert again == first | {"repeat": True}
    assert either_desk.held() == before + 100
    with pytest.raises(BookrmError, match=r"booking_id: .* another departure, size, price"):
        sales.sell(request("17612345675", weight=120))
    record = either_desk.stored("SELECT * FROM desk_answers ORDER BY id")
    assert record["kind"].tolist() == ["quote", "booking", "quote"]
    assert set(record["refresh_id"]) == {first["refresh_id"]}
    assert record["minimum_price"][1] == first["minimum_price"]


def test_a_booking_of_the_export_is_not_held_a_second_time(desk):
    row = export_at().query("accepted == 'yes' and cancelled_date.isna()").iloc[-1]
    body = row[["booking_id", "departure", "departure_date", "weight", "volume", "revenue"]]
    assert desk.sales().sell(body.astype(str).to_dict())["repeat"]


def test_a_refused_request_holds_nothing_and_may_come_again_at_a_better_price(desk):
    sales, before = desk.sales(), desk.row()
    refused = sales.sell(request("A", rate=0.01))
    assert not refused["accept"]
    assert desk.held() == before["held_weight"]
    assert sales.sell(request("A", revenue=refused["minimum_price"]))["accept"]
    after = desk.row()
    assert after["held_weight"] - before["held_weight"] == after["asked"] - before["asked"] == 100


def test_a_cancellation_frees_its_space_at_once_and_may_be_repeated(either_desk):
    sales, before = either_desk.sales(), either_desk.held()
    sales.sell(request("A"))
    assert sales.cancel("a") == sales.cancel("A")
    assert either_desk.held() == before
    with pytest.raises(NotFoundError, match="booking_id"):
        sales.cancel("B")
    with pytest.raises(ConflictError, match="not held"):
        sales.amend("A", {"weight": 50})


def test_an_amendment_is_decided_without_the_booking_that_it_replaces(either_desk):
    sales, before = either_desk.sales(), either_desk.held()
    sales.sell(request("A"))
    grown = sales.amend("A", {"weight": 150, "revenue": 1000})
    assert (grown["accept"], grown["held_weight"]) == (True, before)
    assert not sales.amend("A", {"weight": 5000})["accept"]
    assert not sales.amend("A", {"revenue": 1})["accept"]
    assert not sales.amend("A", {"volume": 0.005, "revenue": 10})["accept"]
    assert either_desk.held() == before + 150
    saturday = {"departure_date": "2026-03-07 22:00"}
    other = either_desk.held(**saturday)
    assert sales.amend("A", saturday)["accept"]
    assert (either_desk.held(), either_desk.held(**saturday)) == (before, other + 150)


def test_on_a_closed_departure_a_booking_may_shrink_but_not_grow(desk):
    sales = desk.sales()
    own = sales.sell(request("A"))["departure_id"]
    sales.change(own, {"closed": True}, "crew")
    refused = sales.sell(request("B", rate=1000))
    assert (refused["accept"], refused["minimum_price"]) == (False, None)
    assert not sales.amend("A", {"weight": 101, "revenue": 9000})["accept"]
    assert sales.amend("A", {"weight": 50, "volume": 0.25, "revenue": 350})["accept"]
    sales.change(own, {"closed": False}, "")
    assert sales.sell(request("B"))["accept"]


def test_each_change_moves_the_price_as_it_should_and_can_be_undone(desk):
    sales = desk.sales()
    usual = sales.quote(request())

    def price(**settings):
        sales.change(usual["departure_id"], settings, "")
        found = sales.quote(request(volume=0.5))["minimum_price"]
        sales.change(usual["departure_id"], dict.fromkeys(settings), "")
        return found

    assert price(forecast_factor=0.5) < usual["minimum_price"] < price(forecast_factor=2)
    larger = price(weight_capacity=4000, volume_capacity=24)
    assert larger < usual["minimum_price"] < price(weight_capacity=usual["held_weight"] + 200)
    assert price(floor=0.01) == usual["minimum_price"]
    assert price(floor=7.5) == 750
    assert sales.quote(request()) == usual
    sales.change(usual["departure_id"], {"floor": 7.5}, "")
    # 1.2 m3 are charged as 200 kg.
    assert sales.quote(request(volume=1.2))["minimum_price"] == pytest.approx(1500)
    assert [sales.quote(request(rate=r))["accept"] for r in (7.49, 7.5)] == [False, True]


@pytest.mark.parametrize(
    "named",
    [
        {"lane": "ams-jfk", "departure_date": "2026-03-06"},
        {"departure": "AMS-JFK", "departure_date": "6 March 2026"},
        {"Flight No": "xx1", "lane": "AMS-JFK", "ETD": "2026-03-06T23:30"},
        {"departure": "XX1", "departure_date": "2026-03-07 03:00"},
        {"departure": "XX1", "departure_date": "2026-03-06 08:00"},
    ],
)
def test_a_departure_is_found_however_it_is_written(desk, named):
    sales = desk.sales()
    found = sales.quote(named | {"Weight (lb)": 220.462262, "volume": "0.5 m3", "revenue": "700"})
    assert found == pytest.approx(sales.quote(request()))


def test_a_departure_with_no_booking_yet_is_opened_by_its_first(desk):
    sales, late = desk.sales(), {"departure_date": "2026-03-27 22:00"}
    assert sales.quote(request(**late))["departure_id"] is None
    first = sales.sell(request("A", **late))
    assert first["weight_capacity"] == 2000
    second = sales.sell(request("B", departure="", lane="AMS-JFK", departure_date="2026-03-27"))
    assert (second["departure_id"], second["held_weight"]) == (first["departure_id"], 100)
    assert desk.row(date=late["departure_date"])["held_weight"] == 200


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"weight": -1}, "^weight: '-1' must be at least 0"),
        ({"weight": "heavy"}, "^weight: 'heavy'"),
        ({"weight": True}, "^weight"),
        ({"weight": None}, "^weight: is needed"),
        ({"weight": 0, "volume": 0}, "^weight: must be above 0"),
        ({"weight": 1e12}, "^weight: .* far beyond"),
        ({"revenue": None}, "^revenue: is needed"),
        ({"booking_id": "TBA"}, "^booking_id: is needed"),
        ({"departure_date": None}, "^departure_date: is needed"),
        ({"departure_date": "soon"}, "^departure_date: 'soon'"),
        ({"departure_date": "2026-03-01"}, "^departure_date: .* has left"),
        ({"departure_date": "2062-03-06"}, "^departure_date: .* years ahead"),
        ({"departure": "XX11"}, "^departure: .* did you mean XX1"),
        ({"lane": "AMS-NBO"}, "^departure: the export has no flight like XX1 AMS-NBO.*XX2"),
        ({"lane": "AMS-SYD"}, "^lane: the export has no flight like"),
        ({"departure": None, "departure_date": "2026-03-06"}, "^departure: may be XX"),
        ({"booked": "2026-03-07 10:00"}, "^booked: is after the departure"),
    ],
)
def test_a_wrong_body_is_refused_by_its_field_and_changes_nothing(desk, fields, message):
    with pytest.raises(BookrmError, match=message):
        desk.sales().sell(request("A") | fields)
    assert desk.stored("SELECT * FROM desk_bookings").empty


def test_a_request_cannot_set_the_capacity_and_is_told_of_fields_that_are_not_used(desk):
    found = desk.sales().quote(request(weight_capacity=9000, volum=3, accepted="no"))
    assert found["weight_capacity"] == 2000
    assert found["note"] == "not used: weight_capacity, volum, accepted"


def test_prices_follow_the_clock_as_they_would_from_a_fresh_start(desk):
    """A server keeps only the next stages of each plan, and must plan again as time passes."""
    sales = desk.sales()
    for days in (0, 0.3, 2, 4.5, 1):
        sales.book.stopped = (fresh := desk.sales(NOW + days * DAY)).book.stopped
        assert sales.quote(request()) == fresh.quote(request())
    assert np.isfinite(sales.quote(FRIDAY | {"weight": 100})["minimum_price"])
