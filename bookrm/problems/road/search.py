"""PyVRP's iterated local search, from a warm start and on numbers scaled to suit it."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
lazy import pyvrp
lazy from pyvrp import search as parts
lazy from pyvrp.stop import MaxIterations

from bookrm.core.arrays import Floats, Ints
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.orders import (
    CLOSES,
    OPENS,
    PLACE,
    SERVICE,
    SIZE,
    TICKS,
    rounded_down,
    rounded_up,
)
from bookrm.problems.road.route import Route

# What a tick of the dearest vehicle's driving costs in PyVRP's integers.
_RATE = 1000
# A tick of lateness costs at first so many ticks of driving. PyVRP's own penalty is made for long
# runs, and starts so high that a short one never crosses the late plans between two good ones.
_LATENESS = 10
# A search that starts without a feasible plan cares for one more than for short routes.
_TO_FIT = 10
# A fee or a prize may be worth so many minutes of driving before sums near PyVRP's limit.
_HEADROOM = 1e4
# Fewer than PyVRP's defaults, which makes an iteration quicker. Most searches here are short.
_NEIGHBOURS, _PERTURBED, _LONG_RUN = 20, 10, 100


def search(
    routes: Sequence[Route],
    orders: Floats,
    numbers: Ints,
    iterations: int,
    prizes: Floats | None = None,
) -> list[Route] | None:
    """Re-plan some ``routes`` so that their vehicles serve further ``orders`` too.

    An order with a finite one of the ``prizes``, which are indexed by number, may be left out.
    Returns the routes that are used, or None if no feasible plan was found.
    """
    fleet = routes[0].fleet
    must_fit = bool(len(numbers)) and prizes is None
    orders = np.vstack([*(route.orders for route in routes), orders])
    numbers = np.concatenate([*(route.numbers for route in routes), numbers])
    if not len(numbers):
        return []
    own_prizes = np.full(len(numbers), np.inf) if prizes is None else prizes[numbers]
    kinds, counts = np.unique([route.kind for route in routes], return_counts=True)
    data, penalties = _problem_data(fleet, kinds, counts, orders, own_prizes)
    if must_fit:
        penalties = penalties[0] * _TO_FIT**2, penalties[1] * _TO_FIT
    ends = np.cumsum([len(route) for route in routes]).tolist()
    # By the places of their orders, as several orders may share one booking's number.
    known = {
        (route.kind, *range(end - len(route), end)): route
        for route, end in zip(routes, ends, strict=True)
        if route
    }
    start = [pyvrp.Route(data, own, int(kinds.searchsorted(kind))) for kind, *own in known]
    best = _improved(data, pyvrp.Solution(data, start), penalties, iterations)
    if not best.is_feasible():
        return None
    visits = (
        (int(kinds[found.vehicle_type()]), [stop.idx for stop in found if stop.is_client()])
        for found in best.routes()
    )
    planned = [(known.get((kind, *own)), kind, own) for kind, own in visits]
    # A route that has not changed keeps its vehicle, and the timing that it has worked out.
    kept = [route for route, _, _ in planned if route]
    idle = [route for route in routes if route not in kept]
    for _, kind, own in (each for each in planned if each[0] is None):
        idle.remove(free := next(route for route in idle if route.kind == kind))
        kept.append(Route(fleet, free.vehicle, orders[own], numbers[own]))
    return kept


def _problem_data(
    fleet: Fleet, kinds: Ints, counts: Ints, orders: Floats, prizes: Floats
) -> tuple[Any, tuple[float, float]]:
    """PyVRP's instance for ``counts`` of some types; and penalties on a unit of load and a tick."""
    places = np.vstack([fleet.depots[kinds], orders[:, PLACE]])
    ticks: Any = rounded_up(fleet.travel.table(places, places))
    optional = np.isfinite(prizes)
    lump = max(fleet.fixed_costs[kinds].max(), prizes[optional].mean() if optional.any() else 0)
    minute = max(fleet.minute_costs[kinds].max(), lump / _HEADROOM) or 1.0
    scale, loads = _RATE * TICKS / minute, rounded_up(orders[:, SIZE], fleet.load_scale)
    columns = (
        loads,
        rounded_up(orders[:, SERVICE]),
        rounded_up(orders[:, OPENS]),
        np.maximum(rounded_down(orders[:, CLOSES]), rounded_up(orders[:, OPENS])),
        np.rint(scale * np.where(optional, prizes, 0).clip(0, 100 * lump)).astype(np.int64),
        ~optional,
    )
    clients = [
        pyvrp.Client(place, [load], [], service, opens, closes, 0, prize, required)
        for place, (load, service, opens, closes, prize, required) in enumerate(
            zip(*(column.tolist() for column in columns), strict=True), start=len(kinds)
        )
    ]
    vehicles = [
        pyvrp.VehicleType(
            int(count),
            [int(rounded_down(fleet.capacities[kind], fleet.load_scale))],
            depot,
            depot,
            round(scale * fleet.fixed_costs[kind]),
            int(rounded_up(fleet.shifts[kind, 0])),
            int(rounded_down(fleet.shifts[kind, 1])),
            # Even free driving is kept short, since that leaves time for more orders.
            unit_distance_cost=max(round(_RATE * fleet.minute_costs[kind] / minute), 1),
        )
        for depot, (kind, count) in enumerate(zip(kinds, counts, strict=True))
    ]
    depots, locations = [*map(pyvrp.Depot, range(len(kinds)))], [pyvrp.Location(0, 0)] * len(places)
    data = pyvrp.ProblemData(locations, clients, depots, vehicles, [ticks], [ticks])
    # To be late or overloaded by one order must cost more than any fee or prize that it gains.
    work = max(float(columns[1].mean() + ticks[len(kinds) :].mean() / 5), 1)
    lateness = max(_LATENESS * _RATE, float(4 * scale * lump) / work)
    return data, (lateness * work / max(float(loads.mean()), 1), lateness)


def _improved(data: Any, start: Any, penalties: tuple[float, float], iterations: int) -> Any:
    """The best solution that PyVRP finds. Its parts are put together here to set both penalties."""
    neighbours = parts.compute_neighbours(data, parts.NeighbourhoodParams(0.2, _NEIGHBOURS))
    shaking = parts.PerturbationParams(1, _PERTURBED * (1 + (iterations > _LONG_RUN)))
    local = parts.LocalSearch(
        data, pyvrp.RandomNumberGenerator(seed=0), neighbours, parts.PerturbationManager(shaking)
    )
    for operator in (each for each in parts.OPERATORS if each.supports(data)):
        local.add_operator(operator(data))
    overload, lateness = penalties
    limits = pyvrp.PenaltyParams(
        50, min_penalty=min(penalties) / 100, max_penalty=max(penalties) * 100
    )
    manager = pyvrp.PenaltyManager(([overload], lateness, lateness), limits)
    settings = pyvrp.IteratedLocalSearchParams(history_length=iterations // 10 + 1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=pyvrp.exceptions.PenaltyBoundWarning)
        found = pyvrp.IteratedLocalSearch(data, manager, local, start, settings)
        return found.run(MaxIterations(iterations), collect_stats=False).best
