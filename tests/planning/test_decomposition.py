from dataclasses import replace

import numpy as np
import pytest

from bookrm import Resource, load_problem
from bookrm.core.cost_model import NoCost
from bookrm.core.streams import stream
from bookrm.planning.bellman import sweep
from bookrm.planning.decomposition import plan_on_net_revenues
from bookrm.planning.lagrangian import decompose
from bookrm.planning.resource_values import resource_grids
from bookrm.planning.state_values import ValuePolicy
from tests.toys import exact_value, tiny_network


def planned(demand, method=plan_on_net_revenues):
    grids = resource_grids(demand, 200)
    nothing = [np.zeros(grid.shape[0]) for grid in grids]
    return method(demand, grids, nothing, np.zeros(demand.num_classes))


def share_of_optimum(problem):
    policy = ValuePolicy(problem.demand, planned(problem.demand))
    return exact_value(problem, NoCost(), policy) / exact_value(problem, NoCost())


@pytest.mark.parametrize("seed", range(3))
def test_it_is_near_the_optimum_of_a_tiny_network(seed):
    assert share_of_optimum(tiny_network(seed)) > 0.98


def test_it_is_exact_where_no_request_takes_two_legs_even_if_one_is_unused():
    problem = tiny_network(0)
    usage = np.array([[1, 0, 0], [2, 0, 0], [0, 1, 0], [0, 0, 0]], dtype=float)
    legs = tuple(Resource(name, 3.0) for name in "abc")
    apart = type(problem)(replace(problem.demand, usage=usage, resources=legs))
    assert share_of_optimum(apart) == pytest.approx(1)


def test_it_earns_more_than_fixed_shares_on_a_hub():
    demand = load_problem("network").demand
    shares, net = (
        sweep(demand, planned(demand, method), NoCost(), 500, 0.0, stream(0, "test")).profits
        for method in (decompose, plan_on_net_revenues)
    )
    assert (net - shares).mean() > 2 * (net - shares).std() / np.sqrt(500)
