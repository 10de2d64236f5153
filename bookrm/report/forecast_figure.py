"""The picture of a forecast beside what came."""

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from bookrm.evaluation.forecasting import FittedForecast
from bookrm.forecasts.accuracy import QUANTITIES
from bookrm.forecasts.intervals import COVERAGE
from bookrm.report.canvas import BLUE, GREEN, ORANGE, evenly, picture, short
from bookrm.report.page import Picture

_MOST_PANELS = 4


def forecast_against_actual(fitted: FittedForecast | None) -> Picture | None:
    """The revenue to come by date of departure, with a panel for each time before it."""
    scored = fitted.accuracy if fitted else None
    if not scored or scored.days is None or scored.lanes is None or scored.days_left is None:
        return None
    revenue, dated = QUANTITIES.index("revenue"), not np.isnan(scored.days).any()
    lanes, lane_of = np.unique(scored.lanes, return_inverse=True)
    busiest = np.bincount(lane_of, scored.actual[:, revenue]).argmax()
    times = np.unique(scored.days_left)[::-1]
    times = times[evenly(len(times), _MOST_PANELS)]
    figure = Figure((6.4, 1 + 1.4 * len(times)), dpi=120, layout="constrained")
    band = f"{COVERAGE:.0%} interval"
    panels = figure.subplots(len(times), squeeze=False, sharex=True)[:, 0]
    for axes, time in zip(panels, times, strict=True):
        rows = (scored.days_left == time) & (lane_of == busiest)
        along = (1440 * scored.days[rows]).astype("datetime64[m]") if dated else None
        along = scored.departures[rows] + 1 if along is None else along
        mean, low, high = scored.forecast[rows, revenue].T
        axes.fill_between(along, low, high, color=BLUE, alpha=0.2, linewidth=0, label=band)
        axes.plot(along, mean, color=BLUE, linewidth=1.2, label="forecast")
        axes.plot(along, scored.naive[rows, revenue, 0], color=ORANGE, linewidth=0.7, label="naive")
        axes.plot(along, scored.actual[rows, revenue], "k.", markersize=3, label="what came")
        if dated and fitted and (events := fitted.source[1].events):
            during = along[events.days_from(scored.days[rows], scored.lanes[rows]) == 0]
            height = axes.get_xaxis_transform()
            if len(during):
                axes.vlines(during, 0, 1, GREEN, label="event", alpha=0.4, transform=height)
        axes.set_title(
            f"{short(lanes[busiest])} with {time:g} days left".strip(), size=9, loc="left"
        )
        axes.tick_params(labelsize=8)
    if dated:
        panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    figure.supxlabel("Departure", size=10)
    figure.supylabel("Revenue still to come", size=10)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    caption = f"The forecast with its {COVERAGE:.0%} interval, beside what came."
    caption += f" Of {len(lanes)} lanes, this is the busiest: {lanes[busiest]}." * (len(lanes) > 1)
    return picture(figure, "forecasts", caption)
