import logging
from datetime import time

import numpy as np
import pandas as pd
import pytest

import bookrm
from bookrm import ExportFormat, FileError, SettingError
from bookrm.logs.exports.cleaning import completed
from bookrm.problems.road.fleet_table import fleet_records, matrix_notes, read_fleet
from bookrm.problems.road.order_table import read_orders
from bookrm.problems.road.orders import NEVER
from bookrm.tables.clock_times import windows_in
from tests.roads import FLEET, line_fleet, small_log


def orders_in(fleet=None, spelling=None, **cells):
    table = bookrm.table_of("orders", [{"x": 1, "y": 2} | cells], spelling)
    return read_orders(completed(table), fleet or line_fleet())[0].tolist()


def fitted(log, fleet=FLEET, **options):
    return bookrm.fit(log, fleet=fleet, **{"speed": 35} | options)


@pytest.mark.parametrize(
    ("cells", "window"),
    [
        ({"window_start": "8:30", "window_end": "17:00:30"}, [510, 1020.5]),
        ({"window_start": "8:30 AM", "window_end": "12:15 p.m."}, [510, 735]),
        ({"window_start": "0830", "window_end": "17h"}, [510, 1020]),
        ({"window_start": 480, "window_end": 780}, [480, 780]),
        ({"window_start": 8, "window_end": 10}, [480, 600]),
        ({"window_start": "22:00", "window_end": "00:00"}, [1320, 1440]),
        ({"window_end": "10:00"}, [0, 600]),
        ({"window_start": "10:00", "window_end": "N/A"}, [600, NEVER]),
        ({}, [0, NEVER]),
        ({"Time slot": "08:00 - 10:00"}, [480, 600]),
        ({"window": "2026-02-03 08:00 - 2026-02-03 10:00"}, [480, 600]),
        ({"window": "2026-02-03T08:00-05:00/2026-02-03T10:00-05:00"}, [480, 600]),
        ({"window": "2026-02-03 08:00-10:00", "departure_date": "2026-02-03"}, [480, 600]),
        ({"window": "03/02/2026 08:00-10:00"}, [480, 600]),
        ({"window": "before 12:00"}, [0, 720]),
        ({"window": "by 2 pm"}, [0, 840]),
        ({"window": "after 14:00"}, [840, NEVER]),
        ({"window": "between 8:00 and 9:30"}, [480, 570]),
        ({"window": "09:15"}, [555, 555]),
        ({"window": "0800-1000"}, [480, 600]),
        ({"window_start": 1200, "window_end": 1530}, [720, 930]),
        ({"window_start": 480, "window_end": 600}, [480, 600]),
        ({"window_start": "1899-12-30 08:00:00", "window_end": "1900-01-01 09:00"}, [480, 540]),
        ({"window": "08:00-10:00", "window_start": "", "window_end": ""}, [480, 600]),
        ({"window": "", "windows": "08:00-10:00"}, [480, 600]),
        ({"window": "2-4 pm"}, [840, 960]),
        ({"window": "11 to 1 pm"}, [660, 780]),
        ({"tw_early": "2026-03-02T08:00+01:00", "tw_late": "02/03/2026 10:00"}, [480, 600]),
    ],
)
def test_windows_as_people_write_them(cells, window):
    assert orders_in(**cells)[4:] == window


@pytest.mark.parametrize("cell", ["8.30", "1200", "morning", "25 pm", "2026-03-02", "0.35"])
def test_a_time_that_could_mean_two_is_refused(cell):
    with pytest.raises(FileError, match=r"row 1, column window_start: .* is no time of day"):
        orders_in(window_start=cell)


@pytest.mark.parametrize(
    "cell",
    ["08:00-10:00 or 14:00-16:00", "08:00-10:00; 14:00-16:00", "not before 9:00", "gate 17 9:00"],
)
def test_a_cell_that_is_not_one_window_is_refused(cell):
    with pytest.raises(FileError, match=r"row 1, column window .start.: .* one window as"):
        orders_in(window=cell)


@pytest.mark.parametrize(
    ("cell", "windows"),
    [
        ("8-10, 12-14 or 16-18;", ["8-10", "12-14", "16-18"]),
        ("03/02/2026 08:00-10:00", ["03/02/2026 08:00-10:00"]),
        ("08:00/10:00 | 9-11", ["08:00/10:00", "9-11"]),
    ],
)
def test_the_windows_that_a_cell_lists(cell, windows):
    assert windows_in(cell) == windows


@pytest.mark.parametrize("day", ["2026-02-03", "2026-03-02"])
def test_a_date_that_could_be_two_is_the_departures_or_is_refused(day):
    cells = {"window_start": "03/02/2026 08:00"}
    assert orders_in(departure_date=day, **cells)[4] == 480
    with pytest.raises(FileError, match="not on the day of its departure"):
        orders_in(departure_date=f"{day[:8]}20", **cells)


def test_a_window_in_utc_needs_the_zone():
    cells = {"window_start": "2026-07-01T06:00Z", "departure_date": "2026-07-01"}
    assert orders_in(spelling=ExportFormat(timezone="Europe/Paris"), **cells)[4] == 480
    with pytest.raises(FileError, match="is in UTC"):
        orders_in(**cells)


def test_a_night_shift_serves_the_small_hours():
    night = line_fleet(shift=(1200.0, 1740.0))
    assert orders_in(night, window="23:00-01:00")[4:] == [1380, 1500]
    assert orders_in(night, window="01:00-03:00")[4:] == [1500, 1620]
    assert orders_in(night, window="before 07:00")[4:] == [0, 1860]


@pytest.mark.parametrize(
    ("cell", "window"),
    [
        ("22:00-06:00", [1320, 1800]),
        ("02:00-05:30", [1560, 1770]),
        ("05:00-07:00", [300, 420]),
        ("before 07:00", [0, 420]),
    ],
)
def test_a_window_goes_to_the_shift_that_has_most_of_it(cell, window):
    shifts = {"start": ["05:00", "22:00"], "end": ["14:00", "06:00"], "x": 0, "y": 0}
    vans = pd.DataFrame(shifts | {"capacity": 5, "fixed_cost": 1})
    assert orders_in(read_fleet(vans, 30, None, ExportFormat()), window=cell)[4:] == window


def test_units_in_titles_are_converted():
    vans = FLEET.rename(columns={"capacity": "Capacity (kg)", "cost_per_distance": "cost_per_mile"})
    log = small_log().rename(columns={"size": "Weight (t)"})
    log["Weight (t)"] /= 1000
    fleet = fitted(log, vans, column={"size": "Weight (t)"}).fleet
    assert fleet.capacities.tolist() == pytest.approx([0.02, 0.03])
    assert fleet.distance_costs * 1.609344 == pytest.approx(FLEET["cost_per_distance"].to_numpy())
    with pytest.raises(FileError, match=r"has Capacity .kg., but the orders' size is their m3"):
        fitted(small_log().rename(columns={"size": "m3"}), vans, column={"size": "m3"})
    table = bookrm.table_of("orders", [{"x (mi)": 1, "y (m)": 2500}])
    assert read_orders(table, line_fleet())[0, :2] == pytest.approx([1.609344, 2.5])


@pytest.mark.parametrize(
    "cells", [{"service_time": 12}, {"Service time (s)": 720}, {"service_time": "00:12:00"}]
)
def test_a_service_time_is_in_minutes_unless_it_says(cells):
    assert orders_in(**cells)[3] == pytest.approx(12)


class TestRowsThatCannotBeRight:
    def test_a_window_that_ends_before_it_starts(self):
        log = small_log().copy()
        log.loc[7, "window"] = "14:00-12:00"
        with pytest.raises(
            FileError, match=r"row 7, column window .end.: '12:00' is before the start"
        ):
            fitted(log)

    def test_a_swapped_latitude_and_longitude(self):
        log = small_log().copy()
        log.loc[9, ["latitude", "longitude"]] = 5.12, 52.09
        with pytest.raises(FileError, match=r"row 9, column latitude: .* seems swapped"):
            fitted(log)
        assert len(fitted(log, skip_bad_rows=True).orders) == len(fitted(small_log()).orders) - 1

    def test_an_order_that_nobody_can_reach_is_named_and_stays_a_request(self, caplog):
        log = small_log().copy()
        log.loc[3, "latitude"], log.loc[4, "size"], log.loc[5, "window"] = 57, 31, "05:00-06:00"
        with caplog.at_level(logging.WARNING):
            assert len(fitted(log).orders) == len(log)
        for said in ("a shift: row 3", "every vehicle: row 4", "its window and its shift: row 5"):
            assert said in caplog.text

    def test_a_weight_is_not_passed_over_for_a_size_of_one(self):
        with pytest.raises(FileError, match=r"no column 'size'.*add column="):
            fitted(small_log().rename(columns={"size": "weight"}))
        log = small_log().rename(columns={"size": "weight"})
        assert fitted(log, column={"size": "weight"}).orders[:, 2].max() == log["weight"].max()


class TestTheFleet:
    MATRIX = pd.DataFrame([[0, 5, 9], [6, 0, 2], [8, 3, 0]], *[["Hub", "7", "a b"]] * 2)
    VANS = pd.DataFrame([{"name": "van", "capacity": 5, "depot": "hub", "cost_per_hour": 30}])

    def read(self, tmp_path, fleet=VANS, matrix=None, speed=None):
        fleet.to_csv(tmp_path / "fleet.csv", index=False)
        if matrix is not None:
            matrix.to_csv(tmp_path / "times.csv", index="from" not in matrix)
        times = None if matrix is None else tmp_path / "times.csv"
        return read_fleet(tmp_path / "fleet.csv", speed, times, ExportFormat())

    def test_a_matrix_goes_from_row_to_column_in_any_order_or_as_pairs(self, tmp_path):
        pairs = self.MATRIX.stack().rename_axis(["from", "to"]).reset_index(name="minutes")
        seconds = pairs.assign(**{"duration (s)": 60 * pairs["minutes"]}).drop(columns="minutes")
        names_last = self.MATRIX.assign(**{"from": self.MATRIX.index})
        for matrix in (self.MATRIX, self.MATRIX[["a b", "Hub", "7"]], names_last, pairs, seconds):
            travel = self.read(tmp_path, matrix=matrix).travel
            found = pd.DataFrame(travel.matrix, travel.names, travel.names)
            assert found.loc[self.MATRIX.index, self.MATRIX.index].equals(1.0 * self.MATRIX)

    @pytest.mark.parametrize(
        ("corner", "cell"),
        [
            ("hours", lambda minutes: minutes / 60),
            ("duration (s)", lambda minutes: 60 * minutes),
            ("from / to", lambda minutes: f"0:{minutes:02}"),
            ("seconds", lambda minutes: f"00:{minutes:02}:00"),
        ],
    )
    def test_the_corner_of_a_matrix_or_its_cells_may_name_the_unit(self, tmp_path, corner, cell):
        travel = self.read(tmp_path, matrix=self.MATRIX.map(cell).rename_axis(corner)).travel
        np.testing.assert_allclose(travel.matrix, self.MATRIX)
        assert matrix_notes(travel) == [
            "The matrix has 3 places. A drive takes 5.5 minutes at the median, and 9 at the most."
        ]

    def test_a_missing_road_is_longer_than_any_shift(self, tmp_path):
        travel = self.read(tmp_path, matrix=self.MATRIX.replace(9, np.inf)).travel
        assert travel.matrix[0, 2] > NEVER
        assert travel.matrix[:, 2].tolist()[1:] == [2, 0]

    def test_a_pair_of_depots_does_not_pass_for_the_header(self, tmp_path):
        pairs = self.MATRIX.stack().rename_axis(["from", "to"]).reset_index(name="minutes")
        both = pd.concat([self.VANS, self.VANS.assign(name="truck", depot="a b")])
        fleet = self.read(tmp_path, both, pairs)
        assert fleet.travel.table(fleet.depots, fleet.depots).tolist() == [[0, 9], [8, 0]]

    def test_it_is_written_as_it_is_read(self, tmp_path):
        first = self.read(tmp_path, FLEET.assign(end=["02:00", "17:00:30"]), speed=30)
        again = self.read(tmp_path, fleet_records(first), speed=30)
        assert again.shifts.tolist() == [[420, 1560], [450, 1020.5]]
        assert again.minute_costs.tolist() == pytest.approx([(24 + 9) / 60, (28 + 15) / 60])

    def test_times_in_a_workbook(self, tmp_path):
        FLEET.assign(start=time(7, 15)).to_excel(tmp_path / "fleet.xlsx", index=False)
        assert read_fleet(tmp_path / "fleet.xlsx", 30, None, ExportFormat()).shifts[0, 0] == 435

    @pytest.mark.parametrize(
        ("fleet", "options", "error", "said"),
        [
            (VANS, {}, SettingError, "travel_times: is needed"),
            (FLEET, {}, SettingError, "speed: is needed"),
            (
                VANS.assign(cost_per_km=1),
                {"matrix": MATRIX},
                SettingError,
                "speed: is needed to turn",
            ),
            (VANS.assign(depot="7 "), {"matrix": MATRIX.iloc[:, :2]}, FileError, "but no column"),
            (FLEET.assign(capacity=0), {"speed": 30}, FileError, "row 2, column capacity"),
            (
                FLEET.iloc[:, :7],
                {"speed": 30},
                FileError,
                "one or more of the columns cost_per_hour",
            ),
        ],
    )
    def test_what_is_missing_is_named(self, tmp_path, fleet, options, error, said):
        with pytest.raises(error, match=said):
            self.read(tmp_path, fleet, **options)


def test_the_fit_has_the_logs_orders_and_their_number():
    road, log = fitted(small_log()), small_log()
    assert np.sort(road.prices).tolist() == sorted(log["revenue"])
    assert road.probabilities.sum() == pytest.approx(len(log) / 24, rel=0.01)
