"""Keeps the numbers in a model where a solver's absolute tolerances suit them."""

import numpy as np
from numpy.typing import ArrayLike

from bookrm.core.arrays import Floats

_SMALLEST, _LARGEST, _TARGET = 2.0**-2, 2.0**16, 2.0**6


def tame(magnitudes: ArrayLike) -> Floats:
    """Return powers of 2, which round nothing, that bring ``magnitudes`` into a safe range."""
    sizes = np.asarray(magnitudes, dtype=float)
    safe = (sizes == 0) | ((sizes >= _SMALLEST) & (sizes <= _LARGEST))
    return 2.0 ** np.round(np.log2(_TARGET / np.where(safe, _TARGET, sizes)))
