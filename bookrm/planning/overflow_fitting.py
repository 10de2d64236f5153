"""Fits the lump and the surcharge of an `OverflowCost` to a cost model."""

from dataclasses import replace

import numpy as np
lazy from scipy.optimize import nnls

from bookrm.core.arrays import Floats
from bookrm.core.cost_model import CostModel
from bookrm.core.policy import RandomPolicy
from bookrm.core.problem import Problem, draw_capacities, draw_episodes, manifests_of
from bookrm.core.routes import Routes
from bookrm.core.simulator import simulate
from bookrm.core.streams import Rng
from bookrm.planning.overflow import overflow_rates
from bookrm.planning.terminal_cost import OverflowCost

_CAPACITY_DRAWS, _SAMPLED_PERIODS = 200, 400_000
_LEG_DRAWS, _SIZE_DRAWS, _LEG_STATES = 600, 40_000, 3000
# A shipment that is left behind may relieve two legs at once, but seldom does.
_LEAST_SURCHARGE = -0.2


def fit_overflow_cost(problem: Problem, cost_model: CostModel, rng: Rng) -> OverflowCost:
    """For one leg whose sizes are known, from loads that overflow by up to half the capacity."""
    demand, rates = problem.demand, overflow_rates(problem.demand)
    count = int(np.clip(_SAMPLED_PERIODS // demand.periods, 100, 4000))
    episodes = draw_episodes(problem, count, rng, all_show=True)
    coins = rng.random(episodes.requests.shape) - rng.uniform(0.2, 1.1, (count, 1))
    play = simulate(demand, RandomPolicy(0.0), episodes.requests, coins)
    manifests = manifests_of(problem, episodes, play.accepted)
    beyond = np.maximum(manifests.sizes.sum(axis=1) - manifests.capacities, 0)
    least = (beyond * rates).max(axis=1)
    rows = np.flatnonzero((least > 0) & np.all(beyond < demand.capacity / 2, axis=1))
    lump = surcharge = 0.0
    if len(rows) and hasattr(cost_model, "predict"):
        excess = cost_model.predict(manifests[rows]) - least[rows]
        lump, surcharge = _least_squares(np.ones(len(rows)), least[rows], excess)
    drawn = problem.sample_capacities(_CAPACITY_DRAWS, rng)
    cost = OverflowCost(rates, np.unique(drawn, axis=0), lump, surcharge)
    if problem.departures is None:
        return cost
    capacities = drawn * problem.departures.in_proportion(_CAPACITY_DRAWS)
    return replace(cost, capacities=capacities, errors=cost.capacities / demand.capacity)


def fit_leg_terminal_costs(
    problem: Problem, routes: Routes, cost_model: CostModel | None, rng: Rng
) -> tuple[OverflowCost, ...]:
    """One for each leg of a network, as a function of that leg's expected load."""
    demand = problem.demand
    legs, measures = len(routes.legs), demand.sizes.shape[1]
    # Shifted to the true mean, so that a leg does not seem larger by the chance of its draws.
    draws = draw_capacities(problem, _LEG_DRAWS, rng)[0]
    draws += demand.capacity - draws.mean(axis=0)
    capacities = draws.reshape(_LEG_DRAWS, legs, measures).swapaxes(0, 1).copy()
    shares = demand.class_demand / demand.class_demand.sum()
    classes = rng.choice(demand.num_classes, _SIZE_DRAWS, p=shares)
    sizes, rates = demand.sizes[classes], overflow_rates(demand).reshape(legs, measures)

    def per_unit_of_load(amounts: Floats) -> Floats:
        """(legs, measures) from (draws, measures) amounts of the sampled requests."""
        own, loads = (routes.totals(0 * classes, classes, each, 1) for each in (amounts, sizes))
        return (own / loads.clip(1e-300)).reshape(legs, measures)

    def costs_given(errors: Floats) -> list[OverflowCost]:
        """For sizes that are off by these (draws, measures) ``errors``."""
        lengths = np.prod(np.linalg.norm(errors[:, [0, -1]], axis=0)) + 1e-300
        correlation = float(errors[:, 0] @ errors[:, -1] / lengths)
        noise = rng.standard_normal((_LEG_DRAWS // 2, measures))
        apart = np.sqrt(max(1 - correlation**2, 0))
        noise[:, -1] = correlation * noise[:, 0] + apart * noise[:, -1]
        noise, variances = np.vstack([noise, -noise]), per_unit_of_load(errors**2)
        return [
            OverflowCost(rates[leg], capacities[leg], variances=variances[leg], noise=noise)
            for leg in range(legs)
        ]

    # What leaving one usual shipment behind costs on each leg. The lumps are in proportion to it.
    shipments = np.max(rates * per_unit_of_load(sizes**2), axis=1)
    # The cost model knows only the classes of a state, while a policy may know the booked sizes.
    by_class = costs_given(problem.sample_sizes(classes, rng) - sizes)
    lump = surcharge = 0.0
    if cost_model is not None:
        lump, surcharge = _fit_on_full_legs(problem, by_class, shipments, cost_model, rng)
    by_booking = costs_given(problem.sample_surprises(classes, rng))
    return tuple(
        replace(cost, lump=lump * float(shipment), surcharge=surcharge)
        for cost, shipment in zip(by_booking, shipments, strict=True)
    )


def _fit_on_full_legs(
    problem: Problem, costs: list[OverflowCost], shipments: Floats, cost_model: CostModel, rng: Rng
) -> tuple[float, float]:
    """The lump in usual ``shipments``, and the surcharge, from states that about fill the legs."""
    demand, count = problem.demand, max(_LEG_STATES // len(costs), 100)
    room = demand.capacity / np.maximum(demand.class_demand @ demand.usage, 1e-300)
    shares = np.where(demand.usage > 0, room, 1).min(axis=1).clip(0, 1)
    trials = np.ceil(2 * demand.class_demand) + 1
    chances = rng.uniform(0.75, 1.05, (count, 1)) * shares * demand.class_demand / trials
    states = rng.binomial(trials.astype(np.int64), chances)
    loads = demand.loads(states).reshape(count, len(costs), -1)
    overflows = np.array([cost.overflow(loads[:, leg]) for leg, cost in enumerate(costs)])
    least = overflows[:, 0].sum(axis=0)
    excess = cost_model.expected_cost(states, rng) - (1 + _LEAST_SURCHARGE) * least
    lump, surcharge = _least_squares(shipments @ overflows[:, 1], least, excess)
    return lump, _LEAST_SURCHARGE + surcharge


def _least_squares(first: Floats, second: Floats, targets: Floats) -> tuple[float, float]:
    """The two coefficients, neither below 0, that best give the ``targets``."""
    found = nnls(np.column_stack([first, second]), targets)[0]
    return float(found[0]), float(found[1])
