"""Draws a day's routes on a map."""

from typing import Any

import numpy as np

from bookrm.problems.road.deliveries import Deliveries, Routes
from bookrm.problems.road.orders import PLACE
from bookrm.problems.travel_tables import layout

_MOST_LABELS = 12


def draw_routes(axes: Any, day: Deliveries, routes: Routes) -> None:
    """Draw a line for each vehicle. Places of a matrix are laid out by their travel times."""
    fleet, count = day.fleet, len(day.orders)
    points = np.vstack([day.orders[:, PLACE], fleet.depots])
    if fleet.travel.matrix is not None:
        points = layout(fleet.travel.table(points, points))
        axes.set_axis_off()
    else:
        axes.set(xlabel=fleet.travel.columns[0], ylabel=fleet.travel.columns[1])
    used = [(vehicle, list(stops)) for vehicle, stops in enumerate(routes) if stops]
    for number, (vehicle, stops) in enumerate(used):
        depot, colour = count + fleet.types[vehicle], f"C{number}"
        label = f"{fleet.vehicle_names[vehicle]}: {len(stops)} stops" * (number < _MOST_LABELS)
        axes.plot(*points[stops].T, "o-", color=colour, markersize=3.5, linewidth=1.2, label=label)
        for end in (stops[0], stops[-1]):
            axes.plot(*points[[depot, end]].T, ":", color=colour, linewidth=0.9)
    if len(left := np.setdiff1d(np.arange(count), [stop for _, own in used for stop in own])):
        axes.plot(*points[left].T, "kx", label="on no route")
    axes.plot(*points[count:].T, "ks", markersize=8, label="depot")
    # A degree of longitude is shorter than one of latitude.
    stretch = 1 / np.cos(np.radians(points[:, 1].mean())) if fleet.travel.on_globe else 1
    axes.set_aspect(stretch, "datalim")
