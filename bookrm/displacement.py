"""What each allotment displaces: the profit that would be earned more without it."""

from dataclasses import dataclass, replace

import numpy as np

from bookrm.controllers.leg_dp import LegDp
from bookrm.core.arrays import Floats
from bookrm.core.controller import CostSource
from bookrm.core.episodes import Episodes
from bookrm.core.problem import Problem
from bookrm.evaluation.forecasting import FittedForecast
from bookrm.stages import Stages


@dataclass(frozen=True)
class _OnSolverCosts(LegDp):
    """`LegDp` on the solver's costs, as the predictor has not seen the changed capacities."""

    name = "leg_dp, for the allotments"
    cost_source = CostSource.LABEL_SOLVER


def displacements(
    stages: Stages, episodes: Episodes, forecast: FittedForecast | None
) -> dict[str, Floats]:
    """For each allotment, how much more each of the (episodes,) would earn without it."""
    problem, held = stages.problem, stages.problem.demand.allotments
    if held is None or not hasattr(problem, "without_allotment"):
        return {}

    def profits(changed: Problem, played: Episodes) -> Floats:
        own = replace(stages, problem=changed)
        fitted = own.fit_policy(_OnSolverCosts(), None, is_baseline=True)
        return own.evaluate(fitted, played, "test", forecast).profit

    usual = np.tile(held.means, (len(episodes), 1))
    shares = usual if episodes.allotted is None else episodes.allotted
    with_all = profits(problem, episodes)
    found: dict[str, Floats] = {}
    for index, name in enumerate(held.names):
        capacities = episodes.capacities + np.outer(shares[:, index], held.amounts[index])
        freed = replace(episodes, capacities=capacities, allotted=np.delete(shares, index, axis=1))
        found[name] = profits(problem.without_allotment(index), freed) - with_all
    return found
