"""What a departure's bookings are expected to bring, and the chance that it does not fit."""

from functools import lru_cache
from typing import NamedTuple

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


class Risk(NamedTuple):
    """The (resources,) load that is ``expected`` to show, and the ``chance`` of off-loading.

    Both are without a request; ``chance_with_it`` is the chance if that is accepted.
    """

    expected: Floats
    chance: float
    chance_with_it: float


def risk_of(
    problem: Problem,
    bookings: Holdings,
    held: int,
    chances: Cancellations | None,
    capacity: Floats | None,
) -> Risk:
    """The risk of one departure. The first of its ``bookings`` are ``held``, the rest a request.

    On a network, only the resources that the request uses count toward the chances.
    """
    demand, (uniforms, noise, capacities) = problem.demand, _draws(problem)
    if departures := problem.departures:
        # A departure's own capacity is as uncertain as the average one. Without it, it may be any.
        own = departures.in_proportion(_DRAWS) if capacity is None else [capacity / demand.capacity]
        capacities = capacities * np.transpose(own)
    elif capacity is not None:
        capacities = capacity[:, None]
    sizes = demand.spread(bookings.classes, bookings.sizes)
    counted = demand.concerned(sizes[held:].sum(axis=0))
    shows, squares = np.ones(len(sizes)), np.zeros_like(sizes)
    if chances is not None:
        each = bookings.prospects(chances)
        shows, sizes = each.stay * each.show, sizes * demand.spread(bookings.classes, each.ratios)
        squares = (sizes * demand.spread(bookings.classes, each.spreads)) ** 2

    def chance(count: int) -> float:
        """That the first ``count`` bookings do not fit."""
        show, size, square = shows[:count], sizes[:count, counted], squares[:count, counted]
        loads = most = (size.sum(axis=0) + 4 * np.sqrt(square.sum(axis=0)))[:, None]
        if (most <= capacities[counted]).all():
            return 0.0
        if chances and count <= _MOST_DRAWN and chances.dispersion == 1:
            came = (uniforms[:count] < show[:, None]).astype(float)
            loads = size.T @ came + noise * np.sqrt(square.T @ came)
        elif chances:
            variance = show @ square + chances.dispersion * (show * (1 - show)) @ size**2
            loads = np.minimum((show @ size)[:, None] + noise * np.sqrt(variance)[:, None], most)
        return float(1 - np.mean(demand.within_capacity(loads.T, capacities[counted].T)))

    with_it = chance(len(sizes))
    return Risk(shows[:held] @ sizes[:held], with_it and chance(held), with_it)
