"""The simple values from which a value network starts."""

from dataclasses import replace

import numpy as np

from bookrm.controllers.leg_dp import LegDp
from bookrm.controllers.legs.values import LegValues
from bookrm.controllers.load_dp import MAX_RESOURCES, LoadDp, final_states
from bookrm.core.arrays import Floats
from bookrm.core.controller import Training
from bookrm.core.demand import Demand
from bookrm.core.problem import Problem
from bookrm.core.progress import silent
from bookrm.core.streams import stream
from bookrm.planning.bellman import sweep
from bookrm.planning.decomposition import resource_grids
from bookrm.planning.load_cost import fit_separate_costs
from bookrm.planning.net_revenues import plan_on_net_revenues
from bookrm.planning.state_values import StateValues

_POINTS = 200
_SAMPLES = 5000
_LEVELLING_EPISODES = 64
# Periods times classes times resources.
_MOST_WORK = 1e6


def fit_control_variate(problem: Problem, training: Training) -> StateValues | None:
    """A rough value function to use as a control variate; None where it would take too long."""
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
        legs = LegValues(demand, plans, np.zeros(demand.periods + 1))
        return legs if rough else replace(legs, offsets=_offsets(demand, legs, training))
    grids = resource_grids(demand, _POINTS)
    costs = [np.zeros(grid.shape[0]) for grid in grids]
    charges: Floats = np.zeros(demand.num_classes)
    with training.progress("decomposing by resource", 1) as advance:
        if problem.instance_type is not None:
            rng = stream(training.seed, "load samples")
            states = final_states(problem, None, _SAMPLES, rng)
            expected = training.cost_model.expected_cost(states, rng)
            costs, charges = fit_separate_costs(problem, grids, states, expected)
        values = plan_on_net_revenues(demand, grids, costs, charges)
        advance(1)
    return values if rough else values.raised(_offsets(demand, values, training))


def _offsets(demand: Demand, values: StateValues, training: Training) -> Floats:
    """(periods + 1,) what makes the values right on average."""
    rng = stream(training.seed, "offsets")
    errors = sweep(demand, values, training.cost_model, _LEVELLING_EPISODES, 0.0, rng).errors(1.0)
    return errors.mean(axis=1)
