"""Groups requests into classes of like sizes, and into bands of like rates."""

from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController
lazy from sklearn.cluster import KMeans

from bookrm.core.arrays import Floats, Ints, distinct_rows, nearest

_SAMPLE = 20_000


def clusters(points: Floats, count: int, weights: Floats) -> Ints:
    """Put each of (rows, axes) ``points`` in one of up to ``count`` clusters, smallest first.

    Points are near when their ratio is near 1. More of the clusters go where the ``weights`` are.
    """
    rows = np.linspace(0, len(points) - 1, min(len(points), _SAMPLE)).astype(int)
    # Rounding to three digits keeps the log's own rounding from splitting equal rates.
    logs = np.log(np.maximum(points[rows], 1e-6 * points.mean(axis=0) + 1e-12)).round(3)
    # Adding 0 turns -0 into 0, so that equal points have equal bytes.
    count = min(count, len(distinct_rows(logs + 0.0)[0]))
    means = KMeans(count, n_init=3, random_state=0)
    # Its threads would wait for each other, which takes long while the other cores are busy.
    with _thread_pools().limit(limits=1):
        means.fit(logs, sample_weight=weights[rows])
    centres = np.exp(means.cluster_centers_)
    found: Ints = np.zeros(len(points), dtype=np.int64)
    # Later requests go to the nearest arithmetic mean, so these are assigned in that way too.
    for _ in range(3):
        centres = centres[np.argsort(centres.prod(axis=1))]
        found = nearest(points, np.zeros_like(found), centres, np.zeros(len(centres), dtype=int))
        found = np.unique(found, return_inverse=True)[1]
        sums = np.column_stack([np.bincount(found, axis) for axis in points.T])
        centres = sums / np.bincount(found)[:, None]
    return found


@cache
def _thread_pools() -> ThreadpoolController:
    """Return those that are loaded. Looking for them takes as long as a small fit."""
    return ThreadpoolController()


def rate_table(
    classes: Ints, count: int, revenues: Floats, amounts: Floats, bands: int
) -> tuple[Ints, Floats]:
    """Return each row's band of revenue per unit, and the (count, bands) mean rates by class.

    A class that never came in a band gets that band's rate over all classes.
    """
    band = clusters((revenues / amounts)[:, None], bands, np.sqrt(amounts))
    width = band.max() + 1
    paid, carried = (
        np.bincount(classes * width + band, values, count * width).reshape(count, width)
        for values in (revenues, amounts)
    )
    overall = np.tile(paid.sum(axis=0) / carried.sum(axis=0), (count, 1))
    return band, np.divide(paid, carried, out=overall, where=carried > 0)
