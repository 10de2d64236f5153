"""Checks each bound against what the policies earned, so that a wrong bound is reported."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from bookrm.core.arrays import Floats
from bookrm.core.bounds import Bound, Hindsight
from bookrm.core.episodes import Episodes

#: How often chance alone makes an optimal policy seem to pass a bound that is exact.
_FALSE_ALARMS = 1e-4
_ROUNDING = 1e-6


def audited(
    expected: list[Bound],
    hindsight: Hindsight | None,
    profits: Mapping[str, Floats],
    episodes: Episodes,
) -> list[Bound]:
    """The bounds, each with the policies whose (episodes,) ``profits`` pass it."""
    rounding = _ROUNDING * np.abs(episodes.revenues).sum(axis=1)
    varied = bool(np.ptp(episodes.requests, axis=0).any())
    found = []
    for bound in expected:
        above = (n for n, p in profits.items() if _passes(p - rounding.mean(), bound, varied))
        found.append(replace(bound, passed_by=tuple(above)))
    if hindsight:
        bound = hindsight.as_bound(np.stack(list(profits.values())).max(axis=0))
        limit = hindsight.profits + rounding if hindsight.proven else np.inf
        above = (name for name, profit in profits.items() if np.any(profit > limit))
        found.append(replace(bound, passed_by=tuple(above)))
    return found


def _passes(profits: Floats, bound: Bound, varied: bool) -> bool:
    count = len(profits)
    if count < 2:
        return False
    error = np.hypot(profits.std(ddof=1) / np.sqrt(count), bound.ci95 / 1.96)
    margin = stdtrit(count - 1, 1 - _FALSE_ALARMS) * error
    if varied and not np.ptp(profits):
        # Equal profits from unequal episodes may only mean that the rare loss did not come.
        margin += abs(bound.value) * -np.log(_FALSE_ALARMS) / count
    return bool(profits.mean() > bound.value + margin)


def alarm(bound: Bound) -> str:
    """What to tell the user about a bound that was passed."""
    who = ", ".join(bound.passed_by)
    if bound.kind == "episodes":
        what = f"{who} earned more than {bound.name} in an episode, which should be impossible"
        why = "the bound or the solver is wrong"
    else:
        what = f"{who} passed {bound.name}, {bound.value:,.2f}, by more than chance allows"
        why = "the episodes do not follow the problem's demand, or the bound is wrong"
    return f"{what}: {why}. No gap is measured to it."
