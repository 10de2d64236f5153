from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bookrm import (
    BookrmError,
    BranchAndBound,
    Experiment,
    ExportFormat,
    Fcfs,
    FitSettings,
    Labelling,
    Linear,
    LoadDp,
    Log,
    fit_log,
    load_problem,
    sample_episodes,
)
from bookrm.cli import backtest
from bookrm.storage.archive import fingerprint
from examples.booking_log.make_log import make_log
from tests.commands import launched
from tests.forecasts.families import simulated_log
from tests.forms import FORMS, saved
from tests.logs.simulated import log_of

HOLD = FitSettings(weight_capacity=4000, volume_capacity=24, offloading_cost=6, classes=4)
SMALL_LOG = make_log(12).reset_index(drop=True)


def fitted(folder, log, settings=HOLD, form="clean", name="out"):
    path = saved(log, folder, name, form)
    return fit_log(path, folder / name, settings), path


@pytest.fixture(scope="module")
def recovered(cargo, tmp_path_factory):
    log = log_of(cargo, sample_episodes(cargo, 500, 0, "log"))
    settings = FitSettings(volume_per_weight=0.6, offloading_cost=2.4)
    return fitted(tmp_path_factory.mktemp("recovered"), log, settings)[0].problem


def test_a_log_of_cargo_gives_cargo_back(cargo, recovered):
    assert recovered.demand.probabilities.shape == cargo.demand.probabilities.shape
    np.testing.assert_allclose(recovered.rates, cargo.rates, rtol=1e-4)
    np.testing.assert_allclose(recovered.demand.usage, cargo.demand.usage, rtol=0.15)
    np.testing.assert_allclose(recovered.demand.capacity, cargo.demand.capacity, rtol=0.03)
    np.testing.assert_allclose(recovered.shipments.spreads[:16], 0.25, atol=0.02)
    by_rate = [
        p.demand.probabilities.reshape(3, 20, 24, 3).mean(1).sum(1) for p in (recovered, cargo)
    ]
    np.testing.assert_allclose(*by_rate, atol=0.05)


@pytest.mark.slow
def test_the_fitted_policy_earns_nearly_what_the_true_one_does(cargo, recovered, tmp_path):
    episodes = sample_episodes(cargo, 500, 0, "test")
    replayed = Log(saved(log_of(cargo, episodes), tmp_path, "later")).load(recovered, 0)
    np.testing.assert_array_equal(replayed.requests, episodes.requests)

    def profit(problem, episodes):
        parts = (BranchAndBound(), Linear(), LoadDp(points=64, samples=4000))
        experiment = Experiment(problem, *parts, labels=Labelling(1000, 10), validation_episodes=1)
        experiment = replace(experiment, bounds=replace(experiment.bounds, enabled=False))
        return experiment.run(episodes=episodes).outcomes["load_dp"].profit.mean()

    assert profit(recovered, replayed) > 0.98 * profit(cargo, episodes)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_log_gives_the_same_fit_and_replay(tmp_path, form):
    # By the day, so that many requests tie and the order of the rows could matter.
    log = SMALL_LOG.assign(Booked=SMALL_LOG["Booked"].dt.floor("D"))
    results = []
    for name, each in (("one", "clean"), ("two", form)):
        fit, path = fitted(tmp_path, log, form=each, name=name)
        results.append(fingerprint([fit.problem, Log(path).load(fit.problem, 0)]))
    assert results[0] == results[1]


def test_a_backtest_replays_every_later_request_in_order_and_scores_the_real_decisions(tmp_path):
    fit, path = fitted(tmp_path, SMALL_LOG, replace(HOLD, holdout=0.25))
    later = Log(path, fit.horizon.departures)
    result = Experiment(fit.problem, BranchAndBound(), baselines=[Fcfs()], evaluation=later).run()
    flights = [flight for _, flight in SMALL_LOG.groupby("Departure date")][9:]
    assert result.episodes.labels[0] == "2025-01-15 22:00"
    for row, flight in enumerate(flights):
        came = result.episodes.requests[row] >= 0
        np.testing.assert_allclose(result.episodes.revenues[row, came], flight["Revenue"])
        earned = flight["Revenue"][flight["Accepted"] == "yes"].sum()
        assert result.outcomes["actual"].revenue[row] == pytest.approx(earned)
    assert [bound.name for bound in result.bounds] == ["hindsight"]


def test_held_out_departures_leave_no_mark_on_the_fit(tmp_path):
    late = SMALL_LOG["Departure date"] > "2025-01-15"
    changed = SMALL_LOG.assign(Revenue=SMALL_LOG["Revenue"].mask(late, 1.0))
    changed["Weight (kg)"] *= 1 + late
    settings = replace(HOLD, holdout=0.25)
    one, two = (
        fitted(tmp_path, log, settings, name=n)[0] for n, log in (("a", SMALL_LOG), ("b", changed))
    )
    assert fingerprint(one.problem) == fingerprint(two.problem)


@pytest.mark.parametrize(
    ("log", "warned"),
    [(SMALL_LOG, False), (SMALL_LOG.assign(Accepted=1), True), (SMALL_LOG.iloc[:, :-1], True)],
)
def test_accepted_bookings_alone_get_a_warning(tmp_path, log, warned):
    assert any("understates demand" in note for note in fitted(tmp_path, log)[0].notes) == warned


def test_wide_classes_are_parted_and_odd_names_survive_the_files(tmp_path):
    log = SMALL_LOG.assign(Product=np.where(SMALL_LOG.index % 2, "=cool; 2°", "dry"))
    spelling = ExportFormat(columns={"class": "product"})
    fit, path = fitted(tmp_path, log, replace(HOLD, spelling=spelling))
    assert set(fit.problem.groups) == {"=cool; 2°", "dry"}
    episodes = Log(path, spelling=spelling).load(fit.problem, 0)
    groups = np.array(fit.problem.groups)[fit.problem.type_classes[episodes.requests]]
    assert groups[episodes.requests >= 0].tolist() == log["Product"].tolist()
    assert "\n'=cool" in (fit.path.parent / "classes.csv").read_text()


def test_a_log_of_locations_gives_its_routing_problem_back(tmp_path):
    true = load_problem("routing_4")
    log = log_of(true, sample_episodes(true, 400, 0, "log"))
    places = dict(zip("xy", true.coordinates.T, strict=True)) | {"location": ["depot", 1, 2, 3, 4]}
    fleet = {"vehicle_capacity": 8, "free_vehicles": 2, "outsourcing_cost": 100}
    settings = FitSettings(locations=saved(places, tmp_path, "places"), **fleet)
    problem = fitted(tmp_path, log, settings)[0].problem
    np.testing.assert_allclose(problem.distances, true.distances)
    np.testing.assert_allclose(problem.demand.class_demand, true.demand.class_demand, rtol=0.07)
    seen = problem.probabilities.any(axis=0)
    np.testing.assert_allclose(problem.revenues[seen], true.revenues)


def changed(column, value):
    log = SMALL_LOG.astype({column: object})
    log.loc[3, column] = value
    return log


@pytest.mark.parametrize(
    ("log", "settings", "message"),
    [
        (changed("Weight (kg)", -5), HOLD, r"row 5, column Weight \(kg\): '-5' must be at least 0"),
        (changed("Revenue", None), HOLD, "row 5, column Revenue: the cell is empty"),
        (changed("Booked", "2026-01-01 10:00"), HOLD, "row 5, column Booked.*after the departure"),
        (changed("Accepted", "maybe"), HOLD, "row 5, column Accepted: 'maybe' is unknown"),
        (SMALL_LOG.drop(columns="Booked"), HOLD, "must say when requests came"),
        (SMALL_LOG, replace(HOLD, weight_capacity=None), "weight_capacity: is needed"),
        (SMALL_LOG[:5], replace(HOLD, holdout=0.1), "holdout: leaves none"),
    ],
)
def test_a_wrong_log_is_refused_and_nothing_is_written(tmp_path, log, settings, message):
    with pytest.raises(BookrmError, match=message):
        fitted(tmp_path, log, settings)
    assert not (tmp_path / "out").exists()


def test_a_second_backtest_with_other_options_gets_a_folder_of_its_own(tmp_path):
    simulated_log(np.full(30, 8), horizon=3).to_csv(tmp_path / "log.csv", index=False)
    quick = ["controller=none", "baseline=fcfs", "tracking=none", "figures=false"]
    for cost in (8, 6, 8, 6):
        hold = ["--weight-capacity", 1500, "--offloading-cost", cost]
        launched(tmp_path, "log.csv", *hold, *quick, main=backtest.main)
    found = {path.parent.name: load_problem(path) for path in tmp_path.glob("*/problem.yaml")}
    costs = {name: problem.offloading_cost for name, problem in found.items()}
    assert costs == {"log_backtest": 8, "log_backtest_2": 6}


def test_files_that_the_user_has_edited_are_not_overwritten(tmp_path):
    fit, _ = fitted(tmp_path, SMALL_LOG)
    fit.path.write_text("mine")
    with pytest.raises(BookrmError, match="is there already"):
        fitted(tmp_path, SMALL_LOG)
    assert fit.path.read_text() == "mine"


def test_a_departure_with_too_many_requests_says_what_to_change(tmp_path):
    fit, _ = fitted(tmp_path, SMALL_LOG)
    crowded = saved(pd.concat([SMALL_LOG] * 5), tmp_path, "crowded")
    with pytest.raises(BookrmError, match=r"row \d+.*raise problem.spare_periods by \d+"):
        Log(crowded).load(fit.problem, 0)


def test_a_class_that_first_comes_after_the_fit_is_replayed(tmp_path):
    log = SMALL_LOG.assign(type=1, size="L", **{"class": "GEN"})
    log.loc[len(log) - 1, "class"] = "AVI"
    fit, path = fitted(tmp_path, log, replace(HOLD, holdout=0.25))
    demand, episodes = fit.problem.demand, Log(path).load(fit.problem, 0)
    assert demand.class_demand[demand.names.index("AVI")] == 0
    assert demand.names[demand.classes[episodes.requests[episodes.requests >= 0][-1]]] == "AVI"


def test_a_held_out_size_does_not_change_how_the_others_are_rounded(tmp_path):
    log = {"departure": [1, 1, 2, 3], "lead_time": [2, 1, 1, 1], "size": [1, 4, 2, 30]}
    places = saved({"location": ["depot", "A"], "x": [0, 1], "y": [0, 0]}, tmp_path, "places")
    fleet = {"vehicle_capacity": 33, "free_vehicles": 1, "outsourcing_cost": 9, "holdout": 0.3}
    settings = FitSettings(locations=places, **fleet)
    problem = fitted(tmp_path, log | {"location": "A", "revenue": 5}, settings)[0].problem
    assert problem.demand.class_demand @ problem.demand.usage == pytest.approx(3.5)


def test_departures_that_were_still_open_do_not_thin_the_average(tmp_path):
    log = make_log(50).reset_index(drop=True)
    whole = fitted(tmp_path, log, name="whole")[0]
    cut = log[log["Booked"] < "2025-02-15"]
    fit = fitted(tmp_path, cut)[0]
    assert not any("still taking" in note for note in whole.notes)
    assert "were still taking bookings" in fit.notes[0]
    counts = [each.problem.demand.class_demand.sum() for each in (fit, whole)]
    assert counts[0] == pytest.approx(counts[1], rel=0.03)
    assert len(fit.problem.history) > fit.horizon.departures == fit.usable
    held_out = fitted(tmp_path, cut, replace(HOLD, holdout=0.25), name="held out")[0]
    assert held_out.usable == fit.usable


def test_a_mistyped_year_is_named_and_does_not_empty_the_history(tmp_path):
    log = SMALL_LOG.copy()
    log.loc[3, ["Departure date", "Booked"]] += pd.Timedelta(days=17 * 365)
    fit = fitted(tmp_path, log)[0]
    assert "in row 5, was booked long after the rest" in fit.notes[0]
    assert len(fit.problem.history) == 12
