"""The blend of pick-up, on simulated demand that steps, grows, has heavy tails or many lanes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bookrm import Auto, PickUp, Plain, Seasonal, Seen, SettingError, load, save
from bookrm.core.remaining_demand import RemainingDemand
from bookrm.core.streams import stream
from bookrm.core.window import Window
from bookrm.forecasts.intervals import calibrated_variance
from bookrm.forecasts.series import decayed_sums
from tests.forecasts.families import (
    FAMILIES,
    MONDAY,
    family_log,
    history_of,
    scored,
    simulated_log,
)


def whole(forecaster, day, lane="L0"):
    return RemainingDemand(forecaster.curve(lane, MONDAY + day), 0.0)


def fitted(log, option=None):
    history = history_of(log)
    return (option or Auto()).fit(history, history.next_day)


@pytest.mark.parametrize(("before", "after"), [(10, 5), (6, 12)])
def test_a_step_is_not_carried_on_as_a_trend(before, after):
    means = np.where(np.arange(273) < 226, before, after)
    found = [whole(fitted(simulated_log(means, seed)), 300).requests()[0] for seed in range(8)]
    np.testing.assert_allclose(found, after, rtol=0.22)
    assert np.mean(found) == pytest.approx(after, rel=0.1)


def test_growth_that_has_levelled_off_does_not_go_on():
    means = np.interp(np.arange(430), [0, 365], [4, 20])
    found = [whole(fitted(simulated_log(means, seed)), 450).requests()[0] for seed in range(4)]
    assert np.mean(found) == pytest.approx(20, rel=0.1)


def test_customers_who_book_earlier_are_not_taken_for_more_customers():
    log = simulated_log(np.full(330, 30))
    days = (log["departure_date"] - pd.Timestamp("2024-01-01")).dt.days.to_numpy()

    def power(day):
        return np.exp(0.9 * np.sin(day / 18))

    log["lead_time"] = 60 * stream(0, "earlier").random(len(log)) ** power(days)
    ours, classical = (scored(f(), history_of(log), [30], 220) for f in (Auto, PickUp))
    truth = 30 * 0.5 ** (1 / power(ours.days - MONDAY))
    misses = [abs(each.forecast[:, 0, 0] - truth).mean() for each in (ours, classical)]
    assert misses[0] < misses[1] / 2


@pytest.mark.parametrize("name", FAMILIES)
def test_on_each_family_it_beats_the_naive_forecast_and_its_intervals_hold(name):
    history = history_of(family_log(name, days=300))
    ours, plain = (scored(f(refit_days=14), history, [3, 10, 21], 170) for f in (Auto, Plain))
    assert ours.relative_error() < min(0.97, 1.04 * plain.relative_error())
    assert 0.68 < ours.scores()["revenue_coverage"].mean() < 0.9


@pytest.mark.parametrize("option", [Auto(), Plain(), Seasonal(), PickUp()], ids=lambda o: o.name)
def test_one_huge_shipment_does_not_inflate_the_revenue(option):
    log = simulated_log(np.full(150, 10))
    huge = log.tail(1).assign(weight=500_000.0, revenue=1e6)
    days = range(150, 157)
    usual, with_it = (
        np.mean([whole(forecaster, day).revenue()[0] for day in days])
        for forecaster in (fitted(log, option), fitted(pd.concat([log, huge]), option))
    )
    assert with_it == pytest.approx(usual, rel=0.05)


@pytest.mark.parametrize("option", [Auto(), Plain(), Seasonal()], ids=lambda o: o.name)
def test_a_rate_that_falls_with_size_does_not_inflate_the_revenue(option):
    log, rng = simulated_log(np.full(300, 12)), stream(0, "sizes")
    log["weight"] = rng.lognormal(5, 1.8, len(log)).clip(1, 20_000)
    log["revenue"] = 300 * log["weight"] ** 0.4 * rng.lognormal(0, 0.4, len(log))
    forecaster = fitted(log, option)
    found = np.mean([whole(forecaster, day).revenue()[0] for day in range(300, 307)])
    assert found == pytest.approx(log["revenue"].sum() / 300, rel=0.12)


def test_thin_lanes_share_a_step_and_a_week_and_keep_their_own_levels():
    levels, days = np.geomspace(2, 8, 80), np.arange(120)[:, None]
    means = levels * np.where(days % 7 == 4, 1.6, 1) * np.where(days < 104, 1, 1.5)
    forecaster = fitted(simulated_log(means, horizon=2))
    for day, factor in ((122, 1.5), (123, 2.4)):
        found = [whole(forecaster, day, f"L{lane}").requests()[0] for lane in range(80)]
        np.testing.assert_allclose(found, factor * levels, rtol=0.25)
        assert np.sum(found) == pytest.approx(factor * levels.sum(), rel=0.06)
    new = whole(forecaster, 122, "another").requests()[0]
    assert new == pytest.approx(1.5 * levels.mean(), rel=0.1)


def test_one_lane_of_many_is_followed_when_it_steps_alone():
    means = np.where((np.arange(200)[:, None] >= 150) & (np.arange(6) == 0), 16, 6)
    forecaster = fitted(simulated_log(means, horizon=3))
    found = [whole(forecaster, 202, f"L{lane}").requests()[0] for lane in range(6)]
    np.testing.assert_allclose(found, means[-1], rtol=0.2)


def test_classical_pick_up_is_the_mean_of_the_last_eight_like_departures():
    log = simulated_log(np.full((100, 2), 25))
    like = log[(log["departure"] == "L1") & (log["departure_date"].dt.day_of_week == 2)]
    last = like.groupby("departure_date")["revenue"].agg(["size", "sum"]).tail(8).mean()
    found = whole(fitted(log, PickUp()), 100, "L1")
    assert (found.requests()[0], found.revenue()[0]) == pytest.approx(tuple(last), rel=1e-3)


def test_nothing_after_its_moment_changes_a_forecast():
    log = family_log("step", days=160)
    came = (log["departure_date"] - pd.Timestamp("2024-01-01")).dt.days - log["lead_time"]
    other = pd.concat([log[came < 130], *[log[came >= 130].assign(revenue=9e4)] * 2])
    ours, changed = (scored(Auto(), history_of(each), [4, 20], 110) for each in (log, other))
    before = ours.days - ours.days_left <= MONDAY + 130
    for figures in ("forecast", "naive"):
        np.testing.assert_array_equal(*(getattr(a, figures)[before] for a in (ours, changed)))
    assert not np.allclose(ours.forecast[~before], changed.forecast[~before])


def test_the_planner_is_told_of_more_uncertainty_where_past_errors_were_larger():
    def variance(spread):
        forecaster = fitted(simulated_log(np.full(300, 40), spread=spread))
        none = Seen(np.empty(0), np.empty((0, 1)), np.empty(0))
        return forecaster.outlook(forecaster.curve("L0", MONDAY + 330), 30, none).variance

    assert variance(0.0) < 0.02
    assert variance(0.4) == pytest.approx(np.expm1(0.4**2), rel=0.5)


def test_a_group_does_not_pass_for_a_departures_pace():
    forecaster = fitted(simulated_log(np.full(200, 20), horizon=200, spread=0.6))
    curve = forecaster.curve("L0", MONDAY + 380)

    def level(lead_times):
        sizes = np.full((len(lead_times), 1), 200.0)
        seen = Seen(lead_times, sizes, 1.5 * sizes[:, 0])
        return forecaster.outlook(curve, 180, seen).level

    # By then 7% of 20 requests are usual. Forty on one day say no more than six or so would.
    group = level(np.full(40, 190.5))
    assert group == pytest.approx(level(np.linspace(199, 181, 6)), rel=0.15)
    assert level(np.linspace(199, 181, 40)) > 3 * group


def test_a_short_log_is_given_wider_intervals_than_its_own_errors_ask_for():
    mix, rng = fitted(simulated_log(np.full(30, 50))).mixes[-1], stream(0, "errors")
    expected = np.full((3, 2000, 1), 1e4)
    came = expected[1:] * rng.gamma(1 / 0.09, 0.09, (2, 2000, 1))
    found = [
        calibrated_variance(mix, np.ones(1), expected, came, np.ones(2000), samples)[0, 0]
        for samples in (1000, 8)
    ]
    # With 8 samples it is to hold 90%, which takes 1.645 deviations in place of 1.282.
    assert found == pytest.approx([0.09, 0.09 * (1.645 / 1.282) ** 2], rel=0.15)


@pytest.mark.parametrize("seed", range(12))
def test_any_odd_history_gets_a_finite_forecast(seed):
    rng = stream(seed, "odd")
    means = rng.choice([0.3, 2, 30]) * (
        rng.random((rng.integers(80, 400), rng.integers(1, 4))) < 0.7
    )
    log = simulated_log(means, seed, horizon=rng.choice([0.001, 1, 500]))
    changes = [{"revenue": 0.0}, {"weight": 1.0}, {"lead_time": log["lead_time"].round()}, {}]
    log = log.assign(**changes[seed % 4])
    history = history_of(log[log["departure_date"].dt.day_of_week < rng.choice([1, 7])])
    found = scored(Auto(refit_days=40), history, [1, 30], len(history) // 2)
    assert np.all(np.isfinite(found.forecast) & (found.forecast >= 0))


def test_a_saved_forecaster_gives_the_same_curves(tmp_path):
    forecaster = fitted(simulated_log(np.full((60, 2), 8)))
    save(forecaster, tmp_path / "forecast.zip")
    again = load(tmp_path / "forecast.zip")
    assert whole(again, 70).revenue() == whole(forecaster, 70).revenue()


def test_decayed_sums_follow_the_recursion():
    values, expected = stream(0, "values").random(100), [0.0]
    for value in values:
        expected.append(0.5 ** (1 / 3) * expected[-1] + value)
    np.testing.assert_allclose(decayed_sums(values, 3), expected, rtol=1e-8)


def test_impossible_settings_are_named():
    with pytest.raises(SettingError, match="half_lives: must each be above 0"):
        replace(Auto(), half_lives=[4, 0])


def test_a_few_weeks_of_two_weekly_lanes_tell_them_apart():
    means = np.zeros((42, 2))
    means[::7, 0], means[3::7, 1] = 80, 15
    forecaster = fitted(simulated_log(means, horizon=6))
    found = [whole(forecaster, *each).requests()[0] for each in ((49, "L0"), (52, "L1"))]
    assert found == pytest.approx([80, 15], rel=0.2)


def test_bookings_from_further_ahead_than_a_young_log_has_seen_are_no_growth():
    log = simulated_log(np.full(100, 30), horizon=60)
    booked = (log["departure_date"] - pd.Timestamp("2024-01-01")).dt.days - log["lead_time"]
    history = replace(history_of(log[booked >= 20]), window=Window(MONDAY + 20))
    found = scored(Auto(), history, [25], len(history) - 32)
    assert found.forecast[:, 0, 0].mean() == pytest.approx(found.actual[:, 0].mean(), rel=0.15)
