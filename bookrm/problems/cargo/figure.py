"""Draws a load plan."""

from typing import Any

import numpy as np

from bookrm.core.arrays import Bools
from bookrm.solvers.loading.instance import Loading


def draw_loading(axes: Any, instance: Loading, loaded: Bools) -> None:
    """Draw each shipment's share of the weight and of the volume, the ``loaded`` ones first."""
    order = np.lexsort((-instance.sizes[:, 0], ~loaded))
    shares = 100 * instance.sizes[order] / np.maximum(instance.capacity, 1e-9)
    starts = shares.cumsum(axis=0) - shares
    for label, colour, part in (("loaded", "C0", loaded[order]), ("left", "C3", ~loaded[order])):
        if part.any():
            places = np.tile([1, 0], part.sum())
            look = {"color": colour, "edgecolor": "white", "linewidth": 0.6, "label": label}
            axes.barh(places, shares[part].ravel(), 0.6, starts[part].ravel(), **look)
    axes.axvline(100, color="black", linestyle="--", label="capacity")
    axes.set_yticks([1, 0], ["weight", "volume"])
    axes.set_xlabel("Shipments, in % of the capacity on the day")
