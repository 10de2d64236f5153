"""Draws a network, with each leg's load and price."""

from collections import Counter

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import FancyArrowPatch

from bookrm.evaluation.result import Result
from bookrm.report.canvas import canvas, picture, short
from bookrm.report.legs import leg_figures
from bookrm.report.page import Picture

_MOST_LABELS, _BEND = 20, 0.16


def network_map(result: Result) -> Picture | None:
    """The stations and legs, or None if the problem has no routes."""
    figures, routes = leg_figures(result), result.problem.demand.routes
    if figures is None or routes is None:
        return None
    places, few = _layout(routes.legs), len(routes.legs) <= _MOST_LABELS
    fills, prices = figures.fills.mean(axis=0).max(axis=1), np.nan_to_num(figures.prices)
    shades = ScalarMappable(Normalize(0, float(prices.max()) or 1), colormaps["viridis_r"])
    figure, axes = canvas(5.2)
    for (origin, destination), fill, price in zip(routes.legs, fills, prices, strict=True):
        start, end = places[origin], places[destination]
        look = {
            "color": shades.to_rgba(price),
            "linewidth": (4 if few else 1.5) * fill,
            "mutation_scale": 12,
        }
        gaps = {
            "shrinkA": 14,
            "shrinkB": 14,
            "connectionstyle": f"arc3,rad={_BEND if few else 0.03}",
        }
        axes.add_patch(FancyArrowPatch(tuple(start), tuple(end), arrowstyle="-|>", **look, **gaps))  # type: ignore[arg-type]
        if few:
            beside = (start + end) / 2 + 1.15 * _BEND * np.array([1, -1]) * (end - start)[::-1]
            label = f"{fill:.0%}" + f"\n{price:,.3g}" * bool(prices.any())
            axes.text(*beside, label, ha="center", va="center", size=8)
    for station, place in places.items():
        axes.text(
            *place, short(station), ha="center", va="center", size=9 if few else 6, weight="bold"
        )
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    axes.axis("off")
    measure = result.problem.demand.measures[0]
    if prices.any():
        figure.colorbar(shades, ax=axes, shrink=0.7, label=f"Price for a unit of {measure}")
    caption = f"Each leg's load (its width, and a share of capacity) and price: {figures.policy}."
    return picture(figure, "network", caption)


def _layout(legs: tuple[tuple[str, str], ...]) -> dict[str, np.ndarray]:
    """Each station's position: on a circle, with a hub in the middle if there is one."""
    counts = Counter(station for leg in legs for station in leg)
    ((busiest, most),) = counts.most_common(1)
    middle = [busiest] * (len(counts) > 3 and most > len(legs) / 2)
    ring = [station for station in counts if station not in middle]
    angles = np.pi * (0.75 - 2 * np.arange(len(ring)) / len(ring))
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    return dict.fromkeys(middle, np.zeros(2)) | dict(zip(ring, points, strict=True))
