"""Draws what the solver made of one episode, if the problem knows how."""

import numpy as np

from bookrm.core.problem import DrawsPlans, manifests_of
from bookrm.evaluation.result import Result
from bookrm.report.canvas import canvas, picture
from bookrm.report.page import Picture


def sample_plan(result: Result) -> Picture | None:
    """The first policy's plan in the episode whose cost is at the upper quartile."""
    name, outcome = next(iter(result.outcomes.items()))
    problem = result.problem
    if result.solver is None or not isinstance(problem, DrawsPlans):
        return None
    row = np.argsort(outcome.operational_cost)[[3 * len(result.episodes) // 4]]
    play = outcome.play[row]
    manifests = manifests_of(problem, result.as_sold(name)[row], play.accepted, play.placements)
    instance = problem.instance(manifests, 0)
    solution = result.solver.solve(instance)
    figure, axes = canvas()
    problem.draw_plan(axes, instance, solution)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside right upper", fontsize=9)
    episode = result.episodes.labels[row[0]]
    caption = f"The plan for what {name} accepted in episode {episode}, at a cost of"
    return picture(figure, "plan", f"{caption} {solution.cost:,.2f}.")
