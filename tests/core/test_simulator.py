import ast
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from bookrm import Decisions, Demand, Resource, SettingError, sample_episodes, simulate
from bookrm.core.problem import realise
from bookrm.core.simulator import toss_coins
from bookrm.core.streams import stream
from tests.commands import ROOT
from tests.toys import Workshop


class AcceptAll:
    def __init__(self):
        self.seen = []

    def decide(self, offers):
        self.seen.append(offers)
        return Decisions(np.ones(len(offers.requests), dtype=bool))


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (lambda count: np.ones(count, dtype=bool), "must return a bookrm.Decisions"),
        (lambda count: Decisions(np.ones((count, 1), dtype=bool)), "arrays of shape"),
    ],
)
def test_a_policy_that_answers_in_the_wrong_form_is_told_so(cargo, answer, said):
    policy = SimpleNamespace(decide=lambda shown: answer(len(shown.requests)))
    requests = sample_episodes(cargo, 5, 0, "test").requests
    with pytest.raises(SettingError, match=said):
        simulate(cargo.demand, policy, requests, np.zeros(requests.shape))


def test_one_answer_stands_for_all_requests(cargo):
    policy = SimpleNamespace(decide=lambda shown: Decisions(True, 3.0))
    requests = sample_episodes(cargo, 5, 0, "test").requests
    play = simulate(cargo.demand, policy, requests, np.zeros(requests.shape))
    np.testing.assert_array_equal(play.accepted, requests >= 0)
    assert set(play.opportunity_costs[play.accepted]) == {3.0}


def test_episode_k_does_not_depend_on_the_count(cargo):
    few, many = (sample_episodes(cargo, count, 3, "test") for count in (7, 600))
    for name in ("requests", "revenues", "sizes", "capacities", "labels"):
        np.testing.assert_array_equal(getattr(few, name), getattr(many, name)[:7])
    coins = [toss_coins(cargo.demand, count, 3, "test") for count in (7, 600)]
    np.testing.assert_array_equal(coins[0], coins[1][:7])


def test_purposes_and_seeds_give_separate_episodes(cargo):
    draws = [(0, "test"), (0, "validation"), (1, "test")]
    assert len({sample_episodes(cargo, 5, *draw).requests.tobytes() for draw in draws}) == 3


def test_requests_arrive_with_their_probabilities():
    demand = Workshop().demand
    requests = demand.sample_requests(40_000, stream(0, "x"))
    frequencies = (requests[..., None] == np.arange(3)).mean(axis=0)
    np.testing.assert_allclose(frequencies, demand.probabilities, atol=0.01)


def test_a_hard_capacity_is_never_oversold():
    demand, requests = Workshop(hard=True).demand, np.array([[0, 2, -1, 2, 1, 0, 2]])
    play = simulate(demand, AcceptAll(), requests, np.zeros((1, 7)))
    assert play.accepted[0].tolist() == [True, True, False, False, True, False, False]
    assert play.states.tolist() == [[2, 1]]


def test_offers_hold_the_past_and_no_view_of_the_future():
    policy, requests = AcceptAll(), np.array([[0, 2, -1, 2, 1, 0, 2]])
    simulate(Workshop().demand, policy, requests, np.zeros((1, 7)))
    fourth = policy.seen[2]
    assert (fourth.period, fourth.bookings.tolist()) == (3, [[0, 2, -1]])
    assert fourth.states.tolist() == [[1, 1]]
    assert not np.shares_memory(fourth.requests, requests)


def test_a_realisation_has_the_shipments_of_its_state(cargo):
    states = stream(0, "x").poisson(0.5, (20, 24))
    states[0] = 0
    manifests = realise(cargo, states, stream(0, "y"))
    np.testing.assert_array_equal((manifests.classes[..., None] == np.arange(24)).sum(1), states)
    np.testing.assert_array_equal(manifests.sizes[..., 0] > 0, manifests.classes >= 0)


def test_probabilities_above_one_name_the_period_and_the_sum():
    table = np.array([[0.5, 0.5], [0.7, 0.4]])
    with pytest.raises(SettingError, match=r"period 2 add up to 1\.1"):
        Demand(table, np.ones(2), np.arange(2), np.ones((2, 1)), (Resource("seats", 1),))


def test_core_imports_only_numpy():
    imported = set()
    for path in (ROOT / "bookrm" / "core").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    assert imported - sys.stdlib_module_names == {"bookrm", "numpy"}
