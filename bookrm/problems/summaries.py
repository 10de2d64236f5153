"""The summary statistics that the thesis's features are made of."""

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints

_QUANTILES = np.array([0.0, 0.25, 0.5, 0.75, 1.0])


def describe(values: Floats | Ints, present: Bools) -> Floats:
    """Return (batch, 7) each row's minimum, quartiles, maximum, mean and standard deviation.

    Only the entries of (batch, slots) ``values`` that are ``present`` count. A row with none
    gives zeros.
    """
    counts = present.sum(axis=1, keepdims=True)
    # Sorting absent entries to the end is far quicker than NumPy's NaN-aware quantiles.
    ordered = np.sort(np.where(present, values, np.inf), axis=1)
    ordered[counts[:, 0] == 0] = 0.0
    position = _QUANTILES * np.maximum(counts - 1, 0)
    below = np.take_along_axis(ordered, np.floor(position).astype(int), axis=1)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=1)
    quantiles = below + (above - below) * (position % 1)
    shares = present / np.maximum(counts, 1)
    mean = (values * shares).sum(axis=1, keepdims=True)
    variance = ((values - mean) ** 2 * shares).sum(axis=1, keepdims=True)
    return np.hstack([quantiles, mean, np.sqrt(variance)])
