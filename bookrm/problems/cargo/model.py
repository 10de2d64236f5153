"""Single-leg air cargo: section 3.3 of the thesis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints, nearest
from bookrm.core.bounds import OwnBounds
from bookrm.core.episodes import Manifests
from bookrm.core.errors import SettingError
from bookrm.core.reading import Records, by_type
from bookrm.core.solver import Solution
from bookrm.core.streams import Rng
from bookrm.problems.cargo import features, figure
from bookrm.problems.cargo.data import CargoData
from bookrm.problems.cargo.gaussian import expected_positive_max
from bookrm.solvers.loading.instance import Loading, NetworkLoading
lazy from bookrm.problems.cargo.bounds import CargoBounds

# Clipping this many deviations below the mean moves it by less than 0.0001 of one.
_RARE = 3.4


@dataclass(frozen=True, eq=False, kw_only=True)
class Cargo(CargoData):
    """Shipments of uncertain size booked on a flight of uncertain capacity.

    A request is a class of shipment at a rate, and pays that rate for each unit of its realised
    chargeable weight, ``max(weight, volume / volume_per_weight)``. Overbooking is allowed. At
    departure all sizes become known, and each shipment left behind has a cost.
    `CargoData` lists the arguments.
    """

    @property
    def exact_means(self) -> bool:
        """Whether draws are so rarely raised to the smallest size that formulas can ignore it."""
        holds = self.demand.capacity.reshape(-1, 2), self.hold.spreads * self.hold.means
        shipments = self.shipments.means, self.shipments.spreads * self.shipments.means
        rare = (m - _RARE * d >= self.smallest_size for m, d in (holds, shipments))
        contracts = self.demand.allotments
        return all(map(np.all, rare)) and not (contracts and contracts.deviations.any())

    def instance(self, manifests: Manifests, row: int) -> Loading:
        present = manifests.classes[row] != NO_REQUEST
        sizes = manifests.sizes[row, present]
        penalties = self.offloading_costs[manifests.classes[row, present]] * self.chargeable(sizes)
        return Loading(sizes, penalties, manifests.capacities[row])

    def sample_sizes(self, classes: Ints, rng: Rng) -> Floats:
        return np.maximum(self.shipments.sample(classes, rng), self.smallest_size)

    def sample_capacities(self, count: int, rng: Rng) -> Floats:
        return np.maximum(self.hold.sample(np.zeros(count, dtype=int), rng), self.smallest_size)

    def revenue(self, requests: Ints, sizes: Floats) -> Floats:
        revenue: Floats = self.rates[requests] * self.chargeable(sizes)
        return revenue

    def base_cost(self, manifests: Manifests) -> Floats:
        """Charge the larger overflow, since at least that much chargeable weight is left behind."""
        overflow = self.chargeable(manifests.sizes.sum(axis=1) - manifests.capacities)
        return self.offloading_cost * np.maximum(overflow, 0.0)

    def expected_base_cost(self, states: Ints) -> Floats:
        return self.offloading_cost * expected_positive_max(
            *features.overflow_moments(self, states)
        )

    def state_features(self, states: Ints) -> Floats:
        return features.of_states(self, states)

    def realisation_features(self, manifests: Manifests) -> Floats:
        return features.of_realisations(self, manifests)

    def thesis_features(self, manifests: Manifests) -> Floats:
        return features.of_the_thesis(self, manifests)

    def thesis_totals(self, manifests: Manifests) -> Floats:
        return features.totals(self, manifests)

    def read_classes(self, records: Records) -> Ints:
        """Read each row's class by its name; or by size, within any group that is named."""
        names, count = self.demand.names, self.demand.num_classes
        groups = self.groups or names
        if not ("class" in records and (any(groups) or "weight" not in records)):
            ungrouped = np.zeros(len(records), dtype=int), np.zeros(count, dtype=int)
            return nearest(self._sizes_in(records), ungrouped[0], self.demand.sizes, ungrouped[1])
        known = [*names, *sorted(set(groups) - {"", *names})]
        member_of = np.array([known.index(group) if group else -1 for group in groups])
        named = records.choices("class", known)
        classes, open_rows = named.copy(), named >= count
        if open_rows.any():
            sizes = self._sizes_in(records)[open_rows]
            classes[open_rows] = nearest(sizes, named[open_rows], self.demand.sizes, member_of)
        return classes

    def read_types(self, records: Records) -> Ints:
        """Read each row's type by its class, and by the rate that it names or is nearest to."""
        if by_type(records):
            return super().read_types(records)
        classes = self.read_classes(records)
        rates = np.bincount(self.type_classes, minlength=self.demand.num_classes)
        records.refuse(rates[classes] == 0, "class", "has no rate")
        if "revenue" in records:
            sizes = self._sizes_in(records) if "weight" in records else self.demand.sizes[classes]
            paid = records.amounts("revenue") / np.maximum(self.chargeable(sizes), 1e-12)
            return nearest(paid[:, None], classes, self.rates[:, None], self.type_classes)
        ways_to_write = [[repr(float(rate)) for rate in self.rates], self.rate_names]
        known = list(dict.fromkeys(name for names in ways_to_write for name in names if name))
        table = np.full((self.demand.num_classes, len(known)), NO_REQUEST)
        for names in ways_to_write:
            for kind, name in enumerate(names):
                if name:
                    table[self.type_classes[kind], known.index(name)] = kind
        types = table[classes, records.choices("rate", known)]
        records.refuse(types == NO_REQUEST, "rate", "is not a rate of this class")
        return types

    def read_sizes(self, records: Records, types: Ints) -> Floats:
        return self._sizes_in(records)

    def _sizes_in(self, records: Records) -> Floats:
        """Read (rows, 2) weights and volumes. Weights alone get a fitted problem's density."""
        if self.books_exactly and "volume" not in records:
            usual = self.demand.class_demand @ self.demand.sizes
            return records.amounts("weight")[:, None] * (usual / usual[0])
        return np.column_stack([records.amounts("weight"), records.amounts("volume")])

    def alternatives(self, names: Sequence[str]) -> tuple[Ints, None]:
        """Each type's like on the departures so many before or after. One flight has no other."""
        try:
            steps = np.array(list(map(int, names)))
        except ValueError:
            complaint = f"must count departures, as -1, 0 and +1 do; got {', '.join(names)}"
            raise SettingError("options", complaint) from None
        departures = self.class_departures()[self.type_classes]
        wanted = departures[:, None] + steps
        looks = np.column_stack([self.demand.sizes[self.type_classes], self.rates])
        found = np.full(wanted.shape, NO_REQUEST)
        for place, there in enumerate(np.isin(wanted, departures).T):
            found[there, place] = nearest(looks[there], wanted[there, place], looks, departures)
        return np.where(steps == 0, np.arange(len(found))[:, None], found), None

    def class_departures(self) -> Ints:
        """(classes,) the place of each one's departure, among those that are on sale together."""
        return np.zeros(self.demand.num_classes, dtype=np.int64)

    def own_bounds(self) -> OwnBounds:
        return CargoBounds(self)

    def left_behind(self, instance: NetworkLoading, solution: Solution) -> Floats:
        left: Floats = ~solution.plan @ instance.sizes
        return left

    def draw_plan(self, axes: Any, instance: Loading, solution: Solution) -> None:
        figure.draw_loading(axes, instance, solution.plan)
