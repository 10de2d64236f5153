"""Every controller and baseline decides on the request as it was made."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bookrm as b
from bookrm.core.policy import RandomPolicy
from bookrm.core.streams import stream
from bookrm.gym import BookingEnv
from bookrm.predictors.labelling import random_manifests
from bookrm.problems.cargo.gaussian import Normals
from bookrm.solvers.pricing import Pricer
from bookrm.storage.saved_policy import SavedPolicy
from tests.toys import solver_cost

#: Shipments of about 100 kg, which pay 1 or 5 for a kg, for a hold of 500 kg.
FLIGHT = b.Cargo(
    shipments=Normals.alike([[100, 0.5]], 0.2, 1),
    hold=Normals.alike([500, 10], 0, 0),
    offloading_costs=np.array([10.0]),
    type_classes=np.zeros(2, dtype=int),
    rates=np.array([1.0, 5.0]),
    probabilities=np.full((10, 2), 0.5),
    volume_per_weight=0.006,
    smallest_size=0.01,
    books_exactly=True,
)
SHORT = {"episodes": 512, "validation_episodes": 20, "hidden_size": 8}
PRICING = [
    *(b.ForecastDp(), b.LoadDp(40, 400), b.DpMl(), b.Rollout(simulations=20, probability=0.5)),
    *(b.ValueNet(**SHORT), b.Sarsa(**SHORT), b.Sarsa(**SHORT, inputs="thesis"), b.Dqn(**SHORT)),
    *(b.MctsRandom(simulations=20, probability=0.5), b.Dpd(), b.Dlp(), b.Rlp(samples=5), b.Adp()),
]


@cache
def policy_of(controller):
    return controller.fit(FLIGHT, b.Training(solver_cost(FLIGHT, b.BranchAndBound())))


def answers(controller, held, weights, prices, capacity=None):
    weights, prices = np.broadcast_arrays(np.atleast_1d(weights) * 1.0, prices)
    count, sizes = len(weights), np.outer(weights, [1, 0.005])
    offers = b.Requests(
        4,
        np.full((count, 1), 3),
        (prices > 3 * weights).astype(int),
        np.full((count, 4), -1),
        np.full(count, 0.5),
        sizes=sizes,
        prices=1.0 * prices,
        loads=np.tile([held, held / 200], (count, 1)),
        capacities=None if capacity is None else np.tile([capacity, 10.0], (count, 1)),
    )
    return policy_of(controller).decide(offers)


@pytest.mark.parametrize("controller", PRICING, ids=lambda each: each.name)
def test_an_answer_flips_at_one_price_that_rises_with_the_size(controller):
    cost = answers(controller, 250, 100, 0).opportunity_cost[0]
    for price in (cost - 0.1, cost + 0.1, 5000):
        answer = answers(controller, 250, 100, price)
        assert (answer.accept[0], answer.opportunity_cost[0]) == (price > cost, cost)
    small, large = answers(controller, 250, [40, 400], 0).opportunity_cost
    assert small < large


@pytest.mark.parametrize("controller", [*PRICING, b.Fcfs()], ids=lambda each: each.name)
def test_three_heavy_bookings_fill_the_hold_and_so_does_a_small_aircraft(controller):
    assert not answers(controller, 570, 100, 900).accept[0]
    assert not answers(controller, 300, 100, 900, capacity=300).accept[0]
    assert answers(controller, 120, 30, 5000).accept[0]


def test_first_come_adds_up_the_booked_sizes():
    episodes = b.sample_episodes(FLIGHT, 50, 0, "x")
    play = b.simulate(
        FLIGHT.demand,
        policy_of(b.Fcfs()),
        episodes.requests,
        0.0 * episodes.requests,
        episodes.terms,
    )
    for weights, accepted in zip(episodes.sizes[..., 0], play.accepted, strict=True):
        loads = np.cumsum(weights * accepted) - weights * accepted
        np.testing.assert_array_equal(accepted, loads + weights <= 500)


def test_bounds_that_take_sizes_to_be_hidden_are_left_out():
    assert not b.Bounds().expected(FLIGHT, None, 0)
    assert b.sample_episodes(replace(FLIGHT, books_exactly=False), 1, 0, "x").terms is None


def test_an_agent_sees_and_earns_the_real_request():
    episodes, cost = b.sample_episodes(FLIGHT, 1, 0, "x"), solver_cost(FLIGHT, b.BranchAndBound())
    env = BookingEnv(FLIGHT, cost, reward_unit=1, episodes=episodes)
    first = env.reset(seed=0)[0]
    steps = [env.step(1) for _ in range(10)]
    assert first[4] == pytest.approx(episodes.sizes[0, 0, 0] / 100)
    assert steps[2][0][2] == pytest.approx(episodes.sizes[0, :3, 0].sum() / 500)
    parts = (b.BranchAndBound(), None, b.Given("all", RandomPolicy(1.0)))
    scored = b.Experiment(FLIGHT, *parts, validation_episodes=1).run(episodes=episodes)
    assert sum(step[1] for step in steps) == pytest.approx(scored.outcomes["all"].profit[0])


@pytest.mark.parametrize("period", [10, 55])
def test_the_price_rises_smoothly_from_class_to_class(cargo, period):
    cost = b.Linear().fit(cargo, None, labels_of(cargo), 0)
    saved = SavedPolicy("load_dp", cargo, b.LoadDp(32, 1000).fit(cargo, b.Training(cost)))
    sizes = [{"weight": kg, "volume": 0.58 * kg} for kg in np.geomspace(20, 4000, 60)]
    requests = b.table_of("new", [size | {"period": period, "revenue": 1} for size in sizes])
    held = b.table_of("held", [{"weight": 400, "volume": 230, "count": 10}])
    prices = b.Desk(saved).answer(requests, [held], each=True)["minimum_price"]
    assert (np.diff(prices) > 0).all()


def labels_of(problem):
    manifests = random_manifests(problem, [0.4, 0.7], 200, stream(0, "labels"))
    return b.Labels(manifests, Pricer(problem, b.BranchAndBound()).price(manifests)[0])
