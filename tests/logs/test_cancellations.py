"""Cancellations in a log: reading, fitting, backtesting and answering."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import bookrm as b
from bookrm.evaluation.scoring import score
from bookrm.logs.booking_log import read_log
from bookrm.problems.cargo.gaussian import Normals
from bookrm.report.fit_cancellations import chances_table
from bookrm.solvers.pricing import Pricer
from bookrm.storage.saved_policy import SavedPolicy
from tests.cancelling import flight, flight_log

FLIGHT = flight()
WEIGHT, VOLUME = FLIGHT.demand.capacity
SETTINGS = b.FitSettings(
    weight_capacity=WEIGHT, volume_capacity=VOLUME, volume_per_weight=0.6, offloading_cost=2.4
)


@cache
def logged(count, seed=0):
    return flight_log(FLIGHT, count, seed)


def fit(folder, log, **changes):
    folder.mkdir(exist_ok=True)
    log.to_csv(folder / "log.csv", index=False)
    return b.fit_log(folder / "log.csv", folder / "fit", replace(SETTINGS, **changes))


def backtest(folder, log, holdout=0.25, **changes):
    fitted = fit(folder, log, holdout=holdout, **changes)
    return b.Experiment(
        fitted.problem,
        b.BranchAndBound(),
        b.Linear(),
        b.ForecastDp(points=10),
        [b.Fcfs()],
        b.Log(folder / "log.csv", fitted.horizon.departures),
        b.Labelling(train=100, test=10),
        validation_episodes=1,
        forecast=b.Plain(refit_days=20),
    ).run()


def true_cancelled(classes, booked):
    return 1 - FLIGHT.cancellations.prospects(classes, booked).stay


def test_fitted_chances_are_the_true_ones_within_their_intervals(tmp_path):
    covered = []
    for seed in range(4):
        log = logged(300, seed)
        table = chances_table(fit(tmp_path / str(seed), log).survival, "weight")
        for name, _, *cells in table.rows:
            own = log[log["class"] == name]
            each = FLIGHT.cancellations.prospects(
                np.array(int(name) - 1), own["lead_time"].to_numpy()
            )
            truth = (1 - each.stay.mean(), 1 - np.average(each.show, weights=each.stay), 0.95)
            for cell, true in zip(cells, truth, strict=True):
                mean, ci95 = map(float, cell.split(" ± "))
                covered.append(abs(mean - 100 * true) <= ci95 < 3)
    assert np.mean(covered) > 0.88


def test_the_curves_in_the_file_hold_the_truth_and_read_back(tmp_path):
    fitted = fit(tmp_path, logged(300))
    curves = pd.read_csv(tmp_path / "fit" / "cancellations.csv").dropna()
    whole = curves[curves["lead_time"] == curves["lead_time"].min()]
    truth = true_cancelled(whole["class"].to_numpy(int) - 1, whole["booked_lead_time"].to_numpy())
    assert np.mean(abs(whole["cancelled"] - truth) <= whole["cancelled_ci95"]) > 0.9
    np.testing.assert_allclose(
        fitted.problem.cancellations.hazards, np.triu(fitted.survival.model.hazards), atol=1e-6
    )


def test_open_bookings_are_censored_and_not_counted_as_kept(tmp_path):
    log, today = logged(90).copy(), pd.Timestamp("2024-02-15")
    days_left = (log["departure_date"] - today).dt.days
    log.loc[log["cancelled_lead_time"] < days_left, "cancelled_lead_time"] = np.nan
    log.loc[days_left > 0, ["no_show", "tendered_weight", "tendered_volume"]] = np.nan
    log = log[log["lead_time"] >= days_left]
    fitted = fit(tmp_path, log)
    classes, booked = log["class"].to_numpy(int) - 1, log["lead_time"].to_numpy()
    each = fitted.problem.cancellations.prospects(classes, booked)
    truth = true_cancelled(classes, booked)
    assert log["cancelled_lead_time"].notna().mean() < truth.mean() - 0.025
    assert 1 - each.stay.mean() == pytest.approx(truth.mean(), abs=0.018)
    assert 1 - each.show.mean() == pytest.approx(0.06, abs=0.012)
    assert any("still open" in note for note in fitted.notes)


def test_a_thin_class_borrows_from_the_others(tmp_path):
    log = logged(100).copy()
    log.loc[log.index[log["cancelled_lead_time"].notna()][:2], "class"] = "rare"
    problem = fit(tmp_path, log).problem
    rare = np.array(problem.demand.kinds.index("rare"))
    assert 0.25 < 1 - problem.cancellations.prospects(rare, 48.0).stay < 0.75


def test_whole_days_give_the_share_that_was_cancelled(tmp_path):
    rng = np.random.default_rng(0)
    log = pd.DataFrame(
        {"departure": rng.integers(200, size=6000), "lead_time": rng.integers(4, size=6000)}
    )
    gone = np.where(rng.random(6000) < 0.3, rng.integers(log["lead_time"] + 1), np.nan)
    log = log.assign(weight=100, volume=60, revenue=100, cancelled_lead_time=gone)
    chances = fit(tmp_path, log).problem.cancellations
    np.testing.assert_allclose(chances.prospects(np.array(0), np.arange(4.0)).stay, 0.7, atol=0.035)


@pytest.mark.slow
def test_the_policy_earns_nearly_as_much_as_one_that_is_told_the_truth(tmp_path):
    fitted, episodes = fit(tmp_path, logged(300)).problem, b.sample_episodes(FLIGHT, 200, 0, "test")
    chances = fitted.cancellations.for_classes(
        FLIGHT.demand.names, FLIGHT.cancellations.times, b.Fees()
    )
    pricer = Pricer(FLIGHT, b.BranchAndBound())
    told, learned = (
        score(b.ForecastDp().fit(each, b.Training()), episodes, pricer).profit
        for each in (FLIGHT, replace(FLIGHT, cancellations=chances))
    )
    assert learned.mean() > 0.98 * told.mean()


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    return backtest(tmp_path_factory.mktemp("replayed"), logged(80))


@pytest.mark.parametrize("change", ["removed", "moved"])
def test_a_later_cancellation_changes_no_earlier_decision(replayed, tmp_path, change):
    # By then some departures of the fit are still open, so their cancellations lie ahead too.
    log, cut = logged(80).copy(), 52
    days_left = (log["departure_date"] - pd.Timestamp("2024-01-01")).dt.days - cut
    later = log["cancelled_lead_time"] < days_left
    log.loc[later, "cancelled_lead_time"] *= np.nan if change == "removed" else 0.3
    log.loc[(days_left > 0) & log["tendered_weight"].isna() & ~later, "no_show"] = 0
    changed = backtest(tmp_path, log)

    def decisions(result, name):
        terms, play = result.episodes.terms, result.outcomes[name].play
        moments = terms.days[:, None] - terms.lead_times - pd.Timestamp("2024-01-01").value / 864e11
        earlier = (result.episodes.requests >= 0) & (moments < cut)
        return play.accepted[earlier], play.opportunity_costs[earlier], play.accepted[~earlier]

    for name in replayed.outcomes:
        (*before, rest), (*after, others) = decisions(replayed, name), decisions(changed, name)
        assert len(before[0]) > 300
        np.testing.assert_allclose(before, after, rtol=1e-9)
        assert not np.array_equal(rest, others)


def test_a_backtest_pays_for_what_showed_and_reports_its_loads(replayed, tmp_path):
    b.write_outputs(replayed, tmp_path, save_decisions=True)
    decisions, log = pd.read_csv(tmp_path / "decisions.csv"), logged(80)
    taken = log.iloc[decisions.query("policy == 'fcfs' and accepted")["row"] - 2]
    shown = taken.dropna(subset="tendered_weight")
    assert replayed.outcomes["fcfs"].revenue.sum() == pytest.approx(shown["revenue"].sum())
    row = (tmp_path / "loads.md").read_text().split("| fcfs |")[1]
    resource = "weight" if "Mean weight" in row else "volume"
    assert f"{taken[resource].sum() / 20:,.2f} ±" in row
    assert f"{shown[f'tendered_{resource}'].sum() / 20:,.2f} ±" in row
    assert (tmp_path / "figures" / "booked_and_shown.png").exists()


def desk(**show_up):
    problem = replace(flight(**show_up), hold=Normals.alike([450, 1e4], 0, 0))
    return b.Desk(SavedPolicy("", problem, b.ForecastDp().fit(problem, b.Training())))


def test_the_desk_reports_the_expected_load_and_the_chance_of_off_loading():
    steady = desk(cancel=0.5, no_show=0.1, late_factor=1, tendered=1, tendered_spread=0)
    held = [{"weight": 100, "volume": 60, "period": 3, "count": 7}]
    request = {"weight": 100, "volume": 60, "revenue": 140, "period": 25}
    (answer,) = steady.answer(b.table_of("", [request]), [b.table_of("", held)]).to_dict("records")
    shows = 0.5**0.5 * 0.9
    assert (answer["held_weight"], answer["expected_weight"]) == pytest.approx((700, 700 * shows))
    assert answer["offload_chance"] == pytest.approx(binom.sf(4, 7, shows), abs=0.02)
    assert answer["offload_chance_if_accepted"] == pytest.approx(binom.sf(4, 8, shows), abs=0.02)
    table = b.Hurdles(times=[25], sizes=[100]).table(steady, held=[b.table_of("", held)])
    assert table["expected_weight"].item() == pytest.approx(answer["expected_weight"])
    assert table["minimum_price"].item() == pytest.approx(answer["minimum_price"], rel=0.02)


def test_the_desk_goes_by_when_a_booking_was_made_and_drops_what_was_cancelled(replayed):
    controller = replayed.controller
    saved = SavedPolicy("", replayed.problem, controller.policy, replayed.forecast.forecaster)
    request = b.table_of("", [{"lead_time": 10, "weight": 300, "volume": 200, "revenue": 400}])

    def answer(**cells):
        held = [{"class": 3, "weight": 800, "volume": 440, "lead_time": 40} | cells] * 6
        return b.Desk(saved).answer(request, [b.table_of("held", held)]).iloc[0]

    assert answer()["expected_weight"] < answer(lead_time=11)["expected_weight"] < 4800 * 0.95
    assert answer(cancelled_lead_time=20)["held_weight"] == 0
    assert answer(status="cancelled")["held_weight"] == 0
    assert answer(cancelled_lead_time=5)["minimum_price"] == answer()["minimum_price"]
    assert "has no time" in answer(lead_time=None)["note"]


HEAD = "departure_date,booked,weight,volume,revenue,cancelled_date,no_show,status\n"
SOUND = "2024-03-10,2024-03-01,1,1,1,2024-03-02,,cancelled\n"


@pytest.mark.parametrize(
    ("cells", "complaint"),
    [
        ("2024-02-28,,", "cancelled_date: '2024-02-28' is before the booking was made"),
        ("2024-03-11,,", "cancelled_date: '2024-03-11' is after the departure"),
        ("2024-03-05,,Flown", "status: 'Flown' contradicts the row's cancelled_date"),
        (",,Cancelled", "status: 'Cancelled' contradicts the row's cancelled_date"),
        ("2024-03-05,yes,", "no_show: 'yes' is set, but the booking was cancelled"),
        (",1,flown", "status: 'flown' contradicts the no_show column"),
        (",,perhaps", "status: 'perhaps' is unknown"),
    ],
)
def test_what_cannot_have_happened_is_an_error_that_names_the_row(tmp_path, cells, complaint):
    (tmp_path / "log.csv").write_text(f"{HEAD}{SOUND}2024-03-10,2024-03-01,1,1,1,{cells}\n")
    with pytest.raises(b.FileError, match=f"row 3, column {complaint}"):
        read_log(tmp_path / "log.csv")


def test_a_cancellation_with_no_time_of_day_is_known_when_its_day_ends(tmp_path):
    rows = [
        "2024-03-10,2024-03-01 15:00,1,1,1,2024-03-01,,",
        "2024-03-10,2024-03-02,1,1,1,,,No-show",
    ]
    (tmp_path / "log.csv").write_text(HEAD + "\n".join(rows))
    fates = read_log(tmp_path / "log.csv").outcomes
    np.testing.assert_allclose(fates.cancelled_at, [8, np.nan], atol=1e-4)
    assert fates.no_show.tolist() == [False, True]


def test_first_come_earns_the_known_figure_on_the_hotel(reference, tmp_path):
    path = reference / "hotel" / "resort.csv"
    settings = b.FitSettings(
        weight_capacity=110, volume_capacity=10, offloading_cost=300, holdout=0.25
    )
    fitted = b.fit_log(path, tmp_path, settings)
    later = b.Log(path, fitted.horizon.departures)
    result = b.Experiment(
        fitted.problem,
        b.BranchAndBound(),
        baselines=[b.Fcfs()],
        evaluation=later,
        validation_episodes=1,
    ).run()
    assert result.outcomes["fcfs"].profit.mean() == pytest.approx(11_390.2, abs=0.06)
    assert result.tightest_bound.value == pytest.approx(14_122.0, rel=1e-4)
