"""The features from which predictors learn the cost of collecting the accepted pick-ups."""

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.episodes import Manifests
from bookrm.problems.routing.data import RoutingData
from bookrm.problems.summaries import describe
from bookrm.solvers.routing.bin_packing import vehicles_needed


def of_states(problem: RoutingData, states: Ints) -> Floats:
    """Describe quickly built routes, how tight the packing is, and each location's amount."""
    amounts, capacity = problem.amounts(states), problem.vehicle_capacity
    estimates, total = problem.route_estimates(amounts), amounts.sum(axis=1)
    fleet = vehicles_needed(amounts, problem.lot_size, capacity, 0)
    trips = (amounts // problem.route_estimates.trip).sum(axis=1)
    allowed = np.maximum(fleet, problem.free_vehicles)
    overall = [
        estimates[:, 0] + estimates[:, 7],
        amounts @ (problem.roads[0, 1:] + problem.roads[1:, 0]) / capacity,
        total,
        fleet,
        fleet * capacity - total,
        (amounts > 0).sum(axis=1),
        np.maximum(trips + estimates[:, 4] - allowed, 0),
        np.maximum(trips + estimates[:, 6] - allowed, 0),
    ]
    return np.column_stack([*overall, estimates, amounts, amounts > 0])


def of_the_thesis(problem: RoutingData, manifests: Manifests) -> Floats:
    """Compute section 3.2.2's features, less the capacity and the depot, which never vary."""
    amounts = problem.amounts(manifests.states)
    visited = amounts > 0
    first, second = np.triu_indices(amounts.shape[1], k=1)
    columns = [amounts, describe(problem.roads[0, 1:], visited)]
    if len(first):
        between = problem.roads[first + 1, second + 1]
        columns.append(describe(between, visited[:, first] & visited[:, second]))
    return np.column_stack(columns)


def of_the_stops(problem: RoutingData, manifests: Manifests) -> Floats:
    """Count the locations visited, and summarise their amounts and any coordinates."""
    amounts = problem.amounts(manifests.states)
    places = [] if problem.coordinates is None else list(problem.coordinates[1:].T)
    statistics = [describe(column, amounts > 0) for column in (amounts, *places)]
    return np.column_stack([np.count_nonzero(amounts, axis=1), *statistics])
