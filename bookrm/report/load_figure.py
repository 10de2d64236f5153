"""Draws each departure's booked load against what showed."""

import numpy as np

from bookrm.evaluation.result import Result
from bookrm.report.canvas import BLUE, GREY, RED, canvas, picture, short
from bookrm.report.loads import Loads, fullest_resource
from bookrm.report.page import Picture

_MOST_POINTS = 1000


def booked_against_shown(result: Result, loads: dict[str, Loads]) -> Picture:
    """A point for each departure under the first policy, red where something did not fit."""
    (name, own), index = next(iter(loads.items())), fullest_resource(loads)
    capacities = np.maximum(own.capacities[:_MOST_POINTS, index], 1e-9)
    booked, shown = (
        100 * each[:_MOST_POINTS, index] / capacities for each in (own.booked, own.shown)
    )
    left = own.left[:_MOST_POINTS].any(axis=1)
    figure, axes = canvas()
    for label, colour, rows in (("all carried", BLUE, ~left), ("some did not fit", RED, left)):
        axes.scatter(booked[rows], shown[rows], 12, colour, alpha=0.6, linewidths=0, label=label)
    axes.axhline(100, color=GREY, linestyle="--", label="capacity")
    resource = short(result.problem.read_measures()[index])
    axes.set(xlabel=f"Booked {resource}, % of the capacity", ylabel=f"Shown {resource}, %")
    figure.legend(loc="outside upper center", ncols=3)
    return picture(
        figure, "booked_and_shown", f"What {name} booked, and what showed, by departure."
    )
