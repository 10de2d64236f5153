"""Bounds for cargo. docs/bounds.md has the proof; sizes here are in chargeable weight."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh
from scipy.special import ndtr

from bookrm.compiled import compiled_loosely
from bookrm.core.arrays import Floats, Ints
from bookrm.core.bounds import Bound, Hindsight, OwnBounds
from bookrm.core.episodes import Episodes
from bookrm.problems.cargo.data import CargoData
from bookrm.problems.cargo.gaussian import Normals, expected_positive_max
from bookrm.solvers.loading.branch_and_bound import BranchAndBound
from bookrm.solvers.loading.instance import Loading
from bookrm.workers import spread

_VARIANCE_LEVELS = 7
_PEAK = 1 / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class CargoBounds(OwnBounds):
    """The bounds that only a cargo problem has, in the form that the evaluator asks for."""

    problem: CargoData

    def expected(self) -> list[Bound]:
        return [Bound("relaxed_dp", relaxed_dp(self.problem), "expected")]

    def thinned(self, shares: Floats) -> CargoBounds:
        fewer = self.problem.demand.thinned(shares).probabilities
        return CargoBounds(replace(self.problem, probabilities=fewer, cancellations=None))

    def hindsight(self, episodes: Episodes, searched: int, workers: int) -> Hindsight:
        return hindsight(self.problem, episodes, workers)

    def allowance(self) -> float:
        return clipping_allowance(self.problem)


def relaxed_dp(problem: CargoData, points: int = 230) -> float:
    """Bound the profit by a DP over the load and its variance that charges the larger overflow.

    Every approximation in it errs upward, so it holds for any number of grid ``points``.
    """
    demand, rate = problem.demand, problem.offloading_cost
    sizes, capacity = demand.usage * problem.units, demand.capacity * problem.units
    hold, correlation = problem.hold.covariance(problem.units)[0], problem.hold.correlations[0]
    shape = np.array([[1.0, correlation], [correlation, 1.0]])
    # Each class adds at least this multiple of `shape` to the covariance of the load.
    variances, bends = np.zeros(len(sizes)), np.array([np.inf, np.inf, 0.0])
    if problem.hold.spreads.all() and abs(correlation) < 1:
        own = problem.shipments.covariance(problem.units)
        variances = np.array([max(eigh(each, shape)[0][0], 0) for each in own])
        bends = rate * _curvature_limits(hold, shape)

    reach = capacity + 3 * np.sqrt(hold.diagonal())
    tops = np.minimum(reach, 1.3 * reach.min()) + sizes.max(axis=0) / 4
    strides = [_step(sizes[:, a], demand.class_demand, tops[a] / points) for a in range(2)]
    top_variance = max(float(2 * demand.class_demand @ variances), float(variances.max())) or 1.0
    steps = np.array([*strides, top_variance / (_VARIANCE_LEVELS - 1)])
    moves = np.column_stack([sizes, variances]) / steps
    # Interpolating between nodes can lose at most this much, so it is paid back with the revenue.
    slack = np.minimum(bends * steps**2 / 2, [rate * steps[0], rate * steps[1], np.inf])
    revenues = demand.revenues + ((moves % 1 * (1 - moves % 1)) @ slack)[demand.classes]

    axes = [np.arange(int(tops[a] / steps[a]) + 2) * steps[a] - capacity[a] for a in range(2)]
    overflow = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    levels = np.arange(_VARIANCE_LEVELS if variances.any() else 1) * steps[2]
    values = -rate * np.stack([expected_positive_max(overflow, hold + q * shape) for q in levels])
    # Off the grid, charging one resource's overflow in full and linearly gives a bound.
    surplus = np.maximum(demand.revenues[:, None] - rate * sizes[demand.classes], 0)
    linear = rate * capacity
    for chances in demand.probabilities[::-1]:
        values = _step_back(values, moves, demand.classes, chances, revenues, linear, rate * steps)
        linear = linear + chances @ surplus
    return float(values[0, 0, 0] + clipping_allowance(problem))


def _curvature_limits(hold: Floats, shape: Floats) -> Floats:
    """Bound the second derivative of the expected overflow along each of the three axes."""
    given_the_other = 1 / np.sqrt(np.linalg.inv(hold).diagonal())
    kinks = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, -1.0]])
    crossings = sum(k @ shape @ k / np.sqrt(k @ hold @ k) for k in kinks)
    by_variance = eigh(shape, hold)[0][-1] * crossings * _PEAK * np.exp(-0.5) / 2
    return np.array([*(_PEAK / given_the_other), by_variance])


def _step(sizes: Floats, counts: Floats, smallest: float) -> float:
    """Choose the grid step, up to twice the ``smallest``, that best divides the common sizes."""
    steps = np.concatenate([np.linspace(smallest, 2 * smallest, 200), sizes[sizes >= smallest]])
    steps = steps[steps <= 2 * smallest]
    parts = sizes / steps[:, None] % 1
    return float(steps[np.argmin(steps**2 * ((parts * (1 - parts)) @ counts))])


def clipping_allowance(
    problem: CargoData, rates: Floats | None = None, on_sale: Floats | None = None
) -> float:
    """Bound what raising normal draws to the smallest size can add to the expected profit.

    For several holds, give each one's rate for an overflow, and its expected capacity.
    """

    def shortfall(normals: Normals, means: Floats) -> Floats:
        deviation = np.maximum(normals.spreads * normals.means, 1e-12)
        z = (problem.smallest_size - means) / deviation
        return deviation * (z * ndtr(z) + _PEAK * np.exp(-z * z / 2)) @ problem.units

    small = shortfall(problem.shipments, problem.shipments.means)
    holds = shortfall(problem.hold, problem.hold.means if on_sale is None else on_sale)
    costs = np.sum((problem.offloading_cost if rates is None else rates) * holds)
    return float(problem.rates.max() * problem.demand.class_demand @ small + costs)


@compiled_loosely
def _step_back(
    following: Floats,
    moves: Floats,
    classes: Ints,
    chances: Floats,
    revenues: Floats,
    linear: Floats,
    slopes: Floats,
) -> Floats:
    """Take one period of backward induction on a (variances, weights, volumes) table."""
    levels, weights, volumes = following.shape
    values = following.copy()
    blend, moved = np.empty(volumes), np.empty(volumes)
    for kind in range(len(moves)):
        types = np.flatnonzero((classes == kind) & (chances > 0))
        move_w, move_v, move_q = moves[kind]
        a, b, c = move_w % 1, move_v % 1, move_q % 1
        inside = max(volumes - int(move_v) - 1, 0)
        for q in range(levels):
            # Less variance costs less, so stopping at the top level errs upward.
            low = following[min(q + int(move_q), levels - 1)]
            high = following[min(q + int(move_q) + 1, levels - 1)]
            for w in range(weights):
                i, count = w + int(move_w), inside if w + int(move_w) + 1 < weights else 0
                if count:
                    w0, w1, w2, w3 = low[i], low[i + 1], high[i], high[i + 1]
                    for v in range(volumes):
                        blend[v] = (1 - c) * (w0[v] + a * (w1[v] - w0[v])) + c * (
                            w2[v] + a * (w3[v] - w2[v])
                        )
                    shifted = blend[int(move_v) :]
                    for v in range(count):
                        moved[v] = shifted[v] + b * (shifted[v + 1] - shifted[v])
                by_weight = linear[0] - slopes[0] * (w + move_w)
                for v in range(count, volumes):
                    moved[v] = min(by_weight, linear[1] - slopes[1] * (v + move_v))
                row, kept = values[q, w], following[q, w]
                for t in types:
                    chance, revenue = chances[t], revenues[t]
                    for v in range(volumes):
                        row[v] += chance * max(revenue + moved[v] - kept[v], 0.0)
    return values


def hindsight(problem: CargoData, episodes: Episodes, workers: int) -> Hindsight:
    """Solve with hindsight. A shipment left out loses its revenue or, if less, its penalty."""
    tasks = [(problem, episodes[start : start + 500]) for start in range(0, len(episodes), 500)]
    parts = list(spread(_hindsight, tasks, workers))
    return Hindsight(np.concatenate([p.profits for p in parts]), all(p.proven for p in parts))


def _hindsight(problem: CargoData, episodes: Episodes) -> Hindsight:
    solver = BranchAndBound()
    rates = problem.offloading_costs[problem.type_classes[episodes.requests]]
    losses = np.minimum(episodes.revenues, rates * problem.chargeable(episodes.sizes))
    solutions = [
        solver.solve(Loading(episodes.sizes[e, came], losses[e, came], episodes.capacities[e]))
        for e, came in enumerate(episodes.requests >= 0)
    ]
    least = np.array([solution.cost for solution in solutions]) / (1 + solver.gap)
    return Hindsight(episodes.revenues.sum(axis=1) - least, all(s.optimal for s in solutions))
