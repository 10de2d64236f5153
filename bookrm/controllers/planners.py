"""Which planner suits a problem, and its values as a starting point or a control variate."""

from dataclasses import replace

from bookrm.controllers.leg_dp import LegDp
from bookrm.controllers.load_dp import MAX_RESOURCES, LoadDp
from bookrm.core.controller import Training
from bookrm.core.problem import Problem
from bookrm.core.progress import silent
from bookrm.core.streams import stream
from bookrm.planning.bellman import sweep
from bookrm.planning.state_values import StateValues

_OFFSET_EPISODES = 64
# Periods times classes times resources.
_MOST_WORK = 1e6


def planner_for(problem: Problem, rough: bool = False) -> LoadDp | LegDp:
    """A DP over the joint load of one or two resources; with more, a DP for each leg.

    A ``rough`` one has a coarser grid, and is several times as quick.
    """
    count = len(problem.demand.resources)
    if count > MAX_RESOURCES:
        return LegDp(20, 3) if rough else LegDp()
    return LoadDp(40 if count > 1 else 300, samples=2000) if rough else LoadDp()


def fit_planned_values(problem: Problem, training: Training, rough: bool = False) -> StateValues:
    """The state values of `planner_for` the problem."""
    planner = planner_for(problem, rough)
    if isinstance(planner, LoadDp):
        return planner.fit(problem, training).values
    values = planner.values(problem, training)
    if rough:
        return values
    # A sum over legs is right only in its differences, so it is shifted by its mean error.
    rng = stream(training.seed, "offsets")
    played = sweep(problem.demand, values, training.cost_model, _OFFSET_EPISODES, 0.0, rng)
    return values.raised(played.errors(1.0).mean(axis=1))


def fit_control_variate(problem: Problem, training: Training) -> StateValues | None:
    """A rough value function to use as a control variate; None where it would take too long."""
    demand = problem.demand
    if demand.periods * demand.num_classes * len(demand.resources) > _MOST_WORK:
        return None
    return fit_planned_values(problem, replace(training, progress=silent), rough=True)
