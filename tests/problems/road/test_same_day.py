"""Backtests of days that can be worked by hand: vans at 0, 0 that drive a km a minute, for 1."""

import numpy as np
import pandas as pd
import pytest

import bookrm
from bookrm.problems.road.day_plan import DayPlan
from bookrm.problems.road.serving_cost import ServingCost
from tests.roads import line_fleet, order

VAN = {"name": "day", "capacity": 100, "x": 0, "y": 0, "start": "08:00", "end": "17:00"}
VAN |= {"cost_per_distance": 1}
NIGHT_VAN = VAN | {"name": "night", "capacity": 20, "start": "18:00", "end": "04:00"}
IN_KG = {"Capacity (kg)" if key == "capacity" else key: cell for key, cell in VAN.items()}
ORDER = {"hours": -10, "x": 10, "y": 0, "size": 10, "window": "", "revenue": 100}


def log_of(*orders):
    """Eight days with the same orders, each booked so many ``hours`` after its day's midnight."""
    days = pd.DataFrame({"delivery_date": pd.date_range("2026-11-02", periods=8)})
    log = days.merge(pd.DataFrame([ORDER | each for each in orders]), "cross")
    return log.assign(booked=log["delivery_date"] + pd.to_timedelta(log.pop("hours"), "h"))


def last_day(log, *vans, baseline="fcfs", **options):
    """The profit, and the routes."""
    run = {"controller": "none", "baseline": [baseline], "bounds": {"enabled": False}}
    run |= {"operational_solver": bookrm.PyVrpRoad(20, 5), "validation_episodes": 1, "workers": 1}
    found = bookrm.backtest(log, fleet=pd.DataFrame(vans or [VAN]), speed=60, **run, **options)
    last = found.episodes.iloc[-1]
    return last["profit"], found.routes[found.routes["episode"] == last["episode"]]


def test_no_order_is_served_before_it_came():
    """Either could be reached from the depot in time, but not both."""
    rushed = {"hours": 11, "window": "08:00-11:45"}
    profit, routes = last_day(log_of(rushed | {"x": 40}, rushed | {"x": -40, "hours": 11.1}))
    assert (profit, routes["arrival"].tolist()) == (pytest.approx(20), ["11:00"])


def test_an_evening_order_goes_on_the_night_van_or_on_none():
    log = log_of({}, {"hours": 19}, {"hours": 19.5, "size": 50})
    profit, routes = last_day(log, VAN | {"fixed_cost": 0}, NIGHT_VAN | {"fixed_cost": 30})
    assert profit == pytest.approx(2 * 100 - 20 - 30)
    assert routes.query("window_start == '19:00'")["vehicle"].tolist() == ["night 1"]


def test_a_window_that_is_lifted_is_none_beside_a_night_shift_too():
    log = log_of({"window": "after 00:00", "size": 50})
    assert last_day(log, VAN, NIGHT_VAN)[1]["vehicle"].tolist() == ["day 1"]


def test_a_window_with_its_date_is_not_moved_to_the_next():
    log = log_of({}).drop(columns="window")
    start = log["delivery_date"] + pd.Timedelta(hours=1)
    with pytest.raises(bookrm.FileError, match="is in the small hours of its day"):
        last_day(
            log.assign(window_start=start, window_end=start + pd.Timedelta(hours=2)), NIGHT_VAN
        )


@pytest.mark.parametrize("baseline", ["fcfs", "fcfs_insertion"])
def test_first_come_outsources_only_what_pays_for_that(baseline):
    full, others = {"size": 100}, [{"hours": -5, "revenue": price} for price in (10, 70)]
    profit = last_day(log_of(full, *others), baseline=baseline, outsourcing_cost=50)[0]
    assert profit == pytest.approx(100 - 20 + 70 - 50)


class TestUnits:
    def test_pallets_are_not_set_against_a_capacity_in_kg(self):
        log = log_of({"weight": 80}).rename(columns={"size": "Pallets"})
        with pytest.raises(bookrm.FileError, match="but the size is Pallets"):
            last_day(log, IN_KG)

    def test_a_column_of_units_holds_for_sizes_that_are_weights(self):
        heavy = [{"weight": 0.08, "weight_unit": "t", "hours": hours} for hours in (-9, -8)]
        log = log_of(*heavy).drop(columns="size")
        assert len(last_day(log, IN_KG, column={"size": "weight"})[1]) == 1


def test_times_of_booking_in_another_zone_and_a_missing_service_time_get_notes(caplog):
    log = log_of({})
    log["booked"] = log["booked"].dt.strftime("%Y-%m-%dT%H:%M+10:00")
    bookrm.fit(log, fleet=pd.DataFrame([VAN]), speed=60)
    assert "taken in UTC" in caplog.text
    assert "No service time is given" in caplog.text


def test_an_address_far_from_all_others_costs_the_drive_whatever_the_model_says():
    class Free:
        def predict(self, manifests):
            return np.zeros(len(manifests))

    cost = ServingCost(Free(), np.array([[order(10), order(15)]]))
    near, far = (cost(DayPlan(line_fleet()), 0, order(x), 2, 0.0) for x in (12, 140))
    # On a route that reaches 15 already, it would add 250.
    assert (near, far) == (0, pytest.approx(235))
