"""The default controller, which chooses one of the others for the problem."""

from dataclasses import dataclass, fields

import numpy as np

from bookrm.controllers.choice_dp import ChoiceDp
from bookrm.controllers.dp_ml import DpMl
from bookrm.controllers.fitting import fit_policy
from bookrm.controllers.forecast_dp import ForecastDp
from bookrm.controllers.leg_dp import LegDp
from bookrm.controllers.load_dp import MAX_RESOURCES, LoadDp
from bookrm.controllers.route_dp import RouteDp
from bookrm.controllers.value_net import ValueNet, ValueNetSettings
from bookrm.core.controller import Controller, Training
from bookrm.core.policy import Policy
from bookrm.core.problem import Problem
from bookrm.core.streams import stream
from bookrm.planning.state_space import StateSpace

_FEW_CLASSES, _FEW_STATES = 200, 20_000


@dataclass(frozen=True, kw_only=True)
class AutoController(ValueNetSettings):
    """Runs the controller that suits the problem. The results carry that controller's name.

    It has the settings of `ValueNet`, `ForecastDp`, `LegDp` and `RouteDp`, and hands each to the
    one that has it. No setting changes which is chosen, except that a training of up to four times
    ``trial_episodes`` has no trial, so that `ValueNet` keeps it.
    """

    trial_episodes: int = 1000
    points: int | None = None
    caution: float = ForecastDp.caution
    rounds: int = LegDp.rounds

    name = "auto"
    knows_cancellations = knows_plans = makes_offers = True

    def chosen_for(self, problem: Problem) -> Controller:
        demand, from_a_log = problem.demand, problem.lead_times is not None
        if problem.market is not None:
            return ChoiceDp()
        if demand.empty_plan:
            return self._configured(RouteDp)
        # A replayed log can hold more bookings than a table has states for.
        if not from_a_log and _is_tiny(problem):
            return DpMl()
        if demand.routes and len(demand.resources) > MAX_RESOURCES:
            return self._configured(LegDp)
        if problem.history is not None:
            return self._configured(ForecastDp).chosen_for(problem)
        if demand.routes:
            # One leg shares no revenue with another, so it can have a finer grid.
            return self._configured(LegDp) if from_a_log or problem.books_exactly else LoadDp()
        return self._configured(ValueNet)

    def _configured(self, kind: type[ValueNet | ForecastDp | LegDp | RouteDp]) -> Controller:
        settings = {field.name: getattr(self, field.name) for field in fields(kind)}
        return kind(**{key: value for key, value in settings.items() if value is not None})

    def fit(self, problem: Problem, training: Training) -> Policy:
        chosen = self.chosen_for(problem)
        policy = fit_policy(chosen, problem, training)
        training.replaced[self.name] = training.replaced.get(chosen.name, chosen.name)
        return policy


def _is_tiny(problem: Problem) -> bool:
    """Whether a problem with cancellations or routes has few states, which say all that is known.

    The other planners summarise the bookings by a mean and a variance, or one leg at a time. That
    loses most where there are only a handful, which is where every state can be listed.
    """
    demand = problem.demand
    if not (demand.cancellations or demand.routes) or demand.allotments:
        return False
    if demand.num_classes > _FEW_CLASSES or StateSpace.of(demand).size() > _FEW_STATES:
        return False
    sizes = problem.sample_sizes(np.arange(demand.num_classes), stream(0, "sizes"))
    return not problem.books_exactly or np.allclose(sizes, demand.sizes)
