"""Driving times between any two places: from a speed, or from the user's own matrix."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import require, require_positive
from bookrm.problems.travel_tables import great_circles


@dataclass(frozen=True, eq=False)
class Travel:
    """A place is x and y in km; longitude and latitude ``on_globe``; or a row of the ``matrix``, 0.

    Attributes
    ----------
    speed
        In km/h, as the crow flies. Beside a matrix, it only turns minutes into kilometres.
    matrix : (places, places)
        Minutes from row to column, for the places in ``names``.
    """

    speed: float | None = None
    on_globe: bool = False
    matrix: Floats | None = None
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require(self.speed is not None or self.matrix is not None, "speed", "is needed")
        if self.speed is not None:
            require_positive(self, "speed")

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns in which a table gives a place."""
        if self.matrix is not None:
            return ("location",)
        return ("longitude", "latitude") if self.on_globe else ("x", "y")

    def minutes(self, origins: Floats, destinations: Floats) -> Floats:
        """(...) driving times between (..., 2) places, which are broadcast against each other."""
        if self.matrix is not None:
            return self.matrix[origins[..., 0].astype(int), destinations[..., 0].astype(int)]
        assert self.speed is not None
        return self.kilometres(origins, destinations) * (60 / self.speed)

    def table(self, origins: Floats, destinations: Floats) -> Floats:
        """(origins, destinations) driving times from each to each."""
        return self.minutes(origins[:, None], destinations[None])

    def kilometres(self, origins: Floats, destinations: Floats) -> Floats:
        """(...) straight distances between places that have coordinates."""
        if not self.on_globe:
            east, north = (origins[..., axis] - destinations[..., axis] for axis in (0, 1))
            return np.sqrt(east * east + north * north)
        return great_circles(origins, destinations)
