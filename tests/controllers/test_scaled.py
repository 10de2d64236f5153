"""Policies for the average departure, given the forecast of a busier or a quieter one."""

from dataclasses import replace

import numpy as np
import pytest

import bookrm as b
from bookrm.core.cost_model import BaseCost
from bookrm.core.remaining_demand import RemainingDemand
from bookrm.core.simulator import toss_coins
from bookrm.forecasts.mix import average_curve
from bookrm.problems.cargo.gaussian import Normals


def flight(volume=1.0, rate=1.0):
    """On average, 400 kg are asked for at each of four rates, and the hold takes 1,000 kg."""
    return b.Cargo(
        shipments=Normals.alike([[50, 0.2]], 0, 0),
        hold=Normals.alike([1000, 100], 0, 0),
        offloading_costs=np.array([20.0]),
        type_classes=np.zeros(4, dtype=int),
        rates=rate * np.array([1.0, 2.0, 3.0, 4.0]),
        probabilities=np.full((100, 4), 0.08 * volume),
        volume_per_weight=0.006,
        smallest_size=0.01,
        books_exactly=True,
    )


def play(problem, policy, forecast):
    episodes = b.sample_episodes(problem, 100, 0, "test")
    outlooks = np.full(episodes.requests.shape, forecast)
    known = (episodes.terms, outlooks if forecast else None)
    coins = toss_coins(problem.demand, len(episodes), 0, "test")
    played = b.simulate(problem.demand, policy, episodes.requests, coins, *known)
    beyond = np.maximum(50 * played.accepted.sum(axis=1) - 1000, 0)
    return played, np.mean((episodes.revenues * played.accepted).sum(axis=1) - 20 * beyond)


def scaled(controller, volume, rate):
    """Its policy for the average flight, and the forecast of another."""
    usual = flight()
    logged = replace(usual, lead_times=np.arange(100.0, 0, -1))
    policy = b.fit_policy(controller, logged, b.Training(BaseCost(usual)))
    curve = average_curve(usual.demand)[0]
    return policy, RemainingDemand(curve, 0.0, level=volume, price_level=rate)


@pytest.mark.parametrize("control", ["bid_price", "booking_limit"])
@pytest.mark.parametrize(("volume", "rate"), [(1.05**-12, 0.5), (1.05**9, 1.0), (1.05**21, 2.0)])
def test_a_scaled_lp_decides_as_the_lp_of_that_departure(control, volume, rate):
    true, lp = flight(volume, rate), b.Dlp(control=control)
    ours = play(true, *scaled(lp, volume, rate))[0]
    theirs = play(true, lp.fit(true, b.Training()), None)[0]
    np.testing.assert_array_equal(ours.accepted, theirs.accepted)


@pytest.mark.parametrize(("volume", "rate"), [(0.6, 0.7), (2.5, 1.5)])
def test_a_scaled_dp_earns_nearly_what_the_dp_of_that_departure_does(volume, rate):
    true, (policy, forecast) = flight(volume, rate), scaled(b.Dpd(), volume, rate)
    best = play(true, b.Dpd().fit(true, b.Training()), None)[1]
    assert play(true, policy, forecast)[1] > 0.98 * best > 1.05 * play(true, policy, None)[1]


@pytest.mark.parametrize("search", [b.Rollout, b.MctsRandom])
def test_a_search_meets_the_futures_of_that_departure(search):
    volume, controller = 1.05**9, search(simulations=4, probability=0.4)
    true, (policy, forecast) = flight(volume, 1.5), scaled(controller, volume, 1.5)
    held, earlier = np.array([[4], [12]]), np.full((2, 50), -1)
    offers = b.Requests(50, held, np.array([1, 2]), earlier, np.array([0.2, 0.7]))
    ours = policy.decide(replace(offers, outlooks=[forecast] * 2))
    theirs = controller.fit(true, b.Training(BaseCost(true)))
    theirs = replace(theirs, exploration=policy.exploration).decide(offers)
    np.testing.assert_allclose(ours.opportunity_cost, theirs.opportunity_cost, 1e-5)


def test_high_rates_do_not_raise_a_price_beyond_the_cost_of_off_loading():
    policy, forecast = scaled(b.Dpd(), 1.0, 3.0)
    full = b.Requests(0, np.array([[20]]), np.array([0]), np.zeros((1, 0), int), np.zeros(1))
    found = policy.decide(replace(full, prices=np.array([1001.0]), outlooks=[forecast]))
    assert (found.accept[0], found.opportunity_cost[0]) == (True, pytest.approx(50 * 20))
