from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bookrm import PyVrp
from bookrm.core.streams import stream
from bookrm.problems.routing.visits_bound import least_cost
from tests.commands import experiment_of
from tests.evaluation.test_bound_properties import MAPS, random_routing
from tests.toys import exact_value, solver_cost


def short(shape, seed):
    problem = random_routing(shape, seed)
    # Those of a period can add up to a little over 1, which no sequence of requests could show.
    return replace(problem, probabilities=(1 - 1e-6) * problem.probabilities[:3])


def exact_mean(problem, gains):
    """Over every sequence of requests, each with its chance."""
    demand = problem.demand
    table = np.column_stack([demand.probabilities, 1 - demand.probabilities.sum(axis=1)])
    requests = np.array([*product(range(-1, demand.num_types), repeat=demand.periods)])
    chances = table[np.arange(demand.periods), requests].prod(axis=1)
    return chances @ problem.own_bounds().penalised_hindsight(requests, gains, 1)


@pytest.mark.parametrize("shape", MAPS)
def test_its_mean_is_above_the_optimum_whatever_the_values(shape):
    problem = short(shape, 0)
    weights = stream(0, "nonsense").normal(size=(problem.demand.num_classes, len(problem.revenues)))

    def nonsense(period, states):
        return problem.revenues * abs(np.sin(period + states @ weights))

    assert (
        exact_mean(problem, nonsense) >= exact_value(problem, solver_cost(problem, PyVrp())) - 1e-9
    )


@pytest.mark.parametrize("shape", MAPS)
def test_no_state_costs_less_than_its_least_cost(shape):
    for seed in range(4):
        problem, rng = random_routing(shape, seed), stream(seed, "states")
        states = rng.integers(0, 3, (20, problem.demand.num_classes))
        costs = solver_cost(problem, PyVrp()).expected_cost(states, rng)
        assert np.all(least_cost(problem)(states) <= costs * (1 + 1e-9) + 1e-9)


def bounds_of(problem, *choices):
    choices += ("controller=load_dp", "baseline=[]", "evaluation.episodes=5", "bounds.enabled=true")
    result = experiment_of(f"problem={problem}", "bounds.hindsight_episodes=0", *choices).run()
    return {bound.name: bound for bound in result.bounds}


@pytest.mark.slow
def test_a_run_gives_it_between_the_optimum_and_the_other_bounds():
    bounds = bounds_of("journal_routing_4_low", "bounds.penalised_episodes=30", "workers=2")
    found = bounds["penalised_hindsight"]
    assert found.kind == "sampled"
    assert bounds["exact_dp"].value - found.ci95 < found.value < bounds["visits_dp"].value


def test_a_run_says_when_it_cannot_be_had(caplog):
    bounds = bounds_of("cargo", "bounds.penalised_episodes=2", "labels.train=200", "labels.test=20")
    assert "penalised_hindsight" not in bounds
    assert "penalised_episodes is ignored" in caplog.text
