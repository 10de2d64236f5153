"""Backward induction over the expected load on one or two resources."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.controller import Controller, Training
from bookrm.core.errors import require, require_between
from bookrm.core.policy import Decisions, Policy, RandomPolicy, Requests
from bookrm.core.problem import Problem
from bookrm.core.simulator import simulate
from bookrm.core.streams import Rng, stream
from bookrm.planning.grid import FORBIDDEN, Grid, extrapolate, interpolate
from bookrm.planning.induction import backward_induction
from bookrm.planning.load_cost import LoadCost, fit_load_cost
from bookrm.planning.overflow import overflow_rates
from bookrm.planning.state_values import ValuePolicy

MAX_RESOURCES = 2

_POINTS_ON_ONE_AXIS = 2000
_POINTS_ON_TWO_AXES = 128
# The second fit's samples come from the first policy, with this share of its decisions random.
_DEVIATIONS = 0.2


@dataclass(frozen=True, eq=False)
class LoadValues:
    """State values from a (periods + 1, nodes) ``table`` over the load.

    The part of the cost that the load does not explain is taken off: a charge for each request
    that is held, and any committed cost beyond the least for that load.
    """

    problem: Problem
    grid: Grid
    table: Floats
    cost: LoadCost

    def __call__(self, period: int, states: Ints) -> Floats:
        counts, committed = states.astype(float), self.problem.committed_cost(states)
        values = self._at(period, self.problem.demand.loads(counts), committed)
        return values - counts @ self.cost.charges

    def at_loads(self, period: int, states: Ints, loads: Floats) -> Floats:
        rates, committed = overflow_rates(self.problem.demand), self.problem.committed_cost(states)
        return self._at(period, loads, committed, rates) - states @ self.cost.charges

    def successors(self, period: int, states: Ints) -> Floats:
        demand, charges = self.problem.demand, self.cost.charges
        # Repeated, because NumPy broadcasts slowly along so short an axis.
        loads = np.tile(demand.loads(states), demand.num_classes) + demand.usage.ravel()
        committed = self.problem.committed_successors(states)
        values = self._at(period, loads.reshape(committed.size, -1), committed.ravel())
        return values.reshape(committed.shape) - (states @ charges)[:, None] - charges

    def _at(
        self, period: int, loads: Floats, committed: Floats, rates: Floats | None = None
    ) -> Floats:
        if rates is None:
            values = interpolate(self.grid, self.table[period], loads) - committed
        else:
            values = extrapolate(self.grid, self.table[period], loads, rates) - committed
        if self.cost.committed[-1]:
            values += np.maximum(interpolate(self.grid, self.cost.committed, loads), 0)
        return np.maximum(values, FORBIDDEN)


@dataclass(frozen=True)
class LoadDp(Controller):
    """Backward induction over the expected load on one or two resources.

    It is exact if the cost depends on the load alone, and close if it mostly does.

    Attributes
    ----------
    points
        Grid nodes on each axis; by default 2,000 for one resource and 128 for two.
    samples
        Final states on which the cost model is summarised by a function of the load.
    """

    points: int | None = None
    samples: int = 10_000

    name = "load_dp"

    def __post_init__(self) -> None:
        require_between(self, 100, 10_000_000, "samples")
        if self.points is not None:
            require_between(self, 2, 100_000, "points")

    def check(self, problem: Problem) -> None:
        demand = problem.demand
        count = len(demand.resources)
        complaint = (
            f"load_dp takes one or two resources, and this problem has {count}; use value_net"
        )
        require(count <= MAX_RESOURCES, "", complaint)
        cells = (self.points or 1) ** count * demand.periods
        require(cells <= 2e8, "points", f"would make a table of {cells:,} values; use fewer")

    def fit(self, problem: Problem, training: Training) -> ValuePolicy:
        self.check(problem)
        demand, rng = problem.demand, stream(training.seed, "load samples")
        axes = range(len(demand.resources))
        points = self.points or (_POINTS_ON_ONE_AXIS if len(axes) == 1 else _POINTS_ON_TWO_AXES)
        grid = Grid.over(demand, axes, points, overbook=True)

        def solve(states: Ints, costs: Floats) -> ValuePolicy:
            cost = fit_load_cost(problem, grid, states, costs)
            revenues = demand.revenues - cost.charges[demand.classes]
            final = -cost.smooth - cost.committed
            table = backward_induction(demand, grid, demand.usage, revenues, final)
            return ValuePolicy(demand, LoadValues(problem, grid, table, cost))

        # Random states cover the grid; those of a first policy show what matters near the optimum.
        states, costs = np.zeros((0, demand.num_classes), dtype=int), np.zeros(0)
        policy: ValuePolicy | None = None
        with training.progress("dynamic programming over the load", 2) as advance:
            for _ in range(2):
                reached = final_states(problem, policy, self.samples // 2, rng)
                states = np.concatenate([states, reached])
                costs = np.concatenate([costs, training.cost_model.expected_cost(reached, rng)])
                policy = solve(states, costs)
                advance(1)
        assert policy is not None
        return policy


@dataclass(frozen=True)
class _Wandering:
    """Follows ``policy``, except that a coin near 0 decides at random, by its sign."""

    policy: Policy

    def decide(self, offers: Requests) -> Decisions:
        wanders = abs(offers.coins) < _DEVIATIONS / 2
        return Decisions(np.where(wanders, offers.coins < 0, self.policy.decide(offers).accept))


def final_states(problem: Problem, policy: Policy | None, count: int, rng: Rng) -> Ints:
    """(count, classes) states reached at random, or by straying a little from ``policy``."""
    requests = problem.demand.sample_requests(count, rng)
    chances = np.minimum(rng.uniform(0, 1.1, (count, 1)), 1)
    coins = rng.random(requests.shape) - chances
    player = RandomPolicy(0.0) if policy is None else _Wandering(policy)
    return simulate(problem.demand, player, requests, coins).states
