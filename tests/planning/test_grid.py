import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from bookrm.core.streams import stream
from bookrm.planning.grid import FORBIDDEN, Grid, backward_induction, interpolate
from tests.toys import Workshop, exact_value, solver_cost


def test_interpolation_agrees_with_scipy():
    rng, grid = stream(0, "x"), Grid(np.array([2.0, 0.5]), np.array([4, 6]))
    table, loads = rng.random((4, 6)), rng.random((50, 2)) * [6, 2.5]
    scipy = RegularGridInterpolator((np.arange(4) * 2.0, np.arange(6) * 0.5), table)
    np.testing.assert_allclose(interpolate(grid, table.ravel(), loads), scipy(loads))
    edges = interpolate(grid, table.ravel(), np.array([[6.0, 2.5], [6.1, 0.0]]))
    assert edges.tolist() == [table[-1, -1], FORBIDDEN]


@pytest.mark.parametrize(("step", "tolerance"), [(1.0, 1e-12), (0.013, 0.01)])
def test_induction_over_the_load_is_exact_where_the_load_is_all_that_matters(step, tolerance):
    problem, grid = Workshop(), Grid(np.array([step]), np.array([int(14 / step) + 1]))
    demand, final = problem.demand, -1.5 * np.maximum(grid.nodes()[:, 0] - 4, 0) ** 2
    values = backward_induction(demand, grid, demand.usage, demand.revenues, final)
    assert values[0, 0] == pytest.approx(exact_value(problem, solver_cost(problem)), abs=tolerance)
