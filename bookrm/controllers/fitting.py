"""Fits any controller to any problem, by putting between them what the controller does not know."""

from dataclasses import replace

from bookrm.controllers.offering import Marginal, MarginalPolicy, OfferingPolicy
from bookrm.controllers.on_loads import LoadModelPolicy
from bookrm.controllers.overbooking.hedging import HedgedPolicy
from bookrm.controllers.overbooking.kept import Kept, kept_training
from bookrm.controllers.scaled import ScaledPolicy
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.cost_model import NoCost
from bookrm.core.load_model import HasLoadModel
from bookrm.core.policy import Policy, plans_on_forecast
from bookrm.core.problem import Problem
from bookrm.planning.marginal_revenue import marginal_demand
from bookrm.planning.offer_table import OfferTable


def fit_policy(controller: Controller, problem: Problem, training: Training) -> Policy:
    """``controller.fit`` for any problem: with a market, a plan, cancellations or a forecast."""
    if policy := controller.shortcut(problem, training):
        return policy
    if training.market is None and problem.market is not None:
        training = replace(training, market=problem.market)
    policy = _with_a_plan(controller, problem, training)
    if training.market is None or controller.makes_offers:
        return policy
    return OfferingPolicy(problem.demand, policy, training.market)


def _with_a_plan(controller: Controller, problem: Problem, training: Training) -> Policy:
    if controller.knows_plans or not isinstance(problem, HasLoadModel):
        return _in_a_market(controller, problem, training)
    free = replace(training, cost_model=NoCost())
    learns = controller.cost_source_for(problem) is CostSource.PREDICTOR
    model = problem.load_model(training if learns else free)
    on_loads = replace(free, market=model.market, serving_costs=model.serving_costs)
    return LoadModelPolicy(problem.demand, _in_a_market(controller, model.problem, on_loads), model)


def _in_a_market(controller: Controller, problem: Problem, training: Training) -> Policy:
    if training.market is None or controller.plans_offers or controller.makes_offers:
        return _with_cancellations(controller, problem, training)
    table = OfferTable.of(problem.demand, training.market, training.serving_costs)
    marginal = Marginal(problem, marginal_demand(table))
    policy = _with_cancellations(controller, marginal, replace(training, market=None))
    return MarginalPolicy(problem.demand, policy, marginal.demand)


def _with_cancellations(controller: Controller, problem: Problem, training: Training) -> Policy:
    # No controller plans on a forecast of marginal revenues, so there each is scaled to one.
    scales = controller.scales_to_forecast or isinstance(problem, Marginal)

    def fit(problem: Problem, training: Training) -> Policy:
        policy = controller.fit(problem, training)
        from_a_log = problem.lead_times is not None and problem.books_exactly
        scaled = from_a_log and scales and not plans_on_forecast(policy)
        return ScaledPolicy(problem.demand, policy) if scaled else policy

    if (chances := problem.demand.cancellations) is None or controller.knows_cancellations:
        return fit(problem, training)
    quick = controller.cost_source is CostSource.PREDICTOR
    kept = Kept(problem, committed=not (chances.no_shows.any() or chances.resizes))
    return HedgedPolicy(problem.demand, fit(kept, kept_training(problem, training, quick)))
