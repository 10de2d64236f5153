"""Tiny problems of every kind, and what a controller loses on them against the exact optimum."""

from dataclasses import replace
from functools import cache

import bookrm as b
from bookrm.core.cost_model import NoCost
from tests import cancelling, toys
from tests.networks import tiny_line


def _kept(make):
    def without_cancellations(seed):
        problem, solver = make(seed)
        return replace(problem, cancellations=None), solver

    return without_cancellations


#: For each kind, a function from a seed to a problem and its solver.
TINY = {
    "cargo": _kept(cancelling.tiny_cargo),
    "routing": _kept(cancelling.tiny_routing),
    "seats": lambda seed: (toys.tiny_network(seed), None),
    "cargo network": lambda seed: (tiny_line(seed), b.ByLeg()),
    "cancelling cargo": cancelling.tiny_cargo,
    "cancelling routing": cancelling.tiny_routing,
    "cancelling seats": cancelling.tiny_seats,
}


@cache
def _instance(kind, seed):
    problem, solver = TINY[kind](seed)
    cost_model = toys.solver_cost(problem, solver) if solver else NoCost()

    def value(policy=None):
        if problem.demand.cancellations:
            return cancelling.exact_value(problem, solver, policy)
        return toys.exact_value(problem, cost_model, policy)

    return problem, cost_model, value, value()


def loss(controller, kind, seed):
    """In per cent of the optimum, with no sampling error; None if ``controller`` cannot serve."""
    problem, cost_model, value, best = _instance(kind, seed)
    if controller.name != "auto" and controller.chosen_for(problem) is not controller:
        return None
    try:
        controller.check(problem)
    except b.SettingError:
        return None
    return 100 * (1 - value(b.fit_policy(controller, problem, b.Training(cost_model))) / best)
