"""A synthetic road problem: deliveries to a few towns and the country between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import SettingError, require, require_non_negative, require_positive
from bookrm.core.limits import MAX_PERIODS
from bookrm.core.streams import Rng, stream
from bookrm.logs.cancellations.settings import ShowUp, cancelling
from bookrm.problems.road.day_plan import Replanning
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.model import Road
from bookrm.problems.road.orders import NEVER
from bookrm.problems.road.travel import Travel

_ORDERS, _BOOKING_DAYS, _PERIODS_FOR_AN_ORDER = 20_000, 5.0, 3
# Two-hour windows from 08:00 to 18:00, of which the first and the last are the most wanted.
_WINDOW_SHARES = (0.3, 0.14, 0.1, 0.14, 0.32)


@dataclass(frozen=True)
class VehicleType:
    """A row of a fleet's table. Its depot is at ``x``, ``y`` in km, and its shift is in hours."""

    name: str
    count: int
    capacity: float
    x: float = 0.0
    y: float = 0.0
    start: float = 7.0
    end: float = 19.0
    cost_per_hour: float = 0.0
    cost_per_distance: float = 0.0
    fixed_cost: float = 0.0

    def __post_init__(self) -> None:
        require_positive(self, "capacity")
        require_non_negative(self, "count", "cost_per_hour", "cost_per_distance", "fixed_cost")
        require(0 <= self.start < self.end <= 48, "end", "must be after start, and at most 48")


def towns(
    fleet: Sequence[VehicleType],
    orders_per_day: float = 80,
    towns: int = 5,
    radius: float = 18,
    rural_share: float = 0.2,
    all_day_share: float = 0.15,
    speed: float = 32,
    outsourcing_cost: float | None = None,
    replanning: Replanning | None = None,
    cancellations: ShowUp | None = None,
    seed: int = 0,
) -> Road:
    """Orders from ``towns`` within a ``radius`` in km, booked evenly over five days.

    Larger orders take longer and pay more. Those of the second half of booking pay a fifth more.
    """
    if not 1 <= orders_per_day <= MAX_PERIODS / _PERIODS_FOR_AN_ORDER:
        raise SettingError("orders_per_day", f"must be from 1 to {MAX_PERIODS // 3:,}")
    require(fleet, "fleet", "needs a type of vehicle")
    require(towns >= 1 and radius > 0, "towns", "must be at least 1, and their radius above 0")
    rng = stream(seed, "towns")
    centres = _on_a_disc(towns, 0.8 * radius, rng)
    urban = centres[rng.integers(towns, size=_ORDERS)] + rng.normal(0, radius / 10, (_ORDERS, 2))
    rural = rng.random((_ORDERS, 1)) < rural_share
    places = np.where(rural, _on_a_disc(_ORDERS, radius, rng), urban).round(3)
    sizes = np.ceil(rng.lognormal(1.2, 0.7, _ORDERS)).clip(1, 30)
    service = (4 + 0.7 * sizes + rng.exponential(3, _ORDERS)).round()
    opens = 480.0 + 120 * rng.choice(len(_WINDOW_SHARES), _ORDERS, p=_WINDOW_SHARES)
    all_day = rng.random(_ORDERS) < all_day_share
    windows = np.where(all_day, 0, opens), np.where(all_day, NEVER, opens + 120)
    late = np.arange(_ORDERS) % 2
    prices = (16 + 4 * sizes) * rng.lognormal(0, 0.35, _ORDERS) * (1 + 0.2 * late)
    half = int(np.ceil(orders_per_day * _PERIODS_FOR_AN_ORDER / 2))
    road = Road(
        _fleet(fleet, speed),
        np.column_stack([places, sizes, service, *windows]),
        prices.round(2),
        late,
        np.eye(2).repeat(half, axis=0) * orders_per_day / (2 * half),
        outsourcing_cost,
        replanning or Replanning(),
        np.linspace(_BOOKING_DAYS + 0.5, 0.5, 2 * half, endpoint=False),
    )
    return cancelling(road, cancellations)


def _on_a_disc(count: int, radius: float, rng: Rng) -> Floats:
    angles, radii = rng.uniform(0, 2 * np.pi, count), radius * np.sqrt(rng.random(count))
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def _fleet(types: Sequence[VehicleType], speed: float) -> Fleet:
    def column(*keys: str) -> Floats:
        values = np.array([[getattr(each, key) for key in keys] for each in types], dtype=float)
        return values if len(keys) > 1 else values[:, 0]

    return Fleet(
        Travel(speed),
        tuple(each.name for each in types),
        column("count").astype(np.int64),
        column("capacity"),
        column("x", "y"),
        60 * column("start", "end"),
        *map(column, ("cost_per_hour", "cost_per_distance", "fixed_cost")),
    )
