"""The load that will show, by its mean and its variance."""

from dataclasses import dataclass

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
    points = (points - points.mean(axis=-2, keepdims=True)) / (
        points.std(-2, keepdims=True) + 1e-12
    )
    return np.maximum(means[..., None, :] + np.sqrt(variances)[..., None, :] * points, 0)


def at_departure(loads: Floats, attrition: CancellationCurve) -> Floats:
    """(batch, points, resources) what shows of (batch, resources) loads of the usual mix."""
    variances = loads * attrition.variances
    unbounded = _REACH * np.sqrt(variances) * attrition.chances.spreads.any()
    return scatter(loads, variances, loads * attrition.ceilings + unbounded)


@dataclass(frozen=True, eq=False)
class ShownLoad:
    """For each departure, (batch, resources) moments of the load that its bookings will bring.

    ``cancelling`` is the variance that cancellations will settle, and ``showing`` the rest.
    ``ceilings`` is the mean if none is cancelled.
    """

    means: Floats
    cancelling: Floats
    showing: Floats
    ceilings: Floats

    @classmethod
    def of(cls, held: Holdings, chances: Cancellations) -> "ShownLoad":
        each = held.prospects(chances)
        stay, brought = each.stay[:, None], held.sizes * each.scales
        return cls(
            held.total(stay * brought),
            chances.dispersion * held.total(stay * (1 - stay) * brought**2),
            held.total(stay * held.sizes**2 * each.variances),
            held.total(brought),
        )

    def beyond_plan(self, attrition: CancellationCurve) -> Floats:
        """(batch, points, resources) loads that vary by as much as a plan does not expect yet."""
        unusual = self.showing - self.means * attrition.variances
        ceilings = self.ceilings + _REACH * np.sqrt(np.maximum(unusual, 0))
        return scatter(self.means, np.maximum(self.cancelling + unusual, 0), ceilings)


def as_gamble(
    sizes: Floats, own: ShowUpRates, attrition: CancellationCurve
) -> tuple[Floats, Floats]:
    """Requests that stay, as (batch,) chances of adding (batch, resources) to the expected load.

    A plan expects some variance with every load. The gamble has what a large request adds to that.
    """
    means = sizes * own.scales
    unusual = np.maximum(sizes**2 * own.variances - means * attrition.variances, 0)
    chances = 1 / (1 + np.max(unusual / np.maximum(means**2, 1e-300), axis=1))
    return chances, means / chances[:, None]
