"""Holidays, the user's own events, and dates to leave out."""

import numpy as np
import pandas as pd
import pytest

import bookrm as b
from bookrm.logs.events import public_holidays, read_events
from tests.forecasts.families import MONDAY, simulated_log

NEW_YEARS = ["2024-02-10", "2025-01-29", "2026-02-17", "2027-02-06"]
HOLD = {"weight_capacity": 1500, "offloading_cost": 6}


def day(text):
    return np.datetime64(text).astype(float)


def requests(log, dates, lane="L0", **options):
    history = b.fit(log, **HOLD, **options).history
    forecaster = b.Auto().fit(history, history.next_day)
    return [forecaster.curve(lane, day(date)).requests.sum() for date in dates]


def new_year_log(seed):
    """Demand falls from 4 to 1.2 for two weeks from each Lunar New Year. Empty days are missing."""
    since = MONDAY + np.arange(1110)[:, None] - list(map(day, NEW_YEARS))
    return simulated_log(np.where(np.any((since >= 0) & (since < 14), axis=1), 1.2, 4), seed)


@pytest.mark.parametrize(
    "given",
    [{"holidays": "cn"}, {"events": pd.DataFrame({"date": NEW_YEARS, "name": "New Year"})}],
    ids=["holidays", "events"],
)
def test_a_holiday_that_moves_is_forecast_on_its_own_dates(given):
    # Last year's lull lasted until 3 March.
    dates = ["2027-02-13", "2027-02-28"]
    found = np.array([requests(new_year_log(seed), dates, **given) for seed in range(4)])
    assert found.mean(axis=0) == pytest.approx([1.2, 4], rel=0.25)
    assert np.all(found[:, 0] < 2.2)


def test_holidays_that_do_not_matter_change_little():
    log, dates = simulated_log(np.full(700, 12)), ["2025-12-25", "2025-12-30", "2026-01-01"]
    assert requests(log, dates, holidays="US") == pytest.approx([12] * 3, rel=0.15)


def test_an_event_of_one_lane_leaves_the_others_alone():
    means, firsts = np.full((200, 2), 10.0), np.array([20, 90, 150, 210])
    means[(firsts[:3, None] + np.arange(3)).ravel(), 1] = 30
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(firsts, "D")
    events = pd.DataFrame({"Start": dates, "End": dates + pd.Timedelta(days=2), "Event": "Fair"})
    found = [
        requests(simulated_log(means), ["2024-07-30"], lane, events=events.assign(Lane="l1"))[0]
        for lane in ("L0", "L1")
    ]
    assert found == pytest.approx([10, 30], rel=0.2)


def test_a_strike_that_is_left_out_does_not_lower_the_forecast(caplog):
    log = simulated_log(np.where(np.arange(150) < 130, 12, 2))
    strike = {
        "date": ["2024-05-10"],
        "last_date": "2024-05-29",
        "name": "Strike",
        "leave_out": "yes",
    }
    assert requests(log, ["2024-06-03"])[0] < 5
    assert requests(log, ["2024-06-03"], events=pd.DataFrame(strike)) == pytest.approx([12], 0.12)
    assert "the forecast leaves out" in caplog.text


def test_public_holidays_have_their_dates():
    events = public_holidays("DE-by", range(2025, 2027))
    easter = events[events.names == "Easter Monday"]
    assert easter.first_days.tolist() == [day("2025-04-21"), day("2026-04-06")]
    assert "Epiphany" in events.names
    assert "Epiphany" not in public_holidays("DE", range(2025, 2027)).names


def test_an_events_file_is_read_as_any_export_is(tmp_path):
    text = "Date;Name;Last date;Leave out\n13.02.2025;Carnival;15.02.2025;\n01.05.2025;Strike;;Y\n"
    (tmp_path / "events.csv").write_text(text, encoding="utf-16")
    events = read_events(tmp_path / "events.csv")
    assert events.first_days.tolist() == [day("2025-02-13"), day("2025-05-01")]
    assert events.last_days.tolist() == [day("2025-02-15"), day("2025-05-01")]
    assert events.left_out.tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"holidays": "Narnia"}, "holidays: must be a country's code"),
        ({"holidays": "DE-XX"}, "holidays: DE has no part 'XX'"),
        ({"events": pd.DataFrame({"date": ["2024-01-09"], "note": "a"})}, "name"),
        ({"events": pd.DataFrame({"date": ["soon"], "name": "a"})}, "row 2.*soon"),
        (
            {"events": pd.DataFrame({"date": ["2024-01-09"], "name": "a", "end": "2024-01-02"})},
            "is before the event's date",
        ),
    ],
)
def test_wrong_events_are_refused_with_the_cause(options, message):
    with pytest.raises(b.BookrmError, match=message):
        b.fit(simulated_log(np.full(30, 5)), **HOLD, **options)


@pytest.mark.parametrize(("cell", "lanes"), [("All", 3), ("l0, L2", 2), ("L1", 1)])
def test_an_event_may_name_several_lanes_or_all(cell, lanes):
    strike = pd.DataFrame({"date": ["2024-01-09"], "name": "Strike", "lane": cell, "leave_out": 1})
    log = simulated_log(np.full((30, 3), 8))
    history = b.fit(log, weight_capacity=1500, offloading_cost=6, events=strike).history
    assert history.left_out.sum() == lanes


def test_an_event_on_an_unknown_lane_is_named(caplog):
    events = pd.DataFrame({"date": ["2024-01-09"], "name": "Fair", "lane": "L7"})
    b.fit(simulated_log(np.full(30, 5)), **HOLD, events=events)
    assert "the log has no lane L7" in caplog.text


def test_events_that_can_have_no_effect_or_an_unknown_column_are_named(caplog):
    events = pd.DataFrame({"date": ["2014-01-09"], "name": "Fair", "market": "L0"})
    b.fit(simulated_log(np.full(30, 5)), **HOLD, events=events)
    assert "no effect can be learned for Fair" in caplog.text
    assert "not used: market." in caplog.text


def test_events_may_call_the_lane_as_the_log_does_and_what_is_left_out_is_not_scored():
    log = simulated_log(np.full((40, 2), 9), horizon=3).rename(columns={"departure": "pair"})
    log["departure"] = log["pair"]
    strike = {"date": ["2024-02-05"], "name": "Strike", "pair": "L1", "leave_out": True}
    table = b.forecast(log, column={"lane": "pair"}, events=pd.DataFrame(strike), days=1, workers=1)
    assert len(table) == 19
    assert table.query("departure_date == '2024-02-05'")["lane"].str.endswith("L0").all()


def test_the_picture_marks_an_event_only_if_it_falls_on_a_date_that_is_shown(tmp_path):
    def picture(date):
        events = pd.DataFrame({"date": [date], "name": "Fair"})
        log, out = simulated_log(np.full(40, 9), horizon=3), tmp_path / date
        b.forecast(log, events=events, days=1, workers=1, forecast="plain", out=out)
        return (out / "figures" / "forecasts.png").read_bytes()

    assert picture("2024-02-05") != picture("2024-01-05") == picture("2024-01-06")
