"""Single-leg air cargo: section 3.3 of the thesis."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.bounds import OwnBounds
from bookrm.core.cancellations import Cancellations
from bookrm.core.demand import Demand, Resource
from bookrm.core.departures import Departures
from bookrm.core.episodes import Manifests
from bookrm.core.errors import require, require_positive
from bookrm.core.history import History
from bookrm.core.problem import Problem
from bookrm.core.reading import Records, by_type
from bookrm.core.solver import Solution
from bookrm.core.streams import Rng
from bookrm.problems.cargo import features, figure, reading
from bookrm.problems.cargo.gaussian import Normals, expected_positive_max
from bookrm.solvers.loading.instance import Loading, NetworkLoading

# Clipping this many deviations below the mean moves it by less than 0.0001 of one.
_RARE = 3.4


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
    books_exactly: bool = False
    history: History | None = None
    cancellations: Cancellations | None = None
    export: Any = field(default=None, compare=False)
    departures: Departures | None = None

    instance_type: ClassVar[type] = Loading
    deterministic = False

    def __post_init__(self) -> None:
        require_positive(self, "volume_per_weight", "smallest_size")
        costs = self.offloading_costs
        valid = costs.shape == (self.demand.num_classes,) and np.all(costs >= 0)
        require(valid, "offloading_costs", "needs a value of at least 0 for each class")
        # Only then does a policy see an episode's terms, and is no bound on expected profit given.
        complaint = "need books_exactly; give none to plan for the average departure"
        require(self.books_exactly or not self.departures, "departures", complaint)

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
        holds = zip(self.hold.means[0], self.hold.spreads[0], self.units, strict=True)
        resources = tuple(
            Resource(name, float(mean), float(spread * mean), self.offloading_cost * float(unit))
            for name, (mean, spread, unit) in zip(("weight", "volume"), holds, strict=True)
        )
        return self._demand_on(self.shipments.means, resources)

    def _demand_on(self, usage: Floats, resources: tuple[Resource, ...], **more: Any) -> Demand:
        means, classes = self.shipments.means * self.units, self.type_classes
        chargeable = expected_positive_max(means, self.shipments.covariance(self.units))
        return Demand(
            probabilities=self.probabilities,
            revenues=chargeable[classes] * self.rates,
            nominal_revenues=means.max(axis=1)[classes] * self.rates,
            classes=classes,
            usage=usage,
            resources=resources,
            class_names=tuple(self.class_names),
            cancellations=self.cancellations,
            class_kinds=tuple(self.groups),
            **more,
        )

    @cached_property
    def tendered(self) -> Normals:
        """The size at which each class shows."""
        if not (self.cancellations and self.cancellations.resizes):
            return self.shipments
        usual = self.demand.usual_prospects
        return self.shipments.times(usual.ratios, usual.spreads)

    @property
    def exact_means(self) -> bool:
        """The formulas leave out that a draw is raised to the smallest size."""
        holds = self.demand.capacity.reshape(-1, 2), self.hold.spreads * self.hold.means
        shipments = self.shipments.means, self.shipments.spreads * self.shipments.means
        rare = (m - _RARE * d >= self.smallest_size for m, d in (holds, shipments))
        contracts = self.demand.allotments
        return all(map(np.all, rare)) and not (contracts and contracts.deviations.any())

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
        return reading.classes_of(self, records)

    def read_types(self, records: Records) -> Ints:
        return super().read_types(records) if by_type(records) else reading.types_of(self, records)

    def read_sizes(self, records: Records, types: Ints) -> Floats:
        return reading.sizes_of(records, self)

    def own_bounds(self) -> OwnBounds:
        # Imported late, because answering a request needs no solver.
        from bookrm.problems.cargo.bounds import CargoBounds

        return CargoBounds(self)

    def left_behind(self, instance: NetworkLoading, solution: Solution) -> Floats:
        left: Floats = ~solution.plan @ instance.sizes
        return left

    def draw_plan(self, axes: Any, instance: Loading, solution: Solution) -> None:
        figure.draw_loading(axes, instance, solution.plan)
