"""`Cargo` whose shipments follow routes, with a hold on each leg."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints, nearest
from bookrm.core.bounds import OwnBounds
from bookrm.core.episodes import Manifests
from bookrm.core.errors import require
from bookrm.core.reading import Records
from bookrm.core.solver import Solution
from bookrm.core.streams import Rng
from bookrm.problems.cargo import figure
from bookrm.problems.cargo.gaussian import expected_positive_max
from bookrm.problems.cargo_network import features
from bookrm.problems.cargo_network.data import CargoNetworkData
from bookrm.problems.cargo_network.route_names import read_routes
from bookrm.solvers.loading.instance import Loading, NetworkLoading
lazy from bookrm.problems.cargo_network.bounds import NetworkBounds


@dataclass(frozen=True, eq=False, kw_only=True)
class CargoNetwork(CargoNetworkData):
    """Cargo on a network of legs. `CargoNetworkData` lists the arguments.

    At departure a shipment flies its whole route or is off-loaded, at least cost over all legs.
    """

    def without_allotment(self, index: int) -> CargoNetwork:
        assert self.allotments is not None
        return replace(self, allotments=self.allotments.without(index))

    def instance(self, manifests: Manifests, row: int) -> NetworkLoading:  # type: ignore[override]
        present = manifests.classes[row] != NO_REQUEST
        classes, sizes = manifests.classes[row, present], manifests.sizes[row, present]
        penalties = self.offloading_costs[classes] * self.chargeable(sizes)
        by_leg = self.network.spread(classes, sizes)
        return NetworkLoading(by_leg, penalties, manifests.capacities[row])

    def sample_capacities(self, count: int, rng: Rng) -> Floats:
        holds = self.hold.sample(np.tile(np.arange(len(self.legs)), (count, 1)), rng)
        left = holds - (self.hold.means - self.on_sale)
        return np.maximum(left, self.smallest_size).reshape(count, -1)

    def base_cost(self, manifests: Manifests) -> Floats:
        """Charge each leg's larger overflow at that leg's rate, which is the least it can cost."""
        return np.maximum(self.overflows(manifests).max(axis=2), 0) @ self.leg_rates

    def expected_base_cost(self, states: Ints) -> Floats:
        return expected_positive_max(*features.overflow_moments(self, states)) @ self.leg_rates

    def state_features(self, states: Ints) -> Floats:
        return features.of_states(self, states)

    def realisation_features(self, manifests: Manifests) -> Floats:
        return features.of_realisations(self, manifests)

    def read_classes(self, records: Records) -> Ints:
        """Read each row's class by its name; or else by route, then any group, then size."""
        if "class" in records and "route" not in records and len(self.legs) > 1:
            return records.choices("class", self.demand.names)
        routes, places = read_routes(records, self.legs)
        known = {tuple(route): place for place, route in enumerate(self.routes)}
        own = np.array([known.get(route, -1) for route in routes])[places]
        records.refuse(own < 0, "route", "is no route of this problem; fit it on a log that has it")
        groups, asked = self.class_routes.copy(), np.maximum(own, 0)
        if "class" in records and any(self.groups):
            names, kinds = np.unique(self.groups, return_inverse=True)
            finer = asked * len(names) + records.choices("class", names.tolist())
            if np.isin(finer, groups * len(names) + kinds).all():
                groups, asked = groups * len(names) + kinds, finer
        return nearest(self._sizes_in(records), asked, self.demand.sizes, groups)

    def class_departures(self) -> Ints:
        alike = {(len(route), route[-1]) for route in self.routes} == {(2, self.legs[0][1])}
        require(alike, "options", "need routes of one leg each, to one place, in the order of time")
        return self.network.flies.argmax(axis=1)

    def own_bounds(self) -> OwnBounds:
        return NetworkBounds(self)

    def draw_plan(self, axes: Any, instance: NetworkLoading, solution: Solution) -> None:
        """Draw the load plan of the leg that is the most overloaded."""
        leg = int(np.argmax(instance.sizes.sum(axis=0) / np.maximum(instance.capacity, 1e-9))) // 2
        columns = slice(2 * leg, 2 * leg + 2)
        own = instance.sizes[:, columns].any(axis=1)
        part = Loading(
            instance.sizes[own, columns], instance.penalties[own], instance.capacity[columns]
        )
        figure.draw_loading(axes, part, solution.plan[own])
        axes.set_title(self.network.leg_names[leg], size=10)
