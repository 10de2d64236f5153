"""Lets a controller that knows nothing of cancellations plan for them."""

from bookrm.controllers.overbooking.hedging import HedgedPolicy
from bookrm.controllers.overbooking.kept import Kept, kept_training
from bookrm.controllers.scaled import ScaledPolicy
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.policy import Policy
from bookrm.core.problem import Problem


def fit_policy(controller: Controller, problem: Problem, training: Training) -> Policy:
    """``controller.fit`` for any problem, with cancellations or a forecast or neither."""
    chances = problem.demand.cancellations
    if policy := controller.shortcut(problem, training):
        return policy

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
