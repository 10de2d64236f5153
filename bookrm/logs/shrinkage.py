"""Empirical Bayes estimates of Poisson rates, for cells that have few events each."""

import numpy as np
from scipy.special import gammaln

from bookrm.core.arrays import Bools, Floats, Ints


def shrunk_rates(
    events: Floats | Ints, expected: Floats, shapes: Floats, used: Bools | slice = slice(None)
) -> tuple[Floats, float]:
    """Estimate each cell's factor on its ``expected`` events, shrunk toward 1.

    The factors have a gamma prior with mean 1. Its shape is the one of ``shapes`` that makes the
    ``used`` cells likeliest. Also returns that log-likelihood, up to a constant.
    """
    counts, prior = events[used], shapes[:, None]
    terms = gammaln(prior + counts) - gammaln(prior) + prior * np.log(prior)
    likelihoods = (terms - (prior + counts) * np.log(prior + expected[used])).sum(axis=1)
    shape = shapes[np.argmax(likelihoods)]
    return (shape + events) / (shape + expected), float(likelihoods.max())
