"""Decomposition by leg for cargo, where each leg is planned on its weight and its volume.

A network has too many types of request to plan on one by one. So each leg's are summarised as a
booking curve, with a few sizes and a few net prices for each booking interval.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.progress import Advance
from bookrm.core.remaining_demand import BookingCurve
from bookrm.forecasts.mix import clock, footprints, mixes
from bookrm.planning.decomposition import opportunity_costs, plan_in_turn
from bookrm.planning.departure_plan import (
    POINTS_ON_ONE_AXIS,
    PlanCache,
    arrivals_of,
    stages_left,
)
from bookrm.planning.induction import Arrivals, TerminalValues, optimal_plan
from bookrm.planning.terminal_cost import OverflowCost, axis_to_capacity

_INTERVALS, _PRICE_LEVELS = 12, 20
# A leg sees a small share of the requests, so they come much as a Poisson stream does.
_LEAST_PER_STEP = 0.2
# On one axis, sizes that are multiples of a unit get a node for each unit, up to so many.
_MOST_UNITS = 400


@dataclass(frozen=True, eq=False)
class LegPlans:
    """What is needed to plan each leg. A plan is made when it is first asked for.

    Attributes
    ----------
    terminal_costs, curves
        Each leg's terminal cost, and the booking curve of its requests at their net prices.
    progress : (periods + 1,)
        On those curves, as each period starts.
    revenues : (legs, intervals)
        What the leg's requests offer, before the costs on other legs are taken off.
    points
        As in `LegDp`.
    """

    terminal_costs: tuple[OverflowCost, ...]
    curves: tuple[BookingCurve, ...]
    progress: Floats
    revenues: Floats
    points: int

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Another process gets the settings, and makes the plans that it needs.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def _plans(self) -> PlanCache:
        return PlanCache()

    @cached_property
    def _terminals(self) -> dict[int, TerminalValues]:
        return {}

    @cached_property
    def _stages_left(self) -> Floats:
        return stages_left(self.curves[0].mix, self.progress)

    def values(
        self, leg: int, period: int, loads: Floats, level: float = 1.0, price: float = 1.0
    ) -> Floats:
        """(batch,) a leg's profit from ``period`` on, at (batch, measures) ``loads``.

        Demand is ``level`` times the usual, and prices are ``price`` times the usual.
        """
        if (plan := self._plans.get(key := (leg, level, price))) is None:
            curve = self.curves[leg]
            if leg not in self._terminals:
                self._terminals[leg] = _terminal(self.terminal_costs[leg], curve, self.points)
            plan = optimal_plan(_arrivals(curve, level, price), self._terminals[leg])
            self._plans.keep(key, plan)
        return plan.at(self._stages_left[period], loads)


def plan_legs(
    demand: Demand,
    flies: Bools,
    costs: tuple[OverflowCost, ...],
    points: int,
    rounds: int,
    advance: Advance,
) -> LegPlans:
    """Given which legs each class ``flies``. ``advance`` is told of each leg in each round."""
    traffic, plans, terminals = _Traffic(demand, flies), PlanCache(), {}
    intervals, prices = len(traffic.expected), demand.revenues

    def plan_leg(leg: int, net: Floats) -> tuple[BookingCurve, Floats]:
        curve = traffic.curve(leg, np.maximum(net, 0))
        if leg not in terminals:
            terminals[leg] = _terminal(costs[leg], curve, points)
        arrivals = _arrivals(curve)
        plans.keep((leg, 1.0, 1.0), plan := optimal_plan(arrivals, terminals[leg]))
        by_size = opportunity_costs(plan, arrivals, intervals)
        advance(1)
        return curve, _at_own_sizes(by_size, curve.mix.sizes, traffic.sizes[traffic.types[leg]])

    curves = plan_in_turn(prices, traffic.types, intervals, rounds, plan_leg)
    revenues = np.array([traffic.expected[:, own] @ prices[own] for own in traffic.types])
    found = LegPlans(costs, tuple(curves), traffic.progress, revenues, points)
    vars(found).update(_plans=plans, _terminals=terminals)
    return found


class _Traffic:
    """A network's ``expected`` requests as (intervals, types), and the ``types`` on each leg."""

    def __init__(self, demand: Demand, flies: Bools) -> None:
        totals, periods = demand.probabilities.sum(axis=1), np.arange(demand.periods)
        came = totals > 0
        self.times = clock(-1.0 * periods[came], _INTERVALS, totals[came])
        self.progress = np.append(0, totals.cumsum()) / totals.sum()
        middles = (self.progress[1:] + self.progress[:-1]) / 2
        interval_of = np.searchsorted(self.times.edges[1:-1], middles, "right")
        members = interval_of == np.arange(len(self.times.edges) - 1)[:, None]
        self.expected: Floats = members @ demand.probabilities
        self.sizes = demand.sizes[demand.classes]
        flown = flies[demand.classes] & self.expected.any(axis=0)[:, None]
        self.types: list[Ints] = [np.flatnonzero(column) for column in flown.T]
        self.dispersions = [
            _dispersion(demand.probabilities[:, own].sum(axis=1)) for own in self.types
        ]

    def curve(self, leg: int, net: Floats) -> BookingCurve:
        """The booking curve of a leg, given its (intervals, types, quantiles) net revenues."""
        sizes, expected = self.sizes[self.types[leg]], self.expected[:, self.types[leg]]
        if not len(sizes):
            # A leg that nothing flies still needs a plan, which then has no demand.
            sizes, expected = self.sizes[:1], np.zeros((len(expected), 1))
            net = np.ones((len(expected), 1, 1))
        intervals, places, _ = np.indices(net.shape).reshape(3, -1)
        # As if from a long log, so that no cell borrows from another.
        weights = 1e6 * expected[intervals, places] + 1e-6
        mix = mixes(
            self.times, intervals, sizes[places], net.ravel(), 0 * places, weights, _PRICE_LEVELS
        )[-1]
        mix = replace(mix, dispersion=self.dispersions[leg])
        return BookingCurve(mix, expected.sum(axis=1), np.ones(len(expected)))


def _dispersion(chances: Floats) -> float:
    """The variance of a count over its mean, given the (periods,) chances of a request."""
    return float(chances @ (1 - chances) / chances.sum()) if chances.any() else 1.0


def _arrivals(curve: BookingCurve, level: float = 1.0, price: float = 1.0) -> Arrivals:
    return arrivals_of(curve, level, price * curve.mix.prices, curve.mix.sizes, _LEAST_PER_STEP)


def _at_own_sizes(costs: Floats, sizes: Floats, asked: Floats) -> Floats:
    """(intervals, asked, quantiles) from the ``costs`` of the nearest ``sizes``, in proportion."""
    usual = sizes.mean(axis=0)
    distances = abs(np.log((asked[:, None] + 1e-9 * usual) / (sizes + 1e-9 * usual))).sum(axis=2)
    nearest = distances.argmin(axis=1)
    ratios = footprints(asked, usual) / footprints(sizes, usual)[nearest]
    return costs[:, nearest] * ratios[:, None]


def _terminal(cost: OverflowCost, curve: BookingCurve, points: int) -> TerminalValues:
    sizes = curve.mix.sizes
    measures = _binding(cost, sizes)
    points = points if len(measures) > 1 else POINTS_ON_ONE_AXIS
    axes = {each: _axis(cost, each, sizes[:, each], points) for each in measures}
    return TerminalValues.of(cost, axes, sizes.shape[1])


def _binding(cost: OverflowCost, sizes: Floats) -> tuple[int, ...]:
    """The measures to plan on: one alone, if the other cannot overflow before it does."""
    full, margins = cost.capacities.mean(axis=0), 3 * cost.deviations
    for main, other in ((0, len(full) - 1), (len(full) - 1, 0)):
        most = (full[main] + margins[main]) * np.max(sizes[:, other] / sizes[:, main].clip(1e-300))
        if most <= (full[other] - margins[other]) * (1 + 1e-9):
            return (main,)
    return tuple(range(len(full)))


def _axis(cost: OverflowCost, measure: int, sizes: Floats, points: int) -> Floats:
    """Rising loads from 0 at which to plan, for requests of these ``sizes``."""
    full, deviation = cost.capacities[:, measure].mean(), cost.deviations[measure]
    if deviation:
        top = full + 2.5 * deviation
        return np.append(top * (1 - np.linspace(1, 0, points) ** 1.2), 1.5 * top + sizes.max())
    unit = 1e-6 * np.gcd.reduce(np.round(1e6 * sizes).astype(np.int64))
    few = unit and full / unit < (_MOST_UNITS if points == POINTS_ON_ONE_AXIS else points)
    return axis_to_capacity(float(full), points, unit if few else None)
