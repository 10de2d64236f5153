"""The data of a cargo problem, from which its features and bounds are computed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.cancellations import Cancellations
from bookrm.core.demand import Demand, Resource
from bookrm.core.departures import Departures
from bookrm.core.errors import require, require_positive
from bookrm.core.history import History
from bookrm.core.problem import Problem
from bookrm.problems.cargo.gaussian import Normals, expected_positive_max
from bookrm.solvers.loading.instance import Loading


@dataclass(frozen=True, eq=False, kw_only=True)
class CargoData(Problem):
    """The arguments of `Cargo`, and the quantities that follow from them.

    Attributes
    ----------
    shipments, hold
        The weight and volume of each class, and of the one hold.
    offloading_costs : (classes,)
        The cost of each unit of chargeable weight that is left behind.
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
        # A policy sees a departure's own capacity only if requests are booked exactly.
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
        """The distribution of the size at which each class is tendered."""
        if not (self.cancellations and self.cancellations.resizes):
            return self.shipments
        usual = self.demand.usual_prospects
        return self.shipments.times(usual.ratios, usual.spreads)

    def chargeable(self, sizes: Floats) -> Floats:
        """Return the chargeable weight of (..., 2) sizes."""
        return np.maximum(sizes[..., 0], sizes[..., 1] / self.volume_per_weight)
