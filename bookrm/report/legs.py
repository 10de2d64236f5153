"""Tables for a network: the load and price of each leg, and the cost of each allotment."""

from dataclasses import dataclass

import numpy as np
lazy from scipy.optimize import nnls

from bookrm.core.arrays import Floats
from bookrm.core.problem import manifests_of
from bookrm.evaluation.result import Result
from bookrm.report.cells import TextTable, with_interval

_MOST_REQUESTS = 20_000


@dataclass(frozen=True, eq=False)
class LegFigures:
    """How full each leg is under the first policy, and what that policy charges for it.

    Attributes
    ----------
    fills : (episodes, legs, measures)
        The load that showed, as a share of the capacity.
    prices : (legs,)
        The mean opportunity cost of a unit of the first measure; NaN if the policy has none.
    """

    policy: str
    fills: Floats
    prices: Floats


def leg_figures(result: Result) -> LegFigures | None:
    """The figures of each leg, or None if the problem has no routes."""
    demand = result.problem.demand
    if (routes := demand.routes) is None:
        return None
    name, outcome = next(iter(result.outcomes.items()))
    episodes = result.as_sold(name)
    manifests = manifests_of(result.problem, episodes, outcome.play.accepted)
    fills = demand.totals(manifests.classes, manifests.sizes) / demand.capacity
    rows, periods = np.nonzero(np.isfinite(outcome.play.opportunity_costs))
    quoted = (rows[:_MOST_REQUESTS], periods[:_MOST_REQUESTS])
    classes, prices = demand.classes[episodes.requests[quoted]], np.full(len(routes.legs), np.nan)
    if len(classes):
        sizes = episodes.terms.sizes[quoted] if episodes.terms else demand.sizes[classes]
        # Each route's mean price for a unit is split among its legs by least squares.
        sums = (sizes[:, 0], outcome.play.opportunity_costs[quoted])
        weights, costs = (
            np.bincount(routes.of_class[classes], each, len(routes.stations)) for each in sums
        )
        roots = np.sqrt(np.maximum(weights, 1e-300))
        prices = nnls(routes.incidence * roots[:, None], costs / roots)[0]
    return LegFigures(name, fills.reshape(len(episodes), len(routes.legs), -1), prices)


def legs_table(result: Result, figures: LegFigures) -> TextTable:
    """A row for each leg, with its load and its price."""
    demand = result.problem.demand
    assert demand.routes is not None
    # Three figures of the highest price.
    digits = max(2 - int(np.floor(np.log10(np.nan_to_num(figures.prices).max() or 1))), 0)
    rows = [
        [
            name,
            *(with_interval(*result.estimate(100 * each)) for each in figures.fills[:, leg].T),
            "" if np.isnan(figures.prices[leg]) else f"{figures.prices[leg]:,.{digits}f}",
        ]
        for leg, name in enumerate(demand.routes.leg_names)
    ]
    header = ["Leg", *(f"{name.capitalize()}, % of capacity" for name in demand.measures), "Price"]
    unit = f"a unit of {demand.measures[0]}"
    note = f"What {figures.policy} loads, and its mean opportunity cost for {unit}."
    return TextTable(header, rows, [note])


def allotments_table(result: Result) -> TextTable | None:
    """A row for each allotment, with the profit that it displaces."""
    held, demand = result.problem.demand.allotments, result.problem.demand
    if held is None or not result.displaced:
        return None
    rows = []
    for place, name in enumerate(held.names):
        amount = held.amounts[place, :: demand.sizes.shape[1]].max()
        displaced = result.displaced[name]
        used = amount * held.means[place]
        each = with_interval(*result.estimate(displaced / used)) if used else ""
        rows.append(
            [
                name,
                f"{amount:,.5g}",
                f"{used:,.5g}",
                with_interval(*result.estimate(displaced)),
                each,
            ]
        )
    header = ["Allotment", "Held", "Used", "Displaces", "For a unit used"]
    note = (
        "An allotment displaces the profit that leg_dp would earn more without it, on the same "
        "episodes and with the others in place. A contract must pay that for a departure."
    )
    return TextTable(header, rows, [note])
