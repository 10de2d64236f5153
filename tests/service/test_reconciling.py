"""A refresh brings the book into line with the export, and loses nothing that the desk did."""

import pandas as pd
import pytest

from bookrm.service.plausibility import SuspectExportError
from bookrm.service.refresh import go_back
from bookrm.service.store import StoreError
from examples.desk import carrier
from tests.service.desks import (
    DAY,
    FLIGHTS,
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


@pytest.mark.parametrize("how", ["amended", "booked again"])
def test_a_booking_that_was_moved_off_a_departure_stays_when_that_has_flown(desk, how):
    row, sales = held_in(export_at(), "2026-03-02 22:00").iloc[0], desk.sales(LATER)
    if how == "amended":
        assert sales.amend(row["booking_id"], request(weight=64))["accept"]
    else:
        assert desk.sales(NOW + 17 * HOUR).sell(request(row["booking_id"], 64))["accept"]
    desk.refresh(export_at(NEXT), NEXT)
    assert desk.held(NEXT) == held_in(export_at(NEXT))["weight"].sum() + 64


def test_an_export_that_lags_behind_the_desk_undoes_nothing(desk):
    """It has A's refusal but not its second try, and B and C as they were first booked."""
    sales = desk.sales(LATER)
    assert [sales.sell(request("A", 16, rate))["accept"] for rate in (0.01, 7)] == [False, True]
    for number in "BC":
        sales.sell(request(number, 8))
    assert sales.amend("B", request(weight=32))["accept"]
    sales.cancel("C")
    export = with_booking(export_at(NEXT), "A", 16, 0.01, accepted="no")
    desk.refresh(with_booking(with_booking(export, "B", 8), "C", 8), NEXT)
    assert desk.held(NEXT) == held_in(export_at(NEXT))["weight"].sum() + 16 + 32


def test_a_cancellation_after_the_exports_last_request_overrules_an_earlier_amendment(desk):
    export = export_at(NEXT)
    row, last = held_in(export[export["booked"] < NOW]).iloc[0], export["booked"].max()
    assert desk.sales(last + HOUR / 60).amend(row["booking_id"], request(weight=1))["accept"]
    export.loc[row.name, "cancelled_date"] = last + HOUR / 30
    desk.refresh(export, as_of=None)
    assert desk.held(NEXT) == held_in(export)["weight"].sum()


def test_a_retiming_is_no_news_of_a_booking(new_desk):
    def by_lead_time(export):
        days = ((export["departure_date"] - export["booked"]) / DAY).round(3)
        return export.assign(lead_time=days).drop(columns="booked")

    new_desk.refresh(by_lead_time(export_at()))
    export = export_at(NEXT)
    row = held_in(export[export["booked"] < NOW]).iloc[0]
    new_desk.sales(LATER).cancel(row["booking_id"])
    expected = held_in(export)["weight"].sum() - row["weight"]
    export.loc[export["departure_date"] == FRIDAY["departure_date"], "departure_date"] += HOUR / 2
    new_desk.refresh(by_lead_time(export), NEXT)
    assert new_desk.held(NEXT) == expected


def test_without_numbers_twins_keep_theirs_and_an_amended_booking_is_held_once(new_desk):
    new_desk.refresh(export_at().drop(columns="booking_id"))
    sales = new_desk.sales(LATER)
    for number, weight in (("A", 10), ("B", 10), ("C", 40)):
        sales.sell(request(number, weight))
    sales.amend("C", request(weight=25))
    for now, gone in ((NEXT, pd.NaT), (NEXT + DAY, NEXT + HOUR)):
        export = with_booking(with_booking(export_at(now), "", 10), "", 10, cancelled_date=gone)
        new_desk.refresh(with_booking(export, "", 40).drop(columns="booking_id"), now)
        held = held_in(export_at(now))["weight"].sum()
        assert new_desk.held(now) == held + 25 + (20 if now == NEXT else 10)
        new_desk.sales(NEXT + HOUR).cancel("A")
    assert new_desk.sales(now).amend("B", request(weight=5))["accept"]
    assert new_desk.held(now) == held + 25 + 5


def test_the_schedule_retimes_a_departure_and_one_that_it_drops_is_pointed_out(desk):
    flights = carrier.schedule(NOW, NOW + 16 * DAY, FLIGHTS)
    flights.loc[flights["departure_date"] == FRIDAY["departure_date"], "departure_date"] -= (
        13 * HOUR
    )
    flights[flights["departure_date"] != "2026-03-04 22:00"].to_csv(
        desk.folder / "flights.csv", index=False
    )
    before = desk.row()
    desk.configure(more="schedule: flights.csv\n").refresh()
    rows = desk.table("departures").query("lane == 'AMS-JFK'").set_index("departure_date")
    assert rows.index[rows.index.str.startswith("2026-03-06")].tolist() == ["2026-03-06 09:00"]
    assert rows.loc["2026-03-06 09:00", ["id", "held_weight"]].tolist() == [
        before["id"],
        before["held_weight"],
    ]
    assert (rows.index[0], "not scheduled" in rows["alerts"].iloc[0]) == ("2026-03-04 22:00", True)
    export = export_at(NEXT)
    with pytest.raises(SuspectExportError, match="its departures end on 2026-03-08"):
        desk.refresh(export[export["departure_date"] < "2026-03-09"], NEXT)


def test_a_mistyped_request_is_no_demand(desk):
    before, sales = desk.row(), desk.sales()
    assert not sales.sell(request("A", 150_000, 1))["accept"]
    assert desk.row()["asked"] == before["asked"]
    assert sales.sell(request("B", 1, 10**9))["accept"]
    notes = desk.refresh(export_at(NEXT), NEXT).morning.served.facts.notes
    assert not any("only the desk knows" in note for note in notes)
