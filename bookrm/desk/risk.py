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
    """(bookings, draws) uniforms, (draws,) normals, and (resources, draws) capacities.

    The last are those of the average departure. Draws come last, as NumPy is quickest along that.
    """
    rng = stream(0, "off-loading")
    strata = np.tile((np.arange(_DRAWS)[:, None] + 0.5) / _DRAWS, _MOST_DRAWN)
    noise = rng.standard_normal((_DRAWS // 2, 1))
    capacities = draw_capacities(problem, _DRAWS, rng)[0]
    # A capacity that is certain needs one draw.
    capacities = capacities if np.ptp(capacities, axis=0).any() else capacities[:1]
    return rng.permuted(strata, axis=0).T.copy(), np.append(noise, -noise), capacities.T.copy()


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
    if departures := problem.departures:
        # A departure's own capacity is as uncertain as the average one. Without it, it may be any.
        own = departures.in_proportion(_DRAWS) if capacity is None else [capacity / demand.capacity]
        capacities = capacities * np.transpose(own)
    elif capacity is not None:
        capacities = capacity[:, None]
    counted = np.flatnonzero(demand.concerned(used))
    mean = demand.spread(held.classes, held.sizes).sum(axis=0)
    loads = mean[:, None]
    if chances is not None:
        each = held.prospects(chances)
        shows, sizes = each.stay * each.show, demand.spread(held.classes, held.sizes * each.ratios)
        mean, squares = shows @ sizes, (sizes * demand.spread(held.classes, each.spreads)) ** 2
        most = sizes.sum(axis=0) + 4 * np.sqrt(squares.sum(axis=0))
        if np.all((most <= capacities.min(axis=1))[counted]):
            return mean, 0.0
        if len(shows) <= _MOST_DRAWN and chances.dispersion == 1:
            came = (uniforms[: len(shows)] < shows[:, None]).astype(float)
            loads = sizes.T @ came + noise * np.sqrt(squares.T @ came)
        else:
            variance = shows @ squares + chances.dispersion * (shows * (1 - shows)) @ sizes**2
            loads = np.minimum(mean[:, None] + noise * np.sqrt(variance)[:, None], most[:, None])
    fits = demand.within_capacity(loads[counted].T, capacities[counted].T)
    return mean, float(1 - np.mean(fits))
