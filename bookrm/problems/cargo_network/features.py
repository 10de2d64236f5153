"""The features of a network's load for predictors: each leg's, summed by the legs' rates."""

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.episodes import Manifests
from bookrm.problems.cargo.features import of_one_hold
from bookrm.problems.cargo_network.data import CargoNetworkData


def _by_leg(problem: CargoNetworkData, states: Ints, amounts: Floats) -> Floats:
    """Return (batch, legs, any) sums of (classes, any) ``amounts`` over what each leg carries."""
    rows, held = np.nonzero(states)
    totals = problem.network.totals(
        rows, held, states[rows, held, None] * amounts[held], len(states)
    )
    return totals.reshape(len(states), len(problem.legs), -1)


def overflow_moments(problem: CargoNetworkData, states: Ints) -> tuple[Floats, Floats]:
    """Return the (batch, legs, 2) mean and (..., 2, 2) covariance of load less capacity."""
    sizes, units = problem.tendered, problem.units
    mean = _by_leg(problem, states, sizes.means * units) - problem.on_sale * units
    covariance = _by_leg(problem, states, sizes.covariance(units).reshape(-1, 4))
    return mean, covariance.reshape(*mean.shape, 2) + problem.capacity_covariance


def of_states(problem: CargoNetworkData, states: Ints) -> Floats:
    mean, covariance = overflow_moments(problem, states)
    sizes, network = problem.chargeable(problem.shipments.means), problem.network
    lengths = network.flies.sum(axis=1)
    amounts = np.column_stack([np.ones(len(sizes)), sizes, sizes**2, sizes * (lengths == 1)])
    count, total, squares, local = _by_leg(problem, states, amounts).reshape(-1, 4).T
    total = np.maximum(total, sizes.min())
    each = of_one_hold(mean.reshape(-1, 2), covariance.reshape(-1, 2, 2), count, total, squares)
    # Where a leg's own shipments are too few, those that it leaves behind cost another leg too.
    chance, overflow = each[:, 2:4].max(axis=1), each[:, 4]
    through = np.column_stack([overflow, chance * squares / total]) * (1 - local / total)[:, None]
    each = np.column_stack([each, through, np.maximum(overflow - local * chance, 0)])
    summed = np.einsum(
        "blf,l->bf", each.reshape(len(states), len(problem.legs), -1), problem.leg_rates
    )
    pairs = (network.flies * (lengths > 1)[:, None]).T @ (
        network.flies * (problem.demand.class_demand * sizes)[:, None]
    )
    np.fill_diagonal(pairs, 0)
    chances = chance.reshape(len(states), -1)
    return np.column_stack([summed, np.sum(chances @ pairs * chances, axis=1)])


def of_realisations(problem: CargoNetworkData, manifests: Manifests) -> Floats:
    """Describe the overflows, and add the state's features for the sizes of the shipments."""
    overflows = problem.overflows(manifests)
    worst = np.maximum(overflows.max(axis=2), 0)
    usual = problem.chargeable(problem.shipments.means).mean()
    each = (worst, worst > 0, np.maximum(overflows.min(axis=2), 0), np.minimum(worst, usual))
    summed = np.column_stack([column @ problem.leg_rates for column in each])
    return np.column_stack([summed, worst.max(axis=1), of_states(problem, manifests.states)])
