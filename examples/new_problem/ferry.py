"""A new problem with its own solver: vehicles booked on a ferry whose deck has separate lanes.

Run it with ``bookrm problem=examples/new_problem/ferry.yaml``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import sub
from typing import Any

import numpy as np

from bookrm import (
    Bound,
    Demand,
    Manifests,
    OperationalSolver,
    OwnBounds,
    Problem,
    Resource,
    ShowUp,
    Solution,
)


@dataclass(frozen=True)
class Deck:
    """The solver's input: the booked vehicles' lengths, and the lanes' lengths, in metres."""

    vehicles: tuple[int, ...]
    lanes: tuple[int, ...]
    penalty: float


@dataclass(frozen=True, eq=False)
class Ferry(Problem):
    """Each metre of vehicle that is booked but left on the quay costs ``penalty``."""

    vehicles: Sequence[str]
    lengths: Sequence[int]
    fares: Sequence[float]
    first_chances: Sequence[float]
    last_chances: Sequence[float]
    periods: int
    lanes: Sequence[int]
    penalty: float
    cancellations: ShowUp = field(default_factory=ShowUp)

    instance_type = Deck

    @cached_property
    def demand(self) -> Demand:
        demand = Demand(
            probabilities=np.linspace(self.first_chances, self.last_chances, self.periods),
            revenues=np.array(self.fares),
            classes=np.arange(len(self.vehicles)),
            usage=np.array(self.lengths, dtype=float)[:, None],
            resources=(Resource("lane metres", sum(self.lanes), overflow_cost=self.penalty),),
            class_names=tuple(self.vehicles),
        )
        return self.cancellations.added_to(demand)

    def instance(self, manifests: Manifests, row: int) -> Deck:
        booked = np.repeat(self.lengths, manifests.states[row]).tolist()
        return Deck(tuple(booked), tuple(self.lanes), self.penalty)

    # The rest is optional: a bound and a picture of its own.

    def own_bounds(self) -> OwnBounds:
        return OneLongLane(self)

    def draw_plan(self, axes: Any, instance: Deck, solution: Solution) -> None:
        for lane, (length, vehicles) in enumerate(zip(instance.lanes, solution.plan, strict=True)):
            axes.barh(lane, length, color="lightgrey", label=None if lane else "free")
            starts, label = np.cumsum(vehicles) - vehicles, None if lane else "vehicles"
            axes.barh(lane, vehicles, 0.6, starts, color="C0", edgecolor="white", label=label)
        axes.set(xlabel="Metres", ylabel="Lane", yticks=range(len(instance.lanes)))


@dataclass(frozen=True)
class OneLongLane(OwnBounds):
    """With the lanes laid end to end, only the overflow is left behind, which costs no more."""

    ferry: Ferry

    def expected(self) -> list[Bound]:
        ferry = self.ferry
        booked = np.arange((ferry.periods + 1) * max(ferry.lengths))
        values = -ferry.penalty * np.maximum(booked - sum(ferry.lanes), 0)
        for chances in ferry.demand.probabilities[::-1]:
            after = values[np.minimum(booked[:, None] + ferry.lengths, booked[-1])]
            values = values + np.maximum(after + ferry.fares - values[:, None], 0) @ chances
        return [Bound("one_long_lane", float(values[0]), "expected")]


@dataclass(frozen=True)
class LanePacker(OperationalSolver[Deck]):
    """Exact: it keeps every way in which the lanes can be filled, vehicle by vehicle."""

    solves = Deck

    def solve(self, instance: Deck) -> Solution:
        # For each set of gaps that can be left, one plan that leaves it: each lane's vehicles.
        def gaps(plan: tuple[tuple[int, ...], ...]) -> tuple[int, ...]:
            return tuple(sorted(map(sub, instance.lanes, map(sum, plan), strict=True)))

        empty = ((),) * len(instance.lanes)
        plans = {gaps(empty): empty}
        for length in instance.vehicles:
            for plan in list(plans.values()):
                for lane, vehicles in enumerate(plan):
                    if sum(vehicles) + length <= instance.lanes[lane]:
                        fuller = (*plan[:lane], (*vehicles, length), *plan[lane + 1 :])
                        plans.setdefault(gaps(fuller), fuller)
        fullest = plans[min(plans, key=sum)]
        left_behind = sum(instance.vehicles) - sum(map(sum, fullest))
        return Solution(instance.penalty * left_behind, plan=fullest, optimal=True)
