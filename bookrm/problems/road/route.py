"""One vehicle's route, timed so that an insertion anywhere in it can be checked at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.orders import (
    CLOSES,
    OPENS,
    PLACE,
    SERVICE,
    SIZE,
    TICKS,
    rounded_down,
    rounded_up,
)


class Gaps(NamedTuple):
    """The places between two stops at which an order might be inserted. All are (gaps, ...).

    The vehicle is ``ready`` to leave the origin at the earliest then, and is ``due`` at the
    destination at the latest then, both in ticks. ``room`` is in units of load. An insertion costs
    its ``rates`` for each minute, and its ``fees`` once.
    """

    origins: Floats
    destinations: Floats
    minutes: Floats
    ready: Ints
    due: Ints
    room: Ints
    rates: Floats
    fees: Floats


@dataclass(frozen=True, eq=False)
class Route:
    """The (stops, columns) ``orders`` of one ``vehicle`` in turn, with their ``numbers``."""

    fleet: Fleet
    vehicle: int
    orders: Floats
    numbers: Ints

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def kind(self) -> int:
        """The vehicle's type."""
        return int(self.fleet.types[self.vehicle])

    @cached_property
    def gaps(self) -> Gaps:
        """Each of the stops + 1 legs, from the depot and back to it."""
        fleet, kind, orders = self.fleet, self.kind, self.orders
        path = np.vstack([fleet.depots[kind], orders[:, PLACE], fleet.depots[kind]])
        minutes, (start, end) = fleet.travel.minutes(path[:-1], path[1:]), fleet.shifts[kind]
        service = rounded_up(np.append(0, orders[:, SERVICE]))
        # With no waiting, so much time has passed at each arrival. Waiting only ever adds to it.
        passed = np.append(0, np.cumsum(service + rounded_up(minutes)))
        opens = rounded_up(np.append(start, orders[:, OPENS])) - passed[:-1]
        closes = rounded_down(np.append(orders[:, CLOSES], end)) - passed[1:]
        ready = np.maximum.accumulate(opens) + passed[:-1] + service
        due = np.minimum.accumulate(closes[::-1])[::-1] + passed[1:]
        load = rounded_up(orders[:, SIZE], fleet.load_scale).sum()
        room = rounded_down(fleet.capacities[kind], fleet.load_scale) - load
        fee = 0.0 if len(self) else fleet.fixed_costs[kind]
        alike = (np.full(len(due), each) for each in (room, fleet.minute_costs[kind], fee))
        return Gaps(path[:-1], path[1:], minutes, ready, due, *alike)

    @property
    def feasible(self) -> bool:
        """Whether it keeps the capacity, every window and the shift."""
        gaps = self.gaps
        return bool(gaps.room[0] >= 0 and np.all(gaps.ready + rounded_up(gaps.minutes) <= gaps.due))

    @cached_property
    def driving(self) -> float:
        """Its minutes on the road."""
        return float(self.gaps.minutes.sum())

    @property
    def cost(self) -> float:
        fleet, kind = self.fleet, self.kind
        return float(fleet.minute_costs[kind] * self.driving + fleet.fixed_costs[kind] * bool(self))

    @property
    def starts(self) -> Floats:
        """(stops,) the earliest minute at which each one's service can start."""
        return (self.gaps.ready[1:] - rounded_up(self.orders[:, SERVICE])) / TICKS

    def taking(self, stops: Ints) -> Route:
        """The route that makes only these ``stops``, given by their indices."""
        return Route(self.fleet, self.vehicle, self.orders[stops], self.numbers[stops])

    def inserting(self, gap: int, order: Floats, number: int) -> Route:
        """The route with an ``order`` in one of its gaps."""
        orders = np.vstack([self.orders[:gap], order, self.orders[gap:]])
        numbers = np.concatenate([self.numbers[:gap], [number], self.numbers[gap:]])
        return Route(self.fleet, self.vehicle, orders, numbers)


def insertion_costs(fleet: Fleet, gaps: Gaps, order: Floats) -> Floats:
    """(gaps,) what it costs to insert an ``order`` in each gap; infinite where it does not fit."""
    there = fleet.travel.minutes(gaps.origins, order[PLACE])
    onward = fleet.travel.minutes(order[PLACE], gaps.destinations)
    starts = np.maximum(gaps.ready + rounded_up(there), rounded_up(order[OPENS]))
    fits = (starts <= rounded_down(order[CLOSES])) & (
        starts + rounded_up(order[SERVICE]) + rounded_up(onward) <= gaps.due
    )
    fits &= gaps.room >= rounded_up(order[SIZE], fleet.load_scale)
    return np.where(fits, gaps.rates * (there + onward - gaps.minutes) + gaps.fees, np.inf)
