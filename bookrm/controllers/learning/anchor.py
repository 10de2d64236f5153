"""The simple values from which a value network starts."""

import numpy as np

from bookrm.controllers.leg_dp import LegDp
from bookrm.controllers.legs.values import LegValues
from bookrm.controllers.load_dp import MAX_RESOURCES, LoadDp, final_states
from bookrm.core.arrays import Floats
from bookrm.core.controller import Training
from bookrm.core.problem import Problem
from bookrm.core.streams import stream
from bookrm.dp.decomposition import decompose, resource_grids
from bookrm.dp.load_cost import fit_separate_costs
from bookrm.dp.state_values import StateValues

_POINTS = 200
_SAMPLES = 5000


def fit_anchor(problem: Problem, training: Training) -> StateValues:
    """A DP over the joint load of few resources, and else one for each leg or resource."""
    demand = problem.demand
    if len(demand.resources) <= MAX_RESOURCES:
        return LoadDp().fit(problem, training).values
    if demand.routes:
        level = LegValues(demand, LegDp().plans(problem, training), np.zeros(demand.periods + 1))
        return level.levelled(training.cost_model, stream(training.seed, "offsets"))
    grids = resource_grids(demand, _POINTS)
    costs = [np.zeros(grid.shape[0]) for grid in grids]
    charges: Floats = np.zeros(demand.num_classes)
    with training.progress("decomposing by resource", 1) as advance:
        if problem.instance_type is not None:
            rng = stream(training.seed, "load samples")
            states = final_states(problem, None, _SAMPLES, rng)
            expected = training.cost_model.expected_cost(states, rng)
            costs, charges = fit_separate_costs(problem, grids, states, expected)
        values = decompose(demand, grids, costs, charges)
        advance(1)
    return values
