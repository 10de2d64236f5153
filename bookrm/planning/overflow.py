"""The least that a load beyond the capacity costs, and prices for requests of unusual size."""

import numpy as np
from scipy.special import ndtr

from bookrm.core.arrays import Floats
from bookrm.core.demand import Demand
from bookrm.core.policy import Requests


def overflow_rates(demand: Demand) -> Floats:
    """(resources,) the cost of a unit beyond each capacity; 0 where none is known."""
    return np.array([resource.overflow_cost or 0.0 for resource in demand.resources])


def expected_overflow(loads: Floats, capacity: Floats | float, deviation: Floats | float) -> Floats:
    """The mean of what ``loads`` leave beyond a normally distributed capacity."""
    deviation = np.maximum(deviation, 1e-9 * capacity + 1e-300)
    z = np.clip((loads - capacity) / deviation, -1e100, 1e100)
    overflow: Floats = deviation * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
    return overflow


def overflow_cost(demand: Demand, loads: Floats, capacities: Floats | None = None) -> Floats:
    """(...,) cost of the dearest overflow: over the given ``capacities``, or else its mean."""
    if capacities is None:
        deviations = np.array([resource.deviation for resource in demand.resources])
        beyond = expected_overflow(loads, demand.capacity, deviations)
    else:
        beyond = np.maximum(loads - capacities, 0)
    return np.max(beyond * overflow_rates(demand), axis=-1)


def cost_of_leaving(demand: Demand, asked: Floats) -> Floats:
    """(batch,) the overflow cost of all that is ``asked``; infinite where there is none."""
    rates = overflow_rates(demand)
    by_leg = (asked * rates).reshape(len(asked), -1, demand.sizes.shape[1]).max(axis=2)
    return by_leg.sum(axis=1) if rates.all() else np.full(len(asked), np.inf)


def at_least_the_overflow(demand: Demand, offers: Requests, costs: Floats) -> Floats:
    """Raise opportunity ``costs`` to the cost of the overflow that each request adds at once."""
    asked = offers.asked(demand)
    # An overflow on another leg must not hide this request's.
    held = offers.held(demand) * demand.concerned(asked)
    before, after = overflow_cost(demand, np.array([held, held + asked]), offers.capacities)
    return np.maximum(costs, after - before) if overflow_rates(demand).any() else costs


def by_size(demand: Demand, offers: Requests, costs: Floats) -> Floats:
    """Scale the opportunity ``costs`` of each request's class to the request's own size."""
    if offers.by_type:
        return costs
    return at_least_the_overflow(demand, offers, costs * size_ratios(demand, offers))


def size_ratios(demand: Demand, offers: Requests) -> Floats:
    """(batch,) how many times its class's mean size each request is."""
    return demand.size_ratios(demand.classes[offers.requests], offers.asked(demand))
