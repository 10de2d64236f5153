"""Lets a controller that knows nothing of cancellations plan for them."""

from bookrm.controllers.overbooking.hedging import HedgedPolicy
from bookrm.controllers.overbooking.kept import Kept, kept_training
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.policy import Policy
from bookrm.core.problem import Problem


def fit_policy(controller: Controller, problem: Problem, training: Training) -> Policy:
    """``controller.fit`` for any problem, with cancellations or without."""
    chances = problem.demand.cancellations
    if policy := controller.shortcut(problem, training):
        return policy
    if chances is None or controller.knows_cancellations:
        return controller.fit(problem, training)
    quick = controller.cost_source is CostSource.PREDICTOR
    kept = Kept(problem, committed=not (chances.no_shows.any() or chances.resizes))
    return HedgedPolicy(
        problem.demand, controller.fit(kept, kept_training(problem, training, quick))
    )
