"""The vehicles of one day: where each starts, when it works, what it holds and what it costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import require
from bookrm.problems.road.orders import CLOSES, OPENS, PLACE, SERVICE, SIZE
from bookrm.problems.road.travel import Travel

_MOST_VEHICLES = 2000
# The largest vehicle holds at least so many units of load, which are whole numbers too.
_LOAD_UNITS = 1e6


@dataclass(frozen=True, eq=False)
class Fleet:
    """Types of vehicle, and the ``travel`` times that all of them take. Each drives one route.

    Attributes
    ----------
    names, counts, capacities : (types,)
    depots : (types, 2)
        The place where a route starts and ends.
    shifts : (types, 2)
        The minutes after midnight from which it may leave, and by which it must be back.
    hourly_costs, distance_costs, fixed_costs : (types,)
        For an hour of driving, for a kilometre, and for a day on which it is used at all.
    """

    travel: Travel
    names: tuple[str, ...]
    counts: Ints
    capacities: Floats
    depots: Floats
    shifts: Floats
    hourly_costs: Floats
    distance_costs: Floats
    fixed_costs: Floats

    def __post_init__(self) -> None:
        complaint = f"must have from 1 to {_MOST_VEHICLES:,} vehicles"
        require(1 <= self.counts.sum() <= _MOST_VEHICLES, "fleet", complaint)
        complaint = "is needed to turn the matrix's minutes into the fleet's kilometres"
        require(self.travel.speed or not self.distance_costs.any(), "speed", complaint)

    @cached_property
    def types(self) -> Ints:
        """(vehicles,) the type of each."""
        return np.repeat(np.arange(len(self.names)), self.counts)

    @cached_property
    def vehicle_names(self) -> list[str]:
        """Such as ``van 2``."""
        counted = zip(self.names, self.counts, strict=True)
        return [f"{name} {number + 1}" for name, count in counted for number in range(count)]

    @cached_property
    def minute_costs(self) -> Floats:
        """(types,) the cost of a minute's driving, with the kilometres that it covers."""
        return (self.hourly_costs + self.distance_costs * (self.travel.speed or 0)) / 60

    @property
    def capacity(self) -> float:
        """What all the vehicles hold together."""
        return float(self.counts @ self.capacities)

    @cached_property
    def load_scale(self) -> float:
        """Units of load in one of size. It is a power of ten, so decimal sizes stay exact."""
        return float(10 ** np.ceil(np.log10(_LOAD_UNITS / self.capacities.max())))

    def in_time(self, orders: Floats) -> Bools:
        """(orders, types) whether a vehicle with nothing else to do could keep each window."""
        out = self.travel.table(self.depots, orders[:, PLACE]).T
        back = self.travel.table(orders[:, PLACE], self.depots)
        starts = np.maximum(self.shifts[:, 0] + out, orders[:, [OPENS]])
        returns = starts + orders[:, [SERVICE]] + back
        return (starts <= orders[:, [CLOSES]] + 1e-9) & (returns <= self.shifts[:, 1] + 1e-9)

    def suited(self, orders: Floats) -> Bools:
        """(orders, types) whether a vehicle with nothing else to do could serve each."""
        fits = (orders[:, [SIZE]] <= self.capacities * (1 + 1e-12)) & (self.counts > 0)
        return fits & self.in_time(orders)

    def can_serve(self, orders: Floats) -> Bools:
        """(orders,) whether any vehicle is `suited` to each."""
        return np.asarray(self.suited(orders).any(axis=1))
