"""A linear mixed model of (departures, intervals) cells, whose shrinkage the data chooses.

A cell is its features' effects, plus its departure's own level, plus noise. Each group of effects
has a variance, set by MacKay's updates to maximise the marginal likelihood. A pattern that is not
in the data gets a variance near 0, and so drops out. scikit-learn's Bayesian regressions have
neither groups nor a level for each departure, without which noise would pass for a season.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from bookrm.core.arrays import Bools, Floats
from bookrm.forecasts.calendar import Design

_ROUNDS = 8
_FIRST_VARIANCE, _LEAST_VARIANCE, _MOST_VARIANCE = 0.02, 1e-7, 4.0
_LEAST_NOISE = 1e-6
# The departures for which the uncertainty of the effects is measured.
_LATEST = 14


@dataclass(frozen=True, eq=False)
class Effects:
    """The fitted coefficients and variances of the model.

    Attributes
    ----------
    coefficients : (features,)
    noise
        The variance of a cell of weight 1.
    level_variance
        The variance of a departure's level about the prediction, with that of the coefficients.
    evidence
        The log of the marginal likelihood, but for a constant of the data.
    """

    coefficients: Floats
    noise: float
    level_variance: float
    evidence: float

    def __call__(self, design: Design) -> Floats:
        """Return (departures, intervals) predictions."""
        return (design.by_departure * self.coefficients) @ design.by_interval.T


def fit_effects(
    design: Design, targets: Floats, weights: Floats, features: Bools, levels: bool
) -> Effects:
    """Fit to (departures, intervals) ``targets`` on some ``features``, perhaps with levels."""
    own, along = design.by_departure[:, features], design.by_interval[:, features]
    groups = np.unique(design.groups[features], return_inverse=True)[1]
    # Every sum over cells that the updates need.
    gram = _gram(own, along, weights)
    feature_sums, moments = own * (weights @ along), (own * (weights * targets @ along)).sum(0)
    mass, target_sums = weights.sum(axis=1), (weights * targets).sum(axis=1)
    squares, cells = float((weights * targets**2).sum()), int(np.count_nonzero(weights))

    variances = np.full(groups.max() + 1, _FIRST_VARIANCE)
    noise, level = max(squares / max(cells, 1), _LEAST_NOISE), _FIRST_VARIANCE * levels
    for _ in range(_ROUNDS):
        variances[0] = _MOST_VARIANCE
        # The levels are integrated out: each takes this much of its departure's summed residual.
        taken = level / (noise + level * mass)
        within = gram - _products(feature_sums, taken) if levels else gram
        covariance, log_determinant = _inverse(within / noise + np.diag(1 / variances[groups]))
        pull = (moments - (taken * target_sums) @ feature_sums) / noise
        coefficients = covariance @ pull
        misfit = (squares - taken @ target_sums**2) / noise - pull @ coefficients
        volume = log_determinant + np.log(variances[groups]).sum()
        volume += cells * np.log(noise) + np.log1p(level * mass / noise).sum()

        found = taken * (target_sums - feature_sums @ coefficients)
        residuals = targets - own @ (along * coefficients).T - found[:, None]
        used = 1 - covariance.diagonal() / variances[groups]
        variances = np.bincount(groups, coefficients**2) / (np.bincount(groups, used) + 1e-9)
        variances = variances.clip(_LEAST_VARIANCE, _MOST_VARIANCE)
        used_by_levels = 0.0
        if levels:
            explained = np.vdot(covariance, _products(feature_sums, taken**2))
            used_by_levels = taken @ mass - explained / level
            level = float(np.clip(found @ found / (used_by_levels + 1e-9), _LEAST_VARIANCE, 1))
        left = max(cells - used.sum() - used_by_levels, 1)
        noise = max(float((weights * residuals**2).sum() / left), _LEAST_NOISE)

    latest = own[np.flatnonzero(weights[:, -1])[-_LATEST:]] * along.mean(axis=0)
    doubt = (latest @ covariance * latest).sum() / max(len(latest), 1)
    full = np.zeros(len(features))
    full[features] = coefficients
    return Effects(full, noise, (level + doubt) * levels, -float(misfit + volume) / 2)


def _gram(own: Floats, by_interval: Floats, weights: Floats) -> Floats:
    """Return (features, features) weighted sums, over all cells, of two features' product."""
    # Neighbouring features often share their factor by departure, which is multiplied only once.
    differs = np.append(True, (own[:, 1:] != own[:, :-1]).any(axis=0))
    distinct, places = own[:, differs], differs.cumsum() - 1
    gram = np.zeros((len(places), len(places)))
    for weight, factors in zip(weights.T, by_interval, strict=True):
        gram += _products(distinct, weight)[places][:, places] * np.outer(factors, factors)
    return gram


def _products(columns: Floats, weights: Floats) -> Floats:
    """Return ``columns.T @ diag(weights) @ columns``, by a symmetric form that halves the work."""
    scaled = columns * np.sqrt(np.maximum(weights, 0))[:, None]
    return scaled.T @ scaled


def _inverse(matrix: Floats) -> tuple[Floats, float]:
    """Return the inverse of a positive definite matrix, and the log of its determinant."""
    factor, failed = dpotrf(matrix)
    if failed:
        raise np.linalg.LinAlgError("the precision of the effects is not positive definite")
    upper = dpotri(factor)[0]
    inverse = upper + upper.T
    np.fill_diagonal(inverse, upper.diagonal())
    return inverse, 2 * float(np.log(factor.diagonal()).sum())
