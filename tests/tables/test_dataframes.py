"""A DataFrame of any usual dtype reads as the values that it holds."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bookrm import ExportFormat, FileError, Replay, SettingError, load_problem, read_table

WEIGHTS = [0.1, 1.234, 1500.0]
TIMES = pd.Series(pd.to_datetime(["2025-01-02 06:30", "2025-07-03 00:00", "2025-02-01 23:59"]))
DAYS = ((TIMES - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()


def read(column, name="weight", **spelling):
    frame = pd.DataFrame({"revenue": 1, name: column})
    return read_table(frame, [name], ExportFormat(**spelling))


@pytest.mark.parametrize(
    "dtype",
    [
        *("float64", "float32", "Float32", "Float64", "double[pyarrow]", "float[pyarrow]"),
        *("category", "object", "string", pd.SparseDtype(float)),
    ],
)
def test_numbers(dtype):
    column = pd.Series(WEIGHTS).astype(dtype)
    assert read(column).numbers("weight").tolist() == WEIGHTS


def test_numbers_stay_themselves_where_text_has_a_decimal_comma():
    column = pd.Series([Decimal("0.1"), 1.234, "1.500,0"])
    assert read(column, decimal=",").numbers("weight").tolist() == WEIGHTS


@pytest.mark.parametrize("dtype", ["float64", "Int64", "int64[pyarrow]", "category", "object"])
def test_a_missing_number_is_an_empty_cell(dtype):
    table = read(pd.Series([7, None, 9]).astype(dtype))
    assert table.texts("weight") == ["7", "", "9"]


@pytest.mark.parametrize(
    "column",
    [
        TIMES.astype("datetime64[ns]"),
        TIMES.astype("datetime64[s]"),
        TIMES.astype("category"),
        TIMES.astype(pd.ArrowDtype(pa.timestamp("ms"))),
        TIMES.dt.to_period("min"),
        TIMES.dt.tz_localize("UTC").dt.tz_convert("America/New_York"),
        pd.Series([time.to_pydatetime() for time in TIMES], dtype=object),
        TIMES.astype("datetime64[ns]") + pd.Timedelta(1, "ns"),
    ],
    ids=lambda column: str(column.dtype),
)
def test_times(column):
    np.testing.assert_allclose(read(column, "booked").dates("booked")[0], DAYS, rtol=0, atol=1e-8)


@pytest.mark.parametrize("dtype", ["datetime64[s]", "date32[pyarrow]", "category", "period[D]"])
def test_a_column_of_midnights_holds_dates_alone(dtype):
    column = pd.Series(pd.to_datetime(["2025-01-02", None, "2025-03-04"])).astype(dtype)
    assert read(column, "booked").texts("booked") == ["2025-01-02", "", "2025-03-04"]


@pytest.mark.parametrize("dtype", ["timedelta64[ns]", "duration[s][pyarrow]", "object"])
def test_lengths_of_time_are_days(dtype):
    spans = pd.Series([datetime.timedelta(hours=hours) for hours in (6, 36, 480)]).astype(dtype)
    assert read(spans, "lead_time").numbers("lead_time").tolist() == [0.25, 1.5, 20]


@pytest.mark.parametrize("dtype", ["bool", "boolean", "bool[pyarrow]"])
def test_flags(dtype):
    table = read(pd.Series([True, False, True], dtype=dtype), "accepted")
    assert table.flags("accepted").tolist() == [True, False, True]


def test_named_levels_of_the_index_are_columns_and_lists_do_no_harm():
    frame = pd.DataFrame({"lane": ["A", "B"], "Weight (lb)": [1000, 2000], "tags": [[1], []]})
    for indexed in (frame.set_index(["lane", "Weight (lb)"]), frame.set_index("lane", drop=False)):
        table = read_table(indexed, ["weight"])
        assert table.texts("lane") == ["A", "B"]
        np.testing.assert_allclose(table.numbers("weight"), [453.59237, 907.18474])


def test_an_error_names_rows_by_the_index():
    table = read(pd.Series([1, -2, -3], index=["a", "b", "c"]))
    with pytest.raises(FileError, match=r"row b, column weight: '-2' .*rows b, c"):
        table.amounts("weight")


def test_problems_and_replays_take_frames():
    classes = pd.DataFrame({"class": ["box"], "weight": [100], "volume": [0.5]})
    demand = pd.DataFrame({"period": [1, 2], "class": "box", "rate": 2, "probability": [0.5, 0.25]})
    hold = {"weight_capacity": 150, "volume_capacity": 1, "offloading_cost": 3}
    cargo = load_problem("own_cargo", classes=classes, demand=demand, **hold)
    assert cargo.demand.probabilities.tolist() == [[0.5], [0.25]]

    legs = pd.DataFrame({"origin": ["A"], "destination": "B", "weight_capacity": 150})
    held = pd.DataFrame({"name": ["post"], "route": "A-B", "weight": 40})
    tables = {"classes": classes, "demand": demand.assign(route="A-B"), "allotments": held}
    network = load_problem("own_cargo_network", legs=legs, offloading_cost=3, **tables)
    assert network.demand.capacity[0] == 110

    places = pd.DataFrame({"location": ["depot", "mill"], "x": [0, 3], "y": [0, 4]})
    orders = pd.DataFrame({"period": [1, 2], "location": "mill", "revenue": 9, "probability": 0.5})
    fleet = {"vehicle_capacity": 2, "free_vehicles": 1, "outsourcing_cost": 5}
    routing = load_problem("own_routing", locations=places, demand=orders, **fleet)
    assert routing.distances[0, 1] == 5
    replay = Replay(pd.DataFrame({"episode": ["a", "b"], "period": [2, 1], "location": "mill"}))
    assert replay.load(routing, 0).revenues.tolist() == [[0, 9], [9, 0]]


def test_what_is_no_table_is_refused():
    with pytest.raises(SettingError, match="DataFrame or a path, got a dict"):
        read_table({"weight": [1]}, ["weight"])
