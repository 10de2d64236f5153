"""What the bounds come as."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bookrm.core.arrays import Floats


@dataclass(frozen=True)
class Bound:
    """A figure, and what it is.

    ``expected``: no policy's expected profit is higher, though a mean over some episodes can be.
    ``episodes``: no policy's mean over the test episodes is higher.
    ``sampled``: a bound on expected profit that is known only to within ``ci95``.
    ``estimate``: none of these is proven.

    ``passed_by`` names the policies whose profits contradict it.
    """

    name: str
    value: float
    kind: Literal["expected", "episodes", "sampled", "estimate"]
    ci95: float = 0.0
    passed_by: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Hindsight:
    """The ``profits`` of hindsight in the first episodes, and whether none can be higher."""

    profits: Floats
    proven: bool

    def as_bound(self, best_policy: Floats) -> Bound:
        """Its mean, given the (episodes,) best profit of any policy.

        A heuristic's lead over the policies, in the episodes it saw, stands for its lead in all.
        """
        if self.proven:
            return Bound("hindsight", float(self.profits.mean()), "episodes")
        lead = np.maximum(self.profits - best_policy[: len(self.profits)], 0).mean()
        return Bound("hindsight_estimate", float(best_policy.mean() + lead), "estimate")
