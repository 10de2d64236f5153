"""The legs' plans as values of a state: a start for `value_net`, and a control variate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bookrm.controllers.legs.plans import LegPlans
from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand


@dataclass(frozen=True, eq=False)
class LegValues:
    """The sum of the legs' values, plus (periods + 1,) ``offsets``.

    Each leg counts its requests net of the others' costs, so the sum is right in its differences
    and too low as a whole.
    """

    demand: Demand
    plans: LegPlans
    offsets: Floats

    def __call__(self, period: int, states: Ints) -> Floats:
        return self.at_loads(period, states, self.demand.loads(states))

    def raised(self, offsets: Floats) -> LegValues:
        """With (periods + 1,) amounts added, which change no decision."""
        return replace(self, offsets=self.offsets + offsets)

    def at_loads(self, period: int, states: Ints, loads: Floats) -> Floats:
        by_leg = loads.reshape(len(loads), len(self.plans.curves), -1).swapaxes(0, 1)
        values = [self.plans.values(leg, period, own) for leg, own in enumerate(by_leg)]
        total: Floats = np.sum(values, axis=0) + self.offsets[period]
        return total

    @cached_property
    def _additions(self) -> list[tuple[Floats, Ints]]:
        """For each leg, the distinct sizes that a request adds, and each class's place."""
        by_leg = self.demand.usage.reshape(self.demand.num_classes, len(self.plans.curves), -1)
        return [np.unique(own, axis=0, return_inverse=True) for own in by_leg.swapaxes(0, 1)]

    def successors(self, period: int, states: Ints) -> Floats:
        loads = self.demand.loads(states).reshape(len(states), len(self.plans.curves), -1)
        values = np.full(states.shape, self.offsets[period])
        for leg, (sizes, places) in enumerate(self._additions):
            after = (loads[:, leg, None] + sizes).reshape(-1, sizes.shape[1])
            values += self.plans.values(leg, period, after).reshape(len(states), -1)[:, places]
        return values
