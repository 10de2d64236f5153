"""Draws routes on the map."""

from typing import Any

import numpy as np

from bookrm.problems.routing.data import RoutingData
from bookrm.problems.travel_tables import layout
from bookrm.solvers.routing.instance import Collection, Routes

_MOST_NAMED_PLACES = 20


def draw_routes(axes: Any, problem: RoutingData, instance: Collection, routes: Routes) -> None:
    """Draw a line for each vehicle, dashed if it is hired."""
    points = layout(problem.roads) if problem.coordinates is None else problem.coordinates
    axes.scatter(*points[1:].T, 14, "grey")
    for number, route in enumerate(routes):
        hired = number >= instance.free_vehicles
        load = f"{instance.loads[list(route)].sum()} of {instance.capacity}"
        label = f"{'hired' if hired else 'vehicle'}: {load}" if number < 12 else None
        path = points[[0, *instance.stops[list(route)], 0]]
        colour = f"C{number}"
        # Each line is thinner than the last, so that routes along one road all show.
        look = {"color": colour, "linewidth": 1 + 3 * (1 - (number + 1) / len(routes))}
        axes.plot(*path.T, "o--" if hired else "o-", label=label, markersize=5, **look)
    axes.plot(*points[0], "ks", markersize=9, label="depot")
    if len(points) <= _MOST_NAMED_PLACES:
        for point in np.unique(points[1:], axis=0):
            here = np.array(problem.places)[(points[1:] == point).all(axis=1)]
            axes.annotate(
                ", ".join(here)[:24], point, xytext=(5, 5), textcoords="offset points", size=8
            )
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
