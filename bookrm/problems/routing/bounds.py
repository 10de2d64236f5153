"""Bounds for routing. docs/bounds.md has the proof."""

from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.bounds import Bound, Gains, Hindsight, OwnBounds
from bookrm.core.episodes import Episodes
from bookrm.planning.grid import Grid
from bookrm.planning.induction import backward_induction
from bookrm.problems.routing.data import RoutingData
from bookrm.problems.routing.penalised_bound import MOST_STATES, PenalisedHindsight, reachable
from bookrm.problems.routing.route_plan import Planner
from bookrm.problems.routing.visits_bound import least_cost, visits_dp
from bookrm.solvers.routing.pyvrp import PyVrp
from bookrm.solvers.routing.roads import round_trips
from bookrm.workers import spread

_RINGS = 40
# Table cells times request types that one DP may cost; beyond it, sizes are rounded down.
_WORK = 1e8
_HINDSIGHT_ITERATIONS = 300


@dataclass(frozen=True)
class RoutingBounds(OwnBounds):
    """The bounds that only a routing problem has, in the form that the evaluator asks for."""

    problem: RoutingData

    def expected(self) -> list[Bound]:
        found = {"relaxed_dp": relaxed_dp(self.problem), "visits_dp": visits_dp(self.problem)}
        return [Bound(name, each, "expected") for name, each in found.items() if each is not None]

    def thinned(self, shares: Floats) -> RoutingBounds:
        fewer = self.problem.demand.thinned(shares).probabilities
        return RoutingBounds(replace(self.problem, probabilities=fewer, cancellations=None))

    def hindsight(self, episodes: Episodes, searched: int, workers: int) -> Hindsight | None:
        return hindsight(self.problem, episodes[:searched], workers) if searched else None

    def penalised_hindsight(self, requests: Ints, gains: Gains, workers: int) -> Floats | None:
        problem = self.problem
        if reachable(problem, requests).max() > MOST_STATES or not (least := least_cost(problem)):
            return None
        solve = PenalisedHindsight(problem, least, self.prover(), gains)
        return np.array(list(spread(solve, [(each,) for each in requests], workers)))

    def overflow_rates(self) -> Floats:
        return np.array([self.problem.outsourcing_cost / self.problem.vehicle_capacity])

    def prover(self) -> PyVrp:
        return PyVrp(iterations=1)


def relaxed_dp(problem: RoutingData) -> float:
    """Bound the profit by DPs whose cost counts the vehicles that must pass each distance."""
    trips = round_trips(problem.distances)[1:][problem.type_locations]
    shares = problem.type_sizes / problem.vehicle_capacity
    radial = _solve(problem, problem.revenues - trips * shares, np.zeros(len(trips), bool), 0.0)
    if not trips.any():
        return radial
    radii = np.unique(trips[trips > 0])
    if len(radii) > _RINGS:
        radii = np.quantile(radii, np.linspace(0, 1, _RINGS), method="nearest")
    # Each trip counts as far as the last ring that it reaches, and no further. The fraction of a
    # vehicle that it needs beyond that ring may ride on one that is already charged in full.
    reached = np.append(0.0, radii)[np.searchsorted(radii, trips, side="right")]
    ring_values = []
    for radius in radii:
        beyond = trips >= radius
        # Whole vehicles replace the fractions of them that the radial cost has charged.
        net = problem.revenues - (reached - beyond * radii[-1]) * shares
        ring_values.append(_solve(problem, net, beyond, radii[-1]))
    return min(radial, float(np.diff(radii, prepend=0) @ ring_values / radii[-1]))


def _solve(problem: RoutingData, revenues: Floats, beyond: Bools, trip: float) -> float:
    """Solve the DP that outsources by total load, and charges each vehicle ``beyond`` a trip."""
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


def hindsight(problem: RoutingData, episodes: Episodes, workers: int) -> Hindsight:
    """Estimate the profit of hindsight, by planning routes for the requests that came."""
    columns = (episodes.requests, episodes.sizes[..., 0], episodes.revenues)
    rows = np.stack(columns, axis=2)
    tasks = [(problem, own[came]) for own, came in zip(rows, episodes.requests >= 0, strict=True)]
    return Hindsight(np.array(list(spread(_planned_profit, tasks, workers))), proven=False)


def _planned_profit(problem: RoutingData, requests: Floats) -> float:
    """Plan for ``requests``, each a row of type, size and revenue, and return the profit."""
    if not len(requests):
        return 0.0
    # A problem whose types are the requests that came, each at what it paid.
    distinct, counts = np.unique(requests, axis=0, return_counts=True)
    types, sizes = distinct[:, :2].astype(int).T
    known = replace(
        problem,
        requests=np.column_stack([problem.type_locations[types], np.maximum(sizes, 1)]),
        revenues=distinct[:, 2],
        probabilities=counts[None] / len(requests),
        cancellations=None,
    )
    nothing = np.zeros(len(problem.distances) - 1, dtype=np.int64)
    return Planner(known, nothing, 1.0 * counts).plan(_HINDSIGHT_ITERATIONS, node_limit=0).profit
