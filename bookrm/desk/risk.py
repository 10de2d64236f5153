"""What a departure's bookings are expected to bring, and the chance that it does not fit."""

from functools import lru_cache

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.cancellations import Cancellations
from bookrm.core.holdings import Holdings
from bookrm.core.problem import Problem, draw_capacities
from bookrm.core.streams import stream

_DRAWS = 4000
# With more bookings than this, the load is taken to be normal.
_MOST_DRAWN = 64


@lru_cache(maxsize=8)
def _draws(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """(draws, bookings) uniforms, (draws, 1) normals, and (draws, resources) capacities.

    The last are those of the average departure.
    """
    rng = stream(0, "off-loading")
    strata = np.tile((np.arange(_DRAWS)[:, None] + 0.5) / _DRAWS, _MOST_DRAWN)
    noise = rng.standard_normal((_DRAWS // 2, 1))
    capacities = draw_capacities(problem, _DRAWS, rng)[0]
    return rng.permuted(strata, axis=0), np.vstack([noise, -noise]), capacities


def shown_load(
    problem: Problem,
    held: Holdings,
    chances: Cancellations | None,
    capacity: Floats | None,
    used: Floats,
) -> tuple[Floats, float]:
    """One departure's (resources,) expected load, and the chance that it passes a capacity.

    On a network, only the resources that a request has ``used`` count toward that chance.
    """
    uniforms, noise, capacities = _draws(problem)
    demand = problem.demand
    loads = mean = demand.spread(held.classes, held.sizes).sum(axis=0)
    if chances is not None:
        each = held.prospects(chances)
        shows, sizes = each.stay * each.show, demand.spread(held.classes, held.sizes * each.ratios)
        mean, squares = shows @ sizes, (sizes * demand.spread(held.classes, each.spreads)) ** 2
        if len(shows) <= _MOST_DRAWN and chances.dispersion == 1:
            came = uniforms[:, : len(shows)] < shows
            loads = came @ sizes + noise * np.sqrt(came @ squares)
        else:
            variance = shows @ squares + chances.dispersion * (shows * (1 - shows)) @ sizes**2
            loads = mean + noise * np.sqrt(variance)
            loads = np.minimum(loads, sizes.sum(axis=0) + 4 * np.sqrt(squares.sum(axis=0)))
    counted = np.flatnonzero(demand.concerned(used))
    if departures := problem.departures:
        # A departure's own capacity is as uncertain as the average one. Without it, it may be any.
        own = departures.in_proportion(_DRAWS) if capacity is None else capacity / demand.capacity
        capacities = capacities * own
    elif capacity is not None:
        capacities = capacity
    fits = demand.within_capacity(loads[..., counted], capacities[..., counted])
    return mean, float(1 - np.mean(fits))
