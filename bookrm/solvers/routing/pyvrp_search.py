"""PyVRP's local search, on numbers scaled so that it works well in any units."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
lazy import pyvrp
lazy from pyvrp.stop import MaxIterations

from bookrm.core.arrays import Floats
from bookrm.solvers.routing.instance import Routes
from bookrm.solvers.routing.roads import longest_road

# PyVRP truncates to integers. The longest road becomes this many units.
_LONGEST_ROAD = 100_000
# At first, no leg counts as more than this many of the longest road.
_FORBIDDING = 4
# Legs, prizes and fees may be this many times the longest road before sums near PyVRP's limit.
_HEADROOM = 10_000


@dataclass(frozen=True)
class Visit:
    """A load at a location. With a ``prize`` it may be left out.

    Of the visits in one ``group`` at most one is made; exactly one, if the group is required.
    """

    location: int
    load: int
    prize: float | None = None
    group: int | None = None


@dataclass(frozen=True)
class Fleet:
    """``free`` vehicles of one ``capacity``, and ``hired`` more at a ``fee`` each."""

    capacity: int
    free: int
    hired: int = 0
    fee: float = 0.0


def search(
    distances: Floats,
    visits: Sequence[Visit],
    fleet: Fleet,
    iterations: int,
    start: Routes,
    required_groups: Sequence[bool] = (),
) -> Routes:
    """Return the best feasible routes found from a feasible ``start``, as indices of visits."""

    def legs(routes: Routes) -> Floats:
        paths = ([0, *(visits[index].location for index in route), 0] for route in routes)
        return np.array([distances[leg] for path in paths for leg in pairwise(path)])

    # A leg that stands for a missing road need only look worse than the others, so it is capped.
    prizes = sum(visit.prize or 0 for visit in visits)
    worst = 100 * (float(legs(start).sum()) + prizes + fleet.fee * len(start))
    ceiling = min(_FORBIDDING * longest_road(distances), worst)
    common = int(np.gcd.reduce([visit.load for visit in visits]))
    whole = [replace(visit, load=visit.load // common) for visit in visits]
    fleet = replace(fleet, capacity=fleet.capacity // common)
    while True:
        clipped = np.minimum(distances, ceiling)
        start = _search(clipped, whole, fleet, iterations, start, required_groups)
        driven = legs(start)
        if driven.max(initial=0) <= ceiling:
            return start
        # The search used a capped leg all the same, so raise the cap.
        ceiling = 2 * float(driven.sum())


def _unit(distances: Floats, money: float) -> float:
    """Return the length that is scaled to `_LONGEST_ROAD`, which a few outliers do not set."""
    roads = distances[distances > 0]
    longest = min(longest_road(distances), 100 * float(np.median(roads))) if len(roads) else 0.0
    return max(longest, max(float(distances.max()), money) / _HEADROOM) or 1.0


def _search(
    distances: Floats,
    visits: Sequence[Visit],
    fleet: Fleet,
    iterations: int,
    start: Routes,
    required_groups: Sequence[bool],
) -> Routes:
    scale = _LONGEST_ROAD / _unit(distances, max(fleet.fee, *(v.prize or 0 for v in visits)))
    matrix: Any = np.rint(distances * scale).astype(np.int64)
    clients = [
        pyvrp.Client(
            visit.location,
            delivery=[visit.load],
            prize=round(scale * (visit.prize or 0)),
            required=visit.prize is None,
            group=visit.group,
        )
        for visit in visits
    ]
    groups = [
        pyvrp.ClientGroup([i for i, visit in enumerate(visits) if visit.group == group], required)
        for group, required in enumerate(required_groups)
    ]
    kinds = [(fleet.free, 0), (fleet.hired, round(scale * fleet.fee))]
    vehicles = [pyvrp.VehicleType(n, [fleet.capacity], fixed_cost=fee) for n, fee in kinds if n]
    locations = [pyvrp.Location(0, 0)] * len(matrix)
    data = pyvrp.ProblemData(
        locations, clients, [pyvrp.Depot(0)], vehicles, [matrix], [0 * matrix], groups
    )
    kind_of = [int(0 < fleet.free <= number) for number in range(len(start))]
    first = [pyvrp.Route(data, list(r), kind) for r, kind in zip(start, kind_of, strict=True)]

    # PyVRP's own overload penalty, made for long runs, starts so high that a short one never
    # crosses the overloaded plans between two tight packings.
    roads = np.minimum(matrix, longest_road(matrix))
    worth = max(roads.mean(), np.mean([client.prize for client in clients]), 1.0)
    penalty = 2 * worth / np.mean([visit.load for visit in visits])
    # A short run at a forbidding penalty first, in case the mild one never leads back to a
    # feasible plan, as happens when a little overload saves a long trip.
    strict = _run(data, pyvrp.Solution(data, first), iterations // 10 + 1, 1e4 * penalty)
    best = _run(data, strict, iterations, penalty)
    if not best.is_feasible():
        return start
    return [[stop.idx for stop in route if stop.is_client()] for route in best.routes()]


def _run(data: Any, start: Any, iterations: int, penalty: float) -> Any:
    """Run PyVRP, with each unit of overload at first costing about ``penalty``."""
    parameters = pyvrp.SolveParams(
        ils=pyvrp.IteratedLocalSearchParams(history_length=iterations // 10 + 1),
        penalty=pyvrp.PenaltyParams(
            solutions_between_updates=50, min_penalty=0.01 * penalty, max_penalty=2 * penalty
        ),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=pyvrp.exceptions.PenaltyBoundWarning)
        stop = MaxIterations(iterations)
        return pyvrp.solve(data, stop, 0, False, params=parameters, initial_solution=start).best
