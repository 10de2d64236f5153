"""Forecasts, on logs whose truth is known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from bookrm import Auto, History, Plain, Seasonal, Seen, load_problem
from bookrm.core.remaining_demand import RemainingDemand
from bookrm.core.streams import stream
from bookrm.forecasts.calendar import Calendar
from bookrm.forecasts.mix import average_curve
from bookrm.forecasts.regression import fit_effects
from tests.forecasts.families import scored

MONDAY = 19_723.0


def history_of(demands, rates, lanes=("",), seed=0):
    """Daily departures on each lane, from (days, lanes) mean requests and rates."""
    rng = stream(seed, "history")
    counts = rng.poisson(np.ravel(demands)).clip(1)
    departure_of = np.repeat(np.arange(len(counts)), counts)
    lead_times = rng.uniform(0, 10, counts.sum())
    sizes = rng.choice([1.0, 2.0, 5.0], (counts.sum(), 1))
    prices = sizes[:, 0] * np.ravel(rates)[departure_of] * rng.uniform(0.5, 1.5, counts.sum())
    days = np.repeat(MONDAY + np.arange(len(counts) // len(lanes)), len(lanes))
    closings, capacities = np.full(len(days), -np.inf), np.full((len(days), 1), 50.0)
    lanes = np.resize(lanes, len(days))
    history = History(days, lanes, capacities, closings, departure_of, lead_times, sizes, prices)
    return history.of_requests(np.lexsort((-lead_times, departure_of)))


def truth(days):
    """(days, 2) demand and rates: one lane has busy Fridays, and both have a season."""
    season = np.cos(2 * np.pi * days / 365.25)[:, None]
    week = np.where((days % 7 == 4)[:, None], [1.6, 1.0], 1.0)
    return np.array([30, 15]) * week * (1 + 0.3 * season), np.array([2, 3]) * (1 + 0.2 * season)


@cache
def patterned(option=Auto):
    return option().fit(history_of(*truth(np.arange(500.0)), lanes=("A", "B")), np.inf)


@cache
def uneven():
    """Departures that differ by chance alone."""
    levels = stream(0, "levels").lognormal(0, [0.3, 0.2], (300, 2))
    return history_of(30 * levels[:, 0], 2 * levels[:, 1])


@pytest.mark.parametrize(("option", "error"), [(Seasonal, 0.15), (Auto, 0.2)])
def test_weekday_season_and_lane_are_found(option, error):
    days, forecaster = np.arange(500.0, 640, 3), patterned(option)
    for lane, name in enumerate("AB"):
        curves = [forecaster.curve(name, MONDAY + day) for day in days]
        outlooks = [forecaster.outlook(curve, 99, nothing()) for curve in curves]
        demand, rate = (each[:, lane] for each in truth(days))
        np.testing.assert_allclose([o.requests()[0] for o in outlooks], demand, rtol=error)
        np.testing.assert_allclose(
            [o.revenue()[0] for o in outlooks], demand * rate * 8 / 3, rtol=error + 0.02
        )
    assert all(word in forecaster.describe() for word in ("lane", "weekday", "season"))


def nothing():
    return Seen(np.empty(0), np.empty((0, 1)), np.empty(0))


@pytest.mark.parametrize("seed", range(3))
def test_alike_departures_get_about_the_plain_forecast(seed):
    history = history_of(np.full(200, 30), np.full(200, 2), seed=seed)
    for days in (history.days, np.full(200, np.nan)):
        auto, plain = (each.fit(replace(history, days=days), np.inf) for each in (Auto(), Plain()))
        curves = (each.curve("", MONDAY + 205) for each in (auto, plain))
        ours, theirs = (RemainingDemand(curve, 0).revenue()[0] for curve in curves)
        assert theirs == pytest.approx(history.prices.sum() / 200, rel=1e-2)
        assert ours == pytest.approx(theirs, rel=0.06)
    assert "alike" in auto.describe()


def test_a_short_log_gets_the_plain_forecast_whatever_it_shows():
    history = history_of([10, 50] * 2, [1, 3] * 2)
    assert Auto().fit(history, np.inf).describe() == "all 4 departures taken to be alike"
    assert Seasonal().fit(history, np.inf).patterns
    assert Auto().fit(history.before(MONDAY), MONDAY) is None


def test_a_date_far_outside_the_log_is_sensible_and_says_so():
    for years in (-30, 30):
        day = MONDAY + 250 + years * 365.25
        assert 15 < patterned().curve("A", day).arrivals.sum() < 70
        assert "days outside the log" in patterned().assumptions("A", day)[0]
    assert not patterned().assumptions("a", MONDAY + 510)
    assert "lane 'C' is new" in patterned().assumptions("C", MONDAY + 510)[0]


@pytest.mark.parametrize("dated", [True, False])
def test_pace_and_prices_update_as_bayes_would(dated):
    history = uneven() if dated else replace(uneven(), days=np.full(300, np.nan))
    forecaster = Auto().fit(history, np.inf)
    curve = forecaster.curve("", np.nan)
    # Half-way, twice the requests of a usual departure, at half as much again.
    seen = Seen(np.linspace(10, 5, 30), np.full((30, 1), 2.0), np.full(30, 6.0))
    outlook, shape = forecaster.outlook(curve, 5, seen), 1 / np.expm1(0.3**2)
    assert outlook.level == pytest.approx((shape + 30) / (shape + 15.7), rel=0.1)
    assert 1.3 < outlook.price_level < 1.5
    bookings = forecaster.outlook(
        curve, 5, Seen(seen.lead_times[:3], seen.sizes[:3], seen.prices[:3], False)
    )
    assert (bookings.level, bookings.price_level) == (1, 1)


def test_intervals_cover_as_they_claim_and_errors_are_below_the_naive_ones():
    history = uneven()
    scores = scored(Auto(refit_days=30), history, [8, 5, 3], 100).scores()
    for quantity in ("requests", "revenue"):
        assert 0.74 < scores[f"{quantity}_coverage"].mean() < 0.9
        assert scores[f"{quantity}_mae"].mean() < 0.85 * scores[f"naive_{quantity}_mae"].mean()


def test_the_mixed_model_finds_known_variances():
    rng, weights = stream(0, "mixed"), np.full((600, 5), 4.0)
    targets = rng.normal(0, 0.3, (600, 1)) + rng.normal(0, 0.5, (600, 5)) + np.arange(5) / 4
    design = Calendar(np.nan, np.nan, 0, 5).design(np.full(600, np.nan), np.zeros(600))
    effects = fit_effects(design, targets, weights, design.groups == 0, levels=True)
    assert (effects.level_variance, effects.noise) == pytest.approx((0.09, 1.0), rel=0.15)
    np.testing.assert_allclose(effects(design)[0], targets.mean(axis=0), atol=0.01)


@pytest.mark.parametrize("name", ["cargo", "routing_10"])
def test_a_problems_own_curve_keeps_its_totals(name):
    demand = load_problem(name).demand
    curve, progress = average_curve(demand)
    expected, shares = demand.probabilities.sum(axis=0), curve.arrivals[:, None] * curve.mix.shares
    assert progress[-1] == pytest.approx(1)
    assert (shares * curve.mix.prices.mean(axis=2)).sum() == pytest.approx(
        expected @ demand.revenues, rel=0.01
    )
    np.testing.assert_allclose(
        shares.sum(0) @ curve.mix.sizes, demand.class_demand @ demand.usage, 0.01
    )


@pytest.mark.parametrize("days", [1, 3])
def test_whole_days_bias_neither_the_forecast_nor_the_naive_one(days):
    history = history_of(np.full(200, 30), np.full(200, 2))
    history = replace(history, lead_times=np.floor(history.lead_times * days / 10))
    scores = scored(Auto(refit_days=99), history, range(1, days + 1), 50).scores()
    assert max(abs(scores[f"{name}_bias"].mean()) for name in ("requests", "naive_requests")) < 1.2


def test_larger_requests_are_not_counted_as_more():
    history = history_of(np.full(200, 30), np.full(200, 2))
    factors = np.where(history.departure_of % 7 == 5, 3, 1)
    history = replace(
        history, sizes=history.sizes * factors[:, None], prices=history.prices * factors
    )
    forecaster = Auto().fit(history, np.inf)
    outlook = forecaster.outlook(forecaster.curve("", MONDAY + 208), 99, nothing())
    assert (outlook.requests()[0], outlook.revenue()[0]) == pytest.approx((30, 480), rel=0.1)
