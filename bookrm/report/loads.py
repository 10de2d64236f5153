"""What was booked, what showed and what was left behind, where bookings may not show."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.problem import LeavesBehind, manifests_of
from bookrm.evaluation.result import Result
from bookrm.report.text_tables import TextTable, with_interval


@dataclass(frozen=True, eq=False)
class Loads:
    """One policy's (episodes, resources) loads, in a table's measures.

    ``booked`` counts all that was ever accepted. Unless the problem says what its solver leaves
    behind, ``left`` is what lay beyond the capacity.
    """

    booked: Floats
    shown: Floats
    left: Floats
    capacities: Floats


def loads_of(result: Result) -> dict[str, Loads]:
    """By policy; nothing if every request shows as it was made."""
    problem, episodes, found = result.problem, result.episodes, {}
    if episodes.fates is None:
        return {}
    means = problem.demand.usage[problem.demand.classes[episodes.requests]]
    booked, units = episodes.terms.sizes if episodes.terms else means, problem.read_units()
    for name, outcome in result.outcomes.items():
        manifests = manifests_of(problem, episodes, outcome.play.accepted)
        shown = manifests.sizes.sum(axis=1)
        left = np.maximum(shown - episodes.capacities, 0)
        if isinstance(problem, LeavesBehind) and result.solver:
            for row in np.flatnonzero(outcome.operational_cost):
                instance = problem.instance(manifests, int(row))
                left[row] = problem.left_behind(instance, result.solver.solve(instance))
        taken = np.einsum("ep,epr->er", outcome.play.accepted, booked)
        found[name] = Loads(*(units * each for each in (taken, shown, left, episodes.capacities)))
    return found


def fullest_resource(loads: dict[str, Loads]) -> int:
    first = next(iter(loads.values()))
    return int(np.argmax(first.shown.sum(axis=0) / first.capacities.sum(axis=0)))


def loads_table(result: Result, loads: dict[str, Loads]) -> TextTable:
    index, rows = fullest_resource(loads), []
    for name, own in loads.items():
        amounts = (each[:, index] for each in (own.booked, own.shown, own.left))
        columns = (
            *amounts,
            np.where(own.left.any(axis=1), 100.0, 0.0),
            result.outcomes[name].operational_cost,
        )
        rows.append([name, *(with_interval(*result.estimate(each)) for each in columns)])
    left = "Left behind" if isinstance(result.problem, LeavesBehind) else "Beyond capacity"
    capacity = next(iter(loads.values())).capacities[:, index].mean()
    resource = result.problem.read_measures()[index]
    header = ["Policy", "Booked", "Shown", left, "Departures with any, %", "Cost at the end"]
    note = f"Mean {resource} for a departure, whose capacity is {capacity:,.5g}."
    return TextTable(header, rows, [f"{note} Booked includes what was cancelled later."])
