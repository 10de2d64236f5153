"""Summarises a cost model as a smooth function of the load plus a charge for each request."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
lazy from scipy import sparse
lazy from scipy.interpolate import BSpline

from bookrm.core.arrays import Floats, Ints
from bookrm.core.problem import Problem
from bookrm.planning.grid import Grid

_INTERVALS = 24
_DEGREE = 3
# Penalties, for each sample, on the spline's curvature and on the charges. They only settle
# what the samples leave open: far from them the spline goes on straight.
_SMOOTHING = 1e-7
_SHRINKAGE = 1e-4


@dataclass(frozen=True, eq=False)
class LoadCost:
    """A state costs about ``smooth + committed`` at its load, plus its ``charges``.

    ``smooth`` and ``committed`` are (nodes,) and ``charges`` is (classes,). ``committed`` is the
    least committed cost seen at that load or above; its steps would spoil the spline.
    """

    smooth: Floats
    committed: Floats
    charges: Floats


def fit_load_cost(problem: Problem, grid: Grid, states: Ints, costs: Floats) -> LoadCost:
    """Fit to the (samples,) expected ``costs`` of (samples, classes) final ``states``."""
    loads, tops = problem.demand.loads(states), np.maximum(grid.shape - 1, 1) * grid.steps
    inside = np.all(loads <= (grid.shape - 1) * grid.steps * (1 + 1e-9), axis=1)
    states, costs, loads = states[inside], costs[inside], loads[inside]
    committed = problem.committed_cost(states)

    spline, charges = _regress([loads / tops], states, costs - committed)
    return LoadCost(
        _basis(grid.nodes() / tops) @ spline, _envelope(grid, loads, committed), charges
    )


def fit_separate_costs(
    problem: Problem, grids: Sequence[Grid], states: Ints, costs: Floats
) -> tuple[list[Floats], Floats]:
    """Fit the ``costs`` as a sum of a (nodes,) cost for each resource and (classes,) charges."""
    tops = np.array([max(grid.shape[0] - 1, 1) * grid.steps[0] for grid in grids])
    shares = problem.demand.loads(states) / tops
    inside = np.all(shares <= 1 + 1e-9, axis=1)
    splines, charges = _regress(
        np.hsplit(shares[inside], len(grids)), states[inside], costs[inside]
    )
    parts = zip(grids, tops, np.split(splines, len(grids)), strict=True)
    return [_basis(grid.nodes() / top) @ spline for grid, top, spline in parts], charges


def _regress(points: Sequence[Floats], states: Ints, costs: Floats) -> tuple[Floats, Floats]:
    """Fit a spline over each array of ``points``. Returns all their weights, and the charges."""
    design = sparse.hstack([*map(_basis, points), sparse.csr_array(states.astype(float))]).tocsr()
    ridge = _SHRINKAGE * sparse.eye_array(states.shape[1])
    penalty = sparse.block_diag([*(_SMOOTHING * _curvature(p.shape[1]) for p in points), ridge])
    normal = (design.T @ design + len(states) * penalty).toarray()
    # Several splines share one constant, which takes a firmer ridge to settle.
    normal += (1e-12 if len(points) == 1 else 1e-6) * np.eye(len(normal))
    weights = np.linalg.solve(normal, design.T @ costs)
    return weights[: -states.shape[1]], weights[-states.shape[1] :]


def _basis(points: Floats) -> sparse.csr_array:
    """Tensor-product B-splines at (batch, axes) points of the unit cube."""
    knots = np.arange(-_DEGREE, _INTERVALS + _DEGREE + 1) / _INTERVALS
    size, count = _INTERVALS + _DEGREE, len(points)
    values, columns = np.ones((count, 1)), np.zeros((count, 1), dtype=int)
    for axis in points.clip(0, 1).T:
        part = BSpline.design_matrix(axis, knots, _DEGREE)
        values = (values[..., None] * part.data.reshape(count, 1, -1)).reshape(count, -1)
        columns = (columns[..., None] * size + part.indices.reshape(count, 1, -1)).reshape(
            count, -1
        )
    starts = np.arange(count + 1) * values.shape[1]
    return sparse.csr_array(
        (values.ravel(), columns.ravel(), starts), (count, size ** points.shape[1])
    )


def _curvature(axes: int) -> sparse.csr_array:
    """The quadratic form that sums a spline's squared second differences."""
    identity = np.eye(_INTERVALS + _DEGREE)
    differences = (sparse.csr_array(np.diff(identity, order, axis=0)) for order in (1, 2))
    slope, bend = (d.T @ d for d in differences)
    if axes == 1:
        return bend
    return sparse.kron(bend, identity) + sparse.kron(identity, bend) + 2 * sparse.kron(slope, slope)


def _envelope(grid: Grid, loads: Floats, committed: Floats) -> Floats:
    """(nodes,) the least of the ``committed`` costs among the ``loads`` at or above each node."""
    least = np.full(tuple(grid.shape), committed.max())
    np.minimum.at(least, tuple((loads / grid.steps + 1e-9).astype(int).T), committed)
    for axis in range(least.ndim):
        least = np.flip(np.minimum.accumulate(np.flip(least, axis), axis), axis)
    return least.ravel()
