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
