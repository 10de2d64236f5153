"""Driving times between any two places: from a speed, or from the user's own matrix."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import require, require_positive

_EARTH_RADIUS_KM = 6371.0088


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
        # By the chord, which leaves one slow function for each pair, and not three.
        apart = zip(_on_unit_sphere(origins), _on_unit_sphere(destinations), strict=True)
        chords = np.sqrt(sum((one - other) ** 2 for one, other in apart))
        kilometres: Floats = 2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1))
        return kilometres


def _on_unit_sphere(places: Floats) -> tuple[Floats, Floats, Floats]:
    east, north = np.radians(places[..., 0]), np.radians(places[..., 1])
    return np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
