"""Cargo networks that are some other problem in disguise, tiny ones, and logs of routes."""

from dataclasses import fields
from functools import cache

import numpy as np
import pandas as pd

from bookrm import Cargo, CargoNetwork, load_problem, sample_episodes
from bookrm.core.streams import stream
from bookrm.problems.cargo.gaussian import Normals


def on_one_leg(cargo):
    own = {each.name: getattr(cargo, each.name) for each in fields(Cargo)}
    only = np.zeros(cargo.demand.num_classes, dtype=int)
    return CargoNetwork(**own, legs=[("A", "B")], routes=[("A", "B")], class_routes=only)


def with_seats(network):
    """Topaloglu's problem: unit sizes, certain capacities and a prohibitive penalty."""
    demand = network.demand
    legs = [tuple(resource.name.split(" to ")) for resource in demand.resources]
    trips = [name.split(" to ") for name in demand.names]
    return CargoNetwork(
        shipments=Normals.alike(np.ones((len(trips), 2)), 0, 0),
        hold=Normals.alike(np.repeat(demand.capacity, 2), 0, 0),
        offloading_costs=np.full(len(trips), 100 * demand.revenues.max()),
        type_classes=demand.classes,
        rates=demand.revenues,
        probabilities=demand.probabilities,
        volume_per_weight=1.0,
        smallest_size=1e-9,
        legs=legs,
        routes=[(a, b) if "0" in (a, b) else (a, "0", b) for a, b in trips],
        class_routes=np.arange(len(trips)),
    )


def tiny_line(seed, periods=8):
    """Two legs in a row, with a shipment for each and two sizes for both."""
    rng = stream(seed, "tiny line")
    late = np.linspace(0.1, 0.8, periods)[:, None]
    lengths, holds = np.array([1, 1, 2, 2]), rng.integers(3, 6, 2)
    return CargoNetwork(
        shipments=Normals.alike([[100, 0.6], [200, 0.6], [100, 1.2], [200, 1.2]], 0, 0),
        hold=Normals.alike(np.column_stack([100 * holds, 0.6 * rng.integers(3, 6, 2)]), 0, 0),
        offloading_costs=rng.uniform(2, 4) * lengths,
        type_classes=np.arange(8) // 2,
        rates=np.kron(lengths * rng.uniform(0.7, 1.1, 4), [1, 1.8]),
        probabilities=np.kron(0.95 * rng.dirichlet(np.full(4, 4)), np.hstack([1 - late, late])),
        volume_per_weight=0.006,
        smallest_size=1e-9,
        legs=[("A", "B"), ("B", "C")],
        routes=[("A", "B"), ("B", "C"), ("A", "B", "C")],
        class_routes=np.array([0, 1, 2, 2]),
    )


@cache
def small_hub():
    return load_problem(
        "cargo_network", spokes=2, connections=1, capacity_spread=0, books_exactly=True
    )


def route_log(problem, count):
    """Daily departures, with a period for six hours; and the table of legs."""
    episodes, routes = sample_episodes(problem, count, 0, "log"), problem.demand.routes
    came = np.nonzero(episodes.requests >= 0)
    log = pd.DataFrame(
        {"departure_date": pd.Timestamp("2025-01-01") + pd.to_timedelta(came[0], "D")}
    )
    log["lead_time"] = (problem.demand.periods - came[1]) / 4
    log["route"] = np.array(routes.names)[
        routes.of_class[problem.type_classes[episodes.requests[came]]]
    ]
    log[["weight", "volume"]] = episodes.terms.sizes[came]
    log["revenue"] = episodes.terms.prices[came]
    if episodes.fates:
        log["cancelled_lead_time"] = episodes.fates.cancelled_at[came] / 4
        log["no_show"] = episodes.fates.no_show[came]
    legs = pd.DataFrame(routes.legs, columns=["origin", "destination"])
    legs[["weight_capacity", "volume_capacity"]] = problem.hold.means
    return log.round({"weight": 1, "volume": 3, "revenue": 2}), legs
