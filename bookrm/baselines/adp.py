"""The affine approximation of the value function, by its compact linear program.

Equations (2.36) to (2.39) need column generation. The same optimum comes from an LP over q[t, j],
the chance of accepting type j in period t, and x[t, i], the expected capacity left, in which
x falls by the expected use and q[t, j] * usage[j, i] <= x[t, i]. The duals of the rows that carry
x from one period to the next are the bid prices.

Those constraints bind only once a resource is nearly gone. So a plan along the way first takes the
earlier periods as one, without them. That is a relaxation, and if its solution keeps to them
anyway, it is optimal.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from bookrm.baselines.bid_prices import (
    LpControl,
    Planner,
    nominal_offers,
    nominal_revenues,
    pays_and_fits,
)
from bookrm.baselines.dlp import typical_capacity
from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.errors import require
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem
from bookrm.solvers.linear_program import LinearProgram
from bookrm.solvers.scaling import tame

MAX_ROWS = 300_000

# How many of the last periods are kept apart, in turn.
_APART = (16, 32, 64, 128)


def affine_rows(demand: Demand) -> int:
    """About how many rows the LP has."""
    return int((demand.probabilities > 0).sum(axis=0) @ (demand.usage > 0).sum(1)[demand.classes])


def _units(demand: Demand) -> Floats:
    """(resources,) what the LP multiplies sizes by, so that x is on the scale of q."""
    return tame(demand.usage.max(axis=0))


def _chances(demand: Demand, start: int, merged: int) -> Floats:
    """(periods, types) from ``start`` on, with the first so many periods as one."""
    chances = demand.probabilities[start:]
    return np.vstack([chances[:merged].sum(axis=0), chances[merged:]]) if merged else chances


def affine_lp(demand: Demand, revenues: Floats, start: int = 0, merged: int = 0) -> LinearProgram:
    """The LP from period ``start`` on. Its first rows carry x, period by period and to the end."""
    chances, usage = _chances(demand, start, merged), demand.usage[demand.classes] * _units(demand)
    periods, types = np.nonzero(chances)
    width, cells = usage.shape[1], (len(chances) + 1) * usage.shape[1]
    # One entry for each q and each resource that its type uses.
    q, resource = np.nonzero(usage[types])
    amounts, x, each = usage[types[q], resource], periods[q] * width + resource, np.arange(len(q))
    used = sparse.coo_array(
        (amounts * chances[periods, types][q], (x + width, q)), (cells, len(types))
    )
    carried = sparse.eye_array(cells) - sparse.eye_array(cells, k=-width)
    needed = sparse.coo_array(
        (amounts * (periods[q] >= bool(merged)), (each, q)), (len(q), len(types))
    )
    left = sparse.coo_array((-np.ones(len(q)), (each, x)), (len(q), cells))
    limits = np.zeros(cells + len(q))
    limits[:width] = typical_capacity(demand, start) * _units(demand)
    return LinearProgram(
        np.concatenate([chances[periods, types] * revenues[types], np.zeros(cells)]),
        sparse.block_array([[used, carried], [needed, left]]),
        limits,
        np.concatenate([np.ones(len(types)), np.full(cells, np.inf)]),
        large=bool(start),
    )


@dataclass(frozen=True)
class Adp(LpControl):
    """Bid prices that change with the period.

    Many fares equal their price exactly, because they are what sets it. Accepting them all would
    sell far more than the LP plans, so they are accepted at random, in the LP's proportion.
    """

    name = "adp"

    def check(self, problem: Problem) -> None:
        super().check(problem)
        rows = affine_rows(problem.demand)
        complaint = (
            f"its LP would have {rows:,} rows, and the limit is {MAX_ROWS:,}; use dlp or rlp"
        )
        require(rows <= MAX_ROWS, "", complaint)

    def planner(self, demand: Demand, start: int, seed: int) -> Planner:
        width, left = len(demand.resources), demand.periods - start
        planned = np.arange(min(-(-demand.periods // self.solves), left))
        usage = demand.usage[demand.classes] * _units(demand)
        merges = [left - apart for apart in _APART if start and apart < 0.7 * left]

        @cache
        def model(merged: int) -> tuple[LinearProgram, Ints, Floats, int]:
            """With each q's type and its weight in that type, and how many are merged ones."""
            chances = _chances(demand, start, merged)
            periods, types = np.nonzero(chances)
            weights = chances[periods, types] / chances.sum(axis=0)[types]
            program = affine_lp(demand, nominal_revenues(demand), start, merged)
            return program, types, weights, int(np.sum(periods < bool(merged)))

        def plan(capacity: Floats) -> Floats:
            """The share of each type that is accepted, and then each period's bid prices."""
            for merged in (*merges, 0):
                program, types, weights, early = model(merged)
                program.set_limits(capacity * _units(demand))
                program.rewind()
                solution = program.solve()
                accepted, then = np.split(solution.levels[: len(types) + 2 * width], [len(types)])
                if np.all(accepted[:early, None] * usage[types[:early]] <= then[width:] + 1e-7):
                    break
            shares = np.bincount(types, weights * accepted, demand.num_types)
            rows = 1 + np.maximum(planned - max(merged - 1, 0), 0)
            prices = solution.prices[width * rows[:, None] + np.arange(width)] * _units(demand)
            return np.concatenate([shares, prices.ravel()])

        return plan

    def answer(self, demand: Demand, offers: Requests, start: int, plans: Floats) -> Decisions:
        width, requests = len(demand.resources), offers.requests
        first = demand.num_types + (offers.period - start) * width
        priced = pays_and_fits(demand, offers, plans[:, first : first + width])
        assert priced.opportunity_cost is not None
        ties = np.isclose(nominal_offers(demand, offers), priced.opportunity_cost, 1e-7, 0)
        rationed = ties & (offers.coins >= plans[np.arange(len(plans)), requests])
        return Decisions(priced.accept & ~rationed, priced.opportunity_cost)
