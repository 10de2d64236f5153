"""`fit`, `backtest` and `train`, beside the commands that they stand for."""

import json
import os
import subprocess
import sys
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest

import bookrm
from bookrm.cli import backtest, decide, fit
from bookrm.logs.keywords import fit_keywords
from examples.booking_log.make_log import make_log
from tests.commands import ROOT, launched
from tests.forecasts.families import simulated_log

HOLD = {"weight_capacity": 4000, "volume_capacity": 24, "offloading_cost": 6, "classes": 4}
FLAGS = [word for key, value in HOLD.items() for word in (f"--{key.replace('_', '-')}", value)]
QUICK = {"workers": 1, "validation_episodes": 5, "labels.train": 200, "labels.test": 50}
BARE = QUICK | {"controller": None, "baseline": "fcfs", "bounds": {"enabled": False}}


@pytest.fixture(scope="module")
def log():
    frame = make_log(24).sample(frac=1, random_state=0)
    return frame.set_axis([f"AWB{number}" for number in range(len(frame))])


@pytest.fixture(scope="module")
def found(log, tmp_path_factory):
    folder, before = tmp_path_factory.mktemp("notebook"), log.copy()
    with chdir(folder):
        found = bookrm.backtest(log, **HOLD, **QUICK)
    assert not list(folder.iterdir())
    pd.testing.assert_frame_equal(log, before)
    return found


def test_a_backtest_has_the_figures_of_the_command(log, found, tmp_path):
    log.to_csv(tmp_path / "log.csv", index=False)
    keys = [f"{key}={value}" for key, value in QUICK.items()]
    keys += [
        "tracking=none",
        "figures=false",
        "hydra.run.dir=out",
        "evaluation.save_decisions=true",
    ]
    launched(tmp_path, "log.csv", *FLAGS, *keys, main=backtest.main)
    for name in ("summary", "episodes", "decisions", "bounds"):
        written, own = pd.read_csv(tmp_path / "out" / f"{name}.csv"), getattr(found, name)
        if name == "decisions":
            written["row"] = log.index[written["row"] - 2]
        same = [column for column in written if not column.endswith("_seconds")]
        pd.testing.assert_frame_equal(own[same], written[same], check_dtype=False)


def test_decisions_join_the_log_by_its_index(log, found):
    actual = found.decisions.query("policy == 'actual'").join(log, on="row")
    assert (actual["accepted"] == (actual["Accepted"] == "yes")).all()
    earned = (actual["Revenue"] * actual["accepted"]).sum()
    assert earned == pytest.approx(found.episodes.query("policy == 'actual'")["revenue"].sum())


@pytest.mark.parametrize("kind", ["repeated", "levels", "times"])
def test_any_index_is_given_back(log, kind):
    frame = {
        "repeated": log.set_axis(-(np.arange(len(log)) // 2)),
        "levels": log.set_index(["Departure date", "Booked"]),
        "times": log.set_index("Booked"),
    }[kind]
    rows = bookrm.backtest(frame, **HOLD, **BARE).decisions.query("policy == 'fcfs'")["row"]
    replayed = log["Departure date"] >= sorted(set(log["Departure date"]))[18]
    assert sorted(rows) == sorted(frame.index[replayed.to_numpy()])


def test_a_fit_is_the_problem_that_the_command_writes(log, tmp_path):
    log.to_csv(tmp_path / "log.csv", index=False)
    launched(tmp_path, "log.csv", *FLAGS, main=fit.main)
    written = bookrm.load_problem(tmp_path / "log_fitted" / "problem.yaml")
    for source in (log, tmp_path / "log.csv"):
        bookrm.save(bookrm.fit(source, **HOLD), tmp_path / "problem.zip")
        demand = bookrm.load(tmp_path / "problem.zip").demand
        np.testing.assert_array_equal(demand.probabilities, written.demand.probabilities)
        np.testing.assert_array_equal(demand.revenues, written.demand.revenues)


def test_a_trained_desk_answers_a_frame_as_the_command_answers_a_file(log, tmp_path, capsys):
    desk = bookrm.train(log, **HOLD, **QUICK, out=tmp_path / "run")
    new = pd.DataFrame({"lead_time": 6, "weight": 300, "volume": 1.6, "revenue": [50, 5000]})
    new.index, held = ["cheap", "dear"], pd.DataFrame({"weight": [400] * 6, "volume": 2.2})
    answers = desk.answer(new, held)
    assert answers["accept"].to_dict() == {"cheap": False, "dear": True}
    assert answers["held_weight"].tolist() == [2400, 2400]
    new.to_csv(tmp_path / "new.csv", index=False)
    held.to_csv(tmp_path / "held.csv", index=False)
    launched(tmp_path, "run", "--requests=new.csv", "--held=held.csv", "--json", main=decide.main)
    printed = pd.DataFrame(json.loads(capsys.readouterr().out))
    np.testing.assert_allclose(answers["minimum_price"], printed["minimum_price"])
    flights = pd.DataFrame({"departure_date": [pd.Timestamp("2025-02-03")]})
    assert set(bookrm.Hurdles().table(desk, flights)["departure"]) == {"2025-02-03"}


def test_every_option_of_the_command_is_a_keyword():
    options = vars(fit.parser_for("fit", "").parse_args(["log.csv"]))
    assert set(options) - set(fit_keywords()) == {"log", "out", "by", "code"}


def test_options_take_python_values(log):
    renamed = log.rename(columns={"Weight (kg)": "G"}).assign(
        lane=["A", "B", "C"] * (len(log) // 3) + ["A"] * (len(log) % 3)
    )
    options = {"column": {"weight": "G"}, "unit": {"weight": "t"}, "where": {"lane": ["A", "B"]}}
    options |= {"weight_capacity": "4000t", "classes": np.int64(2), "accepted_only": False}
    parts = bookrm.fit(renamed, by="lane", as_of=pd.Timestamp("2025-03-01"), **HOLD | options)
    assert list(parts) == ["A", "B"]
    demand = parts["B"].demand
    assert demand.capacity[0] == 4e6
    expected = 1000 * renamed.query("lane == 'B'")["G"].sum() / 24
    assert demand.class_demand @ demand.sizes[:, 0] == pytest.approx(expected, rel=0.02)


def test_a_map_may_be_a_frame(log):
    orders = log[["Departure date", "Booked", "Revenue"]].assign(
        location=np.resize(["north", "east"], len(log))
    )
    places = pd.DataFrame({"x": [0, 0, 4], "y": [0, 3, 0]}, index=["depot", "north", "east"])
    fleet = {"vehicle_capacity": 9, "free_vehicles": 2, "outsourcing_cost": 50}
    assert bookrm.fit(orders, locations=places, **fleet).distances[1, 2] == 5
    with pytest.raises(bookrm.FileError, match=r"^locations has no row for 'depot'"):
        bookrm.fit(orders, locations=places[1:], **fleet)


def test_parts_of_a_run_may_be_names_keys_or_objects(log):
    parts = {"controller": bookrm.Dlp(), "baselines": ["fcfs", bookrm.Dpd()]}
    found = bookrm.backtest(log, **HOLD, **QUICK, **parts, holdout=0.5, bounds={"enabled": False})
    assert found.summary["policy"].tolist() == ["dlp", "fcfs", "dpd", "actual"]
    assert len(found.episodes) == 4 * 12
    assert found.bounds.empty


def test_what_a_notebook_shows_is_short(found):
    result = found.result
    assert "forecast_dp" in repr(found)
    assert "weight 4,000, volume 24" in repr(found.problem)
    parts = [found, found.problem, found.problem.demand, found.problem.history, result]
    parts += [result.episodes, result.controller, result.forecast, result.outcomes["fcfs"]]
    for part in [*parts, result.saved_policy()]:
        assert len(repr(part)) < 700
        assert "<table" in part._repr_html_()


def test_bad_rows_are_named_and_what_was_skipped_is_told(log, caplog):
    spoilt = log.astype({"Revenue": object})
    spoilt.loc["AWB7", "Revenue"] = "ask Bob"
    with pytest.raises(
        bookrm.FileError, match=r"log, row AWB7, column Revenue.*skip_bad_rows=True"
    ):
        bookrm.fit(spoilt, **HOLD)
    found = bookrm.backtest(spoilt, **HOLD, **BARE, skip_bad_rows=True)
    assert found.left_out["row"].tolist() == ["AWB7"]
    for text in (caplog.text, repr(found), found._repr_html_()):
        assert "skipped 1 bad row" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight_capacty": 1}, "weight_capacty: no such keyword; did you mean weight_capacity"),
        ({"offloading_cost": None}, "^offloading_cost: is needed"),
        ({"classes": 2.5}, "classes: must be a whole number"),
        ({"weight_capacity": "heavy"}, "weight_capacity: cannot be 'heavy'"),
        ({"by": 3}, "by: must be a list"),
        ({"sheet": "March"}, "sheet: a DataFrame has no sheets"),
        ({"holdout": 0}, "holdout: must be above 0"),
        ({"skip_bad_rows": "no"}, "skip_bad_rows: must be true or false"),
        ({"unit": "lb"}, "unit: expected name=value"),
        ({"controller": "lod_dp"}, "controller: there is no 'lod_dp'; did you mean load_dp"),
        ({"labels": {"trian": 5}}, "labels.trian: no such key; did you mean train"),
        ({"controller": 3}, "controller: must be a name, a dict"),
        ({"predictor": bookrm.Linear}, "predictor: must be"),
    ],
)
def test_a_wrong_keyword_is_named(log, options, message):
    with pytest.raises(bookrm.SettingError, match=message):
        bookrm.backtest(log, **HOLD | options)


def test_neither_hydra_nor_mlflow_is_imported(log, tmp_path):
    log.to_csv(tmp_path / "log.csv", index=False)
    code = f"import bookrm, sys; bookrm.backtest('log.csv', **{HOLD | BARE}); print(*sys.modules)"
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=variables)
    assert not {b"hydra", b"mlflow"} & set(modules.split())


def test_unused_columns_that_look_like_lanes_or_cancellations_are_warned_of(caplog):
    log = simulated_log(np.full((20, 2), 5))
    times = log["departure_date"] + pd.to_timedelta(np.where(log["departure"] == "L0", 6, 20), "h")
    log = log.rename(columns={"departure": "od"}).assign(departure_date=times)
    log["cxl_ts"] = (times - pd.to_timedelta(log["lead_time"] / 2, "D")).where(log.index % 4 == 0)
    bookrm.fit(log, weight_capacity=900, offloading_cost=6)
    assert 'add column={"cancelled_date": "cxl_ts"}' in caplog.text
    assert 'column={"lane": "od"} tells them apart' in caplog.text
