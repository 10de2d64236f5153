"""The base of a problem that stands in for another while a controller is fitted."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from bookrm.core.arrays import Floats, Ints
from bookrm.core.problem import Problem
from bookrm.core.streams import Rng


def _of_whole(name: str) -> Any:
    return property(attrgetter(f"whole.{name}"))


@dataclass(frozen=True, eq=False)
class View(Problem):
    """The ``whole`` problem, with its classes and costs. A subclass gives it another demand."""

    whole: Problem

    # `Problem` has defaults for these, so `__getattr__` would never be asked for them.
    instance_type = _of_whole("instance_type")
    deterministic = _of_whole("deterministic")
    exact_means = _of_whole("exact_means")
    lead_times = _of_whole("lead_times")
    books_exactly = _of_whole("books_exactly")
    departures = _of_whole("departures")
    history = _of_whole("history")
    export = _of_whole("export")

    def sample_sizes(self, classes: Ints, rng: Rng) -> Floats:
        return self.whole.sample_sizes(classes, rng)

    def sample_surprises(self, classes: Ints, rng: Rng) -> Floats:
        return self.whole.sample_surprises(classes, rng)

    def sample_capacities(self, count: int, rng: Rng) -> Floats:
        return self.whole.sample_capacities(count, rng)

    def committed_cost(self, states: Ints) -> Floats:
        return self.whole.committed_cost(states)

    def committed_successors(self, states: Ints) -> Floats:
        return self.whole.committed_successors(states)

    def __getattr__(self, name: str) -> Any:
        # A user's controller may read the settings of their own problem.
        if name == "whole" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.whole, name)
