"""What both kinds of routing do with distances or times."""

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import FileError
from bookrm.tables.table import Table

EARTH_RADIUS_KM = 6371.0088


def completed(distances: Floats, names: list[str], table: Table, what: str = "distance") -> Floats:
    """Fill each empty cell with the distance of the way back, as in a triangular table."""
    distances = np.where(np.isnan(distances), distances.T, distances)
    np.fill_diagonal(distances, np.nan_to_num(distances.diagonal()))
    for a, b in np.argwhere(np.isnan(distances) | np.diag(distances.diagonal() > 0))[:1]:
        complaint = "is not 0; make it 0 or empty" if a == b else "is missing"
        raise FileError(f"{table.path}: the {what} from {names[a]} to {names[b]} {complaint}")
    return distances


def great_circles(origins: Floats, destinations: Floats) -> Floats:
    """Return (...) kilometres between (..., 2) longitudes and latitudes."""
    # By the chord, which leaves one slow function for each pair, and not three.
    apart = zip(_on_unit_sphere(origins), _on_unit_sphere(destinations), strict=True)
    chords = np.sqrt(sum((one - other) ** 2 for one, other in apart))
    kilometres: Floats = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1))
    return kilometres


def _on_unit_sphere(places: Floats) -> tuple[Floats, Floats, Floats]:
    east, north = np.radians(places[..., 0]), np.radians(places[..., 1])
    radius = np.cos(north)
    return radius * np.cos(east), radius * np.sin(east), np.sin(north)


def layout(distances: Floats) -> Floats:
    """Return (places, 2) points at about the given distances, by classical scaling."""
    centring = np.eye(len(distances)) - 1 / len(distances)
    values, vectors = np.linalg.eigh(
        -centring @ ((distances + distances.T) / 2) ** 2 @ centring / 2
    )
    points = vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))
    return np.pad(points, ((0, 0), (2 - points.shape[1], 0)))
