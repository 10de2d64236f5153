"""A new problem with its own solver: vehicles booked on a ferry whose deck has separate lanes.

Run it with ``bookrm problem=examples/new_problem/ferry.yaml``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm import Demand, Manifests, OperationalSolver, Problem, Resource, Solution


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

    instance_type = Deck

    @cached_property
    def demand(self) -> Demand:
        return Demand(
            probabilities=np.linspace(self.first_chances, self.last_chances, self.periods),
            revenues=np.array(self.fares),
            classes=np.arange(len(self.vehicles)),
            usage=np.array(self.lengths, dtype=float)[:, None],
            resources=(Resource("lane metres", sum(self.lanes), overflow_cost=self.penalty),),
            class_names=tuple(self.vehicles),
        )

    def instance(self, manifests: Manifests, row: int) -> Deck:
        booked = np.repeat(self.lengths, manifests.states[row]).tolist()
        return Deck(tuple(booked), tuple(self.lanes), self.penalty)


@dataclass(frozen=True)
class LanePacker(OperationalSolver[Deck]):
    """Exact: it keeps every way in which the lanes can be filled, vehicle by vehicle."""

    solves = Deck

    def solve(self, instance: Deck) -> Solution:
        gaps = {instance.lanes}
        for length in instance.vehicles:
            gaps |= {
                tuple(sorted((*free[:lane], free[lane] - length, *free[lane + 1 :])))
                for free in gaps
                for lane in range(len(free))
                if free[lane] >= length
            }
        tightest = min(gaps, key=sum)
        left_behind = sum(instance.vehicles) - (sum(instance.lanes) - sum(tightest))
        return Solution(instance.penalty * left_behind, plan=tightest, optimal=True)
