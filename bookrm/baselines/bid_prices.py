"""What the controls from linear programs share: section 2.4.2 of the thesis."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm.baselines.resolving import Plans, last_resolve, state_at
from bookrm.core.arrays import Floats
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.demand import Demand
from bookrm.core.errors import require, require_positive
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem

#: From the (resources,) capacity that is left to a plan.
Planner = Callable[[Floats], Floats]


def nominal_revenues(demand: Demand) -> Floats:
    """(types,) revenue at the expected sizes, which is what the published LP counts."""
    return demand.revenues if demand.nominal_revenues is None else demand.nominal_revenues


def nominal_offers(demand: Demand, offers: Requests) -> Floats:
    """(batch,) each request's price as booked, or else its type's `nominal_revenues`."""
    return nominal_revenues(demand)[offers.requests] if offers.prices is None else offers.prices


def pays_and_fits(demand: Demand, offers: Requests, bid_prices: Floats) -> Decisions:
    """Accept what fits, and pays the (batch, resources) prices of its booked sizes."""
    price = (offers.asked(demand) * bid_prices).sum(axis=1)
    pays = Decisions.by_price(nominal_offers(demand, offers), price).accept
    return Decisions(pays & offers.fits(demand), price)


@dataclass(frozen=True)
class LpControl(Controller):
    """Plans ``solves`` times, at even intervals from the start, for the capacity then left."""

    solves: int = 1

    cost_source = CostSource.NONE
    scales_to_forecast = True

    def __post_init__(self) -> None:
        require_positive(self, "solves")

    def check(self, problem: Problem) -> None:
        periods = problem.demand.periods
        require(self.solves <= periods, "solves", f"must be at most the {periods} periods")

    @abstractmethod
    def planner(self, demand: Demand, start: int, seed: int) -> Planner:
        """A function that solves the LP of the periods from ``start`` on, for any capacity left."""

    def answer(self, demand: Demand, offers: Requests, start: int, plans: Floats) -> Decisions:
        """Decide by the ``plans`` made at ``start``; by default they are bid prices."""
        return pays_and_fits(demand, offers, plans)

    def fit(self, problem: Problem, training: Training) -> LpPolicy:
        """Make the first plan. The policy makes the later ones as it goes."""
        self.check(problem)
        demand = problem.demand
        first = self.planner(demand, 0, training.seed)(demand.capacity)
        return LpPolicy(demand, self, first, training.seed)


@dataclass(frozen=True, eq=False)
class LpPolicy:
    """Follows the ``first`` plan, and then those that ``control`` makes along the way."""

    demand: Demand
    control: LpControl
    first: Floats
    seed: int

    @property
    def slow(self) -> bool:
        return self.control.solves > 1

    @cached_property
    def _planners(self) -> dict[int, Planner]:
        return {}

    @cached_property
    def _plans(self) -> Plans:
        return Plans(self._plan)

    def _plan(self, start: int, capacity: Floats) -> Floats:
        if start not in self._planners:
            self._planners[start] = self.control.planner(self.demand, start, self.seed)
        return self._planners[start](capacity)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # The solver's models cannot be sent to another process, which builds its own.
        return LpPolicy, (self.demand, self.control, self.first, self.seed)

    def decide(self, offers: Requests) -> Decisions:
        demand, solves = self.demand, self.control.solves
        start = last_resolve([k * demand.periods // solves for k in range(solves)], offers.period)
        plans = np.broadcast_to(self.first, (len(offers.states), *self.first.shape))
        if start or offers.capacities is not None:
            then = demand.loads(state_at(demand, offers, start))
            if offers.loads is not None:
                # Booked sizes are known only in total, and are shared out as the mean sizes are.
                then *= offers.loads / np.maximum(demand.loads(offers.states), 1e-300)
            left = (demand.capacity if offers.capacities is None else offers.capacities) - then
            plans = self._plans(start, np.maximum(left, 0).round(9))
        return self.control.answer(demand, offers, start, plans)
