import numpy as np
import pandas as pd
import pytest

from bookrm import PyVrp, Replay, load_problem
from bookrm.core.streams import stream
from bookrm.predictors.labelling import random_manifests
from bookrm.solvers.pricing import Pricer
from tests.commands import experiment_of, options


@pytest.mark.parametrize("size", [4, 10, 15, 50])
def test_regenerated_maps_and_episodes_equal_the_published_ones(reference, size):
    problem, folder = load_problem(f"journal_routing_{size}_low"), reference / "journal"
    places = pd.read_csv(folder / f"routing_{size}" / "locations.csv")
    np.testing.assert_array_equal(problem.coordinates, places[["x", "y"]])
    theirs = Replay(folder / f"routing_{size}" / "requests.csv").load(problem, 0)
    np.testing.assert_array_equal(problem.published_episodes().requests, theirs.requests)


@pytest.mark.parametrize("name", [f"{n}_{load}" for n in (4, 10, 15) for load in ("low", "high")])
def test_fcfs_earns_the_published_profits(reference, name):
    published = pd.read_csv(reference / "journal" / "profits" / f"journal_routing_{name}.csv")
    overrides = ["controller=none", "baseline=fcfs", "evaluation=journal", "validation_episodes=1"]
    profit = (
        experiment_of(f"problem=journal_routing_{name}", *overrides).run().outcomes["fcfs"].profit
    )
    assert np.mean(abs(profit - published["fcfs"]) <= 0.1) >= 0.98


@pytest.mark.parametrize(("size", "capacity"), [(4, 8), (10, 5), (15, 9), (50, 17)])
def test_thesis_instances_have_a_request_in_nine_periods_of_ten(size, capacity):
    problem = load_problem(f"routing_{size}")
    np.testing.assert_allclose(problem.probabilities.sum(axis=1), 0.9)
    assert problem.vehicle_capacity == problem.lot_size == capacity


def test_outsourcing_follows_the_packing_and_not_the_total():
    states = np.array([[8, 8, 0, 0], [6, 5, 5, 0], [9, 8, 0, 0]])
    assert load_problem("routing_4").committed_cost(states).tolist() == [0, 100, 100]
    assert load_problem("routing_4", lot_size=1).committed_cost(states).tolist() == [0, 0, 100]


def test_each_distinct_state_is_solved_once():
    problem, solved = load_problem("routing_4"), []

    class Counting(PyVrp):
        def solve(self, instance):
            solved.append(instance)
            return super().solve(instance)

    manifests = random_manifests(problem, [0.1], 300, stream(0, "x"))
    pricer = Pricer(problem, Counting())
    np.testing.assert_array_equal(pricer.price(manifests)[0], pricer.price(manifests)[0])
    assert len(solved) == len(np.unique(manifests.states, axis=0)) < 100


@pytest.mark.slow
@pytest.mark.parametrize("features", [[], ["predictor.features=thesis"]])
@pytest.mark.parametrize(
    "predictor", [p for p in options("predictor") if p not in ("none", "exact")]
)
def test_every_predictor_learns_route_lengths(predictor, features):
    if predictor == "set_network" and features:
        features = ["predictor.weight_decay=0.1"]
    experiment = experiment_of(
        *("problem=routing_4", "controller=dp_ml", "baseline=[]", f"predictor={predictor}"),
        *(*features, "labels.train=500", "evaluation.episodes=2"),
    )
    # Guessing the mean length would be out by about 8.
    assert experiment.run().predictor.errors["test_mae"] < 3


def test_estimates_are_exact_for_one_location():
    problem = load_problem("routing_10")
    states = np.zeros((3, 10), dtype=int)
    states[1:, 2] = [3, 11]
    expected = 2 * problem.distances[0, 3] * np.array([0, 1, 3])
    np.testing.assert_allclose(problem.state_features(states)[:, 0], expected)
