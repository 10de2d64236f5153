"""A bound by information relaxation: hindsight less a penalty. docs/bounds.md proves it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.bounds import Gains
from bookrm.core.problem import realise
from bookrm.core.solver import AnySolver
from bookrm.core.streams import stream
from bookrm.planning.grid import Grid
from bookrm.planning.induction import Arrivals, TerminalValues, optimal_plan
from bookrm.problems.routing.data import RoutingData
from bookrm.problems.routing.visits_bound import LeastCost
from bookrm.solvers.routing.roads import round_trips

#: The most final states that one episode may lead to.
MOST_STATES = 5e6
_BATCH = 4096


def reachable(problem: RoutingData, requests: Ints) -> Floats:
    """Count (episodes,) the final states to which the (episodes, periods) requests can lead."""
    classes = problem.demand.classes_of(requests)[..., None]
    return np.prod(1.0 + (classes == np.arange(problem.demand.num_classes)).sum(axis=1), axis=1)


@dataclass(frozen=True, eq=False)
class PenalisedHindsight:
    """The most that an episode can earn, less the penalty that ``gains`` sets along the way."""

    problem: RoutingData
    least_cost: LeastCost
    solver: AnySolver
    gains: Gains

    def __call__(self, requests: Ints) -> float:
        """Solve one episode, given its (periods,) ``requests``."""
        demand = self.problem.demand
        # This holds the most that can be earned on the way to each state, with an axis a class.
        earned: Floats = np.zeros((1,) * demand.num_classes)
        for period, arrived in enumerate(requests):
            weights = (np.arange(demand.num_types) == arrived) - demand.probabilities[period]
            penalties = [self._gains(period, states) @ weights for states in _batches(earned)]
            earned -= np.concatenate(penalties).reshape(earned.shape)
            if arrived != NO_REQUEST:
                earned = _after(earned, demand.classes[arrived], demand.revenues[arrived])
        return self._best_end(earned)

    def _gains(self, period: int, states: Ints) -> Floats:
        """Return (batch, types) gains. States that outsource, which the policy avoids, use a DP."""
        problem, (net, table) = self.problem, self._with_one_more_vehicle
        loads, ahead = problem.amounts(states).sum(axis=1, keepdims=True), table[period + 1]
        gains: Floats = np.maximum(net - ahead[loads] + ahead[loads + problem.type_sizes], 0)
        if (usual := problem.committed_cost(states) == 0).any():
            gains[usual] = np.minimum(self.gains(period, states[usual]), problem.revenues)
        return gains

    @cached_property
    def _with_one_more_vehicle(self) -> tuple[Floats, Floats]:
        """(types,) revenues net of their share of a trip, and (periods + 1, loads) values."""
        problem, periods = self.problem, self.problem.demand.periods
        sizes, capacity = 1.0 * problem.type_sizes, problem.vehicle_capacity
        trips = round_trips(problem.distances)[1:][problem.type_locations]
        net = problem.revenues - trips * sizes / capacity
        fleets = np.ceil(np.arange(periods * sizes.max() + 1) / capacity)
        fees = problem.outsourcing_cost * np.maximum(fleets - problem.free_vehicles - 1, 0)
        arrivals = Arrivals.by_period(problem.probabilities, net, sizes[:, None])
        terminal = TerminalValues.on_grid(Grid(np.ones(1), np.array([len(fees)])), -fees)
        return net, optimal_plan(arrivals, terminal).values

    def _best_end(self, earned: Floats) -> float:
        """Solve final states from the highest upper bound down, until none can beat the best."""
        upper = earned.ravel() - np.concatenate([*map(self.least_cost, _batches(earned))])
        best, rng = -np.inf, stream(0, "certain sizes")
        for place in np.argsort(-upper):
            if upper[place] <= best:
                break
            manifests = realise(
                self.problem, np.array([np.unravel_index(place, earned.shape)]), rng
            )
            solution = self.solver.solve(self.problem.instance(manifests, 0))
            # A heuristic's cost may be too high for a bound.
            best = max(
                best, earned.flat[place] - solution.cost if solution.optimal else upper[place]
            )
        return float(best)


def _batches(box: Floats) -> Iterator[Ints]:
    """Yield the (batch, classes) states of ``box``, in its flat order."""
    for start in range(0, box.size, _BATCH):
        places = np.arange(start, min(start + _BATCH, box.size))
        yield np.column_stack(np.unravel_index(places, box.shape))


def _after(earned: Floats, axis: int, revenue: float) -> Floats:
    """Take the better of rejecting and accepting one more request of the class ``axis``."""
    unreached = np.full_like(earned.take([0], axis), -np.inf)
    rejected = np.concatenate([earned, unreached], axis)
    return np.maximum(rejected, np.concatenate([unreached, earned + revenue], axis))
