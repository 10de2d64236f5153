"""Booking logs simulated from a known problem."""

import numpy as np
import pandas as pd

from bookrm import Routing


def log_of(problem, episodes):
    """A row for each request, with a period for a day."""
    departures, periods = np.nonzero(episodes.requests >= 0)
    demand, sizes = problem.demand, episodes.sizes[departures, periods]
    types = episodes.requests[departures, periods]
    log = pd.DataFrame({"departure": departures, "lead_time": demand.periods - periods})
    log["revenue"] = episodes.revenues[departures, periods]
    if isinstance(problem, Routing):
        places = np.array(problem.places)[problem.type_locations[types]]
        return log.assign(location=places, size=sizes[:, 0])
    log["class"] = np.array(demand.names)[demand.classes[types]]
    log[["weight", "volume"]] = sizes
    log[["weight_capacity", "volume_capacity"]] = episodes.capacities[departures]
    return log


def accepted_only(rule, seed, departures=300, requests=20):
    """A log without what a 4,000 kg hold turned away, and the mean number of requests that came."""
    rng, rows, came = np.random.default_rng(seed), [], 0
    for departure in range(departures):
        count, load = rng.poisson(requests * rng.gamma(25, 1 / 25)), 0
        came += count
        for lead_time in np.sort(rng.triangular(0, 1, 14, count))[::-1]:
            weight = round(rng.lognormal(5.3, 0.6))
            fits = {"overshoots": load < 4000, "stops early": load + weight <= 3600}
            if fits.get(rule, load + weight <= 4000 or rule == "takes all"):
                load += weight
                rows.append(
                    (departure, lead_time, weight, weight / 200, weight * rng.uniform(1, 3))
                )
            elif rule == "first misfit":
                break
    log = pd.DataFrame(rows, columns=["departure", "lead_time", "weight", "volume", "revenue"])
    return log, came / departures
