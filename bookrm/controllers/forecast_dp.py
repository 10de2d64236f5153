"""Plans each departure on its own forecast and capacity, and prices the request as it was made."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import floor, log
from typing import ClassVar

import numpy as np

from bookrm.controllers.dp_ml import TabularPolicy
from bookrm.controllers.load_dp import MAX_RESOURCES, LoadDp, LoadValues
from bookrm.controllers.overbooking import fit_policy
from bookrm.controllers.overbooking.kept import Kept, kept_training
from bookrm.controllers.planners import planner_for
from bookrm.core.arrays import Floats, Ints
from bookrm.core.cancellations import Fees
from bookrm.core.controller import Controller, Training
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
from bookrm.planning.departure_plan import Plan, PlanCache, moment_of, plan
from bookrm.planning.overflow import overflow_rates
from bookrm.planning.shown_load import ShownLoad, as_gamble, at_departure
from bookrm.planning.terminal_cost import (
    OverflowCost,
    SummarisedCost,
    TerminalCost,
    fit_overflow_cost,
)

# Plans are made at powers of these, for demand and for prices, and blended. So a forecast that
# moves with each request needs no new plan.
_DEMAND_RATIO, _PRICE_RATIO = 1.4, 1.5
_POINTS_ON_ONE_AXIS = 160
_MOST_FINALS = 2000


@dataclass(frozen=True, eq=False)
class ForecastPolicy:
    """Accepts a request that pays for what its size takes from the departure's profit to come.

    Without a forecast it plans on the ``average`` curve, at the (periods,) ``progress``. Where
    ``departures`` differ, that curve is at the level of those with the same capacity. A policy from
    a stored file may have the optimal decisions for the average departure ``listed``.
    Where bookings may not show, the load is the expected one, and its variance is planned for.
    """

    demand: Demand
    end: TerminalCost
    average: BookingCurve
    progress: Floats
    points: int
    caution: float
    listed: TabularPolicy | None = None
    departures: Departures | None = None

    plans_on_forecast: ClassVar[bool] = True

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Plans are kept by the identity of their curve, which another process does not share.
        settings = (self.average, self.progress, self.points, self.caution, self.listed)
        return ForecastPolicy, (self.demand, self.end, *settings, self.departures)

    @cached_property
    def _plans(self) -> PlanCache:
        return PlanCache()

    @cached_property
    def _finals(self) -> dict[Hashable, Floats]:
        return {}

    @property
    def _fees(self) -> Fees:
        return self.demand.cancellations.fees if self.demand.cancellations else Fees()

    def decide(self, offers: Requests) -> Decisions:
        demand = self.demand
        if self.listed and offers.outlooks is None and self.listed.knows(offers):
            return self.listed.decide(offers)
        held, asked = offers.held(demand), offers.asked(demand)
        given = offers.outlooks or self._usual_outlooks(offers)
        outlooks = [each.legs[0] if isinstance(each, RemainingByLeg) else each for each in given]
        costs = self.end.step(
            offers.states, demand.after(offers.states, offers.requests), held, held + asked
        )
        attritions = [outlook.curve.attrition if outlook else None for outlook in outlooks]
        for attrition in set(attritions):
            rows = np.flatnonzero([each is attrition for each in attritions])
            costs[rows] = self._prices(offers, outlooks, rows, costs[rows], attrition)
        return Decisions.by_price(offers.offered(demand), costs)

    def _usual_outlooks(self, offers: Requests) -> list[RemainingDemand]:
        progress = self.progress[offers.period]
        if self.departures is None or offers.capacities is None:
            return [RemainingDemand(self.average, progress)] * len(offers.requests)
        levels = self.departures.levels_for(offers.capacities / self.demand.capacity)
        return [RemainingDemand(self.average, progress, level) for level in levels.tolist()]

    def _prices(
        self,
        offers: Requests,
        outlooks: Sequence[RemainingDemand | None],
        rows: Ints,
        steps: Floats,
        attrition: CancellationCurve | None,
    ) -> Floats:
        """The least prices for some ``rows``, whose forecasts have one ``attrition``."""
        demand = self.demand

        def losses(held: Floats, asked: Floats) -> Floats:
            capacities = (
                [None] * len(rows) if offers.capacities is None else offers.capacities[rows]
            )
            each = zip((outlooks[row] for row in rows), capacities, held, asked, strict=True)
            return np.array([self._loss(*arguments) for arguments in each])

        asked = offers.asked(demand)[rows]
        if attrition is None or not (offers.holdings or demand.cancellations):
            return steps + losses(offers.held(demand)[rows, None], asked)
        chances, holdings = attrition.for_classes(demand), offers.each_held(demand).of_rows(rows)
        own = chances.prospects(demand.classes[offers.requests[rows]], holdings.now)
        odds, added = as_gamble(asked, own, attrition)
        shown = ShownLoad.of(holdings, chances).beyond_plan(attrition)
        if offers.allotted is not None:
            shown = shown + offers.allotted[rows, None]
        lost = odds * losses(shown, added)
        return own.break_even(own.stay * (steps + lost), self._fees)

    def _loss(
        self, outlook: RemainingDemand | None, capacity: Floats | None, held: Floats, asked: Floats
    ) -> float:
        """What adding ``asked`` costs, as a mean over the (points, resources) loads ``held``."""
        if outlook is None:
            # Nothing is known of the demand to come, so nothing is kept for it.
            before, after = self.end(np.vstack([held, held + asked]), capacity, learned=False)
            return float(after - before)
        resources = self._binding(outlook, capacity, held.mean(axis=0) + asked)
        moment, loss = moment_of(outlook.curve, outlook.progress), 0.0
        held, asked = _on_axes(held, resources), _on_axes(asked, resources)
        own = None if capacity is None else capacity.tobytes()
        for (level, chance), (price, share) in product(self._levels(outlook), _prices(outlook)):
            key = (outlook.curve, level, price, resources, outlook.early, own)
            found = self._plans.get(key)
            if found is None or found.first > moment:
                found = self._plan(outlook, level, price, resources, capacity, int(moment))
                self._plans.keep(key, found)
            loss += chance * share * found.loss(moment, held, asked)
        return loss

    def _binding(
        self, outlook: RemainingDemand, capacity: Floats | None, load: Floats
    ) -> tuple[int, ...]:
        """The resources to plan on: one alone, if the other cannot fill up before it does."""
        if len(load) == 1:
            return (0,)
        if isinstance(self.end, OverflowCost) and len(self.end.possible(capacity)) == 1:
            full = np.maximum(self.demand.capacity if capacity is None else capacity, 1e-300)
            shares, room = outlook.curve.mix.sizes / full, 1 - load / full
            for main, other in ((0, 1), (1, 0)):
                reach = max(room[main], 0) + 0.2
                if (shares[:, other] * reach < shares[:, main] * room[other]).all():
                    return (main,)
        return (0, 1)

    def _levels(self, outlook: RemainingDemand) -> Iterator[tuple[int, float]]:
        """Three powers of the ratio, with chances that match the level's mean and variance."""
        # Requests that come in bursts make the total as uncertain as an unknown level does.
        bursts = max(outlook.curve.mix.dispersion - 1, 0) / max(outlook.arrivals.sum(), 3)
        variance = self.caution * (outlook.variance + bursts * outlook.level**2)
        middle = round(log(outlook.level, _DEMAND_RATIO))
        scale = _DEMAND_RATIO**middle
        down, up, offset = 1 - 1 / _DEMAND_RATIO, _DEMAND_RATIO - 1, outlook.level / scale - 1
        square = max(variance / scale**2 + offset**2, offset * up, -offset * down)
        square = min(square, 0.9 * up * down + offset * (up - down))
        higher = (square + offset * down) / (up * (up + down))
        lower = (square - offset * up) / (down * (up + down))
        chances = ((middle - 1, lower), (middle, 1 - lower - higher), (middle + 1, higher))
        return ((level, chance) for level, chance in chances if chance > 1e-9)

    def _plan(
        self,
        outlook: RemainingDemand,
        level: int,
        price: int,
        resources: tuple[int, ...],
        capacity: Floats | None,
        first: int,
    ) -> Plan:
        curve, points = outlook.curve, self.points if len(resources) > 1 else _POINTS_ON_ONE_AXIS
        axes = [self.end.axis(resource, capacity, points) for resource in resources]
        prices = _PRICE_RATIO**price * curve.prices[:, None, None] * curve.mix.prices
        sizes, blur = curve.mix.sizes, None
        if attrition := curve.attrition:
            # Only the requests that stay are planned for. Each brings the fees of those that go.
            stay, show = attrition.stay[:, None, None], attrition.show[:, None, None]
            prices = self._fees.paid(prices, 1 - stay, stay * (1 - show)) / stay
            sizes = sizes * attrition.scales
            if attrition.variances.any() and isinstance(self.end, OverflowCost):
                blur, axes = attrition, [self.end.blurred_axis(axis) for axis in axes]
        final = self._final(axes, resources, capacity, not outlook.early, blur)
        gains = prices - self.end.charges(sizes)[:, None]
        rows, columns = axes if len(axes) > 1 else (np.zeros(1), axes[0])
        sizes, final = _on_axes(sizes, resources), final.reshape(len(rows), -1)
        return plan(curve, _DEMAND_RATIO**level, gains, sizes, (rows, columns), final, first)

    def _final(
        self,
        axes: list[Floats],
        resources: tuple[int, ...],
        capacity: Floats | None,
        learned: bool,
        blur: CancellationCurve | None,
    ) -> Floats:
        """(nodes,) values at the end, of loads that show as they are, or as ``blur`` has it."""
        key = (resources, None if capacity is None else capacity.tobytes(), learned, blur)
        if key not in self._finals:
            if len(self._finals) > _MOST_FINALS:
                self._finals.clear()
            nodes = np.meshgrid(*axes, indexing="ij")
            loads = np.zeros((nodes[0].size, len(self.demand.resources)))
            loads[:, resources] = np.column_stack([each.ravel() for each in nodes])
            shown = at_departure(loads, blur).swapaxes(0, 1) if blur else [loads]
            self._finals[key] = -np.mean(
                [self.end(each, capacity, learned) for each in shown], axis=0
            )
        return self._finals[key]


def _on_axes(sizes: Floats, resources: tuple[int, ...]) -> Floats:
    """(..., 2) from (..., resources). One resource takes the second axis, the quicker one."""
    return np.ascontiguousarray(sizes[..., (resources[0], resources[-1])], dtype=float)


def _prices(outlook: RemainingDemand) -> Iterator[tuple[int, float]]:
    """The two powers of the ratio around the price level, each with its weight."""
    lower = floor(log(outlook.price_level, _PRICE_RATIO))
    part = (outlook.price_level / _PRICE_RATIO**lower - 1) / (_PRICE_RATIO - 1)
    return ((power, w) for power, w in ((lower, 1 - part), (lower + 1, part)) if w > 1e-9)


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
    caution: float = 0.5

    name = "forecast_dp"
    knows_cancellations = True

    def __post_init__(self) -> None:
        require_between(self, 4, 100, "points")
        require_between(self, 0, 10, "caution")

    def chosen_for(self, problem: Problem) -> Controller:
        demand = problem.demand
        serves = len(demand.resources) <= MAX_RESOURCES and not demand.hard_capacity
        return self if serves else planner_for(problem)

    def fit(self, problem: Problem, training: Training) -> Policy:
        if (chosen := self.chosen_for(problem)) is not self:
            training.replaced[self.name] = chosen.name
            return fit_policy(chosen, problem, training)
        demand = problem.demand
        end: TerminalCost
        if problem.books_exactly and overflow_rates(demand).all():
            end = fit_overflow_cost(problem, training.cost_model, stream(training.seed, "end"))
        else:
            kept = Kept(problem) if demand.cancellations else problem
            values = LoadDp().fit(kept, kept_training(problem, training)).values
            assert isinstance(values, LoadValues)
            end = SummarisedCost(kept, values.grid, values.cost)
        curve, progress = average_curve(demand)
        return ForecastPolicy(
            demand, end, curve, progress, self.points, self.caution, departures=problem.departures
        )
