"""Generates synthetic hub-and-spoke networks from a seed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bookrm.core.errors import require, require_between, require_positive
from bookrm.core.limits import check_size
from bookrm.core.streams import stream
from bookrm.logs.cancellations.settings import ShowUp, cancelling
from bookrm.logs.demand_table import time_left
from bookrm.problems.cargo.gaussian import Normals
from bookrm.problems.cargo.instances import RateBlock, RatedCargo
from bookrm.problems.cargo_network.contracts import Allotment, allotments_of
from bookrm.problems.cargo_network.model import CargoNetwork

_HUB = "HUB"
# Each leg's fare, demand and capacity lie within this share of the usual, either way.
_FARES, _PULLS, _CAPACITIES = 0.4, 0.3, 0.25


@dataclass(frozen=True, kw_only=True)
class CargoHub:
    """A leg from each of the ``spokes`` to a hub, and one back. The rest is as for `RatedCargo`.

    Attributes
    ----------
    connections
        The number of other spokes to which each one ships, through the hub.
    through_share, through_discount
        The share of the requests that connect, and their discount on their two legs' fares.
    rate_blocks
        Their ``periods`` are for one leg; the network has that many for each.
    load_factor
        The usual capacity, as a share of a leg's expected demand.
    rates, offloading_cost
        These are multiples of a route's fares, which are 1 for a leg on average.
    """

    spokes: int
    connections: int
    through_share: float
    through_discount: float
    weights: Sequence[float]
    volumes: Sequence[float]
    class_probabilities: Sequence[float]
    rates: Sequence[float]
    rate_blocks: Sequence[RateBlock]
    volume_per_weight: float
    offloading_cost: float
    load_factor: float
    size_spread: float
    capacity_spread: float
    correlation: float
    seed: int = 0
    books_exactly: bool = False
    cancellations: ShowUp | None = None
    allotments: Sequence[Allotment] = ()

    def __post_init__(self) -> None:
        require_between(self, 1, 500, "spokes")
        require(0 <= self.connections < self.spokes, "connections", "must be below the spokes")
        require_between(self, 0, 0.99, "through_share", "through_discount")
        require_between(self, 0, 2**63, "seed")
        require_positive(self, "load_factor")

    def _one_leg(self) -> RatedCargo:
        sizes = ("weights", "volumes", "class_probabilities", "volume_per_weight")
        prices = ("rates", "rate_blocks", "offloading_cost")
        spreads = ("size_spread", "capacity_spread", "correlation")
        settings = {key: getattr(self, key) for key in (*sizes, *prices, *spreads)}
        smallest = min(self.volumes, default=1) / 1000
        return RatedCargo(**settings, weight_factor=1, volume_factor=1, smallest_size=smallest)

    def problem(self) -> CargoNetwork:
        one, rng = self._one_leg().problem(), stream(self.seed, "hub")
        spokes = [f"S{number + 1:0{len(str(self.spokes))}}" for number in range(self.spokes)]
        legs = [leg for spoke in spokes for leg in ((spoke, _HUB), (_HUB, spoke))]
        # Steps around a ring, so that each spoke receives from as many as it ships to.
        steps = 1 + rng.choice(self.spokes - 1, self.connections, replace=False)
        through = [
            (a, (a + step) % self.spokes) for a in range(self.spokes) for step in sorted(steps)
        ]
        routes = [*legs, *((spokes[a], _HUB, spokes[b]) for a, b in through)]
        flies = np.zeros((len(routes), len(legs)))
        flies[: len(legs)] = np.eye(len(legs))
        for row, (a, b) in enumerate(through, start=len(legs)):
            flies[row, [2 * a, 2 * b + 1]] = 1
        connecting, sizes = flies.sum(axis=1) > 1, len(self.weights)
        check_size(
            one.demand.periods * len(legs), len(routes) * sizes, len(routes) * len(one.rates)
        )

        pulls = rng.uniform(1 - _PULLS, 1 + _PULLS, len(routes))
        kinds = np.array([1 - self.through_share, self.through_share]) / np.bincount(
            connecting, pulls, 2
        ).clip(1e-9)
        shares = pulls * kinds[1 * connecting] / (pulls @ kinds[1 * connecting])
        fares = flies @ rng.uniform(1 - _FARES, 1 + _FARES, len(legs))
        offered = np.outer(shares @ flies * len(legs), one.demand.class_demand @ one.demand.usage)
        factors = rng.uniform(1 - _CAPACITIES, 1 + _CAPACITIES, (len(legs), 1))
        holds = self.load_factor * offered * factors * rng.uniform(0.93, 1.07, (len(legs), 2))
        times = time_left(one.demand.periods * len(legs), None)
        network = CargoNetwork(
            shipments=Normals.alike(
                np.tile(one.shipments.means, (len(routes), 1)), self.size_spread, self.correlation
            ),
            hold=Normals.alike(holds, self.capacity_spread, self.correlation),
            offloading_costs=np.repeat(self.offloading_cost * fares, sizes),
            type_classes=np.repeat(np.arange(len(routes) * sizes), len(self.rates)),
            rates=np.kron(fares * (1 - self.through_discount * connecting), one.rates),
            probabilities=np.kron(shares, np.repeat(one.probabilities, len(legs), axis=0)),
            volume_per_weight=self.volume_per_weight,
            smallest_size=one.smallest_size,
            class_names=[
                f"{'-'.join(route)} {size + 1}" for route in routes for size in range(sizes)
            ],
            books_exactly=self.books_exactly,
            legs=legs,
            routes=routes,
            class_routes=np.repeat(np.arange(len(routes)), sizes),
            allotments=allotments_of(self.allotments, legs, times, self.volume_per_weight),
        )
        return cancelling(network, self.cancellations)
