"""Normal distributions of weight and volume, and the closed forms that cargo needs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, owens_t

from bookrm.core.arrays import Floats, Ints
from bookrm.core.streams import Rng


@dataclass(frozen=True, eq=False)
class Normals:
    """Normal distributions of a weight and a volume.

    ``means`` and ``spreads``, the standard deviations as shares of the means, are (count, 2);
    ``correlations`` is (count,).
    """

    means: Floats
    spreads: Floats
    correlations: Floats

    @classmethod
    def alike(cls, means: ArrayLike, spread: float, correlation: float) -> Normals:
        """Make distributions that differ only in their ``means``."""
        table = np.array(means, dtype=float).reshape(-1, 2)
        spreads = np.full(table.shape, float(spread))
        return cls(table, spreads, np.full(len(table), float(correlation)))

    def covariance(self, units: Floats) -> Floats:
        """Return (count, 2, 2) covariances, with weight and volume multiplied by ``units``."""
        deviations = self.spreads * (self.means * units)
        correlations = np.where(np.eye(2), 1.0, self.correlations[:, None, None])
        return deviations[:, :, None] * deviations[:, None, :] * correlations

    def times(self, ratios: Floats, spreads: Floats) -> Normals:
        """Multiply by random factors with (count, 2) means and spreads, which err together."""
        own = np.sqrt((1 + self.spreads**2) * (1 + spreads**2) - 1)
        shared = (1 + self.correlations * self.spreads.prod(axis=1)) * (1 + spreads.prod(axis=1))
        correlations = np.clip((shared - 1) / (own.prod(axis=1) + 1e-300), -1, 1)
        return Normals(self.means * ratios, own, correlations)

    def sample(self, rows: Ints, rng: Rng) -> Floats:
        """Draw (..., 2) sizes from the distributions at the indices ``rows``."""
        noise, correlation = rng.standard_normal((*rows.shape, 2)), self.correlations[rows]
        noise[..., 1] *= np.sqrt(1 - correlation**2)
        noise[..., 1] += correlation * noise[..., 0]
        return self.means[rows] * (1 + self.spreads[rows] * noise)


def expected_positive_max(mean: Floats, covariance: Floats) -> Floats:
    """Return E max(X, Y, 0) for normal pairs: ``mean`` is (..., 2), ``covariance`` (..., 2, 2)."""
    x, y = mean[..., 0], mean[..., 1]
    xx, yy, xy = covariance[..., 0, 0], covariance[..., 1, 1], covariance[..., 0, 1]
    # A trace of independent noise keeps certain and perfectly correlated pairs well defined.
    trace = 1e-12 * (xx + yy) + 1e-18 * (x * x + y * y) + 1e-100
    xx, yy = xx + trace, yy + trace
    return _mean_where_largest(x, y, xx, yy, xy) + _mean_where_largest(y, x, yy, xx, xy)


def _mean_where_largest(x: Floats, y: Floats, xx: Floats, yy: Floats, xy: Floats) -> Floats:
    """Return E[X; X > 0 and X > Y], the first moment of the pair (X, X - Y) over a quadrant."""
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
