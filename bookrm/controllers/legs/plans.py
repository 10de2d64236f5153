"""A plan for each leg, on what its requests pay beyond what they take from their other legs.

What they take depends on those legs' plans. So all are made, played by themselves, and made again
on the opportunity costs that were met. The work of one round is a sum over the legs.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.progress import Advance
from bookrm.core.remaining_demand import BookingCurve, Mix
from bookrm.forecasts.mix import clock, footprints, mixes
from bookrm.planning.departure_plan import MOMENTS, Plan, PlanCache, plan
from bookrm.planning.leg_terminal_cost import LegTerminalCosts

_STRETCHES, _PRICE_LEVELS, _PATHS = 12, 20, 200
_POINTS_ON_ONE_AXIS = 160
# A leg sees a small share of the requests, so they come much as a Poisson stream does.
_SHORTEST_STEP = 0.2
_QUANTILES = (np.arange(6) + 0.5) / 6


@dataclass(frozen=True, eq=False)
class LegPlans:
    """For each leg, the ``curves`` of its requests at their net prices, and the means to plan.

    Attributes
    ----------
    measures
        Those that each leg is planned on.
    progress : (periods + 1,)
        As each period starts.
    revenues : (legs, stretches)
        What the leg's requests offer, before anything is taken off.
    """

    ends: LegTerminalCosts
    curves: tuple[BookingCurve, ...]
    measures: tuple[tuple[int, ...], ...]
    progress: Floats
    revenues: Floats
    points: int

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        settings = (self.measures, self.progress, self.revenues, self.points)
        return LegPlans, (self.ends, self.curves, *settings)

    @cached_property
    def _plans(self) -> PlanCache:
        return PlanCache()

    @cached_property
    def _finals(self) -> dict[int, tuple[tuple[Floats, Floats], Floats]]:
        return {}

    @cached_property
    def moments(self) -> Floats:
        """(periods + 1,) as `Plan` counts them."""
        edges = self.curves[0].mix.edges
        return MOMENTS * np.interp(self.progress, edges, np.arange(len(edges)))

    def on_axes(self, leg: int, loads: Floats) -> Floats:
        """(..., 2) from (..., measures)."""
        return np.ascontiguousarray(loads[..., (self.measures[leg][0], self.measures[leg][-1])])

    def of(self, leg: int, level: float = 1.0, price: float = 1.0) -> Plan:
        """For ``level`` times the usual demand, at ``price`` times the usual prices."""
        if (found := self._plans.get(key := (leg, level, price))) is None:
            curve = self.curves[leg]
            sizes = self.on_axes(leg, curve.mix.sizes)
            found = plan(
                curve, level, price * curve.mix.prices, sizes, *self._final(leg), 0, _SHORTEST_STEP
            )
            self._plans.keep(key, found)
        return found

    def _final(self, leg: int) -> tuple[tuple[Floats, Floats], Floats]:
        if leg not in self._finals:
            measures, sizes = self.measures[leg], self.curves[leg].mix.sizes
            points = self.points if len(measures) > 1 else _POINTS_ON_ONE_AXIS
            axes = [self.ends.axis(leg, each, sizes[:, each], points) for each in measures]
            loads = np.zeros((np.prod(list(map(len, axes))), sizes.shape[1]))
            loads[:, measures] = np.column_stack(
                [a.ravel() for a in np.meshgrid(*axes, indexing="ij")]
            )
            rows, columns = axes if len(axes) > 1 else (np.zeros(1), axes[0])
            self._finals[leg] = (rows, columns), -self.ends(leg, loads).reshape(len(rows), -1)
        return self._finals[leg]

    def with_curves(self, curves: list[BookingCurve]) -> "LegPlans":
        changed = replace(self, curves=tuple(curves))
        changed._finals.update(self._finals)
        return changed


class _Traffic:
    """The network's requests by stretch and type, and each pair of such a request and a leg."""

    def __init__(self, demand: Demand) -> None:
        assert demand.routes is not None
        totals, periods = demand.probabilities.sum(axis=1), np.arange(demand.periods)
        came = totals > 0
        self.times = clock(-1.0 * periods[came], _STRETCHES, totals[came])
        self.progress = np.append(0, totals.cumsum()) / totals.sum()
        middles = (self.progress[1:] + self.progress[:-1]) / 2
        stretch_of = np.searchsorted(self.times.edges[1:-1], middles, "right")
        members = stretch_of == np.arange(len(self.times.edges) - 1)[:, None]
        self.expected: Floats = members @ demand.probabilities
        self.prices, self.sizes = demand.revenues, demand.sizes[demand.classes]
        flies = demand.routes.flies[demand.classes] & self.expected.any(axis=0)[:, None]
        # A leg that nothing flies still needs a plan, which then has no demand.
        self.types: list[Ints] = [np.flatnonzero(column) for column in flies.T]
        self.dispersions = [
            _dispersion(demand.probabilities[:, own].sum(axis=1)) for own in self.types
        ]

    def curve(self, leg: int, net: Floats) -> BookingCurve:
        """Given the (stretches, types, draws) prices that the leg's types have left for it."""
        types = self.types[leg]
        sizes, expected = self.sizes[types], self.expected[:, types]
        if not len(types):
            sizes, expected, net = (
                self.sizes[:1],
                np.zeros((len(expected), 1)),
                np.ones((len(expected), 1, 1)),
            )
        stretches, places, _ = np.indices(net.shape).reshape(3, -1)
        # As if from a long log, so that no cell borrows from another.
        weights = 1e6 * expected[stretches, places] + 1e-6
        mix = mixes(
            self.times, stretches, sizes[places], net.ravel(), 0 * places, weights, _PRICE_LEVELS
        )[-1]
        mix = replace(mix, dispersion=self.dispersions[leg])
        return BookingCurve(mix, expected.sum(axis=1), np.ones(len(expected)))


def _dispersion(chances: Floats) -> float:
    return float(chances @ (1 - chances) / chances.sum()) if chances.any() else 1.0


def plan_legs(
    demand: Demand, ends: LegTerminalCosts, points: int, rounds: int, advance: Advance
) -> LegPlans:
    """``advance`` is told of each leg in each of the ``rounds``."""
    traffic, legs = _Traffic(demand), range(len(ends.rates))
    stretches, draws = len(traffic.expected), len(_QUANTILES)
    # For each leg, (stretches, its types, quantiles) opportunity costs.
    costs = [np.zeros((stretches, len(types), draws)) for types in traffic.types]
    revenues = np.array([traffic.expected[:, own] @ traffic.prices[own] for own in traffic.types])
    shared = np.bincount(np.concatenate(traffic.types), minlength=demand.num_types).max() > 1
    plans: LegPlans | None = None
    for number in range(rounds if shared else 1):
        total = np.zeros((stretches, demand.num_types, draws))
        for leg in legs:
            total[:, traffic.types[leg]] += costs[leg]
        others = (total[:, own] - cost for own, cost in zip(traffic.types, costs, strict=True))
        nets = (
            np.maximum(traffic.prices[own, None] - each, 0)
            for own, each in zip(traffic.types, others, strict=True)
        )
        curves = [traffic.curve(leg, net) for leg, net in enumerate(nets)]
        if plans is None:
            measures = tuple(_binding(ends, leg, curves[leg].mix) for leg in legs)
            plans = LegPlans(ends, tuple(curves), measures, traffic.progress, revenues, points)
        plans = plans.with_curves(curves)
        for leg in legs:
            # Half a step at first, because legs that all drop their prices at once overshoot.
            step = max(1 / (number + 2), 0.35)
            costs[leg] += step * (_met(plans, leg, traffic) - costs[leg])
            advance(1)
    assert plans is not None
    return plans


def _met(plans: LegPlans, leg: int, traffic: _Traffic) -> Floats:
    """(stretches, types, quantiles) of the opportunity costs that a leg's own plan runs into."""
    curve, types = plans.curves[leg], traffic.types[leg]
    sizes = curve.mix.sizes
    losses = plans.of(leg).usual_losses(curve, curve.mix.prices, plans.on_axes(leg, sizes), _PATHS)
    quantiles = np.quantile(losses.reshape(len(curve.arrivals), -1, len(sizes)), _QUANTILES, axis=1)
    usual = sizes.mean(axis=0)
    asked = traffic.sizes[types]
    nearest = (
        abs(np.log((asked[:, None] + 1e-9 * usual) / (sizes + 1e-9 * usual)))
        .sum(axis=2)
        .argmin(axis=1)
    )
    scaled = quantiles[..., nearest] * footprints(asked, usual) / footprints(sizes, usual)[nearest]
    # Each leg's quantiles in an order of its own, as legs fill up apart from each other.
    shuffled = np.random.default_rng(leg).permutation(scaled).transpose(1, 2, 0)
    return np.clip(shuffled, 0, 1.5 * traffic.prices[types, None].clip(0))


def _binding(ends: LegTerminalCosts, leg: int, mix: Mix) -> tuple[int, ...]:
    """One measure alone, if the other cannot overflow before it does."""
    full, spreads = ends.capacities[leg].mean(axis=0), ends.spread(leg)
    for main, other in ((0, len(full) - 1), (len(full) - 1, 0)):
        most = (full[main] + 3 * spreads[main]) * np.max(
            mix.sizes[:, other] / mix.sizes[:, main].clip(1e-300)
        )
        if most <= (full[other] - 3 * spreads[other]) * (1 + 1e-9):
            return (main,)
    return tuple(range(len(full)))
