"""Logs of accepted bookings alone, made by carriers' rules that the fit is not told."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import CensoredData, norm

from bookrm import Auto, FitSettings, fit_log
from tests.forms import saved
from tests.logs.simulated import accepted_only

HOLD = FitSettings(weight_capacity=4000, volume_capacity=24, offloading_cost=6, classes=4)


def fitted(folder, log, **changes):
    return fit_log(saved(log, folder, "log"), folder / "fit", replace(HOLD, **changes))


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["fits", "first misfit", "overshoots", "stops early"])
def test_the_demand_that_was_turned_away_is_found(tmp_path, rule):
    log, requests = accepted_only(rule, seed=0)
    fit = fitted(tmp_path, log)
    assert len(log) / 300 < 0.82 * requests
    assert fit.problem.demand.class_demand.sum() == pytest.approx(requests, rel=0.07)
    assert f"{len(fit.lost.donors):,} requests, or " in fit.notes[0]
    curve = Auto().fit(fit.problem.history, np.inf).curve("", np.nan)
    assert curve.arrivals.sum() == pytest.approx(requests, rel=0.07)


def test_a_censored_normal_fit_of_the_loads_agrees(tmp_path):
    log, _ = accepted_only("overshoots", seed=1)
    loads = log.groupby("departure")["weight"].sum().to_numpy()
    mean, _ = norm.fit(CensoredData.right_censored(loads.clip(0, 4000), loads >= 4000))
    demand = fitted(tmp_path, log).problem.demand
    assert (demand.class_demand @ demand.usage)[0] == pytest.approx(mean, rel=0.06)


@pytest.mark.parametrize("requests", [8, 13, 20])
def test_nothing_is_added_where_nothing_was_turned_away(tmp_path, requests):
    assert fitted(tmp_path, accepted_only("takes all", 0, requests=requests)[0]).lost is None


def test_the_user_can_say_that_nothing_is_missing(tmp_path):
    assert fitted(tmp_path, accepted_only("fits", 0)[0], accepted_only="no").lost is None


@pytest.mark.parametrize("with_rejections", [False, True])
def test_a_departure_that_was_closed_lost_what_came_later(tmp_path, with_rejections):
    log, requests = accepted_only("takes all", 0)
    log["accepted"] = (log.index % 9 > 0) | (not with_rejections)
    log["closed_lead_time"] = np.where(log["departure"] % 2, 4.0, np.nan)
    fit = fitted(tmp_path, log[~(log["lead_time"] < log["closed_lead_time"])])
    assert fit.problem.demand.class_demand.sum() == pytest.approx(requests, rel=0.04)
