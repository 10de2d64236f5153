import numpy as np
from scipy.interpolate import RegularGridInterpolator

from bookrm.core.streams import stream
from bookrm.planning.grid import FORBIDDEN, Grid, interpolate


def test_interpolation_agrees_with_scipy():
    rng, grid = stream(0, "x"), Grid(np.array([2.0, 0.5]), np.array([4, 6]))
    table, loads = rng.random((4, 6)), rng.random((50, 2)) * [6, 2.5]
    scipy = RegularGridInterpolator((np.arange(4) * 2.0, np.arange(6) * 0.5), table)
    np.testing.assert_allclose(interpolate(grid, table.ravel(), loads), scipy(loads))
    edges = interpolate(grid, table.ravel(), np.array([[6.0, 2.5], [6.1, 0.0]]))
    assert edges.tolist() == [table[-1, -1], FORBIDDEN]
