"""bookrm forecast, and the same scores from a backtest, a sweep and Python."""

import numpy as np
import pandas as pd
import pytest

import bookrm as b
from bookrm.cli import backtest, fit, forecast
from tests.commands import bookrm, launched
from tests.forecasts.families import simulated_log

HOLD = ["--weight-capacity", "2000", "--offloading-cost", "6"]


@pytest.fixture(scope="module")
def log():
    """Two lanes, one of which steps up. A fifth of the bookings are cancelled."""
    log = simulated_log(np.where(np.arange(80)[:, None] < [99, 40], 9, 20), horizon=10)
    return log.assign(cancelled_lead_time=(log["lead_time"] / 2).where(log.index % 5 == 0))


@pytest.fixture(scope="module")
def folder(log, tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecast")
    log.to_csv(folder / "log.csv", index=False)
    launched(folder, "log.csv", "--days", "7", "3", "workers=1", "--out", "f", main=forecast.main)
    return folder


def test_what_came_and_the_naive_forecast_are_those_of_the_log(folder, log):
    table = pd.read_csv(folder / "f" / "forecasts.csv", parse_dates=["departure_date"])
    assert len(table) == 2 * 40
    kept = log[log["cancelled_lead_time"].isna()].assign(requests=1)
    for row in table.iloc[::7].itertuples():
        later = kept[(kept["departure"] == row.lane) & (kept["lead_time"] < row.days_left)]
        came = later.groupby("departure_date")[["requests", "weight", "revenue"]].sum()
        # With 7 days left, the departure of a week before has not left yet.
        weeks = np.arange(4) + 1 + (row.days_left == 7)
        like = row.departure_date - pd.to_timedelta(7 * weeks, "D")
        for suffix, dates in (("actual", [row.departure_date]), ("naive", like)):
            for name, expected in came.reindex(dates, fill_value=0).mean().items():
                assert getattr(row, f"{name}_{suffix}") == pytest.approx(expected)
    for name in ("requests", "weight", "revenue"):
        assert table[name].sum() == pytest.approx(table[f"{name}_actual"].sum(), rel=0.12)
        assert table[name].between(table[f"{name}_low"], table[f"{name}_high"]).all()
    assert "Over naive" in (folder / "f" / "report.html").read_text()
    assert (folder / "f" / "figures" / "forecasts.png").stat().st_size > 10_000


def test_python_and_a_backtest_give_the_same_table(folder, log, capsys):
    table = pd.read_csv(folder / "f" / "forecasts.csv")
    pd.testing.assert_frame_equal(b.forecast(log, days=[3, 7], workers=1), table, check_dtype=False)
    quick = ["tracking=none", "workers=1", "figures=false", "hydra.run.dir=out"]
    launched(
        folder,
        "log.csv",
        *HOLD,
        "--accepted-only",
        "no",
        "--days",
        "3",
        "7",
        *quick,
        main=backtest.main,
    )
    replayed = pd.read_csv(folder / "out" / "forecasts.csv")
    pd.testing.assert_frame_equal(replayed, table, rtol=1e-3)
    summary = pd.read_csv(folder / "out" / "summary.csv", index_col=0)
    lead = summary["mean_profit"] - summary.loc["pick_up_lp", "mean_profit"]
    np.testing.assert_allclose(summary["vs_pick_up_lp"], lead, atol=1e-6)
    assert "against pick_up_lp" in capsys.readouterr().out


def test_a_cancellation_without_a_time_is_left_out_of_the_forecast_too(log):
    status = np.where(log.index % 3 == 0, "cancelled", "flown")
    table = b.forecast(log.drop(columns="cancelled_lead_time").assign(status=status), workers=1)
    assert table["revenue"].sum() == pytest.approx(table["revenue_actual"].sum(), rel=0.12)


def test_a_log_without_dates_is_scored_in_its_order(log):
    numbers = log.groupby(["departure_date", "departure"]).ngroup()
    table = b.forecast(log.drop(columns="departure_date").assign(departure=numbers), days=5)
    assert table["departure"].tolist() == list(range(121, 161))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--days", "soon"], "--days: must be numbers"),
        (["--days", "0"], "--days: must each be above 0"),
        (["--days", "900"], "no held-out departure can be scored"),
        (["controller=sarsa"], "controller: no such key"),
        (["forecast=none"], "nothing to score"),
        (["forecast.memory=0"], "forecast.memory"),
        (["--holidays", "XX"], "--holidays: must be a country's code"),
    ],
)
def test_a_wrong_option_is_named(folder, words, message):
    with pytest.raises(b.BookrmError, match=message):
        launched(folder, "log.csv", "workers=1", *words, main=forecast.main)


@pytest.mark.slow
def test_a_sweep_ranks_forecasts_by_their_error_before_the_holdout(folder):
    launched(folder, "log.csv", *HOLD, "--holdout", "0.25", "--out", "fitted", main=fit.main)
    quick = [
        "evaluation.episodes=5",
        "validation_episodes=5",
        "baseline=[]",
        "bounds.enabled=false",
    ]
    words = ["-m", "problem=fitted/problem.yaml", "forecast=plain,auto", "hydra.sweep.dir=sweep"]
    bookrm(folder, *words, *quick, "figures=false", "tracking=none")
    ranking = pd.read_csv(folder / "sweep" / "ranking.csv", index_col="forecast")
    assert ranking["rank"].to_dict() == {"plain": 2, "auto": 1}
    errors = ranking["validation/forecast_error"]
    assert errors["auto"] < 0.9 * errors["plain"]
    assert "error over naive" in (folder / "sweep" / "forecasts.md").read_text()


def test_a_backtest_takes_a_folder_of_ones_own_options(folder):
    (folder / "mine" / "controller").mkdir(parents=True)
    (folder / "mine" / "controller" / "first.yaml").write_text("_target_: bookrm.Fcfs\n")
    quick = ["baseline=[]", "tracking=none", "workers=1", "figures=false", "hydra.run.dir=own"]
    words = ["log.csv", *HOLD, "--out", "own_fit", "-cd", "mine", "controller=first", *quick]
    launched(folder, *words, main=backtest.main)
    assert pd.read_csv(folder / "own" / "summary.csv")["policy"].tolist() == ["fcfs"]
