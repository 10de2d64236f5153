"""The carrier's own system: its LP against a second solver, and its place in a backtest."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import bookrm as b
from bookrm.baselines.pick_up_lp import bid_prices
from bookrm.core.remaining_demand import BookingCurve, Mix, RemainingDemand
from bookrm.core.streams import stream
from tests.forecasts.families import family_log

HOLD = {"weight_capacity": 3000, "offloading_cost": 6, "accepted_only": False, "workers": 1}


@pytest.mark.parametrize("seed", range(30))
def test_bid_prices_are_the_duals_that_scipy_finds(seed):
    rng, ends = stream(seed, "lp"), np.array([0.0, 1.0])
    sizes, prices = rng.uniform(1, 9, (5, 1 + seed % 2)), rng.uniform(1, 50, (2, 5, 3))
    mix = Mix(ends[::-1], ends, np.array([0, 0.5, 1]), sizes, rng.dirichlet([1] * 5, 2), prices)
    remaining = RemainingDemand(BookingCurve(mix, np.array([9.0, 6]), np.array([1, 2.0])), 0.25)
    remaining, room = replace(remaining, price_level=1.5), rng.uniform(1, 60, sizes.shape[1])
    counts = np.repeat([[4.5], [6]] * mix.shares / 3, 3)
    gains, uses = (prices * [[[1.5]], [[3]]]).ravel(), np.tile(sizes.repeat(3, axis=0), (2, 1))
    solved = linprog(-gains, uses.T, room, bounds=[(0, count) for count in counts])
    np.testing.assert_allclose(bid_prices(remaining, room, b.Fees()), -solved.ineqlin.marginals)


def test_it_follows_a_step_on_its_own_forecast_whichever_the_run_has():
    log = family_log("step", days=200)
    runs = [b.backtest(log, **HOLD, forecast=name) for name in ("auto", "plain")]
    auto, plain = (found.summary.set_index("policy")["mean_profit"] for found in runs)
    assert auto["pick_up_lp"] == plain["pick_up_lp"]
    assert auto["forecast_dp"] > auto["pick_up_lp"] > 1.03 * auto["fcfs"]
    assert auto["forecast_dp"] > plain["forecast_dp"]
    assert runs[1].result.forecast.source[0].name == "plain"


def test_it_overbooks_for_cancellations_with_a_margin():
    log = family_log("steady", days=120, requests=40)
    log["cancelled_lead_time"] = (log["lead_time"] / 20).where(log.index % 3 == 0)
    found = b.backtest(log, **HOLD, controller=None, baseline=["fcfs", "pick_up_lp"])
    means = found.episodes.groupby("policy")[["profit", "revenue", "operational_cost"]].mean()
    assert means.loc["pick_up_lp", "profit"] > 1.15 * means.loc["fcfs", "profit"]
    assert means.loc["pick_up_lp", "operational_cost"] < 0.1 * means.loc["pick_up_lp", "revenue"]


def test_a_network_is_refused():
    with pytest.raises(b.SettingError, match="plans one leg"):
        b.PickUpLp().check(b.load_problem("cargo_network"))
