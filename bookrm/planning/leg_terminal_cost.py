"""The terminal cost of each leg of a network, as a function of that leg's expected load."""

from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.cost_model import CostModel
from bookrm.core.problem import Problem, draw_capacities
from bookrm.core.streams import Rng
from bookrm.planning.overflow import overflow_rates

_DRAWS, _SIZE_DRAWS, _STATES = 600, 40_000, 3000
_WHOLE_POINTS = 400
_BEYOND = np.array([1 + 1e-6, 1.03, 1.15, 1.5, 2.5])


@dataclass(frozen=True, eq=False)
class LegTerminalCosts:
    """A leg costs its overflow at its cheapest rate, times a ``factor``; and a ``lump`` more.

    Attributes
    ----------
    capacities : (legs, draws, measures)
    rates, variances : (legs, measures)
        The cost of a unit of overflow; and the variance of what shows, for a unit of load.
    noise : (draws, measures)
        Standard normals, correlated as the sizes are.
    lumps : (legs,)
        What leaving one usual shipment behind costs, since whole ones are.
    """

    capacities: Floats
    rates: Floats
    variances: Floats
    noise: Floats
    lumps: Floats
    factor: float = 1.0
    lump: float = 0.0

    def terms(self, leg: int, loads: Floats) -> tuple[Floats, Floats]:
        """For (batch, measures) loads, the (batch,) parts on which the two coefficients act."""
        draws = len(self.noise) if self.spread(leg).any() else 1
        deviations = np.sqrt(self.variances[leg] * loads)[:, None]
        shown = loads[:, None] + deviations * self.noise[:draws]
        beyond = (shown - self.capacities[leg, :draws] * (1 + 1e-9)) * self.rates[leg]
        least = np.maximum(np.maximum(beyond[..., 0], beyond[..., -1]), 0)
        return least.mean(axis=1), self.lumps[leg] * np.mean(least > 0, axis=1)

    def __call__(self, leg: int, loads: Floats) -> Floats:
        overflow, lumps = self.terms(leg, loads)
        return self.factor * overflow + self.lump * lumps

    def spread(self, leg: int) -> Floats:
        """(measures,) the deviation of the overflow of a full leg."""
        capacities = self.capacities[leg]
        variances = capacities.var(axis=0) + self.variances[leg] * capacities.mean(axis=0)
        return np.sqrt(variances) * (variances > 1e-12 * capacities.mean(axis=0) ** 2)

    def axis(self, leg: int, measure: int, sizes: Floats, points: int) -> Floats:
        """Rising loads from 0 at which to plan, for requests of these ``sizes``."""
        full, spread = self.capacities[leg, :, measure].mean(), self.spread(leg)[measure]
        if spread:
            top = full + 2.5 * spread
            return np.append(top * (1 - np.linspace(1, 0, points) ** 1.2), 1.5 * top + sizes.max())
        grain = 1e-6 * np.gcd.reduce(np.round(1e6 * sizes).astype(np.int64))
        inside = full * (1 - np.linspace(1, 0, points) ** 1.6)
        if grain and full / grain < (points if points < 100 else _WHOLE_POINTS):
            inside = np.union1d(np.arange(0, full * (1 - 1e-9), grain), [full])
        return np.append(inside, full * _BEYOND)


def fit_leg_terminal_costs(
    problem: Problem, cost_model: CostModel | None, rng: Rng
) -> LegTerminalCosts:
    """Ask any cost model about final states in which the legs are about full."""
    demand = problem.demand
    assert demand.routes is not None
    legs, measures = len(demand.routes.legs), demand.sizes.shape[1]
    # Shifted to the true mean, so that a leg does not seem larger by the chance of its draws.
    draws = draw_capacities(problem, _DRAWS, rng)[0]
    draws += demand.capacity - draws.mean(axis=0)
    classes = rng.choice(
        demand.num_classes, _SIZE_DRAWS, p=demand.class_demand / demand.class_demand.sum()
    )
    sizes, routes = demand.sizes[classes], demand.routes

    def by_leg(amounts: Floats) -> Floats:
        return routes.totals(0 * classes, classes, amounts, 1).reshape(legs, measures)

    def scatter(errors: Floats) -> dict[str, Floats]:
        lengths = np.prod(np.linalg.norm(errors[:, [0, -1]], axis=0)) + 1e-300
        correlation = errors[:, 0] @ errors[:, -1] / lengths
        noise = rng.standard_normal((_DRAWS // 2, measures))
        apart = np.sqrt(max(1 - correlation**2, 0))
        noise[:, -1] = correlation * noise[:, 0] + apart * noise[:, -1]
        return {"variances": by_leg(errors**2) / totals, "noise": np.vstack([noise, -noise])}

    rates, totals = overflow_rates(demand).reshape(legs, measures), by_leg(sizes).clip(1e-300)
    # The cost model knows a state's classes alone, while a policy may know the booked sizes.
    of_states = scatter(problem.sample_sizes(classes, rng) - sizes)
    ends = LegTerminalCosts(
        draws.reshape(_DRAWS, legs, measures).swapaxes(0, 1).copy(),
        rates,
        of_states["variances"],
        of_states["noise"],
        np.max(rates * by_leg(sizes**2) / totals, axis=1),
    )
    if cost_model is not None:
        ends = _calibrated(ends, problem, cost_model, rng)
    of_bookings = scatter(problem.sample_surprises(classes, rng))
    return replace(ends, variances=of_bookings["variances"], noise=of_bookings["noise"])


def _calibrated(
    ends: LegTerminalCosts, problem: Problem, cost_model: CostModel, rng: Rng
) -> LegTerminalCosts:
    from scipy.optimize import nnls

    demand, legs = problem.demand, len(ends.rates)
    room = demand.capacity / np.maximum(demand.class_demand @ demand.usage, 1e-300)
    shares = np.where(demand.usage > 0, room, 1).min(axis=1).clip(0, 1)
    count = max(_STATES // legs, 100)
    states = rng.binomial(
        np.ceil(2 * demand.class_demand).astype(np.int64) + 1,
        rng.uniform(0.75, 1.05, (count, 1))
        * shares
        * demand.class_demand
        / (np.ceil(2 * demand.class_demand) + 1),
    )
    loads = demand.loads(states).reshape(count, legs, -1)
    terms = np.sum([ends.terms(leg, loads[:, leg]) for leg in range(legs)], axis=0)
    # A shipment that is left may relieve two legs at once, but seldom does.
    floor = 0.8
    factor, lump = nnls(terms.T, cost_model.expected_cost(states, rng) - floor * terms[0])[0]
    return replace(ends, factor=float(floor + factor), lump=float(lump))
