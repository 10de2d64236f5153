"""Means with their intervals, and comparisons between policies on the same episodes."""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.special import stdtrit

from bookrm.core.arrays import Floats, Ints


class Estimate(NamedTuple):
    """A mean and the half-width of its 95% interval."""

    mean: float
    ci95: float


def estimate(samples: Floats, in_sequence: bool = False) -> Estimate:
    """Student's interval. One sample has none, which gives NaN.

    Of samples ``in_sequence``, neighbours may be alike. The variance of their mean is then also
    estimated from their slowest cosine waves (the equal-weighted cosine estimator), and
    the wider interval is taken.
    """
    count, mean = len(samples), float(np.mean(samples))
    if count < 2:
        return Estimate(mean, float("nan"))
    width = stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / np.sqrt(count)
    if in_sequence and count > 2:
        waves = min(max(int(0.4 * count ** (2 / 3)), 3), count - 1)
        variance = np.mean(dct(samples, norm="ortho")[1 : waves + 1] ** 2)
        width = max(width, stdtrit(waves, 0.975) * np.sqrt(variance / count))
    return Estimate(mean, float(width))


def count_best(profits: Floats) -> Ints:
    """In how many episodes each row of (policies, episodes) is highest. Ties count for all."""
    rounding = 1e-9 * np.abs(profits).max(axis=0)
    counts: Ints = (profits >= profits.max(axis=0) - rounding).sum(axis=1)
    return counts
