"""Means with their intervals, and comparisons between policies on the same episodes."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bookrm.core.arrays import Floats, Ints


class Estimate(NamedTuple):
    """A mean and the half-width of its 95% interval."""

    mean: float
    ci95: float


def estimate(samples: Floats) -> Estimate:
    """Student's interval. One sample has none, which gives NaN."""
    count = len(samples)
    if count < 2:
        return Estimate(float(np.mean(samples)), float("nan"))
    error = np.std(samples, ddof=1) / np.sqrt(count)
    return Estimate(float(np.mean(samples)), float(stdtrit(count - 1, 0.975) * error))


def count_best(profits: Floats) -> Ints:
    """In how many episodes each row of (policies, episodes) is highest. Ties count for all."""
    rounding = 1e-9 * np.abs(profits).max(axis=0)
    counts: Ints = (profits >= profits.max(axis=0) - rounding).sum(axis=1)
    return counts
