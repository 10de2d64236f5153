from itertools import permutations, product

import numpy as np
import pytest

from bookrm import Blp, Blpr, Training, load_problem, simulate
from bookrm.core.streams import stream
from bookrm.problems.routing.route_plan import Planner


def enumerated(problem, held, expected):
    """Every assignment of the locations to no vehicle or one of two, filled dearest first."""

    def route_profit(route):
        room, revenue = problem.vehicle_capacity - held[route].sum(), 0.0
        if room < 0:
            return -np.inf
        for location in sorted(route, key=lambda j: -problem.revenues[j]):
            revenue += problem.revenues[location] * min(room, expected[location])
            room -= min(room, expected[location])
        tours = (np.array([-1, *order, -1]) + 1 for order in permutations(route))
        return revenue - min(problem.distances[tour[:-1], tour[1:]].sum() for tour in tours)

    assignments = (np.array(a) for a in product(range(3), repeat=4))
    return max(
        sum(route_profit(np.flatnonzero(a == vehicle)) for vehicle in (1, 2))
        for a in assignments
        if not held[a == 0].any()
    )


@pytest.mark.parametrize("iterations", [1, 200])
@pytest.mark.parametrize(
    ("period", "held"), [(0, [0, 0, 0, 0]), (10, [3, 4, 0, 1]), (17, [1, 0, 7, 0])]
)
def test_the_plan_is_the_enumerated_optimum(period, held, iterations):
    problem, held = load_problem("routing_4"), np.array(held)
    expected = problem.probabilities[period:].sum(axis=0)
    plan = Planner(problem, held, expected).plan(iterations, 1000)
    assert plan.proven
    assert plan.profit == pytest.approx(enumerated(problem, held, expected))


def play(problem, controller):
    policy = controller.fit(problem, Training())
    requests = problem.demand.sample_requests(30, stream(0, "x"))
    return policy, requests, simulate(problem.demand, policy, requests, np.zeros(requests.shape))


def test_limits_are_kept_and_rounding_down_wastes_room():
    problem = load_problem("routing_50")
    totals = []
    for rounding in ("fill", "down"):
        policy, requests, played = play(
            problem, Blp(rounding=rounding, iterations=200, node_limit=0)
        )
        arrived = problem.demand.states_of(requests)
        np.testing.assert_array_equal(played.states, np.minimum(arrived, policy.limits))
        assert "not proven" in policy.note
        totals.append(policy.limits.sum())
    assert totals[0] == 4 * 17 > totals[1]


def test_resolving_changes_later_decisions_only_and_never_outsources():
    problem = load_problem("routing_4")
    once, again = play(problem, Blp())[2], play(problem, Blpr(periods=[11, 16]))[2]
    np.testing.assert_array_equal(once.accepted[:, :10], again.accepted[:, :10])
    assert again.accepted.sum() > once.accepted.sum()
    assert not problem.committed_cost(again.states).any()
