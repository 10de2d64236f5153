"""Plans each departure on its own forecast and capacity, and prices the request as it was made."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import product
from math import ceil, floor, log
from typing import ClassVar

import numpy as np

from bookrm.controllers.dp_ml import TabularPolicy
from bookrm.controllers.fitting import fit_policy
from bookrm.controllers.load_dp import MAX_RESOURCES, LoadDp, LoadValues
from bookrm.controllers.overbooking.kept import Kept, kept_training
from bookrm.controllers.planners import planner_for
from bookrm.core.arrays import Floats, Ints
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.demand import Demand
from bookrm.core.departures import Departures
from bookrm.core.errors import require_between
from bookrm.core.policy import Decisions, Policy, Requests
from bookrm.core.problem import Problem
from bookrm.core.remaining_demand import (
    BookingCurve,
    CancellationCurve,
    RemainingByLeg,
    RemainingDemand,
)
from bookrm.core.streams import stream
from bookrm.forecasts.mix import average_curve
from bookrm.planning.departure_plan import (
    POINTS_ON_ONE_AXIS,
    PlanCache,
    arrivals_of,
    stages_left,
)
from bookrm.planning.induction import Plan, TerminalValues, optimal_plan
from bookrm.planning.overflow import overflow_rates
from bookrm.planning.overflow_fitting import fit_overflow_cost
from bookrm.planning.shown_load import added_load, at_departure, held_loads
from bookrm.planning.terminal_cost import OverflowCost, SummarisedCost, TerminalCost

# Plans are made for whole powers of these factors on demand and on prices, and are blended. So a
# forecast that moves with each request needs no new plan.
_DEMAND_RATIO, _PRICE_RATIO = 1.4, 1.5
_LEAST_PER_STEP = 0.6
_MOST_TERMINALS = 2000
# Where the load that shows is uncertain, its cost still bends well beyond the capacity. It then
# gets more nodes there, at these shares of the last.
_MORE_NODES = np.array([0.43, 0.49, 0.53])

#: A departure's own capacities, or None for the problem's.
_Capacity = tuple[float, ...] | None


@dataclass(frozen=True, eq=False)
class ForecastPolicy:
    """Accepts a request that pays for what its size takes from the departure's profit to come.

    Attributes
    ----------
    average, progress
        The booking curve to plan on where there is no forecast, and the (periods,) progress on it.
    points, caution
        As in `ForecastDp`.
    listed
        In some stored policies, the optimal decisions for the average departure.
    departures
        Where capacities differ, how the level of the ``average`` curve goes with them.
    """

    demand: Demand
    terminal_cost: TerminalCost
    average: BookingCurve
    progress: Floats
    points: int
    caution: float
    listed: TabularPolicy | None = None
    departures: Departures | None = None

    plans_on_forecast: ClassVar[bool] = True
    plans_each_departure: ClassVar[bool] = True

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Plans are kept by the identity of their curve, which another process does not share.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def _plans(self) -> PlanCache:
        return PlanCache()

    @cached_property
    def _terminals(self) -> dict[Hashable, TerminalValues]:
        return {}

    def serve_many_departures(self) -> None:
        """Keep plans as a desk needs them. No answer changes."""
        self._plans.keep_near_term()

    def decide(self, offers: Requests) -> Decisions:
        demand = self.demand
        if self.listed and offers.outlooks is None and self.listed.knows(offers):
            return self.listed.decide(offers)
        held, asked = offers.held(demand), offers.asked(demand)
        given = offers.outlooks or self._on_average(offers)
        remaining = [each.legs[0] if isinstance(each, RemainingByLeg) else each for each in given]
        after = demand.after(offers.states, offers.requests)
        costs = self.terminal_cost.class_costs(offers.states, after, held, held + asked)
        # The forecasts of one batch may come from fits that saw different cancellations.
        fits = defaultdict(list)
        for row, each in enumerate(remaining):
            fits[each.curve.attrition if each else None].append(row)
        for curve, rows in zip(fits, map(np.array, fits.values()), strict=True):
            if curve is None or not (offers.holdings or demand.cancellations):
                costs[rows] += self._losses(offers, remaining, rows, held[rows, None], asked[rows])
                continue
            chances, bookings = curve.for_classes(demand), offers.each_held(demand).of_rows(rows)
            own = chances.prospects(demand.classes[offers.requests[rows]], bookings.now)
            chance, added = added_load(asked[rows], own, curve)
            loads = held_loads(bookings, chances, curve)
            if offers.allotted is not None:
                loads = loads + offers.allotted[rows, None]
            lost = costs[rows] + chance * self._losses(offers, remaining, rows, loads, added)
            costs[rows] = own.break_even(own.stay * lost, self.demand.fees)
        return Decisions.by_price(offers.offered(demand), costs)

    def _on_average(self, offers: Requests) -> list[RemainingDemand]:
        """The remaining demand of each departure, where there is no forecast."""
        progress = self.progress[offers.period]
        if self.departures is None or offers.capacities is None:
            return [RemainingDemand(self.average, progress)] * len(offers.requests)
        levels = self.departures.levels_for(offers.capacities / self.demand.capacity).tolist()
        distinct = {level: RemainingDemand(self.average, progress, level) for level in set(levels)}
        return [distinct[level] for level in levels]

    def _losses(
        self,
        offers: Requests,
        remaining: Sequence[RemainingDemand | None],
        rows: Ints,
        held: Floats,
        asked: Floats,
    ) -> Floats:
        """What adding (rows, resources) ``asked`` takes from the profit to come, for some ``rows``.

        It is a mean over the (rows, points, resources) loads that may be ``held``.
        """
        alike, expected = defaultdict(list), held.mean(axis=1) + asked
        for place, row in enumerate(rows.tolist()):
            capacity = None if offers.capacities is None else tuple(offers.capacities[row].tolist())
            resources = self._binding(remaining[row], capacity, expected[place])
            alike[remaining[row], capacity, resources].append(place)
        loads = np.stack([held, held + asked[:, None]], axis=1)
        values = np.empty(loads.shape[:-1])
        for key, places in alike.items():
            found = self._values(*key, loads[places].reshape(-1, loads.shape[-1]))
            values[places] = found.reshape(len(places), 2, -1)
        return (values[:, 0] - values[:, 1]).mean(axis=1)

    def _binding(
        self, remaining: RemainingDemand | None, capacity: _Capacity, load: Floats
    ) -> tuple[int, ...]:
        """The resources to plan on: one alone, if the other cannot fill up before it does."""
        cost = self.terminal_cost
        if len(load) > 1 and remaining and isinstance(cost, OverflowCost):
            possible = cost.errors if capacity else cost.capacities
            if possible is None or len(possible) == 1:
                full = np.maximum(capacity or self.demand.capacity, 1e-300)
                shares, room = remaining.curve.mix.sizes / full, 1 - load / full
                for main, other in ((0, 1), (1, 0)):
                    reach = max(room[main], 0) + 0.2
                    if (shares[:, other] * reach < shares[:, main] * room[other]).all():
                        return (main,)
        return tuple(range(len(load)))

    def _values(
        self,
        remaining: RemainingDemand | None,
        capacity: _Capacity,
        resources: tuple[int, ...],
        loads: Floats,
    ) -> Floats:
        """(batch,) profit to come at (batch, resources) ``loads``, as a blend of a few plans."""
        if remaining is None:
            # Nothing is known of the demand to come, so no room is kept for it.
            return -self._cost_for(capacity, learned=False)(loads)
        curve, values = remaining.curve, np.zeros(len(loads))
        terminal = self._terminal(capacity, resources, not remaining.early, curve.attrition)
        left = float(stages_left(curve.mix, remaining.progress))
        blend = product(_demand_levels(remaining, self.caution), _price_levels(remaining))
        for (level, chance), (price, share) in blend:
            plan = self._plans.get(key := (curve, terminal, level, price))
            if plan is None or not plan.covers(left):
                self._plans.keep(key, plan := self._plan(*key, ceil(left)))
            values += chance * share * plan.at(left, loads)
        return values

    def _plan(
        self, curve: BookingCurve, terminal: TerminalValues, level: float, price: float, stages: int
    ) -> Plan:
        """The last ``stages`` of the plan for these factors on a curve's demand and prices."""
        prices: Floats = price * curve.prices[:, None, None] * curve.mix.prices
        sizes = curve.mix.sizes
        if rates := curve.attrition:
            prices, sizes = rates.earned(prices, self.demand.fees), sizes * rates.scales
        revenues = prices - self.terminal_cost.charges(sizes)[:, None]
        arrivals = arrivals_of(curve, level, revenues, sizes, _LEAST_PER_STEP, stages)
        return optimal_plan(arrivals, terminal)

    def _cost_for(self, capacity: _Capacity, learned: bool) -> TerminalCost:
        return self.terminal_cost.for_departure(np.array(capacity) if capacity else None, learned)

    def _terminal(
        self,
        capacity: _Capacity,
        resources: tuple[int, ...],
        learned: bool,
        rates: CancellationCurve | None,
    ) -> TerminalValues:
        """The terminal values of the expected load, of which more or less may show."""
        if not (rates and rates.variances.any() and isinstance(self.terminal_cost, OverflowCost)):
            rates = None
        if (key := (capacity, resources, learned, rates)) not in self._terminals:
            if len(self._terminals) > _MOST_TERMINALS:
                self._terminals.clear()
            cost = self._cost_for(capacity, learned)
            points = self.points if len(resources) > 1 else POINTS_ON_ONE_AXIS
            axes = {resource: cost.axis(resource, points) for resource in resources}
            if rates:
                axes = {r: np.union1d(axis, axis[-1] * _MORE_NODES) for r, axis in axes.items()}
            mean_cost = _cost_of_what_shows(cost, rates) if rates else cost
            self._terminals[key] = TerminalValues.of(mean_cost, axes, len(self.demand.resources))
        return self._terminals[key]


def _cost_of_what_shows(cost: TerminalCost, rates: CancellationCurve) -> Callable[[Floats], Floats]:
    return lambda loads: np.mean([*map(cost, at_departure(loads, rates).swapaxes(0, 1))], axis=0)


def _demand_levels(remaining: RemainingDemand, caution: float) -> Iterator[tuple[float, float]]:
    """Three powers of the ratio, with chances that match the mean and variance of the level."""
    # Requests that come in bursts make the total as uncertain as an unknown level does.
    bursts = remaining.curve.mix.dispersion - 1
    bursts = bursts / max(float(remaining.arrivals.sum()), 3) if bursts > 0 else 0
    variance = caution * (remaining.variance + bursts * remaining.level**2)
    middle = round(log(remaining.level, _DEMAND_RATIO))
    scale = _DEMAND_RATIO**middle
    down, up, offset = 1 - 1 / _DEMAND_RATIO, _DEMAND_RATIO - 1, remaining.level / scale - 1
    square = max(variance / scale**2 + offset**2, offset * up, -offset * down)
    square = min(square, 0.9 * up * down + offset * (up - down))
    higher = (square + offset * down) / (up * (up + down))
    lower = (square - offset * up) / (down * (up + down))
    chances = ((middle - 1, lower), (middle, 1 - lower - higher), (middle + 1, higher))
    return ((_DEMAND_RATIO**power, chance) for power, chance in chances if chance > 1e-9)


def _price_levels(remaining: RemainingDemand) -> Iterator[tuple[float, float]]:
    """The two powers of the ratio around the level of prices, each with its weight."""
    lower = floor(log(remaining.price_level, _PRICE_RATIO))
    part = (remaining.price_level / _PRICE_RATIO**lower - 1) / (_PRICE_RATIO - 1)
    weights = ((lower, 1 - part), (lower + 1, part))
    return ((_PRICE_RATIO**power, weight) for power, weight in weights if weight > 1e-9)


@dataclass(frozen=True)
class ForecastDp(Controller):
    """Backward induction over the booked load, for each departure as its forecast has it.

    It cannot serve hard capacities or over two resources: `LoadDp` or `LegDp` then runs instead.

    Attributes
    ----------
    points
        Grid nodes up to the capacity, on each of two resources that can both fill up.
    caution
        How much of the forecast's uncertainty about the level of demand is planned for.
    """

    points: int = 28
    caution: float = 0.25

    name = "forecast_dp"
    knows_cancellations = True

    def __post_init__(self) -> None:
        require_between(self, 4, 100, "points")
        require_between(self, 0, 10, "caution")

    def chosen_for(self, problem: Problem) -> Controller:
        demand = problem.demand
        serves = len(demand.resources) <= MAX_RESOURCES and not demand.hard_capacity
        return self if serves else planner_for(problem)

    def cost_source_for(self, problem: Problem) -> CostSource:
        # The two figures of an overflow cost take fewer solves than a predictor's labels would.
        return CostSource.LABEL_SOLVER if _pays_for_overflow(problem) else self.cost_source

    def fit(self, problem: Problem, training: Training) -> Policy:
        if (chosen := self.chosen_for(problem)) is not self:
            training.replaced[self.name] = chosen.name
            return fit_policy(chosen, problem, training)
        cost: TerminalCost
        if _pays_for_overflow(problem):
            cost = fit_overflow_cost(problem, training.cost_model, stream(training.seed, "end"))
        else:
            kept = Kept(problem) if problem.demand.cancellations else problem
            values = LoadDp().fit(kept, kept_training(problem, training)).values
            assert isinstance(values, LoadValues)
            cost = SummarisedCost(kept, values.grid, values.cost)
        demand, departures = problem.demand, problem.departures
        curve, progress = average_curve(demand)
        return ForecastPolicy(
            demand, cost, curve, progress, self.points, self.caution, departures=departures
        )


def _pays_for_overflow(problem: Problem) -> bool:
    """Whether sizes are known on booking, and every resource has a rate for its overflow."""
    return problem.books_exactly and bool(overflow_rates(problem.demand).all())
