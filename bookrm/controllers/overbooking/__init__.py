"""Lets a controller that knows nothing of cancellations plan for them."""

from dataclasses import replace

from bookrm.controllers.on_loads import LoadModelPolicy
from bookrm.controllers.overbooking.hedging import HedgedPolicy
from bookrm.controllers.overbooking.kept import Kept, kept_training
from bookrm.controllers.scaled import ScaledPolicy
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.cost_model import NoCost
from bookrm.core.load_model import HasLoadModel
from bookrm.core.policy import Policy
from bookrm.core.problem import Problem


def fit_policy(controller: Controller, problem: Problem, training: Training) -> Policy:
    """``controller.fit`` for any problem, with or without cancellations, a forecast or a plan."""
    chances = problem.demand.cancellations
    if policy := controller.shortcut(problem, training):
        return policy
    if isinstance(problem, HasLoadModel) and not controller.knows_plans:
        free = replace(training, cost_model=NoCost())
        learns = controller.cost_source_for(problem) is CostSource.PREDICTOR
        model = problem.load_model(training if learns else free)
        inner = controller.fit(model.problem, free)
        return LoadModelPolicy(problem.demand, inner, model)

    def fit(problem: Problem, training: Training) -> Policy:
        policy = controller.fit(problem, training)
        from_a_log = problem.lead_times is not None and problem.books_exactly
        scales = from_a_log and controller.scales_to_forecast
        return ScaledPolicy(problem.demand, policy) if scales else policy

    if chances is None or controller.knows_cancellations:
        return fit(problem, training)
    quick = controller.cost_source is CostSource.PREDICTOR
    kept = Kept(problem, committed=not (chances.no_shows.any() or chances.resizes))
    return HedgedPolicy(problem.demand, fit(kept, kept_training(problem, training, quick)))
