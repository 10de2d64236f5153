"""A refresh brings the book into line with the export, and loses nothing that the desk did."""

import pandas as pd
import pytest

from bookrm.service.plausibility import SuspectExportError
from bookrm.service.refresh import go_back
from bookrm.service.store import StoreError
from tests.service.desks import (
    DAY,
    FRIDAY,
    HOUR,
    NOW,
    export_at,
    refreshed_desk,
    request,
    with_booking,
)

LATER, NEXT = NOW + HOUR, NOW + DAY


def held_in(export, date=FRIDAY["departure_date"]):
    live = (export["accepted"] == "yes") & export["cancelled_date"].isna()
    return export[live & (export["departure_date"] == date)]


def test_each_open_departure_holds_what_the_export_says(desk):
    export, rows = export_at(), desk.table("departures")
    assert set(pd.to_datetime(rows["departure_date"])) == set(
        export["departure_date"][export["departure_date"] > NOW]
    )
    for row in rows.itertuples():
        assert row.held_weight == held_in(export, row.departure_date)["weight"].sum()
        assert row.weight_capacity == {"AMS-JFK": 2000, "AMS-NBO": 1500}[row.lane]


def test_the_desks_bookings_meet_the_next_export(either_desk):
    """Each booking's weight is a power of two, so the sum tells what is held."""
    sales = either_desk.sales(LATER)
    for number, weight in zip("ABCDE", (1, 2, 4, 8, 16), strict=True):
        assert sales.sell(request(number, weight))["accept"]
    # A is confirmed; B has not arrived; C was cancelled there; D was amended there.
    base = export_at(NEXT)
    export = with_booking(with_booking(base, "A", 1), "C", 4, cancelled_date=NOW + 2 * HOUR)
    export = with_booking(with_booking(export, "D", 32), "E", 16)
    # E is cancelled at the desk after the export was taken, and before the refresh.
    either_desk.sales(NEXT + HOUR).cancel("E")
    morning = either_desk.refresh(export, NEXT).morning
    assert either_desk.held(NEXT) == held_in(base)["weight"].sum() + 1 + 2 + 32
    [missing] = [a for hold in morning.holds for a in hold.alerts if a.title == "not in the export"]
    assert missing.reason.endswith(": b.")
    # The day after, the export has dropped A, and still has not heard of B, or of E's end.
    base = export_at(NEXT + DAY)
    either_desk.refresh(with_booking(with_booking(base, "D", 32), "E", 16), NEXT + DAY)
    assert either_desk.held(NEXT + DAY) == held_in(base)["weight"].sum() + 2 + 32


def test_what_the_desk_did_to_an_exported_booking_stands_until_the_export_changes_it(desk):
    first, second = held_in(export_at()).head(2).itertuples()
    sales, export = desk.sales(LATER), export_at(NEXT)
    sales.cancel(first.booking_id)
    sales.amend(second.booking_id, {"weight": 1, "volume": 0.001, "revenue": 9})
    own = export["booking_id"].isin([first.booking_id, second.booking_id])
    export.loc[own, "cancelled_date"] = pd.NaT
    others = held_in(export[~own])["weight"].sum()
    desk.refresh(export, NEXT)
    assert desk.held(NEXT) == others + 1
    export.loc[export["booking_id"] == second.booking_id, "weight"] = 77
    desk.refresh(export, NEXT + HOUR)
    assert desk.held(NEXT) == others + 77


def test_a_request_that_is_pending_in_the_export_stays_held_once_the_desk_has_accepted_it(desk):
    desk.sales(NEXT + HOUR).sell(request("A", 64))
    desk.refresh(with_booking(export_at(NEXT), "A", 64, accepted="pending"), NEXT)
    assert desk.held(NEXT) == held_in(export_at(NEXT))["weight"].sum() + 64


def test_without_booking_numbers_the_export_is_matched_by_size_and_price(new_desk):
    new_desk.refresh(export_at().drop(columns="booking_id"))
    for number, time in (("A", LATER), ("B", LATER), ("C", NEXT + HOUR)):
        new_desk.sales(time).sell(request(number, 10))
    export = with_booking(export_at(NEXT), "", 10).drop(columns="booking_id")
    new_desk.refresh(export, NEXT)
    assert new_desk.held(NEXT) == held_in(export_at(NEXT))["weight"].sum() + 30


@pytest.mark.parametrize("delay", [3, 14])
def test_a_delayed_departure_with_another_aircraft_keeps_its_bookings_and_its_changes(desk, delay):
    sales = desk.sales(LATER)
    own = sales.sell(request("A", 64))["departure_id"]
    sales.change(own, {"floor": 3}, "peak")
    export = export_at(NEXT)
    weight, rows = (
        held_in(export)["weight"].sum(),
        export["departure_date"] == FRIDAY["departure_date"],
    )
    export.loc[rows, "departure_date"] += delay * HOUR
    export.loc[rows, "weight_capacity"] = 1800
    desk.refresh(export, NEXT)
    row = desk.row(NEXT, f"{export['departure_date'][rows].iloc[0]:%Y-%m-%d %H:%M}")
    assert (row["id"], row["floor"], row["weight_capacity"]) == (own, 3, 1800)
    assert row["held_weight"] == weight + 64
    reasons = desk.table("alerts").query(f"id == {own} and alert == 'changed'")["reason"].tolist()
    assert reasons == [
        "Retimed from 2026-03-06 22:00.",
        "Its weight capacity went from 2,000 to 1,800.",
    ]


def test_going_back_restores_the_prices_and_the_book_but_keeps_the_desks_bookings(either_desk):
    either_desk.sales().sell(request("A", 64))
    before = either_desk.sales().quote(request())
    export = with_booking(export_at(NEXT), "A", 64)
    either_desk.refresh(export, NEXT)
    sales = either_desk.sales()
    assert sales.quote(request())["refresh_id"] != before["refresh_id"]
    go_back(either_desk.settings, str(NOW))
    assert sales.quote(request()) == before
    rows = either_desk.table("departures").set_index("id")
    assert rows.loc[before["departure_id"], "held_weight"] == before["held_weight"]
    with pytest.raises(StoreError, match="no earlier refresh"):
        go_back(either_desk.settings)
    with pytest.raises(SuspectExportError, match="the very prices that were withdrawn"):
        either_desk.refresh(export, NEXT)
    assert either_desk.refresh(export, NEXT, force=True).new
    assert either_desk.held(NEXT) == held_in(export)["weight"].sum()


def test_refused_requests_feed_the_next_fit_as_if_the_export_had_them(desk, tmp_path_factory):
    whole, told = export_at(NEXT), refreshed_desk(tmp_path_factory.mktemp("told"))
    for number in range(40):
        cheap = {"booking_id": f"R{number}", "weight": 150 + number, "rate": 0.01}
        booked = NOW + number * HOUR / 2
        assert not desk.sales(booked).sell(request(**cheap))["accept"]
        whole = with_booking(whole, **cheap, booked=booked, accepted="no")
    notes = desk.refresh(export_at(NEXT), NEXT).morning.served.facts.notes
    assert "The fit has 40 requests that only the desk knows." in notes
    told.refresh(whole, NEXT)
    pd.testing.assert_frame_equal(desk.table("departures"), told.table("departures"), rtol=1e-4)
