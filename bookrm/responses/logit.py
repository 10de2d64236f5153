"""The conditional logit, fitted by maximum likelihood with Newton's method."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints

_MOST_STEPS, _CONVERGED = 100, 1e-10


@dataclass(frozen=True, eq=False)
class Logit:
    """(terms,) ``coefficients`` with their ``covariance``, and (rows,) fitted ``chances``."""

    coefficients: Floats
    covariance: Floats
    log_likelihood: float
    chances: Floats

    @property
    def errors(self) -> Floats:
        """(terms,) standard errors."""
        return np.sqrt(self.covariance.diagonal())


def fit_logit(design: Floats, offers: Ints, chosen: Bools, may_leave: bool) -> Logit | None:
    """Fit to a row of (rows, terms) for each option shown, in the numbered (rows,) ``offers``.

    If customers ``may_leave``, that has a utility of 0; with one option an offer, this is logistic
    regression. Returns None if the rows cannot tell the terms apart.
    """
    scales = np.sqrt(np.mean(design**2, axis=0)).clip(1e-300)
    design, count = design / scales, int(offers.max()) + 1

    def evaluate(coefficients: Floats) -> tuple[float, Floats]:
        utilities, top = design @ coefficients, np.full(count, 0.0 if may_leave else -np.inf)
        np.maximum.at(top, offers, utilities)
        weights = np.exp(utilities - top[offers])
        totals = np.bincount(offers, weights) + (np.exp(-top) if may_leave else 0)
        return utilities[chosen].sum() - np.sum(np.log(totals) + top), weights / totals[offers]

    def information(chances: Floats) -> Floats:
        weighted = design * chances[:, None]
        means = np.column_stack([np.bincount(offers, column) for column in weighted.T])
        return design.T @ weighted - means.T @ means

    coefficients: Floats = np.zeros(design.shape[1])
    likelihood, chances = evaluate(coefficients)
    if np.linalg.eigvalsh(information(chances))[0] < 1e-11 * len(design):
        return None
    for _ in range(_MOST_STEPS):
        step = np.linalg.lstsq(information(chances), design.T @ (chosen - chances), 1e-15)[0]
        while (tried := evaluate(coefficients + step))[0] < likelihood - _CONVERGED:
            step /= 2
        gain, coefficients = tried[0] - likelihood, coefficients + step
        likelihood, chances = tried
        if gain < _CONVERGED:
            break
    # Where a term settles the answer outright, the ridge leaves its error huge, and not undefined.
    covariance = np.linalg.inv(information(chances) + 1e-12 * np.eye(len(scales)))
    return Logit(coefficients / scales, covariance / np.outer(scales, scales), likelihood, chances)
