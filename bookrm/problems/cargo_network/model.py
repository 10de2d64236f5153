"""`Cargo` whose shipments follow routes, with a hold on each leg."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.bounds import OwnBounds
from bookrm.core.demand import Demand, Resource
from bookrm.core.episodes import Manifests
from bookrm.core.errors import require
from bookrm.core.reading import Records
from bookrm.core.routes import Allotments, Routes
from bookrm.core.solver import Solution
from bookrm.core.streams import Rng
from bookrm.problems.cargo import figure
from bookrm.problems.cargo.gaussian import expected_positive_max
from bookrm.problems.cargo.model import Cargo
from bookrm.problems.cargo_network import features, reading
from bookrm.solvers.loading.instance import Loading, NetworkLoading


@dataclass(frozen=True, eq=False, kw_only=True)
class CargoNetwork(Cargo):
    """At departure a shipment flies its whole route or is off-loaded, at least cost over all legs.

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
        fault = reading.fault_in_legs(self.legs) or reading.fault_in_routes(self.routes, self.legs)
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
        """(legs, 2, 2) of that, as chargeable weight."""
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
        resources = tuple(map(Resource, names, *columns))
        return self._demand_on(usage, resources, routes=self.network, allotments=self.allotments)

    def without_allotment(self, index: int) -> "CargoNetwork":
        assert self.allotments is not None
        return replace(self, allotments=self.allotments.without(index))

    def instance(self, manifests: Manifests, row: int) -> NetworkLoading:  # type: ignore[override]
        present = manifests.classes[row] != NO_REQUEST
        classes, sizes = manifests.classes[row, present], manifests.sizes[row, present]
        penalties = self.offloading_costs[classes] * self.chargeable(sizes)
        return NetworkLoading(
            self.network.spread(classes, sizes), penalties, manifests.capacities[row]
        )

    def sample_capacities(self, count: int, rng: Rng) -> Floats:
        holds = self.hold.sample(np.tile(np.arange(len(self.legs)), (count, 1)), rng)
        return np.maximum(holds - (self.hold.means - self.on_sale), self.smallest_size).reshape(
            count, -1
        )

    def overflows(self, manifests: Manifests) -> Floats:
        """(batch, legs, 2) load less capacity, as chargeable weight."""
        beyond = self.demand.totals(manifests.classes, manifests.sizes) - manifests.capacities
        return beyond.reshape(len(manifests), -1, 2) * self.units

    def base_cost(self, manifests: Manifests) -> Floats:
        """Each leg's larger overflow is left behind, and pays at least that leg's rate."""
        return np.maximum(self.overflows(manifests).max(axis=2), 0) @ self.leg_rates

    def expected_base_cost(self, states: Ints) -> Floats:
        return expected_positive_max(*features.overflow_moments(self, states)) @ self.leg_rates

    def state_features(self, states: Ints) -> Floats:
        return features.of_states(self, states)

    def realisation_features(self, manifests: Manifests) -> Floats:
        return features.of_realisations(self, manifests)

    def read_classes(self, records: Records) -> Ints:
        return reading.classes_of(self, records)

    def own_bounds(self) -> OwnBounds:
        # Imported late, because answering a request needs no solver.
        from bookrm.problems.cargo_network.bounds import NetworkBounds

        return NetworkBounds(self)

    def draw_plan(self, axes: Any, instance: NetworkLoading, solution: Solution) -> None:
        """The leg that is the most overloaded."""
        leg = int(np.argmax(instance.sizes.sum(axis=0) / np.maximum(instance.capacity, 1e-9))) // 2
        columns = slice(2 * leg, 2 * leg + 2)
        own = instance.sizes[:, columns].any(axis=1)
        part = Loading(
            instance.sizes[own, columns], instance.penalties[own], instance.capacity[columns]
        )
        figure.draw_loading(axes, part, solution.plan[own])
        axes.set_title(self.network.leg_names[leg], size=10)
