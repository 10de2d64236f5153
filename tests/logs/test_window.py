"""A log that was taken in the middle of things: what lies outside its window is unknown."""

import numpy as np
import pandas as pd
import pytest

import bookrm as b
from bookrm.cli import check
from bookrm.core.window import Window, find_window
from bookrm.logs.booking_log import read_log
from tests.commands import launched
from tests.logs.streams import FIRST, day_of, desk_for, expected_requests, fit, stream

DAY = pd.Timedelta(days=1)
NOW = pd.Timestamp("2026-04-21 06:00")
LOG = stream(0, days=64)
OPEN = LOG[LOG["booked"] < NOW]
# The flights of 2 March to 20 April.
LEFT = LOG[LOG["departure_date"] < NOW]


def window(log):
    days = (log["departure_date"] - pd.Timestamp(0)) / DAY
    return find_window(days.to_numpy(), ((log["departure_date"] - log["booked"]) / DAY).to_numpy())


def untidy(log, rng):
    """With earlier versions of some bookings, some on another flight, and some rows twice."""
    earlier = log.sample(frac=0.2, random_state=rng).assign(version=1)
    earlier["weight"] += 50
    earlier["departure_date"] += DAY * rng.binomial(1, 0.3, len(earlier))
    rows = pd.concat([earlier, log.assign(version=2)])
    return pd.concat([rows, rows.sample(frac=0.05, random_state=rng)]).sample(
        frac=1, random_state=rng
    )


@pytest.mark.parametrize("cut", ["booked", "departure_date"])
@pytest.mark.parametrize(("lanes", "seed"), [(1, 0), (1, 1), (40, 3)])
def test_an_export_at_any_moment_gives_the_prices_of_the_finished_log(tmp_path, lanes, seed, cut):
    rng, log = np.random.default_rng(seed), stream(seed, lanes, days=65)
    start, now = FIRST + DAY * rng.uniform(0, 5), FIRST + DAY * rng.uniform(45, 50)
    export = untidy(log[(log[cut] > start) & (log["booked"] < now)], rng)
    finished = log[log["departure_date"].between(start, now)]
    when = (now + 9 * DAY).normalize() + pd.Timedelta(hours=22)
    flights = [f"QQ{lane}" for lane in range(min(lanes, 4))]
    asked = {"departure_date": str(when), "lead_time": 9, "weight": 200, "revenue": 100}
    figures = []
    for name, rows in (("export", export), ("finished", finished)):
        problem = fit(tmp_path / name, rows, last_version=True).problem
        desk = desk_for(problem)
        curves = [desk.saved.forecaster.curve(flight, day_of(when)) for flight in flights]
        answers = desk.answer(b.table_of("new", [asked | {"departure": f} for f in flights]))
        figures.append(
            [
                problem.demand.probabilities.sum(),
                np.mean([curve.requests.sum() for curve in curves]),
                answers["minimum_price"].mean(),
            ]
        )
    # The two logs differ in about a third of one lane's 360 requests, and prices move about as
    # much as demand does. This is three standard errors of that.
    np.testing.assert_allclose(*figures, rtol=3 * np.sqrt(120) / 360)
    if lanes > 1:
        np.testing.assert_allclose(*figures, rtol=0.04)


@pytest.mark.parametrize("seed", range(20))
def test_each_end_is_cut_only_where_the_export_cut_it(seed):
    log = stream(seed, days=64)
    assert window(log) == Window()
    start = FIRST + 3 * DAY
    part = log[log["booked"].between(start, NOW)]
    assert window(part).start == pytest.approx(day_of(part["booked"].min()))
    assert window(part).end == pytest.approx(day_of(part["booked"].max()))
    assert window(log[log["booked"] < NOW]).start == -np.inf


def test_a_desk_that_is_closed_at_weekends_does_not_make_sundays_flight_open():
    log = stream(0, lanes=10, days=63)
    assert log["departure_date"].max().day_name() == "Sunday"
    assert window(log[log["booked"].dt.day_of_week < 5]) == Window()


def test_one_mistyped_booking_time_does_not_move_the_end(tmp_path):
    typo = OPEN.assign(booked=OPEN["booked"].mask(OPEN.index == OPEN.index[-1], NOW + 6 * DAY))
    result = fit(tmp_path, typo)
    assert result.log.window.end == pytest.approx(day_of(OPEN["booked"][:-1].max()), abs=1e-4)
    assert any(f"days away from all other requests: row {len(OPEN) + 1}" in n for n in result.notes)


def test_the_last_day_of_a_log_of_whole_days_is_taken_as_partial(tmp_path):
    dates = OPEN.assign(**{c: OPEN[c].dt.normalize() for c in ("booked", "departure_date")})
    result = fit(tmp_path, dates)
    assert result.log.window.end == day_of(dates["booked"].max())
    assert expected_requests(result.problem, "2026-05-01") == pytest.approx(
        len(LEFT) / 50, rel=0.05
    )


def test_open_weekly_flights_are_not_in_the_average_departure(tmp_path):
    weekly = stream(1, days=150, requests=12)
    weekly = weekly[weekly["departure_date"].dt.day_of_week == 0]
    taken = pd.Timestamp("2026-07-09")
    left = weekly[weekly["departure_date"] < taken]
    result = fit(tmp_path, weekly[weekly["booked"] < taken])
    assert result.horizon.departures == 19 < len(result.log.departures)
    assert result.problem.demand.probabilities.sum() == pytest.approx(len(left) / 19, 1e-5)


def test_a_status_shows_that_the_last_flight_is_open_when_its_requests_cannot(tmp_path):
    log = OPEN[OPEN["departure_date"] < NOW + DAY]
    statuses = np.where(log["departure_date"] < NOW, "flown", "confirmed")
    assert fit(tmp_path / "bare", log).horizon.departures == 51
    assert fit(tmp_path / "marked", log.assign(status=statuses)).horizon.departures == 50


def test_as_of_makes_a_finished_log_the_export_of_that_moment(tmp_path):
    cancelled = (LOG["booked"] + (LOG["departure_date"] - LOG["booked"]) / 2).dt.floor("min")
    log = LOG.assign(cancelled_date=cancelled.where(LOG.index % 4 == 0))
    then = log[log["booked"] < NOW].assign(
        cancelled_date=lambda t: t["cancelled_date"].where(t["cancelled_date"] < NOW)
    )
    later, export = (
        fit(tmp_path / n, rows, as_of=str(NOW)) for n, rows in (("a", log), ("b", then))
    )
    assert later.log.window == Window(end=day_of(NOW))
    assert later.horizon.departures == 50
    for name in ("lead_times", "prices"):
        np.testing.assert_array_equal(*(getattr(f.problem.history, name) for f in (later, export)))
    np.testing.assert_allclose(*(f.problem.cancellations.hazards for f in (later, export)))
    assert later.problem.export is None


def test_the_options_overrule_what_the_rows_show(tmp_path):
    part = OPEN[OPEN["booked"] > FIRST]
    assert not fit(tmp_path / "found", part).log.complete[0]
    result = fit(tmp_path / "given", part, since="2026-01-01", as_of="2026-06-01")
    assert result.log.complete.all()
    assert any("well before --as-of" in note for note in result.notes)
    with pytest.raises(b.SettingError, match="as_of: soon is no date"):
        fit(tmp_path / "wrong", part, as_of="soon")
    with pytest.raises(b.FileError, match="before any departure had left"):
        fit(tmp_path / "early", OPEN, as_of="2026-03-01")


def test_check_says_when_the_log_starts_and_was_taken(tmp_path, capsys):
    part = OPEN[OPEN["booked"] > FIRST]
    part.to_csv(tmp_path / "log.csv", index=False)
    launched(tmp_path, "log.csv", main=check.main)
    shown, (first, last) = capsys.readouterr().out, part["booked"].agg(["min", "max"])
    assert f"starts on {first:%Y-%m-%d %H:%M}, so the early bookings" in shown
    assert f"taken on {last:%Y-%m-%d %H:%M}" in shown


def test_only_complete_departures_are_held_out_or_scored(tmp_path, caplog):
    result = fit(tmp_path, OPEN, holdout=0.2)
    assert (result.horizon.departures, result.usable) == (40, 50)
    episodes = b.Log(tmp_path / "log.csv").load(result.problem, 0)
    assert episodes.revenues.sum() == LEFT["revenue"].sum()
    assert "had not left when the log was taken" in caplog.text

    OPEN[OPEN["booked"] > FIRST + 20 * DAY].to_csv(tmp_path / "later.csv", index=False)
    episodes = b.Log(tmp_path / "later.csv").load(result.problem, 0)
    assert 16 <= len(episodes) <= 20
    assert "took bookings before the log starts" in caplog.text


def test_a_later_export_does_not_turn_open_departures_into_empty_ones(tmp_path):
    problem = fit(tmp_path, OPEN).problem
    LOG[LOG["departure_date"] > NOW + 9 * DAY].to_csv(tmp_path / "later.csv", index=False)
    episodes = b.Log(tmp_path / "later.csv").load(problem, 0)
    joined = problem.history.with_episodes(episodes, problem.demand)[0]
    assert len(joined) == 50 + len(episodes)


THIN = stream(2, days=200, requests=1.0)
FLOWN = pd.date_range(THIN["departure_date"].min(), THIN["departure_date"].max())
GAPS = FLOWN.difference(THIN["departure_date"])


def test_days_with_no_request_are_named(tmp_path):
    (note,) = (note for note in fit(tmp_path, THIN).notes if note.startswith("WARNING"))
    assert f"no request for {len(GAPS)} days" in note
    assert f"QQ0 {GAPS[0]:%Y-%m-%d}" in note


@pytest.mark.parametrize("way", ["zeros", "timetable", "fill_gaps"])
def test_departures_that_left_empty_count_in_the_fit_and_the_forecast(tmp_path, way):
    log, options = THIN, {"fill_gaps": way == "fill_gaps"}
    if way == "zeros":
        zeros = pd.DataFrame(
            {"departure": "QQ0", "departure_date": GAPS, "weight": 0, "revenue": 0}
        )
        log = pd.concat([THIN, zeros])
    elif way == "timetable":
        # It has dates alone, another flight, and the days after the log.
        dates = pd.date_range(FLOWN[0], periods=300).strftime("%d %b %Y")
        flights = [pd.DataFrame({"Flight": name, "Flight Date": dates}) for name in ("qq0", "XY1")]
        pd.concat(flights).to_csv(tmp_path / "flights.csv", index=False)
        options["timetable"] = str(tmp_path / "flights.csv")
    result, mean = fit(tmp_path / "log", log, **options), len(THIN) / len(FLOWN)
    assert len(result.log.departures) == len(FLOWN)
    assert result.problem.demand.probabilities.sum() == pytest.approx(mean, 1e-5)
    assert expected_requests(result.problem, FLOWN[-1] + 7 * DAY) == pytest.approx(mean, 0.06)
    assert not any(note.startswith("WARNING") for note in result.notes)


def test_a_backtest_replays_empty_departures(tmp_path):
    result = fit(tmp_path, THIN, 600, holdout=0.25, fill_gaps=True)
    later = b.Log(tmp_path / "log.csv", result.horizon.departures)
    run = b.Experiment(
        result.problem,
        b.BranchAndBound(),
        b.Linear(),
        b.ForecastDp(),
        evaluation=later,
        labels=b.Labelling(50, 10),
        validation_episodes=2,
    ).run()
    assert len(run.episodes) == round(len(FLOWN) / 4)
    empty = (run.episodes.requests < 0).all(axis=1)
    assert empty.sum() == (FLOWN[-len(empty)] <= GAPS).sum()
    assert not run.outcomes["forecast_dp"].profit[empty].any()


def test_a_timetable_may_give_the_capacities(tmp_path):
    capacities = 1000 + 500 * (FLOWN.day_of_week == 4)
    timetable = pd.DataFrame({"departure_date": FLOWN, "weight_capacity": capacities})
    timetable.to_csv(tmp_path / "flights.csv", index=False)
    result = fit(tmp_path / "log", THIN, None, timetable=str(tmp_path / "flights.csv"))
    np.testing.assert_array_equal(result.problem.history.capacities[:, 0], capacities)


def test_a_sailing_every_other_week_has_no_gaps(tmp_path):
    log = stream(0, days=200)
    log = log[(log["departure_date"] - FIRST).dt.days % 14 == 0]
    log.to_csv(tmp_path / "log.csv", index=False)
    assert len(read_log(tmp_path / "log.csv", b.ExportFormat(fill_gaps=True)).departures) == 15
