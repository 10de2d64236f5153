"""The figures of a replayed log, whose departures follow each other in time."""

import math

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from bookrm.evaluation.result import Result
from bookrm.forecasts.intervals import COVERAGE, interval
from bookrm.report.canvas import BLUE, COLOURS, GREY, canvas, evenly, picture, short
from bookrm.report.page import Picture

_CURVES = (2, 3)
# 1 January 1970 was a Thursday.
_TO_MONDAY = 3


def weekly_profits(result: Result) -> Picture | None:
    """Each policy's mean profit by week, or None if the departures have no dates."""
    terms = result.episodes.terms
    if terms is None or terms.days is None or np.isnan(terms.days).any():
        return None
    weeks, places = np.unique((terms.days + _TO_MONDAY) // 7, return_inverse=True)
    mondays = (7 * weeks - _TO_MONDAY).astype("datetime64[D]")
    lines = {name: outcome.profit for name, outcome in result.outcomes.items()}
    lines |= {bound.name: bound.profits for bound in result.bounds if bound.profits is not None}
    figure, axes = canvas()
    for number, (name, profits) in enumerate(lines.items()):
        colour = COLOURS[number % len(COLOURS)] if name in result.outcomes else GREY
        means = np.bincount(places, profits) / np.bincount(places)
        style = ".-" if name in result.outcomes else "--"
        axes.plot(mondays, means, style, color=colour, label=short(name), zorder=9 - number)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    axes.set(xlabel="Week of departure", ylabel="Profit for a departure")
    figure.legend(loc="outside upper center", ncols=4)
    return picture(figure, "weekly_profits", "Profit by week, as a mean over its departures.")


def booking_curves(result: Result) -> Picture | None:
    """The revenue offered for six departures as time passes, beside its forecast."""
    terms, episodes = result.episodes.terms, result.episodes
    outlooks = result.forecast.outlooks if result.forecast else None
    if (
        outlooks is None
        or terms is None
        or terms.lead_times is None
        or result.problem.demand.routes
    ):
        return None
    figure = Figure((6.4, 3.8), dpi=120, layout="constrained")
    shown = evenly(len(episodes), math.prod(_CURVES))
    for number, row in enumerate(shown, start=1):
        axes, came = figure.add_subplot(*_CURVES, number), episodes.requests[row] >= 0
        stays = ~np.isfinite(episodes.fates.cancelled_at[row, came]) if episodes.fates else True
        days, offered = terms.lead_times[row, came], np.cumsum(terms.prices[row, came] * stays)
        ahead = [outlook.revenue() if outlook else (np.nan, 0) for outlook in outlooks[row, came]]
        mean, low, high = offered + np.array([[m, *interval(m, v)] for m, v in ahead]).T
        axes.fill_between(days, low, high, step="post", color=BLUE, alpha=0.2, linewidth=0)
        axes.step(days, mean, where="post", color=BLUE, label="forecast of the total")
        axes.step(days, offered, where="post", color=GREY, label="offered so far")
        axes.invert_xaxis()
        axes.set_title(short(str(episodes.labels[row])), size=9)
        axes.tick_params(labelsize=8)
    figure.supxlabel("Days before departure", size=10)
    figure.supylabel("Revenue", size=10)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    caption = f"Booking curves beside the forecast as it stood, with its {COVERAGE:.0%} interval."
    caption += " Requests that were cancelled are left out." * bool(episodes.fates)
    return picture(figure, "booking_curves", caption)
