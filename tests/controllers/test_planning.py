from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from bookrm import DpExact, DpMl, MctsRandom, MctsSarsa, Requests, Rollout, Training, simulate
from bookrm.controllers import dp_ml
from bookrm.controllers.search.tree import Trees
from bookrm.core.simulator import predicted_profit, toss_coins
from bookrm.core.streams import stream
from bookrm.evaluation.statistics import estimate
from bookrm.planning.state_space import StateSpace
from tests.commands import SHORT_TRAINING, SMALL, experiment_of
from tests.toys import Workshop, exact_value, solver_cost


def test_the_state_space_numbers_every_state_once():
    space = StateSpace(3, 4)
    states = space.states()
    assert sorted(map(tuple, states)) == [s for s in product(range(5), repeat=3) if sum(s) <= 4]
    assert space.rank(states).tolist() == list(range(35))
    assert states[: space.size(2)].sum(axis=1).max() == 2


@pytest.mark.parametrize("hard", [False, True])
def test_backward_induction_is_the_brute_force_optimum(hard):
    problem = Workshop(hard)
    cost = solver_cost(problem)
    policy = DpMl().fit(problem, Training(cost))
    assert policy.expected_profit == pytest.approx(exact_value(problem, cost))
    assert exact_value(problem, cost, policy) == pytest.approx(policy.expected_profit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "profit", "value"), [("low", 108.07, 109.48), ("high", 81.05, 81.94)]
)
def test_dp_earns_the_known_optimum_at_four_locations(load, profit, value, tmp_path):
    common = [f"problem=journal_routing_4_{load}", "baseline=[]", f"cache_dir='{tmp_path}'"]
    exact = experiment_of(*common, "controller=dp_exact", "evaluation=journal").run()
    assert exact.outcomes["dp_exact"].profit.mean() == pytest.approx(profit, abs=0.15)
    assert exact.controller.policy.expected_profit == pytest.approx(value, abs=0.01)
    fresh = experiment_of(*common, "controller=dp_exact", "evaluation.episodes=10000").run()
    mean, ci95 = estimate(fresh.outcomes["dp_exact"].profit)
    assert abs(mean - value) < 2 * ci95
    learned = experiment_of(*common, "controller=dp_ml", "evaluation=journal").run()
    assert learned.outcomes["dp_ml"].profit.mean() > 0.995 * profit


@pytest.mark.slow
@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize(
    "controller",
    [Rollout(), MctsRandom(), MctsSarsa(episodes=4000, validation_episodes=200)],
    ids=lambda controller: controller.name,
)
def test_search_comes_close_to_the_optimum(controller, hard):
    problem = Workshop(hard)
    cost = solver_cost(problem)
    ours, best = (
        predicted_profit(problem.demand, c.fit(problem, Training(cost)), cost, 400, stream(1, "x"))
        for c in (controller, DpMl())
    )
    # FCFS earns under 85%. One step of improvement on a random policy cannot reach 100%.
    assert ours > 0.93 * best


def test_in_the_last_period_the_opportunity_cost_is_the_added_cost():
    policy = MctsRandom().fit(Workshop(), Training(solver_cost(Workshop())))
    offers = Requests(6, np.array([[1, 2]]), np.array([2]), np.full((1, 6), -1), np.array([0.5]))
    assert policy.decide(offers).opportunity_cost[0] == pytest.approx(1.5 * (3**2 - 1**2))


@pytest.mark.parametrize("controller", [Rollout(simulations=10), MctsRandom(simulations=10)])
def test_search_sees_neither_the_future_nor_other_episodes(controller):
    demand = Workshop().demand
    policy = controller.fit(Workshop(), Training(solver_cost(Workshop())))
    requests, coins = demand.sample_requests(30, stream(0, "x")), toss_coins(demand, 30, 0, "x")
    changed = np.hstack([requests[:10, :4], requests[10:20, 4:]])
    first = simulate(demand, policy, requests, coins)
    second = simulate(demand, policy, changed, coins[:10])
    np.testing.assert_allclose(first.opportunity_costs[:10, :4], second.opportunity_costs[:, :4])


def test_uct_tries_both_actions_and_then_keeps_to_the_better():
    trees, choices = Trees(1, 20, 1, exploration=0.1), []
    for _ in range(20):
        trees.begin()
        one = np.array([True])
        accept = trees.choose(3, np.zeros((1, 1), int), np.array([0]), one, ~one, np.array([2.0]))
        trees.back_up(np.where(accept, 9.0, 5.0))
        choices.append(bool(accept[0]))
    assert choices == [False] + [True] * 19
    assert trees.values[0, 0].tolist() == [3.0, 7.0]


@pytest.mark.parametrize(
    "overrides",
    [
        ["controller=rollout", "controller.simulations=4"],
        ["controller=mcts_sarsa", "controller.simulations=4", *SHORT_TRAINING],
        ["controller=dp_exact"],
        ["controller=dp_ml"],
    ],
)
def test_planners_run_on_cargo_too(overrides):
    short = [f"problem.rate_blocks.{block}.periods=1" for block in range(3)]
    result = experiment_of(
        *overrides, *SMALL, *short, "problem.weight_factor=9", "problem.volume_factor=9"
    ).run()
    assert (
        result.outcomes[result.controller.name].profit.mean()
        > 0.8 * result.outcomes["fcfs"].profit.mean()
    )


def test_dp_exact_goes_on_from_the_states_that_it_had_priced(monkeypatch):
    monkeypatch.setattr(dp_ml, "_CHUNK", 5)
    problem, saves, asked = Workshop(), [], []
    model = solver_cost(problem)

    def priced(states, rng):
        asked.append(len(states))
        return model.expected_cost(states, rng)

    def fitted(saved):
        checkpoint = SimpleNamespace(load=lambda: saved, save=lambda s: saves.append(list(s)))
        cost = SimpleNamespace(expected_cost=priced)
        return DpExact().fit(problem, Training(cost, checkpoint=checkpoint)).values[0]

    whole, chunks = fitted(None), len(asked)
    np.testing.assert_array_equal(fitted(saves[1]), whole)
    assert len(asked) == 2 * chunks - 2
