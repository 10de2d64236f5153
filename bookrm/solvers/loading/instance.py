"""The cargo operational problem: which shipments to leave behind."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Bools, Floats
from bookrm.core.solver import Solution

#: A load may pass a capacity by this share of it, which covers solvers' rounding.
TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class NetworkLoading:
    """A knapsack with a weight and a volume for each leg. A shipment flies all its legs, or none.

    Attributes
    ----------
    sizes : (shipments, 2 * legs)
        Weight and volume on the first leg, then on the second, and so on.
    penalties : (shipments,)
        The cost of off-loading each shipment.
    capacity : (2 * legs,)

    A plan is a (shipments,) array that is True for what is loaded.
    """

    sizes: Floats
    penalties: Floats
    capacity: Floats

    def __post_init__(self) -> None:
        if (
            self.sizes.shape != (len(self.penalties), *self.capacity.shape)
            or self.capacity.size % 2
        ):
            raise ValueError("a loading needs a weight and a volume for each shipment and the hold")
        for values in (self.sizes, self.penalties, self.capacity):
            if values.size and not 0 <= values.min() <= values.max() < np.inf:
                raise ValueError("sizes, penalties and capacities must be finite and at least 0")

    @property
    def limit(self) -> Floats:
        """The capacity with its tolerance."""
        return self.capacity * (1 + TOLERANCE)

    def holds(self, loaded: Bools) -> bool:
        """Return whether the plan fits."""
        # The slack is for sums taken in another order than the solver's.
        slack = 1e-12 * np.minimum(self.sizes, self.capacity).sum(axis=0)
        return bool((loaded @ self.sizes <= self.limit + slack).all())

    def solution(self, loaded: Bools, optimal: bool) -> Solution:
        """Check a solver's plan, and price it from the instance's own numbers."""
        if not self.holds(loaded):
            raise RuntimeError("the solver returned a loading plan that exceeds the capacity")
        return Solution(float(self.penalties[~loaded].sum()), loaded, optimal)


@dataclass(frozen=True, eq=False)
class Loading(NetworkLoading):
    """On one leg, a two-dimensional knapsack: equations (3.18) to (3.21) of the thesis."""

    def __post_init__(self) -> None:
        if self.capacity.shape != (2,):
            raise ValueError("a loading needs a weight and a volume for each shipment and the hold")
        super().__post_init__()
