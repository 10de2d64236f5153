"""Exact expectations of maxima of correlated normal variables."""

import numpy as np
from scipy.special import ndtr, owens_t

from bookrm.core.arrays import Floats


def expected_positive_max(mean: Floats, covariance: Floats) -> Floats:
    """E max(X, Y, 0) for normal pairs with ``mean`` (..., 2) and ``covariance`` (..., 2, 2)."""
    x, y = mean[..., 0], mean[..., 1]
    xx, yy, xy = covariance[..., 0, 0], covariance[..., 1, 1], covariance[..., 0, 1]
    # A trace of independent noise keeps certain and perfectly correlated pairs well defined.
    trace = 1e-12 * (xx + yy) + 1e-18 * (x * x + y * y) + 1e-100
    xx, yy = xx + trace, yy + trace
    return _mean_where_largest(x, y, xx, yy, xy) + _mean_where_largest(y, x, yy, xx, xy)


def _mean_where_largest(x: Floats, y: Floats, xx: Floats, yy: Floats, xy: Floats) -> Floats:
    """E[X; X > 0 and X > Y], the first moment of the pair (X, X - Y) over a quadrant."""
    deviation, lead_deviation = np.sqrt(xx), np.sqrt(xx + yy - 2 * xy)
    rho = np.clip((xx - xy) / (deviation * lead_deviation), -1 + 1e-15, 1 - 1e-15)
    root = np.sqrt(1 - rho * rho)
    # Owen's formula divides by these, and is continuous at 0.
    h, k = (np.where(z == 0, 1e-12, z) for z in (x / deviation, (x - y) / lead_deviation))
    k_given_h, h_given_k = (k - rho * h) / root, (h - rho * k) / root
    quadrant = (
        (ndtr(h) + ndtr(k) - (h * k < 0)) / 2
        - owens_t(h, k_given_h / h)
        - owens_t(k, h_given_k / k)
    )
    edges = np.exp(-h * h / 2) * ndtr(k_given_h) + rho * np.exp(-k * k / 2) * ndtr(h_given_k)
    moment: Floats = x * quadrant + deviation * edges / np.sqrt(2 * np.pi)
    return moment
