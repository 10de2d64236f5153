"""Held bookings as this morning's export has them."""

import numpy as np
import pandas as pd
import pytest

import bookrm as b
from bookrm.report.hurdles import hurdle_picture
from tests.logs.streams import desk_for, fit, stream

LOG = stream(0, lanes=2, days=30).assign(
    lane=lambda t: t["departure"].map({"QQ0": "A-B", "QQ1": "A-C"})
)
FLIGHT = {"departure": "QQ0", "departure_date": "2026-04-10 22:00"}
REQUEST = FLIGHT | {"booked": "2026-04-07 06:00", "weight": 200, "revenue": 400}
BOOKING = FLIGHT | {"awb": "1", "booked": "2026-04-03 10:00", "weight": 1400, "status": "confirmed"}


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    return desk_for(fit(tmp_path_factory.mktemp("fit"), LOG).problem)


def ask(desk, held, request=REQUEST, **options):
    held = b.table_of("held", held, b.ExportFormat(**options))
    return desk.records(b.table_of("new", [request]), [held])[0]


def test_an_amended_booking_gets_the_warning_and_the_option_of_a_log(desk, caplog):
    held = [BOOKING | {"weight": 900, "booked": "2026-04-05 10:00"}, BOOKING | {"weight": 500}]
    assert ask(desk, held)["held_weight"] == 1400
    assert "--last-version" in caplog.text
    assert ask(desk, held, last_version=True)["held_weight"] == 900
    assert ask(desk, [held[0] | {"version": 1}, held[1] | {"version": 2}])["held_weight"] == 500


@pytest.mark.parametrize(
    "event",
    [
        BOOKING | {"status": "cancelled", "cancelled_date": "2026-04-05 10:00"},
        BOOKING | {"status": "XX"},
        BOOKING | {"weight": -1400},
        {"awb": "1", "status": "cancelled"},
    ],
)
def test_a_booking_and_its_cancellation_hold_nothing(desk, tmp_path, event):
    assert ask(desk, [BOOKING, event])["held_weight"] == 0
    pd.DataFrame([BOOKING, event]).to_csv(tmp_path / "held.csv", index=False)
    held = desk.read(tmp_path / "held.csv", held=True)
    assert desk.records(b.table_of("new", [REQUEST]), [held])[0]["held_weight"] == 0


@pytest.mark.parametrize("leaves", ["2026-04-10 23:30", "2026-04-11 03:00", "2026-04-10 19:00"])
def test_a_retimed_flight_keeps_its_bookings(desk, leaves):
    answer = ask(desk, [BOOKING], REQUEST | {"departure_date": leaves})
    assert (answer["held_weight"], answer["departure"]) == (1400, f"QQ0 {leaves}")
    assert "2026-04-10 22:00" in answer["note"]
    assert answer["minimum_price"] == pytest.approx(ask(desk, [BOOKING])["minimum_price"], 0.05)


def test_a_delay_that_could_be_another_flight_is_named(desk):
    late = REQUEST | {"departure_date": "2026-04-11 11:00"}
    answer = ask(desk, [BOOKING], late)
    assert answer["held_weight"] == 0
    assert "2026-04-10 22:00 has bookings" in answer["note"]
    assert ask(desk, [BOOKING], late, retimed_within=800)["held_weight"] == 1400
    assert not ask(desk, [BOOKING], REQUEST | {"departure_date": "2026-04-11 22:00"})["note"]


def test_a_shuttle_of_one_name_is_not_taken_for_a_delay(tmp_path):
    log = stream(0, lanes=2, days=30)
    log["departure_date"] += pd.Timedelta(minutes=90) * log.pop("departure").str[-1].astype(int)
    shuttle = desk_for(fit(tmp_path, log.assign(departure="QQ0")).problem)
    second = REQUEST | {"departure_date": "2026-04-10 23:30"}
    assert ask(shuttle, [BOOKING], second)["held_weight"] == 0


def test_the_latest_aircraft_gives_the_capacity(desk):
    swapped = BOOKING | {"awb": "2", "booked": "2026-04-05 10:00", "weight_capacity": 2000}
    held = [swapped, BOOKING | {"weight_capacity": 4000}]
    answer = ask(desk, held)
    assert (answer["held_weight"], answer["weight_capacity"]) == (2800, 2000)
    assert "capacity has changed" in answer["note"]
    assert ask(desk, held, REQUEST | {"weight_capacity": 3000})["weight_capacity"] == 3000


RESOLD = [
    BOOKING | {"weight": 1125, "status": "cancelled", "cancelled_date": "2026-04-06 10:00"},
    BOOKING | {"weight": 1125, "awb": "2", "booked": "2026-04-06 12:00"},
]


def test_a_cancelled_booking_and_its_replacement_are_never_held_together(desk):
    for times in ((), (10, 1)):
        table = b.Hurdles(times=times, sizes=[200]).table(desk, held=[b.table_of("held", RESOLD)])
        assert set(table["load"]) == {0.75}
    assert ask(desk, RESOLD, REQUEST | {"booked": "2026-04-04 06:00"})["held_weight"] == 1125


def test_hurdles_are_for_the_open_flights_and_the_days_that_they_have_left(desk, caplog):
    now = pd.Timestamp("2026-03-21 06:00")
    export = LOG[LOG["booked"] < now]
    held = b.table_of("held", export.astype(str).to_dict("records"), b.ExportFormat(as_of=str(now)))
    table = b.Hurdles(sizes=[200]).table(desk, held=[held])
    flights = export[export["departure_date"] > now].groupby(["departure_date", "departure"])
    first = table.drop_duplicates("departure")
    np.testing.assert_allclose(first["load"], flights["weight"].sum() / 1500, atol=1e-4)
    days_left = (flights["departure_date"].first() - now) / pd.Timedelta(days=1)
    np.testing.assert_allclose(first["days_left"], days_left, atol=0.01)
    assert "38 departures had left" in caplog.text
    assert f"7 of {len(first)} departures" in hurdle_picture(table).caption


def test_a_policy_of_one_lane_says_so_when_asked_about_another(tmp_path):
    alone = desk_for(
        fit(tmp_path, LOG.assign(Hub="North"), where=["lane=A-B", "Hub=North"]).problem
    )
    assert not ask(alone, [], REQUEST | {"lane": "a-b"})["note"]
    for other in ({"lane": "A-C"}, {"departure": "QQ1"}, {"Hub": "South"}):
        assert f"not to {next(iter(other.values()))}" in ask(alone, [], REQUEST | other)["note"]


def test_a_request_with_the_number_of_a_held_booking_gets_a_warning(desk, caplog):
    assert ask(desk, [BOOKING], REQUEST | {"awb": "1"})["held_weight"] == 1400
    assert "comes on top of it" in caplog.text
