"""The desk on road orders."""

import shutil

import pandas as pd
import pytest
import requests

from bookrm import FileError
from tests.roads import FLEET, small_log
from tests.service.desks import TrialDesk

NOW, DAY = pd.Timestamp("2026-01-28 06:00"), "2026-01-31"
ORDER = {"departure_date": DAY, "latitude": 52.11, "longitude": 5.1, "size": 1, "revenue": 900}
SETTINGS = """source: export.csv
fit: {fleet: fleet.csv, speed: 35}
run: {workers: 1, labels.train: 40, labels.test: 5}
tracking: {enabled: false}
"""


def export():
    log = small_log()
    log = log[(log["booked"] < NOW) & (log["size"] < 4)]
    return log.assign(cancelled_date=log["cancelled_date"].where(log["cancelled_date"] < NOW))


@pytest.fixture(scope="module")
def first_morning(tmp_path_factory):
    desk = TrialDesk(tmp_path_factory.mktemp("road"))
    (desk.folder / "desk.yaml").write_text(SETTINGS)
    FLEET.to_csv(desk.folder / "fleet.csv", index=False)
    desk.refresh(export(), NOW)
    return desk


@pytest.fixture
def desk(first_morning, tmp_path):
    shutil.copytree(first_morning.folder, tmp_path, dirs_exist_ok=True)
    return TrialDesk(tmp_path)


def long_job(number, **fields):
    """It keeps a vehicle busy from 17:00, when only the van still works."""
    return ORDER | {"booking_id": number, "window": "17:30-17:35", "service_time": 50} | fields


def test_the_drivers_get_every_open_order_on_a_route(first_morning):
    held = export().query("departure_date >= @NOW.floor('D') and cancelled_date.isna()")
    routes = first_morning.table("routes")
    assert sorted(routes["booking_id"].str.upper()) == sorted(held["order_id"])
    assert routes["stop"].notna().all()


def test_a_slot_is_sold_once_and_is_free_again_when_cancelled(desk):
    sales = desk.sales(NOW)
    assert sales.sell(long_job("first"))["accept"]
    refused = desk.sales(NOW).sell(long_job("second"))
    assert (refused["accept"], refused["feasible"]) == (False, False)
    sales.cancel("first")
    assert sales.sell(long_job("second"))["accept"]


def test_a_booking_takes_one_window(desk):
    with pytest.raises(FileError, match="or one window as"):
        desk.sales(NOW).sell(ORDER | {"booking_id": "a", "windows": "8:00-10:00; 14:00-16:00"})


def test_a_window_that_has_passed_is_not_sold(desk):
    sales, today = desk.sales(NOW + pd.Timedelta(hours=6)), ORDER | {"departure_date": "2026-01-28"}
    late = sales.sell(today | {"booking_id": "a", "window": "08:00-09:00"})
    assert (late["accept"], late["feasible"], "too late" in late["note"]) == (False, False, True)
    dated = today | {"booked": today["departure_date"], "window": "08:00-09:00"}
    assert "too late" in sales.quote(dated)["note"]
    assert "shifts have begun" in sales.quote(today | {"window": "15:00-17:00"})["note"]


def test_an_amendment_that_cannot_be_driven_changes_nothing(desk):
    sales = desk.sales(NOW)
    sales.sell(long_job("first"))
    assert not sales.amend("first", {"latitude": 53.0})["accept"]
    assert not sales.amend("first", {"service_time": 200})["accept"]
    assert sales.amend("first", {"window": "12:00-14:00"})["accept"]


def test_an_amendment_can_lift_a_window(desk):
    sales = desk.sales(NOW)
    sales.sell(long_job("first"))
    assert sales.amend("first", {"window": "after 00:00"})["accept"]
    assert sales.sell(long_job("second"))["accept"]


def test_a_quote_for_several_windows_and_the_routes_over_http(desk):
    asked = ORDER | {"service_time": 30, "windows": ["17:30-17:40", "12:00-14:00"]}
    with desk.served(NOW) as (url, _):
        sold = requests.post(f"{url}/bookings", json=long_job("first")).json()
        answer = requests.post(f"{url}/quotes", json=asked).json()
        stops = requests.get(f"{url}/departures/{sold['departure_id']}/routes").json()
        swapped = requests.post(f"{url}/quotes", json=ORDER | {"latitude": 5, "longitude": 52})
    assert [each["feasible"] for each in answer["windows"]] == [False, True]
    assert answer["window_start"] == "12:00"
    [stop] = [stop for stop in stops if stop["booking_id"] == sold["booking_id"]]
    assert stop["vehicle"] == "van 1"
    assert "17:30" <= stop["arrival"] <= "17:35"
    assert (swapped.status_code, "swapped" in swapped.text) == (422, True)


def test_the_desks_bookings_outlast_a_refresh_and_a_broken_promise_is_an_alert(desk):
    desk.sales(NOW).sell(long_job("first"))
    promised = long_job("B1") | {"order_id": "B1", "booked": NOW + pd.Timedelta(hours=1)}
    promised = pd.DataFrame([promised]).assign(departure_date=pd.Timestamp(DAY), longitude=5.2)
    later = pd.concat([export(), promised.drop(columns="booking_id")])
    desk.refresh(later, NOW + pd.Timedelta(hours=2))
    assert desk.table("routes").query("vehicle == 'unserved'")["booking_id"].tolist() == ["b1"]
    assert "on no route" in desk.table("alerts")["alert"].tolist()
