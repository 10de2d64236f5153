"""A problem small enough to solve by enumeration, and the enumeration itself."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from bookrm import Demand, Network, OperationalSolver, Problem, Requests, Resource, Solution
from bookrm.core.arrays import NO_REQUEST
from bookrm.core.streams import stream
from bookrm.predictors.exact import SolverCost
from bookrm.solvers.pricing import Pricer


@dataclass(frozen=True)
class Overtime:
    hours: float


@dataclass(frozen=True)
class OvertimeSolver(OperationalSolver):
    solves = Overtime

    def solve(self, instance):
        return Solution(1.5 * max(instance.hours, 0) ** 2, None, True)


@dataclass(frozen=True, eq=False)
class Workshop(Problem):
    """Short cheap jobs come early and long dear ones late; overtime costs its square."""

    hard: bool = False

    instance_type = Overtime

    @cached_property
    def demand(self):
        return Demand(
            probabilities=np.linspace([0.7, 0.1, 0.1], [0.1, 0.3, 0.5], 7),
            revenues=np.array([2.0, 5.0, 9.0]),
            classes=np.array([0, 0, 1]),
            usage=np.array([[1.0], [2.0]]),
            resources=(Resource("hours", 4.0),),
            hard_capacity=self.hard,
        )

    def instance(self, manifests, row):
        return Overtime(manifests.sizes[row].sum() - manifests.capacities[row, 0])


class OncePricer(Pricer):
    """Tiny cargo has no spread in its sizes, so the same few manifests come again and again."""

    def __init__(self, problem, solver):
        super().__init__(problem, solver)
        self.answers = {}

    def price(self, manifests, advance=None):
        parts = (manifests.classes, manifests.sizes, manifests.capacities)
        keys = [b"".join(map(np.ndarray.tobytes, row)) for row in zip(*parts, strict=True)]
        if new := {key: row for row, key in enumerate(keys) if key not in self.answers}:
            solved = np.column_stack(super().price(manifests[np.array([*new.values()])]))
            self.answers.update(zip(new, solved, strict=True))
        costs, proven = np.reshape([self.answers[key] for key in keys], (-1, 2)).T
        return costs, proven > 0


def solver_cost(problem, solver=None):
    cost = SolverCost(problem, solver or OvertimeSolver(), 1)
    if not problem.deterministic:
        cost.pricer = OncePricer(problem, cost.solver)
    return cost


def exact_value(problem, cost_model, policy=None):
    """The expected profit of a memoryless ``policy``, or the optimum, by plain recursion."""
    demand = problem.demand

    @cache
    def value(period, state):
        states = np.array([state])
        if period == demand.periods:
            return -cost_model.expected_cost(states, stream(0, "toy"))[0]
        total = keep = value(period + 1, state)
        kinds = np.flatnonzero(demand.probabilities[period])
        kinds = kinds[demand.allowed(states.repeat(len(kinds), 0), kinds)]
        if policy and len(kinds):
            past = np.full((len(kinds), period), NO_REQUEST)
            coins = np.array([hash((period, state, kind)) % 1000 / 1000 for kind in kinds])
            offers = Requests(period, states.repeat(len(kinds), 0), kinds, past, coins)
            kinds = kinds[policy.decide(offers).accept]
        following = demand.after(states.repeat(len(kinds), 0), kinds).tolist()
        for kind, after in zip(kinds, following, strict=True):
            gain = demand.revenues[kind] + value(period + 1, tuple(after)) - keep
            total += demand.probabilities[period, kind] * (gain if policy else max(gain, 0))
        return total

    return value(0, (0,) * demand.num_classes)


def tiny_network(seed):
    """Three legs and four itineraries, one of which may take two seats at once."""
    rng = stream(seed, "tiny")
    usage = np.array([[1, 0, 0], [0, 1 + seed % 2, 0], [1, 1, 0], [0, 1, 1]], dtype=float)
    legs = tuple(Resource(f"leg {leg}", float(rng.integers(2, 4))) for leg in range(3))
    table, fares = rng.dirichlet(np.ones(9), 8)[:, :8], rng.uniform(5, 50, 8)
    return Network(Demand(table, fares, np.arange(8) // 2, usage, legs, hard_capacity=True))
