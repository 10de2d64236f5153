"""The data of a cargo network, from which its features and bounds are computed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand, Resource
from bookrm.core.episodes import Manifests
from bookrm.core.errors import require
from bookrm.core.routes import Allotments, Routes
from bookrm.problems.cargo.model import Cargo
from bookrm.problems.cargo_network import route_names
from bookrm.solvers.loading.instance import NetworkLoading


@dataclass(frozen=True, eq=False, kw_only=True)
class CargoNetworkData(Cargo):
    """The arguments of `CargoNetwork`, beyond those of `Cargo`, and what follows from them.

    ``hold`` has a row for each of the ``legs``. A class is a size on one of the ``routes``, which
    list their stations; ``class_routes`` is (classes,).
    """

    legs: Sequence[tuple[str, str]]
    routes: Sequence[Sequence[str]]
    class_routes: Ints
    allotments: Allotments | None = None

    instance_type = NetworkLoading

    def __post_init__(self) -> None:
        require(len(self.hold.means) == len(self.legs), "hold", "needs a row for each leg")
        fault = route_names.fault_in_legs(self.legs) or route_names.fault_in_routes(
            self.routes, self.legs
        )
        require(not fault, "routes", str(fault))
        require(np.all(self.on_sale > 0), "allotments", "are expected to use all of a leg")
        super().__post_init__()

    @cached_property
    def network(self) -> Routes:
        legs = tuple((origin, destination) for origin, destination in self.legs)
        return Routes(legs, tuple(map(tuple, self.routes)), self.class_routes, self.shipments.means)

    @cached_property
    def on_sale(self) -> Floats:
        """(legs, 2) the expected capacity that the allotments leave."""
        used = self.allotments.means @ self.allotments.amounts if self.allotments else np.zeros(2)
        return self.hold.means - used.reshape(-1, 2)

    @cached_property
    def capacity_covariance(self) -> Floats:
        """(legs, 2, 2) the covariance of the capacity on sale, as chargeable weight."""
        covariance = self.hold.covariance(self.units)
        if held := self.allotments:
            spreads = held.deviations[:, None, None] * held.amounts.reshape(len(held.names), -1, 2)
            covariance += np.einsum("ali,alj->lij", spreads * self.units, spreads * self.units)
        return covariance

    @cached_property
    def leg_rates(self) -> Floats:
        """(legs,) rates that add up, along any route, to no more than its off-loading cost."""
        flies, costs = self.network.flies, self.offloading_costs
        rates, rising = np.zeros(len(self.legs)), flies.any(axis=0)
        # All rise together, and a leg stops once a route over it has no cost left to share.
        while rising.any():
            sharers = flies @ (1.0 * rising)
            room = np.where(sharers > 0, (costs - flies @ rates) / np.maximum(sharers, 1), np.inf)
            rates += rising * max(room.min(), 0)
            rising &= ~flies[room <= room.min() + 1e-12 * costs.max()].any(axis=0)
        return rates

    @cached_property
    def demand(self) -> Demand:
        deviations = np.sqrt(np.diagonal(self.capacity_covariance, axis1=1, axis2=2)) / self.units
        cheapest = np.where(self.network.flies, self.offloading_costs[:, None], np.inf).min(axis=0)
        rates = np.minimum(cheapest, self.offloading_costs.max())[:, None] * self.units
        names = [f"{leg} {what}" for leg in self.network.leg_names for what in ("weight", "volume")]
        columns = (each.ravel().tolist() for each in (self.on_sale, deviations, rates))
        usage = self.network.spread(np.arange(len(self.class_routes)), self.shipments.means)
        resources = tuple(map(Resource, names, *columns, strict=True))
        return self._demand_on(usage, resources, routes=self.network, allotments=self.allotments)

    def overflows(self, manifests: Manifests) -> Floats:
        """Return (batch, legs, 2) the load less the capacity, as chargeable weight."""
        beyond = self.demand.totals(manifests.classes, manifests.sizes) - manifests.capacities
        return beyond.reshape(len(manifests), -1, 2) * self.units
