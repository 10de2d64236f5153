"""Bounds where bookings may not show. docs/bounds.md has the proofs.

A policy that is told at each request whether it will show earns no less. It takes the fee of
every one that will not, and for the rest has a problem without cancellations.
"""

from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats
from bookrm.core.bounds import Bound
from bookrm.core.demand import Demand
from bookrm.core.episodes import Episodes
from bookrm.core.problem import Problem
from bookrm.evaluation.bounds import enumeration, linear


@dataclass(frozen=True, eq=False)
class _Foretold(Problem):
    shown: Demand

    @property
    def demand(self) -> Demand:
        return self.shown


def bounds(
    problem: Problem, rates: Floats, table: enumeration.CostTable | None, seed: int
) -> list[Bound]:
    """Bounds on expected profit, given overflow ``rates`` and any ``table`` of all costs."""
    demand, chances = problem.demand, problem.demand.cancellations
    assert chances is not None
    each = chances.by_period
    shown, own = demand.thinned(each.stay * each.show), problem.own_bounds()
    own, allowance = own.thinned(each.stay * each.show), own.allowance()
    found = [] if chances.resizes else own.expected()
    least = replace(
        shown,
        usage=demand.spread(np.arange(demand.num_classes), demand.sizes * each.ratios.min(axis=0)),
    )
    found += linear.bounds(least, rates, seed, allowance)
    if table:
        found.append(Bound("foretold_dp", enumeration.optimum(_Foretold(shown), table), "expected"))
    gone = (1 - each.stay[:, demand.classes], (each.stay * (1 - each.show))[:, demand.classes])
    # What a booking pays as a whole, less what it pays by showing.
    paid = chances.fees.paid(np.maximum(demand.revenues, 0), *gone)
    fees = np.sum(demand.probabilities * (paid - np.maximum(demand.revenues, 0) * (1 - sum(gone))))
    found = [replace(bound, value=bound.value + float(fees)) for bound in found]
    if table and chances.memoryless:
        found.append(Bound("exact_dp", enumeration.optimum(problem, table), "expected"))
    return found


def those_that_show(episodes: Episodes) -> tuple[Episodes, Floats]:
    """The episodes with only the requests that show, and the (episodes,) fees of the others."""
    assert episodes.fates is not None
    shows = episodes.fates.shows
    requests, revenues = np.where(shows, episodes.requests, NO_REQUEST), episodes.revenues * shows
    fees = np.maximum(episodes.revenues - revenues, 0).sum(axis=1)
    return replace(episodes, requests=requests, revenues=revenues, fates=None), fees
