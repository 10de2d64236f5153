"""A problem as it would be if the requests that get cancelled never came."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bookrm.controllers.view import View
from bookrm.core.arrays import Floats, Ints
from bookrm.core.cancellations import ShowUpRates
from bookrm.core.controller import Training
from bookrm.core.cost_model import CostModel
from bookrm.core.demand import Demand
from bookrm.core.problem import Problem
from bookrm.core.streams import Rng

_DRAWS = 8


def kept_demand(demand: Demand) -> Demand:
    """The requests that stay, each at the size that it is expected to bring.

    A request's revenue includes its share of the fees of those like it that are cancelled.
    """
    chances = demand.cancellations
    assert chances is not None
    usual, kept = demand.usual_prospects, demand.thinned(chances.by_period.stay)
    came = demand.probabilities + 1e-100

    def net(revenues: Floats) -> Floats:
        fixed = chances.by_period.paid(0.0, chances.fees)[:, demand.classes]
        share = chances.by_period.paid(1.0, chances.fees)[:, demand.classes] - fixed
        stay = np.maximum(chances.by_period.stay[:, demand.classes], 1e-12)
        return np.sum(came * (share * revenues + fixed), axis=0) / np.sum(came * stay, axis=0)

    nominal = None if demand.nominal_revenues is None else net(demand.nominal_revenues)
    # Under a hard capacity, a no-show keeps its place to the end.
    sizes = demand.sizes if demand.hard_capacity else demand.sizes * usual.scales
    usage = demand.spread(np.arange(demand.num_classes), sizes)
    routes = replace(demand.routes, sizes=sizes) if demand.routes else None
    revenues = net(demand.revenues)
    return replace(kept, revenues=revenues, nominal_revenues=nominal, usage=usage, routes=routes)


@dataclass(frozen=True, eq=False)
class Kept(View):
    """The ``whole`` problem without the requests that get cancelled, for a controller to fit to.

    It has ``committed`` costs only if every booking that stays also shows, at its booked size.
    """

    committed: bool = False

    @cached_property
    def demand(self) -> Demand:
        return kept_demand(self.whole.demand)

    def sample_sizes(self, classes: Ints, rng: Rng) -> Floats:
        """The size that each booking brings at departure, which is 0 if it does not show."""
        return self._booked_and_brought(classes, rng)[1]

    def sample_surprises(self, classes: Ints, rng: Rng) -> Floats:
        booked, brought = self._booked_and_brought(classes, rng)
        known = booked if self.whole.books_exactly else self.whole.demand.sizes[classes]
        return brought - known * self.whole.demand.usual_prospects.scales[classes]

    def _booked_and_brought(self, classes: Ints, rng: Rng) -> tuple[Floats, Floats]:
        usual = ShowUpRates(*(each[classes] for each in self.whole.demand.usual_prospects))
        shows = (rng.random(classes.shape) < usual.show)[..., None]
        booked = self.whole.sample_sizes(classes, rng)
        return booked, booked * usual.tender(rng) * shows

    def committed_cost(self, states: Ints) -> Floats:
        return self.whole.committed_cost(states) if self.committed else np.zeros(len(states))

    def committed_successors(self, states: Ints) -> Floats:
        return self.whole.committed_successors(states) if self.committed else np.zeros(states.shape)


@dataclass(frozen=True, eq=False)
class ShownCost:
    """The cost of held bookings, each of which shows with its class's one of ``chances``."""

    cost_model: CostModel
    chances: Floats
    draws: int

    def expected_cost(self, states: Ints, rng: Rng) -> Floats:
        shown = rng.binomial(np.tile(states, (self.draws, 1)), self.chances)
        return self.cost_model.expected_cost(shown, rng).reshape(self.draws, -1).mean(axis=0)


def kept_training(problem: Problem, training: Training, quick: bool = True) -> Training:
    """``training`` with no-shows in its cost model: a few draws if that is ``quick``, or one."""
    chances = problem.demand.cancellations
    if chances is None or not chances.no_shows.any() or problem.instance_type is None:
        return training
    show = np.minimum(problem.demand.usual_prospects.show, 1)
    return replace(
        training, cost_model=ShownCost(training.cost_model, show, _DRAWS if quick else 1)
    )
