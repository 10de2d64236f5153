"""Bounds where customers respond. docs/bounds.md has the proof."""

from bookrm.controllers.choice_dp import MOST_VALUES
from bookrm.core.bounds import Bound
from bookrm.core.market import Market
from bookrm.core.problem import Problem
from bookrm.planning.choice_values import counts_seats, joint_values, table_size
from bookrm.planning.offer_table import OfferTable


def bounds(problem: Problem, market: Market) -> list[Bound]:
    """The choice-based LP and, where the states fit, the optimum. Both are for seats alone."""
    demand = problem.demand
    if not counts_seats(demand) or problem.instance_type is not None:
        return []
    table, legs = OfferTable.of(demand, market), range(len(demand.resources))
    found = [Bound("cdlp", table.lp.value, "expected")]
    if table_size(demand, legs) <= MOST_VALUES:
        found.append(Bound("exact_dp", joint_values(table, legs, kept=False).start, "expected"))
    return found
