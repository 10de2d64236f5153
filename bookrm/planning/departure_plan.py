"""Plans for one departure on its booking curve, and a cache for them."""

from collections import OrderedDict
from collections.abc import Hashable

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.remaining_demand import BookingCurve, Mix
from bookrm.planning.induction import Arrivals, Plan

#: Each booking interval is planned as so many stages.
STAGES_IN_AN_INTERVAL = 4
#: The nodes up to the capacity where only one resource is planned on.
POINTS_ON_ONE_AXIS = 160

_MEMORY, _DESK_MEMORY = 250_000_000, 800_000_000
_DESK_STAGES = 3


def stages_left(mix: Mix, progress: Floats | float) -> Floats:
    """How many stages of a plan are still to come at some ``progress``; not a whole number."""
    intervals = np.interp(progress, mix.edges, np.arange(len(mix.edges))[::-1])
    return STAGES_IN_AN_INTERVAL * np.asarray(intervals)


def arrivals_of(
    curve: BookingCurve,
    level: float,
    revenues: Floats,
    sizes: Floats,
    least_per_step: float,
    stages: int | None = None,
) -> Arrivals:
    """A table of ``level`` times the arrivals of a ``curve``; perhaps only of its last ``stages``.

    Parameters
    ----------
    revenues : (intervals, sizes, prices)
        What accepting a request earns, at each of some equally likely prices.
    sizes : (sizes, resources)
    least_per_step
        The fewest requests that a step should expect. A step brings one at most, so shorter steps
        are closer to a Poisson stream, and take longer to plan.
    """
    per_step = min(max(1 - curve.mix.dispersion, least_per_step), 1)
    expected, prices = level * curve.arrivals / STAGES_IN_AN_INTERVAL, revenues.shape[2]
    steps = np.ceil(expected / per_step - 1e-9).astype(np.int64)
    chances = curve.mix.shares * (expected / np.maximum(steps, 1))[:, None] / prices
    total = len(steps) * STAGES_IN_AN_INTERVAL
    intervals = np.arange(0 if stages is None else total - stages, total) // STAGES_IN_AN_INTERVAL
    return Arrivals(
        sizes,
        np.arange(len(sizes)).repeat(prices),
        chances.repeat(prices, axis=1)[intervals],
        revenues.reshape(len(steps), -1)[intervals],
        steps[intervals],
    )


class PlanCache:
    """Plans by any key. The least recently used are forgotten, so that memory stays bounded."""

    def __init__(self) -> None:
        self._plans: OrderedDict[Hashable, Plan] = OrderedDict()
        self._bytes, self._most_bytes, self._stages = 0, _MEMORY, 0

    def keep_near_term(self) -> None:
        """From now on keep only each plan's next few stages, and so many more plans.

        A backtest goes through all stages of a few departures. A desk asks about thousands, as
        they stand today.
        """
        self._most_bytes, self._stages = _DESK_MEMORY, _DESK_STAGES

    def get(self, key: Hashable) -> Plan | None:
        if key in self._plans:
            self._plans.move_to_end(key)
        return self._plans.get(key)

    def keep(self, key: Hashable, plan: Plan) -> None:
        replaced = self._plans.pop(key, None)
        self._plans[key] = plan = plan.cut(self._stages) if self._stages else plan
        self._bytes += plan.values.nbytes - (replaced.values.nbytes if replaced else 0)
        while self._bytes > self._most_bytes:
            self._bytes -= self._plans.popitem(last=False)[1].values.nbytes
