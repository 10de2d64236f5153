"""The features from which predictors learn a flight's off-loading cost."""

import numpy as np
from scipy.special import ndtr

from bookrm.compiled import compiled
from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.episodes import Manifests
from bookrm.problems.cargo.data import CargoData
from bookrm.problems.cargo.gaussian import expected_positive_max
from bookrm.problems.summaries import describe


def overflow_moments(problem: CargoData, states: Ints) -> tuple[Floats, Floats]:
    """Return the (batch, 2) mean and (batch, 2, 2) covariance of chargeable load less capacity."""
    sizes = problem.tendered.means * problem.units
    capacity = problem.demand.capacity * problem.units
    counts = states.astype(float)
    of_load = np.tensordot(counts, problem.tendered.covariance(problem.units), axes=1)
    return counts @ sizes - capacity, of_load + problem.hold.covariance(problem.units)


def of_states(problem: CargoData, states: Ints) -> Floats:
    """Describe how likely and how large an overflow is, and how large the shipments are."""
    mean, covariance = overflow_moments(problem, states)
    sizes = problem.chargeable(problem.demand.usage)
    total = np.maximum(states @ sizes, sizes.min())
    own = of_one_hold(mean, covariance, states.sum(axis=1), total, states @ sizes**2)
    return np.column_stack([own, *_dearer_overflows(problem, states, mean, covariance)])


def of_one_hold(
    mean: Floats, covariance: Floats, count: Floats | Ints, total: Floats, squares: Floats
) -> Floats:
    """Compute one hold's features from its overflow's moments and its shipments' sums."""
    overflow = expected_positive_max(mean, covariance)
    chance = ndtr(mean / np.sqrt(np.diagonal(covariance, axis1=1, axis2=2) + 1e-12))
    typical = squares / total
    coarseness = np.column_stack([typical, total / np.maximum(count, 1), typical / (1 + count)])
    # Products are included, as large shipments cost nothing until something is left behind.
    return np.column_stack(
        [
            mean,
            chance,
            overflow,
            overflow**2 / total,
            count,
            coarseness,
            coarseness * chance.max(axis=1, keepdims=True),
            coarseness * (overflow / total)[:, None],
        ]
    )


def _dearer_overflows(
    problem: CargoData, states: Ints, mean: Floats, covariance: Floats
) -> list[Floats]:
    """Return the overflows that remain once the cheaper classes are all left behind."""
    levels = np.unique(np.quantile(problem.offloading_costs, [0, 0.33, 0.67], method="lower"))
    sizes = problem.demand.usage * problem.units
    return [
        expected_positive_max(mean - states @ (sizes * cheap[:, None]), covariance)
        for cheap in (problem.offloading_costs <= level for level in levels)
        if not cheap.all()
    ]


def of_realisations(problem: CargoData, manifests: Manifests) -> Floats:
    """Describe the overflows, and how far two first-fit loadings end above the base cost."""
    sizes, capacities = manifests.sizes * problem.units, manifests.capacities * problem.units
    chargeable, overflow = sizes.max(axis=2), sizes.sum(axis=1) - capacities
    worst = np.maximum(overflow.max(axis=1), 0)
    # One loading takes the largest first; the other, those that use least of the scarcer resource.
    scarce = np.take_along_axis(sizes, overflow.argmax(axis=1)[:, None, None], axis=2)[..., 0]
    orders = (-chargeable, scarce / np.maximum(chargeable, 1e-12) - 1e-9 * chargeable)
    left = [_first_fit(sizes, np.argsort(keys, axis=1), capacities) - worst for keys in orders]
    largest = chargeable.max(axis=1)
    return np.column_stack(
        [
            *left,
            np.minimum(*left),
            worst,
            overflow,
            capacities,
            largest,
            manifests.states.sum(1),
            *_dearer_overflows(problem, manifests.states, overflow, np.zeros((len(sizes), 2, 2))),
        ]
    )


def of_the_thesis(problem: CargoData, manifests: Manifests) -> Floats:
    """Compute section 3.3.2's features: capacities, a count, and statistics of the sizes."""
    present, sizes = manifests.classes != NO_REQUEST, manifests.sizes
    penalties = problem.offloading_costs[manifests.classes] * problem.chargeable(sizes)
    columns = (sizes[..., 0], sizes[..., 1], penalties)
    statistics = [describe(column, present) for column in columns]
    return np.column_stack([manifests.capacities, present.sum(axis=1), *statistics])


def totals(problem: CargoData, manifests: Manifests) -> Floats:
    """Return (batch, 3) the total weight, volume and off-loading cost of the shipments."""
    penalties = problem.offloading_costs[manifests.classes] * problem.chargeable(manifests.sizes)
    return np.column_stack([manifests.sizes.sum(axis=1), penalties.sum(axis=1)])


@compiled
def _first_fit(sizes: Floats, orders: Ints, capacities: Floats) -> Floats:
    """Return (batch,) the chargeable weight left if each shipment in turn is loaded if it fits."""
    left = np.zeros(len(sizes))
    for row in range(len(sizes)):
        weight, volume = capacities[row]
        for item in orders[row]:
            w, v = sizes[row, item]
            if w <= weight and v <= volume:
                weight, volume = weight - w, volume - v
            else:
                left[row] += max(w, v)
    return left
