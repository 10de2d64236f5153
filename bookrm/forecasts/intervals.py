"""Intervals around a forecast, and the variances that would have made past intervals right."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammaincinv

from bookrm.core.arrays import Bools, Floats
from bookrm.core.remaining_demand import Mix
from bookrm.forecasts.mix import footprints

#: The share of outcomes that an interval claims to hold.
COVERAGE = 0.8

_TAIL = (1 - COVERAGE) / 2
_VARIANCES = np.array([0, 0.05, 0.1, 0.15, 0.2, 0.27, 0.35, 0.45, 0.6, 0.8, 1]) ** 2


def interval(mean: ArrayLike, variance: ArrayLike) -> Floats:
    """Return (2, ...) the ends of the `COVERAGE` interval of a gamma distribution."""
    mean, variance = np.asarray(mean), np.asarray(variance)
    spread = (mean > 0) & (variance > 0)
    scale = np.divide(variance, mean, out=np.ones(mean.shape), where=spread)
    ends = [gammaincinv(np.where(spread, mean / scale, 1), tail) for tail in (_TAIL, 1 - _TAIL)]
    return np.where(spread, np.array(ends) * scale, mean)


def may_be_none(mean: Floats, variance: Floats) -> Bools:
    """Return whether no request at all is in the interval of a negative binomial count."""
    excess = np.maximum(variance / np.maximum(mean, 1e-100) - 1, 1e-9)
    return np.exp(-mean * np.log1p(excess) / excess) >= _TAIL / 2


def calibrated_variance(
    mix: Mix,
    usual_size: Floats,
    expected: Floats,
    came: Floats,
    weights: Floats,
) -> Floats:
    """Return (2, origins) the variances of factors on the demand, and on its prices.

    They are what has to be added to the randomness of the requests themselves, for the intervals
    to have held `COVERAGE` of the past: first of the bulk, and then of the revenue.

    Parameters
    ----------
    expected : (3, departures, origins)
        The requests, bulk and revenue that were forecast to come.
    came : (2, departures, origins)
        The bulk and revenue that did.
    weights : (departures,)
    """
    count, shares = np.maximum(expected[0], 1e-9), np.diff(mix.edges)[:, None] * mix.shares
    variances, known = np.zeros((2, count.shape[1])), np.zeros(count.shape[1])
    each = (footprints(mix.sizes, usual_size)[:, None], mix.prices)
    for found, amounts, mean, actual in zip(variances, each, expected[1:], came, strict=True):
        first, second = (np.sum(shares * np.mean(amounts**k, axis=-1)) for k in (1, 2))
        noise = (second / max(first**2, 1e-100) - 1 + mix.dispersion) / count
        shapes = 1 / (noise + known + _VARIANCES[:, None, None] + 1e-12)
        below = gammainc(shapes, shapes * actual / np.maximum(mean, 1e-100))
        none = may_be_none(count, mix.dispersion * count + known * count**2)
        held = ((below >= _TAIL) | none) & (below <= 1 - _TAIL)
        rising = np.maximum.accumulate(weights @ held / max(weights.sum(), 1e-100))
        found[:] = [np.interp(COVERAGE, own + 1e-9 * _VARIANCES, _VARIANCES) for own in rising.T]
        known = found
    return variances
