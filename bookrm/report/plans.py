"""Draws what the solver made of one episode: its routes, or its load plan."""

from typing import Any

import numpy as np

from bookrm.core.arrays import Bools, Floats
from bookrm.core.problem import manifests_of
from bookrm.evaluation.result import Result
from bookrm.problems.routing import Routing
from bookrm.report.canvas import BLUE, COLOURS, GREY, RED, canvas, picture, short
from bookrm.report.page import Picture
from bookrm.solvers.collection import Collection, Routes
from bookrm.solvers.loading import Loading

_MOST_NAMED_PLACES = 20


def sample_plan(result: Result) -> Picture | None:
    """The first policy's plan in the episode whose cost is at the upper quartile."""
    name, outcome = next(iter(result.outcomes.items()))
    problem = result.problem
    if result.solver is None or problem.instance_type not in (Loading, Collection):
        return None
    row = np.argsort(outcome.operational_cost)[[3 * len(result.episodes) // 4]]
    manifests = manifests_of(problem, result.episodes[row], outcome.play.accepted[row])
    instance = problem.instance(manifests, 0)
    solution = result.solver.solve(instance)
    figure, axes = canvas()
    if isinstance(instance, Loading):
        _draw_loading(axes, instance, solution.plan)
    elif isinstance(problem, Routing):
        _draw_routes(axes, problem, instance, solution.plan)
    else:
        return None
    figure.legend(loc="outside right upper", fontsize=9)
    episode = result.episodes.labels[row[0]]
    caption = f"The plan for what {name} accepted in episode {episode}, at a cost of"
    return picture(figure, "plan", f"{caption} {solution.cost:,.2f}.")


def _draw_loading(axes: Any, instance: Loading, loaded: Bools) -> None:
    order = np.lexsort((-instance.sizes[:, 0], ~loaded))
    shares = 100 * instance.sizes[order] / np.maximum(instance.capacity, 1e-9)
    starts = shares.cumsum(axis=0) - shares
    for label, colour, part in (("loaded", BLUE, loaded[order]), ("left", RED, ~loaded[order])):
        if part.any():
            places = np.tile([1, 0], part.sum())
            look = {"color": colour, "edgecolor": "white", "linewidth": 0.6, "label": label}
            axes.barh(places, shares[part].ravel(), 0.6, starts[part].ravel(), **look)
    axes.axvline(100, color="black", linestyle="--", label="capacity")
    axes.set_yticks([1, 0], ["weight", "volume"])
    axes.set_xlabel("Shipments, in % of the capacity on the day")


def _draw_routes(axes: Any, problem: Routing, instance: Collection, routes: Routes) -> None:
    points = _layout(problem.roads) if problem.coordinates is None else problem.coordinates
    axes.scatter(*points[1:].T, 14, GREY)
    for number, route in enumerate(routes):
        hired = number >= instance.free_vehicles
        load = f"{instance.loads[list(route)].sum()} of {instance.capacity}"
        label = f"{'hired' if hired else 'vehicle'}: {load}" if number < 12 else None
        path = points[[0, *instance.stops[list(route)], 0]]
        colour = COLOURS[number % len(COLOURS)]
        # Ever thinner, so that routes along one road all show.
        look = {"color": colour, "linewidth": 1 + 3 * (1 - (number + 1) / len(routes))}
        axes.plot(*path.T, "o--" if hired else "o-", label=label, markersize=5, **look)
    axes.plot(*points[0], "ks", markersize=9, label="depot")
    if len(points) <= _MOST_NAMED_PLACES:
        for point in np.unique(points[1:], axis=0):
            here = np.array(problem.places)[(points[1:] == point).all(axis=1)]
            axes.annotate(
                short(", ".join(here)), point, xytext=(5, 5), textcoords="offset points", size=8
            )
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()


def _layout(distances: Floats) -> Floats:
    """(places, 2) points whose distances are near the given ones, by classical scaling."""
    centring = np.eye(len(distances)) - 1 / len(distances)
    values, vectors = np.linalg.eigh(
        -centring @ ((distances + distances.T) / 2) ** 2 @ centring / 2
    )
    return vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))
