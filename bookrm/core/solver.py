"""The interface of operational solvers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self


@dataclass(frozen=True, eq=False)
class Solution:
    """The cost of serving a manifest, the plan that achieves it, and whether none is cheaper.

    ``optimal`` means proven so, to within the solver's gap.
    """

    cost: float
    plan: Any
    optimal: bool


class OperationalSolver[InstanceT](ABC):
    """Prices the accepted requests after the last period."""

    #: The kind of instance that `solve` takes; it must be what `Problem.instance` gives.
    solves: ClassVar[type]
    #: A worker is sent at least so many instances at once, as sending must be worth its time.
    fewest_to_a_task: ClassVar[int] = 1

    @abstractmethod
    def solve(self, instance: InstanceT) -> Solution:
        """Solve one instance. The same instance must always give the same answer."""

    def for_labels(self) -> Self:
        """This solver with the search budget for bulk work, where that is a smaller one."""
        return self


AnySolver = OperationalSolver[Any]
