"""Bounds for routing. docs/bounds.md has the proof."""

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from bookrm.baselines.route_plan import Planner
from bookrm.controllers.grid import Grid, backward_induction
from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.episodes import Episodes
from bookrm.evaluation.bounds.records import Hindsight
from bookrm.problems.routing import Routing
from bookrm.workers import spread

_RINGS = 10
# Table cells times request types that one DP may cost; beyond it, sizes are rounded down.
_WORK = 1e8
_HINDSIGHT_ITERATIONS = 300


def relaxed_dp(problem: Routing) -> float:
    """A bound from DPs whose cost counts the vehicles that must go beyond each distance."""
    shortest = floyd_warshall(csgraph_from_dense(problem.distances, null_value=np.inf))
    trips = (shortest[0, 1:] + shortest[1:, 0])[problem.type_locations]
    net = problem.revenues - trips * problem.type_sizes / problem.vehicle_capacity
    radial = _solve(problem, net, np.zeros_like(trips, dtype=bool), 0.0)
    if not trips.any():
        return radial
    # Between two radii the vehicles are counted at the outer one, where they are fewer.
    radii = np.unique(np.quantile(trips[trips > 0], np.linspace(0, 1, _RINGS), method="nearest"))
    widths = np.diff(radii, prepend=0)
    ring_values = []
    for radius in radii:
        beyond = trips >= radius
        # Whole vehicles replace the fractions of them that the radial cost has charged.
        refund = beyond * radii[-1] * problem.type_sizes / problem.vehicle_capacity
        ring_values.append(_solve(problem, net + refund, beyond, radii[-1]))
    return min(radial, float(widths @ ring_values / radii[-1]))


def _solve(problem: Routing, revenues: Floats, beyond: Bools, trip: float) -> float:
    """The optimum if outsourcing goes by total load and each vehicle ``beyond`` costs ``trip``."""
    demand, capacity = problem.demand, problem.vehicle_capacity
    axes = 2 if trip else 1
    points = (_WORK / demand.probabilities.size) ** (1 / axes)
    unit = int(np.ceil(demand.periods * problem.type_sizes.max() / points))
    sizes = problem.type_sizes // unit
    usage = np.zeros((demand.num_classes, axes))
    usage[demand.classes] = np.column_stack([sizes, sizes * beyond])[:, :axes]
    grid = Grid(np.ones(axes), np.full(axes, demand.periods * sizes.max() + 1))
    vehicles = np.ceil(grid.nodes() * unit / capacity)
    cost = problem.outsourcing_cost * np.maximum(vehicles[:, 0] - problem.free_vehicles, 0)
    return float(
        backward_induction(demand, grid, usage, revenues, -cost - trip * vehicles[:, -1])[0, 0]
    )


def hindsight(problem: Routing, episodes: Episodes, workers: int) -> Hindsight:
    """Routes planned for the requests that really came, by a heuristic."""
    tasks = [(problem, requests[requests >= 0]) for requests in episodes.requests]
    return Hindsight(np.array(list(spread(_planned_profit, tasks, workers))), proven=False)


def _planned_profit(problem: Routing, requests: Ints) -> float:
    arrived = np.bincount(requests, minlength=len(problem.revenues)).astype(float)
    nothing = np.zeros(len(problem.distances) - 1, dtype=np.int64)
    return Planner(problem, nothing, arrived).plan(_HINDSIGHT_ITERATIONS, node_limit=0).profit
