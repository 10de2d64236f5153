"""The load that will show at departure, where bookings may be cancelled or change their size.

It is known by its mean and its variance, and is handled as a few equally likely loads.
"""

import numpy as np
from scipy.special import betaincinv

from bookrm.core.arrays import Floats
from bookrm.core.cancellations import Cancellations, ShowUpRates
from bookrm.core.holdings import Holdings
from bookrm.core.remaining_demand import CancellationCurve

_QUANTILES = (np.arange(16) + 0.5) / 16
# Tendered sizes have no upper limit, so this many of their deviations stand for one.
_REACH = 4.0


def scatter(means: Floats, variances: Floats, ceilings: Floats) -> Floats:
    """(..., points, resources) equally likely loads with these (..., resources) moments.

    They follow a beta distribution from 0 to the ``ceilings``, which is skewed as a count is.
    """
    shares = np.clip(means / np.maximum(ceilings, 1e-300), 1e-6, 1 - 1e-6)
    spreads = np.maximum(variances / np.maximum(ceilings, 1e-100) ** 2, 1e-12)
    count = np.clip(shares * (1 - shares) / spreads - 1, 0.2, 1e4)[..., None, :]
    shapes = count * shares[..., None, :], count * (1 - shares[..., None, :])
    points = betaincinv(*shapes, _QUANTILES[:, None])
    points -= points.sum(axis=-2, keepdims=True) / len(_QUANTILES)
    points /= np.sqrt((points**2).sum(axis=-2, keepdims=True) / len(_QUANTILES)) + 1e-12
    return np.maximum(means[..., None, :] + np.sqrt(variances)[..., None, :] * points, 0)


def at_departure(loads: Floats, curve: CancellationCurve) -> Floats:
    """(batch, points, resources) what shows of (batch, resources) expected loads of a usual mix."""
    variances = loads * curve.variances
    unbounded = _REACH * np.sqrt(variances) * curve.chances.spreads.any()
    return scatter(loads, variances, loads * curve.ceilings + unbounded)


def held_loads(held: Holdings, chances: Cancellations, curve: CancellationCurve) -> Floats:
    """(batch, points, resources) equally likely loads of the bookings that are ``held``.

    A plan's terminal cost already allows for the variance of a usual mix, by `at_departure`. So
    these loads vary only by the rest: by cancellations, and by bookings less certain than usual.
    """
    each = held.prospects(chances)
    stay, brought = each.stay[:, None], held.sizes * each.scales
    means = held.total(stay * brought)
    cancelling = chances.dispersion * held.total(stay * (1 - stay) * brought**2)
    unusual = held.total(stay * held.sizes**2 * each.variances) - means * curve.variances
    ceilings = held.total(brought) + _REACH * np.sqrt(np.maximum(unusual, 0))
    return scatter(means, np.maximum(cancelling + unusual, 0), ceilings)


def added_load(sizes: Floats, own: ShowUpRates, curve: CancellationCurve) -> tuple[Floats, Floats]:
    """What requests that stay add to the load: with (batch,) chances, a (batch, resources) amount.

    Otherwise they add nothing. That has the request's mean, and as much variance as a large request
    brings beyond that of a usual mix.
    """
    means = sizes * own.scales
    unusual = np.maximum(sizes**2 * own.variances - means * curve.variances, 0)
    chances = 1 / (1 + np.max(unusual / np.maximum(means**2, 1e-300), axis=1))
    return chances, means / chances[:, None]
