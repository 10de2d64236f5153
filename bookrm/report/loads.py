"""What was booked, what showed and what was left behind, where bookings may not show."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.problem import LeavesBehind, manifests_of
from bookrm.evaluation.result import Result
from bookrm.report.cells import TextTable, with_interval


@dataclass(frozen=True, eq=False)
class Loads:
    """One policy's (episodes, measures) loads in a table's units, summed over any legs.

    ``booked`` counts all that was ever accepted. Unless the problem says what its solver leaves
    behind, ``left`` is what lay beyond the capacity.
    """

    booked: Floats
    shown: Floats
    left: Floats
    capacities: Floats


def loads_of(result: Result) -> dict[str, Loads]:
    """Each policy's loads. It is empty if every request shows as it was booked."""
    problem, episodes, found = result.problem, result.episodes, {}
    if episodes.fates is None:
        return {}
    demand, units = problem.demand, problem.read_units()
    classes = demand.classes[episodes.requests]
    booked = episodes.terms.sizes if episodes.terms else demand.sizes[classes]
    for name, outcome in result.outcomes.items():
        manifests = manifests_of(problem, result.as_sold(name), outcome.play.accepted)
        shown = demand.totals(manifests.classes, manifests.sizes)
        left = (shown - episodes.capacities) * (shown > episodes.capacities * (1 + 1e-9))
        if isinstance(problem, LeavesBehind) and result.solver:
            # A network's plans take too long to prove a second time.
            solver = result.solver.for_labels() if demand.routes else result.solver
            for row in np.flatnonzero(outcome.operational_cost):
                instance = problem.instance(manifests, int(row))
                left[row] = problem.left_behind(instance, solver.solve(instance))
        taken = demand.totals(classes, booked * outcome.play.accepted[..., None])
        every = (taken, shown, left, episodes.capacities)
        found[name] = Loads(
            *(units * each.reshape(len(each), -1, len(units)).sum(axis=1) for each in every)
        )
    return found


def fullest_resource(loads: dict[str, Loads]) -> int:
    """The index of the measure, such as weight, that the first policy fills the most."""
    first = next(iter(loads.values()))
    return int(np.argmax(first.shown.sum(axis=0) / first.capacities.sum(axis=0)))


def loads_table(result: Result, loads: dict[str, Loads]) -> TextTable:
    """A row for each policy: the mean load that was booked, showed, and was left behind."""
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
    header = [
        "Policy",
        f"Booked {resource}",
        "Shown",
        left,
        "Departures with any, %",
        "Cost at the end",
    ]
    note = f"Mean {resource} for a departure, whose capacity is {capacity:,.5g}."
    return TextTable(header, rows, [f"{note} Booked includes what was cancelled later."])
