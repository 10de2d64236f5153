"""Exact answers for problems so small that every final state can be priced."""

from dataclasses import dataclass

import numpy as np

from bookrm.controllers.dp_ml import DpMl
from bookrm.core.arrays import Floats, Ints
from bookrm.core.bounds import Hindsight
from bookrm.core.controller import Training
from bookrm.core.episodes import Episodes
from bookrm.core.problem import Problem, realise, state_decides_cost
from bookrm.core.solver import AnySolver
from bookrm.core.streams import Rng, stream
from bookrm.planning.state_space import StateSpace
from bookrm.solvers.pricing import Pricer

_MAX_STATES = 15_000


@dataclass(frozen=True, eq=False)
class CostTable:
    """The proven cost of every state of a ``space``; infinite beyond a hard capacity."""

    space: StateSpace
    costs: Floats

    def expected_cost(self, states: Ints, rng: Rng) -> Floats:
        return self.costs[self.space.rank(states)]


def cost_table(problem: Problem, solver: AnySolver | None) -> CostTable | None:
    """The table, unless costs are uncertain, the states too many, or some cost not proven."""
    demand, space = problem.demand, StateSpace.of(problem.demand)
    if not state_decides_cost(problem) or space.size() > _MAX_STATES:
        return None
    states, costs = space.states(), np.full(space.size(), np.inf)
    possible = np.flatnonzero(
        demand.within_capacity(demand.loads(states)) | (not demand.hard_capacity)
    )
    # The fullest states first: if the solver cannot prove them, the rest need not be tried.
    for rows in np.split(possible[::-1], [5, 100]):
        costs[rows], proven = Pricer(problem, solver).price(
            realise(problem, states[rows], stream(0, ""))
        )
        if not proven.all():
            return None
    return CostTable(space, costs)


def optimum(problem: Problem, table: CostTable) -> float:
    """The expected profit of the optimal policy."""
    return DpMl().fit(problem, Training(table)).expected_profit


def hindsight(problem: Problem, table: CostTable, episodes: Episodes) -> Hindsight:
    """In each episode, the best final state, made up of each class's dearest requests."""
    states, classes = table.space.states(), problem.demand.classes_of(episodes.requests)
    profits = np.empty(len(episodes))
    for rows in np.array_split(np.arange(len(episodes)), len(episodes) // 64 + 1):
        totals = np.tile(-table.costs, (len(rows), 1))
        for kind, counts in enumerate(states.T):
            offered = np.where(classes[rows] == kind, episodes.revenues[rows], -np.inf)
            best = np.sort(offered, axis=1)[:, ::-1].cumsum(axis=1)
            totals += np.pad(best, ((0, 0), (1, 0)))[:, counts]
        profits[rows] = totals.max(axis=1)
    return Hindsight(profits, proven=True)
