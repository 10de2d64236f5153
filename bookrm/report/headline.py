"""What a backtest comes to, for a manager: a first paragraph, and a table by lane."""

import numpy as np

from bookrm.core.arrays import Bools
from bookrm.core.problem import manifests_of
from bookrm.evaluation.result import RIVAL, Result
from bookrm.evaluation.statistics import estimate
from bookrm.logs.times import day_label
from bookrm.report.cells import TextTable
from bookrm.report.text_tables import SIMULATED
from bookrm.tables.export_format import pairs_in
from bookrm.tables.messages import counted

#: The policies that a manager may know, by what they do. The first that ran is the yardstick.
_YARDSTICKS = {
    "actual": "the decisions that were really taken",
    "fcfs": "first come, first served",
    RIVAL: "a usual revenue system (pick-up forecasts and bid prices)",
}
_OTHERS = {
    "dlp": "bid prices from a linear program, for the average departure",
    "show_rate": "overbooking by the usual share that shows up",
}
_MOST_LANES = 200


def headline(result: Result) -> str:
    """The first paragraph of a backtest's report; empty for a run that replays no log."""
    if not (result.in_sequence and result.controller):
        return ""
    profit, money = result.outcomes[result.controller.name].profit, _currency(result)
    sentences = [
        f"Replayed on {counted(len(profit), 'departure')}{_dates(result)}, the policy would have "
        f"earned {money}{_amount(profit.mean())} a departure, after operating costs."
    ]
    for name in (name for name in _YARDSTICKS if name in result.outcomes):
        theirs = result.outcomes[name].profit
        lead, width = result.estimate(profit - theirs)
        share = f", or {abs(lead) / theirs.mean():.1%}," if theirs.mean() > 0 else ""
        gap = _amount(abs(lead)) + ("" if np.isnan(width) else f" ± {_amount(width)}")
        sure = "" if abs(lead) > width else ", which could be chance"
        side = "more" if lead >= 0 else "less"
        sentences.append(f"That is {money}{gap}{share} {side} than {_YARDSTICKS[name]}{sure}.")
    sentences.append("Each ± is a 95% interval.")
    responds = result.outcomes[result.controller.name].play.sales is not None
    sentences.append(SIMULATED if responds else "Customers are taken to ask and pay as they did.")
    return " ".join(sentences)


def lanes_table(result: Result) -> TextTable | None:
    """The policy's profit, lead and load on each lane of a backtest; None on a network."""
    terms, demand = result.episodes.terms, result.problem.demand
    if (
        not (headline(result) and result.controller and terms)
        or terms.lanes is None
        or demand.routes
    ):
        return None
    own, money = result.outcomes[result.controller.name], _currency(result).strip()
    yardstick = next((name for name in _YARDSTICKS if name in result.outcomes), None)
    leads = own.profit - result.outcomes[yardstick].profit if yardstick else None
    manifests = manifests_of(result.problem, result.episodes, own.play.accepted)
    loads = (manifests.sizes.sum(axis=1) / np.maximum(manifests.capacities, 1e-12)).max(axis=1)
    asked, accepted = (result.episodes.requests >= 0).sum(axis=1), own.play.accepted.sum(axis=1)

    def row(name: str, rows: Bools) -> list[str]:
        cells = [name, f"{rows.sum():,}", _amount(own.profit[rows].mean())]
        if leads is not None:
            lead, width = estimate(leads[rows], in_sequence=True)
            cells.append("+" * (lead >= 0) + _amount(lead) + f" ± {_amount(width)}" * (width >= 0))
            cells.append(f"{leads[rows].sum():+,.0f}")
        share = accepted[rows].sum() / max(int(asked[rows].sum()), 1)
        return [*cells, f"{share:.0%}", f"{np.minimum(loads[rows], 1).mean():.0%}"]

    names, places = np.unique(terms.lanes, return_inverse=True)
    order = np.argsort(-np.bincount(places, own.profit), kind="stable")[:_MOST_LANES]
    # Names that never recur are those of single departures, and not of lanes.
    apart = 1 < len(names) < len(places)
    rows = [row(str(names[place]), places == place) for place in order] if apart else []
    rows.append(row("All lanes" if len(names) > 1 else str(names[0]) or "All", places >= 0))
    header = ["Lane", "Departures", "Profit a departure" + f", {money}" * bool(money)]
    header += ["Gain a departure", "Gain in all"] * (leads is not None)
    notes = [f"The gain is over {_YARDSTICKS[yardstick]}."] if yardstick else []
    notes += [f"These are the {_MOST_LANES} that earn the most."] * (
        apart and len(names) > _MOST_LANES
    )
    meanings = (
        f"{name} is {what}"
        for name, what in (_YARDSTICKS | _OTHERS).items()
        if name in result.outcomes
    )
    legend = "; ".join([f"{result.controller.name} is the policy", *meanings])
    notes.append(f"In the tables below, an episode is a departure; {legend}.")
    return TextTable([*header, "Requests accepted", "Load"], rows, notes)


def _amount(value: float | np.floating) -> str:
    return f"{value:,.0f}" if abs(float(value)) >= 100 else f"{value:.2f}"


def _currency(result: Result) -> str:
    """The log's own currency and a space, if it names one."""
    rates = pairs_in(getattr(result.problem.export, "exchange_rates", ()))
    return next((f"{code} " for code, rate in rates if float(rate) == 1), "")


def _dates(result: Result) -> str:
    days = result.episodes.terms.days if result.episodes.terms else None
    if days is None or np.isnan(days).any():
        return ""
    return f" from {day_label(days.min() // 1)} to {day_label(days.max() // 1)}"
