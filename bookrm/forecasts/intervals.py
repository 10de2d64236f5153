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
_MOST_HELD = 0.9
# Ever wider intervals: first with a growing share of the requests' own variance, which heavy tails
# inflate; then with a growing variance of their level on top.
_SHARES = np.array([0.35, 0.6, *[1] * 10])
_ADDED = np.array([0, 0, 0, 0.07, 0.13, 0.2, 0.27, 0.35, 0.45, 0.6, 0.8, 1]) ** 2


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
    samples: float,
) -> Floats:
    """Return (3, origins) what would have made the intervals hold `COVERAGE` of the past.

    That is the variance of a factor on the demand, by which the intervals of the bulk are right;
    and, for those of the revenue, the variance of a factor on the prices, and a share of the whole.

    Parameters
    ----------
    expected : (3, departures, origins)
        The requests, bulk and revenue that were forecast to come.
    came : (2, departures, origins)
        The bulk and revenue that did.
    weights : (departures,)
    samples
        About how many independent errors the log has had. The next one is as likely as any to be
        the largest, so with few, the intervals must hold more of them, as in conformal prediction.
    """
    wanted = min(COVERAGE * (1 + 1 / max(samples, 1)), _MOST_HELD)
    count, shares = np.maximum(expected[0], 1e-9), np.diff(mix.edges)[:, None] * mix.shares

    def widened(
        amounts: Floats, mean: Floats, actual: Floats, known: Floats | float
    ) -> tuple[Floats, Floats]:
        first, second = (np.sum(shares * np.mean(amounts**k, axis=-1)) for k in (1, 2))
        own = (second / max(first**2, 1e-100) - 1 + mix.dispersion) / count + known
        shapes = 1 / (_SHARES[:, None, None] * own + _ADDED[:, None, None] + 1e-12)
        below = gammainc(shapes, shapes * actual / np.maximum(mean, 1e-100))
        none = may_be_none(count, mix.dispersion * count + known * count**2)
        held = weights @ (((below >= _TAIL) | none) & (below <= 1 - _TAIL))
        steps = np.arange(len(_ADDED))
        rising = np.maximum.accumulate(held / max(weights.sum(), 1e-100)).T
        # Where even the widest hold too few, the narrowest that do as well are taken.
        places = [np.interp(min(wanted, own[-1]), own + 1e-9 * steps, steps) for own in rising]
        return np.interp(places, steps, _ADDED), np.interp(places, steps, _SHARES)

    level = widened(footprints(mix.sizes, usual_size)[:, None], expected[1], came[0], 0.0)[0]
    return np.array([level, *widened(mix.prices, expected[2], came[1], level)])
