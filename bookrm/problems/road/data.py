"""The data of a road problem, and how its orders are drawn."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.cancellations import Cancellations
from bookrm.core.demand import Demand, Resource
from bookrm.core.episodes import Terms
from bookrm.core.errors import require, require_non_negative
from bookrm.core.history import History
from bookrm.core.problem import Problem
from bookrm.core.streams import Rng
from bookrm.problems.road.day_plan import DayPlan, Replanning
from bookrm.problems.road.deliveries import Deliveries
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.orders import SIZE, WIDTH


@dataclass(frozen=True, eq=False)
class RoadData(Problem):
    """The arguments of `Road`. A simulated order is a draw from the ``orders`` of its interval.

    Attributes
    ----------
    orders, prices, intervals : (orders, columns), (orders,), (orders,)
        A sample, such as a log's. ``intervals`` are the booking intervals in which they came.
    probabilities : (periods, intervals)
        The chance that an order comes. Each interval counts as a type, and all are of one class.
    outsourcing_cost
        For each accepted order that the fleet does not serve. Without it, there may be none.
    """

    fleet: Fleet
    orders: Floats
    prices: Floats
    intervals: Ints
    probabilities: Floats
    outsourcing_cost: float | None = None
    replanning: Replanning = field(default_factory=Replanning)
    lead_times: Floats | None = None
    history: History | None = None
    cancellations: Cancellations | None = None
    export: Any = field(default=None, compare=False)

    instance_type = Deliveries
    deterministic = False
    books_exactly = True

    def __post_init__(self) -> None:
        shaped = self.orders.shape == (len(self.prices), WIDTH) == (len(self.intervals), WIDTH)
        require(shaped, "orders", f"needs {WIDTH} columns, and a price and an interval for each")
        drawn = self.probabilities.any(axis=0)
        require(self._counts[drawn].all(), "orders", "needs one or more from each interval")
        if self.outsourcing_cost is not None:
            require_non_negative(self, "outsourcing_cost")
        complaint = "can serve none of the orders; check its depots, shifts, capacities and speed"
        require(self.fleet.can_serve(self.orders).any(), "fleet", complaint)

    @cached_property
    def empty_plan(self) -> DayPlan:
        """The plan with which a day opens."""
        return DayPlan(self.fleet, self.outsourcing_cost, self.replanning)

    @cached_property
    def demand(self) -> Demand:
        counts = self._counts
        return Demand(
            self.probabilities,
            np.bincount(self.intervals, self.prices, len(counts)) / counts.clip(1),
            np.zeros(len(counts), dtype=np.int64),
            np.array([[self.orders[:, SIZE].mean()]]),
            (Resource("size", self.fleet.capacity),),
            class_names=("order",),
            cancellations=self.cancellations,
            empty_plan=self.empty_plan,
        )

    @cached_property
    def _counts(self) -> Ints:
        return np.bincount(self.intervals, minlength=self.probabilities.shape[1])

    def sample_terms(self, requests: Ints, rng: Rng) -> Terms:
        came, counts = requests >= 0, self._counts
        ranks = (counts.cumsum() - counts)[requests] + rng.random(came.shape) * counts[requests]
        rows = np.argsort(self.intervals, kind="stable")[ranks.astype(np.int64) * came]
        orders = self.orders[rows] * came[..., None]
        return Terms(orders[..., [SIZE]], self.prices[rows] * came, details=orders)
