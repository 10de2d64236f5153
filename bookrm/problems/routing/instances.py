"""Routing instances of the thesis's form: appendix A.1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bookrm.core.errors import require, require_positive
from bookrm.core.limits import check_size
from bookrm.logs.cancellations.settings import ShowUp, cancelling
from bookrm.problems.routing.model import Routing


@dataclass(frozen=True)
class LocationGroup:
    """``locations`` of one ``revenue``, whose ``probability`` moves by ``drift`` a period."""

    locations: int
    revenue: float
    probability: float
    drift: float = 0.0

    def __post_init__(self) -> None:
        require_positive(self, "locations")


def grouped_routing(
    groups: Sequence[LocationGroup],
    periods: int,
    free_vehicles: int,
    outsourcing_cost: float,
    grid_size: int,
    location_seed: int,
    load_factor: float,
    vehicle_capacity: int | None = None,
    lot_size: int | None = None,
    journal_episodes: int = 0,
    cancellations: ShowUp | None = None,
) -> Routing:
    """Build an instance with locations at random whole coordinates below ``grid_size``.

    Unless it is given, the vehicles' capacity makes expected demand at least ``load_factor``
    times the free capacity, by equation (A.1). ``lot_size`` defaults to that capacity.
    """
    require(groups, "groups", "must list one group or more")
    for key, value in [
        ("periods", periods),
        ("free_vehicles", free_vehicles),
        ("grid_size", grid_size),
        ("load_factor", load_factor),
    ]:
        require(value > 0, key, f"must be above 0, got {value}")
    require(0 <= location_seed < 2**32, "location_seed", "must be between 0 and 2**32")
    count = sum(group.locations for group in groups)
    check_size(periods, count, count)
    rows = [(group.revenue, group.probability, group.drift) for group in groups]
    revenues, first, drift = np.repeat(rows, [group.locations for group in groups], axis=0).T
    probabilities = (first + np.arange(periods)[:, None] * drift).round(15)
    if vehicle_capacity is None:
        vehicle_capacity = int(probabilities.sum() / (free_vehicles * load_factor) + 1e-9)
        require(vehicle_capacity, "load_factor", "is so high that the vehicles hold nothing")
    # The legacy generator, because the published maps come from it.
    points = np.random.RandomState(location_seed).randint(0, grid_size, (len(revenues) + 1, 2))
    routing = Routing(
        distances=np.linalg.norm(points[:, None] - points, axis=-1),
        probabilities=probabilities,
        revenues=revenues.copy(),
        vehicle_capacity=vehicle_capacity,
        free_vehicles=free_vehicles,
        outsourcing_cost=outsourcing_cost,
        lot_size=vehicle_capacity if lot_size is None else lot_size,
        coordinates=points.astype(float),
        journal_episodes=journal_episodes,
    )
    return cancelling(routing, cancellations)
