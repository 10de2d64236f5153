"""Measures the scale of a table of distances. Location 0 is the depot.

Users mark a missing road with a huge distance. Such a leg must not set the scale of anything.
"""

import numpy as np

from bookrm.core.arrays import Floats


def from_depot(distances: Floats) -> Floats:
    """Return (places,) the shortest way to each place, through any others."""
    ways = distances[0].astype(float)
    while ((shorter := (ways[:, None] + distances).min(axis=0)) < ways).any():
        ways = np.minimum(ways, shorter)
    return ways


def round_trips(distances: Floats) -> Floats:
    """Return (places,) the shortest way to each place and back."""
    return from_depot(distances) + from_depot(distances.T)


def longest_road(distances: Floats) -> float:
    """Return the longest leg that is not longer than every detour by way of the depot.

    Where distances obey the triangle inequality, that is the longest leg of all.
    """
    detour = from_depot(distances).max() + from_depot(distances.T).max()
    return float(distances[distances <= detour * (1 + 1e-9)].max())
