"""What a desk makes of a log's clock and of its flights' names and days."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bookrm
from tests.forecasts.families import simulated_log

HOLD = {"weight_capacity": 3000, "offloading_cost": 8}
RUN = {"controller.points": 12, "workers": 1}
SHIPMENT = {"weight": 200, "revenue": 300}


def minimum_prices(desk, *requests, held=()):
    return desk.answer(pd.DataFrame([SHIPMENT | each for each in requests]), held, True)[
        "minimum_price"
    ].tolist()


@pytest.mark.parametrize("leaves", ["", " 22:00"])
@pytest.mark.parametrize("column", ["booked", "lead_time"])
def test_in_a_log_of_whole_days_the_hour_of_a_request_says_nothing(column, leaves):
    log = simulated_log(np.full(50, 16), horizon=4)
    log["lead_time"] //= 1
    log["booked"] = log["departure_date"] - pd.to_timedelta(log["lead_time"], "D")
    log["departure_date"] = log["departure_date"].astype(str) + leaves
    desk = bookrm.train(log.drop(columns={"booked", "lead_time"} - {column}), **HOLD, **RUN)
    asked = {"departure_date": f"2024-02-25{leaves}"}
    times = ["2024-02-22 23:00", "2024-02-23 00:00", "2024-02-23 06:00", "2024-02-23 23:30"]
    before, *that_day = minimum_prices(desk, *(asked | {"booked": time} for time in times))
    assert that_day == pytest.approx([that_day[0]] * 3)
    assert before > that_day[0] > 0


@cache
def network_log():
    """Three lanes. The busy one's flight is renumbered, one flies on Mondays, and one stops."""
    means = np.tile([16.0, 4, 4], (70, 1))
    means[np.arange(70) % 7 > 0, 1], means[30:, 2] = 0, 0
    log = simulated_log(means, horizon=10)
    log["lane"] = log["departure"].map({"L0": "AMS-JFK", "L1": "AMS-NBO", "L2": "AMS-OLD"})
    renumbered = (log["departure"] == "L0") & (log["departure_date"] >= "2024-03-08")
    return log.assign(departure=log["departure"].mask(renumbered, "L7"))


@pytest.fixture(scope="module")
def desk():
    return bookrm.train(network_log(), **HOLD, **RUN)


def test_a_flight_that_is_renumbered_keeps_its_history(desk):
    same = bookrm.train(network_log().replace({"L7": "L0"}), **HOLD, **RUN)
    asked = {"departure_date": "2024-03-20", "lead_time": 9}
    [price] = minimum_prices(same, asked | {"departure": "L0"})
    assert minimum_prices(desk, asked | {"departure": "L7"}) == [pytest.approx(price)] != [0]


@pytest.mark.parametrize("dates", [["2024-03-11"], ["2024-03-15", "2024-03-16"]])
def test_an_extra_flight_is_no_renumbering(dates):
    log = network_log().replace({"L7": "L0"})
    extra = log[: len(dates)].assign(departure="EXTRA", departure_date=pd.to_datetime(dates))
    assert "L0 | AMS-JFK" in bookrm.fit(pd.concat([log, extra]), **HOLD).history.lanes


def test_a_replay_joins_a_later_log_that_has_only_the_new_number(desk):
    problem, log = desk.saved.problem, network_log()
    later = bookrm.Log(log[log["departure"] == "L7"]).load(problem, 0)
    joined = problem.history.with_episodes(later, problem.demand)[0]
    assert joined.lanes.tolist() == problem.history.lanes.tolist()


def test_flights_that_never_flew_get_a_note_and_no_hurdles(desk):
    flights = [("L1", "2024-03-18"), ("L1", "2024-03-19"), ("L2", "2024-03-19")]
    asked = pd.DataFrame(flights, columns=["departure", "departure_date"])
    notes = desk.answer(asked.assign(lead_time=5, **SHIPMENT))["note"].tolist()
    assert "not flown" not in notes[0]
    assert "not flown on this weekday" in notes[1]
    assert "not flown since 2024-01-30" in notes[2]
    priced = bookrm.Hurdles(times=[3], sizes=[100]).table(desk)["departure"].drop_duplicates()
    assert priced.str[:2].value_counts().to_dict() == {"L7": 7, "L1": 1}


def test_a_dataframes_own_zone_dates_its_departures(caplog):
    log = simulated_log(np.full(30, 8)).drop(columns="departure")
    local = log["departure_date"] + pd.Timedelta(hours=18)
    log["departure_date"] = local.dt.tz_localize("America/Los_Angeles")
    days = bookrm.fit(log, **HOLD).history.days
    assert set(pd.to_datetime(days, unit="D")) == set(local)
    assert "taken in UTC" not in caplog.text
    bookrm.fit(log.astype({"departure_date": str}), **HOLD)
    assert "taken in UTC, where 30 departures fall on another day" in caplog.text


def test_more_tendered_than_booked_on_an_open_departure_gets_a_note(caplog):
    log = simulated_log(np.full(40, 8))
    log = log[log["departure_date"] - pd.to_timedelta(log["lead_time"], "D") < "2024-02-05"]
    twice = np.where(log["departure_date"] == "2024-02-06", 2 * log["weight"], np.nan)
    bookrm.fit(log.assign(tendered_weight=twice), as_of="2024-02-05", **HOLD)
    assert "More weight is tendered than was booked" in caplog.text
