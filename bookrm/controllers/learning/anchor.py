"""The simple values from which a value network starts."""

from dataclasses import replace

import numpy as np

from bookrm.controllers.leg_dp import LegDp
from bookrm.controllers.legs.values import LegValues
from bookrm.controllers.load_dp import MAX_RESOURCES, LoadDp, final_states
from bookrm.core.arrays import Floats
from bookrm.core.controller import Training
from bookrm.core.problem import Problem
from bookrm.core.progress import silent
from bookrm.core.streams import stream
from bookrm.dp.decomposition import decompose, resource_grids
from bookrm.dp.load_cost import fit_separate_costs
from bookrm.dp.state_values import StateValues

_POINTS = 200
_SAMPLES = 5000
# Periods times classes times resources.
_MOST_WORK = 1e6


def fit_guide(problem: Problem, training: Training) -> StateValues | None:
    """Rough values, which are enough to tell luck by. None where they would take too long."""
    demand = problem.demand
    if demand.periods * demand.num_classes * len(demand.resources) > _MOST_WORK:
        return None
    return fit_anchor(problem, replace(training, progress=silent), rough=True)


def fit_anchor(problem: Problem, training: Training, rough: bool = False) -> StateValues:
    """A DP over the joint load of few resources, and else one for each leg or resource."""
    demand = problem.demand
    if len(demand.resources) <= MAX_RESOURCES:
        coarse = LoadDp(40 if len(demand.resources) > 1 else 300, samples=2000)
        return (coarse if rough else LoadDp()).fit(problem, training).values
    if demand.routes:
        plans = (LegDp(20, 3) if rough else LegDp()).plans(problem, training)
        level = LegValues(demand, plans, np.zeros(demand.periods + 1))
        return (
            level
            if rough
            else level.levelled(training.cost_model, stream(training.seed, "offsets"))
        )
    grids = resource_grids(demand, _POINTS)
    costs = [np.zeros(grid.shape[0]) for grid in grids]
    charges: Floats = np.zeros(demand.num_classes)
    with training.progress("decomposing by resource", 1) as advance:
        if problem.instance_type is not None:
            rng = stream(training.seed, "load samples")
            states = final_states(problem, None, _SAMPLES, rng)
            expected = training.cost_model.expected_cost(states, rng)
            costs, charges = fit_separate_costs(problem, grids, states, expected)
        values = decompose(demand, grids, costs, charges, *[20] * rough)
        advance(1)
    return values
