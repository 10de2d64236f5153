"""Single-leg air cargo: section 3.3 of the thesis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from bookrm.compiled import compiled
from bookrm.core.arrays import NO_REQUEST, Floats, Ints, nearest
from bookrm.core.demand import Demand, Resource
from bookrm.core.episodes import Manifests
from bookrm.core.errors import require, require_positive
from bookrm.core.problem import Problem
from bookrm.core.records import Records, by_type
from bookrm.core.streams import Rng
from bookrm.problems.gaussian import Normals, expected_positive_max
from bookrm.problems.statistics import describe
from bookrm.solvers.loading import Loading


@dataclass(frozen=True, eq=False, kw_only=True)
class Cargo(Problem):
    """Shipments of uncertain size booked on a flight of uncertain capacity.

    A request is a class of shipment at a rate, and pays that rate for each unit of its realised
    chargeable weight, ``max(weight, volume / volume_per_weight)``. Overbooking is allowed. At
    departure all sizes become known, and each shipment left behind has a cost.

    Attributes
    ----------
    shipments, hold
        The weight and volume of each class, and of the one hold.
    offloading_costs : (classes,)
        For each unit of chargeable weight left behind.
    type_classes, rates : (types,)
    probabilities : (periods, types)
    smallest_size
        Normal draws below this are raised to it.
    class_names, rate_names
        What files call each class, and each type's rate.
    groups
        For each class, a name that it may share with classes of other sizes.
    """

    shipments: Normals
    hold: Normals
    offloading_costs: Floats
    type_classes: Ints
    rates: Floats
    probabilities: Floats
    volume_per_weight: float
    smallest_size: float
    class_names: Sequence[str] = ()
    rate_names: Sequence[str] = ()
    groups: Sequence[str] = ()
    lead_times: Floats | None = None

    instance_type = Loading
    deterministic = False

    def __post_init__(self) -> None:
        require_positive(self, "volume_per_weight", "smallest_size")
        costs = self.offloading_costs
        valid = costs.shape == (self.demand.num_classes,) and np.all(costs >= 0)
        require(valid, "offloading_costs", "needs a value of at least 0 for each class")

    @cached_property
    def units(self) -> Floats:
        """(2,) factors that turn a weight and a volume into chargeable weight."""
        return np.array([1.0, 1.0 / self.volume_per_weight])

    @cached_property
    def offloading_cost(self) -> float:
        """The least of the ``offloading_costs``."""
        return float(self.offloading_costs.min())

    @cached_property
    def demand(self) -> Demand:
        means, classes = self.shipments.means * self.units, self.type_classes
        chargeable = expected_positive_max(means, self.shipments.covariance(self.units))
        holds = zip(self.hold.means[0], self.hold.spreads[0], self.units, strict=True)
        return Demand(
            probabilities=self.probabilities,
            revenues=chargeable[classes] * self.rates,
            nominal_revenues=means.max(axis=1)[classes] * self.rates,
            classes=classes,
            usage=self.shipments.means,
            resources=tuple(
                Resource(
                    name, float(mean), float(spread * mean), self.offloading_cost * float(unit)
                )
                for name, (mean, spread, unit) in zip(("weight", "volume"), holds, strict=True)
            ),
            class_names=tuple(self.class_names),
        )

    def chargeable(self, sizes: Floats) -> Floats:
        """The chargeable weight of (..., 2) sizes."""
        return np.maximum(sizes[..., 0], sizes[..., 1] / self.volume_per_weight)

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
        """What is left behind weighs, in chargeable terms, at least the larger overflow."""
        overflow = self.chargeable(manifests.sizes.sum(axis=1) - manifests.capacities)
        return self.offloading_cost * np.maximum(overflow, 0.0)

    def _overflow(self, states: Ints) -> tuple[Floats, Floats]:
        """Mean (batch, 2) and covariance (batch, 2, 2) of load less capacity, as chargeable."""
        sizes, capacity = self.demand.usage * self.units, self.demand.capacity * self.units
        counts = states.astype(float)
        of_load = np.tensordot(counts, self.shipments.covariance(self.units), axes=1)
        return counts @ sizes - capacity, of_load + self.hold.covariance(self.units)

    def expected_base_cost(self, states: Ints) -> Floats:
        return self.offloading_cost * expected_positive_max(*self._overflow(states))

    def state_features(self, states: Ints) -> Floats:
        """How likely and how large an overflow is, and how coarse the shipments are."""
        mean, covariance = self._overflow(states)
        overflow = expected_positive_max(mean, covariance)
        chance = ndtr(mean / np.sqrt(np.diagonal(covariance, axis1=1, axis2=2) + 1e-12))
        sizes = self.chargeable(self.demand.usage)
        total = np.maximum(states @ sizes, sizes.min())
        typical, count = states @ sizes**2 / total, states.sum(axis=1)
        coarseness = np.column_stack([typical, total / np.maximum(count, 1), typical / (1 + count)])
        # Products, because coarse shipments cost nothing until something has to be left behind.
        return np.column_stack(
            [
                mean,
                chance,
                overflow,
                overflow**2 / total,
                count,
                coarseness,
                coarseness * chance.max(axis=1, keepdims=True),
                coarseness * (overflow / total)[:, None],
                *self._dearer_overflows(states, mean, covariance),
            ]
        )

    def _dearer_overflows(self, states: Ints, mean: Floats, covariance: Floats) -> list[Floats]:
        """Where classes differ in cost, the overflow once the cheaper ones are all left behind."""
        levels = np.unique(np.quantile(self.offloading_costs, [0, 0.33, 0.67], method="lower"))
        sizes = self.demand.usage * self.units
        return [
            expected_positive_max(mean - states @ (sizes * cheap[:, None]), covariance)
            for cheap in (self.offloading_costs <= level for level in levels)
            if not cheap.all()
        ]

    def realisation_features(self, manifests: Manifests) -> Floats:
        """The overflows, and how far two first-fit loadings end above the base cost."""
        sizes, capacities = manifests.sizes * self.units, manifests.capacities * self.units
        chargeable, overflow = sizes.max(axis=2), sizes.sum(axis=1) - capacities
        worst = np.maximum(overflow.max(axis=1), 0)
        # The largest first; and those that use least of the scarcer resource for their worth.
        scarce = np.take_along_axis(sizes, overflow.argmax(axis=1)[:, None, None], axis=2)[..., 0]
        orders = (-chargeable, scarce / np.maximum(chargeable, 1e-12) - 1e-9 * chargeable)
        left = [_first_fit(sizes, np.argsort(keys, axis=1), capacities) - worst for keys in orders]
        largest = chargeable.max(axis=1)
        return np.column_stack(
            [
                *left,
                np.minimum(*left),
                worst,
                overflow,
                capacities,
                largest,
                manifests.states.sum(1),
                *self._dearer_overflows(manifests.states, overflow, np.zeros((len(sizes), 2, 2))),
            ]
        )

    def thesis_features(self, manifests: Manifests) -> Floats:
        """Section 3.3.2: capacities, the number of shipments, and statistics of their sizes."""
        present, sizes = manifests.classes != NO_REQUEST, manifests.sizes
        penalties = self.offloading_costs[manifests.classes] * self.chargeable(sizes)
        columns = (sizes[..., 0], sizes[..., 1], penalties)
        statistics = [describe(column, present) for column in columns]
        return np.column_stack([manifests.capacities, present.sum(axis=1), *statistics])

    def read_classes(self, records: Records) -> Ints:
        """By the name of a class; or by size, within any group that is named in its place."""
        names, count = self.demand.names, self.demand.num_classes
        groups = self.groups or names
        known = [*names, *sorted(set(groups) - {"", *names})]
        member_of = np.array([known.index(group) if group else -1 for group in groups])
        named = np.full(len(records), -1)
        if "class" in records and (any(groups) or "weight" not in records):
            named = records.choices("class", known)
        classes, open_rows = named.copy(), (named < 0) | (named >= count)
        if open_rows.any():
            member_of = member_of if named.max() >= 0 else np.full(count, -1)
            sizes = self._sizes(records)[open_rows]
            classes[open_rows] = nearest(sizes, named[open_rows], self.demand.usage, member_of)
        return classes

    def read_types(self, records: Records) -> Ints:
        """By a rate that the class has; or else the rate that is nearest to what it pays."""
        if by_type(records):
            return super().read_types(records)
        classes = self.read_classes(records)
        records.refuse(~np.isin(classes, self.type_classes), "class", "has no rate")
        if "revenue" in records:
            sizes = self._sizes(records) if "weight" in records else self.demand.usage[classes]
            paid = records.amounts("revenue") / np.maximum(self.chargeable(sizes), 1e-12)
            return nearest(paid[:, None], classes, self.rates[:, None], self.type_classes)
        spellings = [[repr(float(rate)) for rate in self.rates], self.rate_names]
        known = list(dict.fromkeys(name for names in spellings for name in names if name))
        table = np.full((self.demand.num_classes, len(known)), NO_REQUEST)
        for names in spellings:
            for kind, name in enumerate(names):
                if name:
                    table[self.type_classes[kind], known.index(name)] = kind
        types = table[classes, records.choices("rate", known)]
        records.refuse(types == NO_REQUEST, "rate", "is not a rate of this class")
        return types

    def read_sizes(self, records: Records, types: Ints) -> Floats:
        return self._sizes(records)

    def _sizes(self, records: Records) -> Floats:
        return np.column_stack([records.amounts("weight"), records.amounts("volume")])


@compiled
def _first_fit(sizes: Floats, orders: Ints, capacities: Floats) -> Floats:
    """(batch,) chargeable weight left behind when each shipment in turn is loaded if it fits."""
    left = np.zeros(len(sizes))
    for row in range(len(sizes)):
        weight, volume = capacities[row]
        for item in orders[row]:
            w, v = sizes[row, item]
            if w <= weight and v <= volume:
                weight, volume = weight - w, volume - v
            else:
                left[row] += max(w, v)
    return left
