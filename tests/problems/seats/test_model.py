from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytest

from bookrm import (
    Experiment,
    FileError,
    Given,
    Resource,
    Simulated,
    Training,
    ValueNet,
    load_problem,
)
from bookrm.controllers.planners import fit_planned_values
from bookrm.core.cost_model import NoCost
from bookrm.core.policy import RandomPolicy
from bookrm.planning.state_values import ValuePolicy
from tests.commands import SHORT_TRAINING, experiment_of, options
from tests.toys import Overtime, Workshop, exact_value, solver_cost, tiny_network

FILE = """# periods
2

2
1 0 3
0 2 1
# products
3
1 0 0 10.0
1 2 0 15.0
1 2 1 6E1
0\t[ 1 0 0 ]\t0.5\t[ 1 2 0 ]\t0.25\t[ 1 2 1 ]\t0.0
1\t[ 1 2 1 ]\t0.7\t[ 1 0 0 ]\t0.1\t[ 1 2 0 ]\t0.2
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "net.txt").write_bytes(text.encode(encoding))
    return load_problem("network", path=tmp_path / "net.txt").demand


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_by_hand(tmp_path, encoding):
    demand = read(tmp_path, FILE.replace("\n", "\r\n"), encoding)
    assert demand.probabilities.tolist() == [[0.5, 0.25, 0], [0.1, 0.2, 0.7]]
    assert demand.usage[demand.classes].tolist() == [[1, 0], [1, 1], [1, 1]]
    assert (demand.capacity.tolist(), demand.revenues.tolist()) == ([3, 1], [10, 15, 60])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("periods\n2", "periods\n3", "line 13: the file ends before the probabilities of period 2"),
        ("periods\n2", "periods\n1", "line 13: the file declares 1 periods, and goes on"),
        ("periods\n2", "periods\n1e9", "line 2: the number of periods must be from 1"),
        ("\n2\n1 0 3", "\n3\n1 0 3", "line 8: expected a leg"),
        ("0 2 1\n", "0 2 -1\n", "line 6: '-1' is not a number of at least 0"),
        ("0 2 1\n", "1 0 1\n", "line 6: this leg is listed twice"),
        ("1 0 0 10.0", "2 0 0 10.0", "line 9: there is no leg from 2 to 0"),
        ("15.0", "nan", "line 10: 'nan' is not a number"),
        ("0.7", "0.8", "line 13: the probabilities of period 1 add up to 1.1"),
        ("1\t[ 1 2 1 ]", "1\t[ 1 2 5 ]", r"line 13: there is no product \[ 1 2 5 \]"),
        ("\t[ 1 2 0 ]\t0.2\n", "", "line 13: period 1 has probabilities for 2 of the 3"),
        (" 0 ]\t0.2\n", "", r"line 13: expected \[ from to class \] probability"),
    ],
)
def test_a_wrong_file_gets_its_line_number(tmp_path, old, new, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, FILE.replace(old, new))


@pytest.mark.parametrize(
    "name", sorted(set(options("controller")) - {"none", "leg_dp", "route_dp", "choice_dp"})
)
def test_every_controller_runs_without_labels_and_never_oversells(name, tmp_path):
    """On one spoke, so that even backward induction has few enough states."""
    choices = ["problem=network", "problem.spokes=[{seats:2,fare:9,pull:1}]", "problem.periods=8"]
    choices += SHORT_TRAINING if "sarsa" in name or name in ("auto", "dqn", "value_net") else []
    choices += ["evaluation.episodes=10", "baseline=[]"]
    result = experiment_of(f"controller={name}", *choices).run()
    outcome = result.outcomes[result.controller.name]
    assert result.predictor is None
    assert result.problem.demand.loads(outcome.play.states).max() == 2
    assert not outcome.operational_cost.any()


def test_a_policy_that_accepts_everything_still_cannot_oversell():
    problem, greedy = load_problem("network"), Given("greedy", RandomPolicy(1.0))
    result = Experiment(problem, controller=greedy, evaluation=Simulated(100)).run()
    loads = problem.demand.loads(result.outcomes["greedy"].play.states)
    np.testing.assert_array_equal(loads.max(axis=0), problem.demand.capacity)
    hindsight = {bound.name: bound.value for bound in result.bounds}["hindsight"]
    assert hindsight > result.outcomes["greedy"].profit.mean()


@pytest.mark.parametrize("seed", [0, 1])
def test_the_default_controller_is_near_the_optimum_with_many_resources(seed):
    problem = tiny_network(seed)
    policy = ValueNet(episodes=4000).fit(problem, Training())
    assert exact_value(problem, NoCost(), policy) > 0.995 * exact_value(problem, NoCost())


@dataclass(frozen=True, eq=False)
class ThreeShops(Workshop):
    @cached_property
    def demand(self):
        shops = tuple(Resource(name, 4.0) for name in "abc")
        return replace(Workshop().demand, usage=np.array([[1, 0.5, 0], [2, 0, 1]]), resources=shops)

    def instance(self, manifests, row):
        return Overtime(manifests.sizes[row, :, 0].sum() - 4)


def test_the_decomposition_takes_in_a_cost_at_the_end():
    problem = ThreeShops()
    cost = solver_cost(problem)
    policy = ValuePolicy(problem.demand, fit_planned_values(problem, Training(cost)))
    assert exact_value(problem, cost, policy) > 0.93 * exact_value(problem, cost)
