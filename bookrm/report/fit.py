"""A fitted problem beside the log that it came from."""

from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.problem import sample_episodes
from bookrm.logs.demand_table import lead_times
from bookrm.logs.fitting import Fit
from bookrm.report.canvas import BLUE, GREY, canvas, evenly, picture, styled
from bookrm.report.cells import TextTable
from bookrm.report.fit_cancellations import cancellation_curves
from bookrm.report.page import Picture
from bookrm.tables.messages import counted

_SIMULATED_PERIODS = 1_000_000


@dataclass(frozen=True)
class _Totals:
    """For each quantity, its total in each departure of the ``log`` and of the ``model``."""

    log: dict[str, Floats]
    model: dict[str, Floats]


def fit_report(fit: Fit) -> tuple[TextTable, list[Picture]]:
    """A table of the log's totals for a departure beside the fit's, and the fit's pictures."""
    totals, demand = _totals(fit), fit.problem.demand
    rows = [
        [
            name,
            *(f"{f(side[name]):,.1f}" for f in (np.mean, np.std) for side in vars(totals).values()),
        ]
        for name in totals.log
    ]
    counts = {"period": demand.periods, "class": demand.num_classes, "type": demand.num_types}
    size = ", ".join(counted(count, noun) for noun, count in counts.items())
    source = f"{len(_logged(fit)):,} requests for {fit.horizon.departures:,} departures"
    notes = [f"Fitted to {source}: {size}.", *fit.notes]
    if fit.problem.history:
        notes.insert(
            1, "This is the average departure. How departures differ is left to the forecast."
        )
    header = ["For one departure", "Mean, log", "Mean, fit", "Deviation, log", "Deviation, fit"]
    with styled():
        pictures = [_booking_curve(fit), _revenues(totals)]
        pictures += [cancellation_curves(fit.survival)] if fit.survival else []
    return TextTable(header, rows, notes), pictures


def _logged(fit: Fit) -> Ints:
    """The indices of the fitted rows, less the copies that stand for censored demand."""
    return fit.horizon.rows[: -len(fit.lost.donors) if fit.lost else None]


def _totals(fit: Fit) -> _Totals:
    table, rows, problem = fit.log.table, _logged(fit), fit.problem
    count = int(np.clip(_SIMULATED_PERIODS // problem.demand.periods, 50, 2000))
    # The log's totals are of all requests, at their booked sizes.
    booked = replace(problem, cancellations=None) if fit.survival else problem  # type: ignore[type-var]
    episodes = sample_episodes(booked, count, 0, "fit report")
    model = {
        "requests": (episodes.requests >= 0).sum(axis=1) * 1.0,
        "revenue": episodes.revenues.sum(1),
    }
    loads = episodes.sizes.sum(axis=1)
    for resource, (column, unit) in enumerate(fit.measures):
        if column in table:
            model[column] = loads[:, resource] * unit
    departures, complete = fit.log.departure_of[rows], fit.log.complete[: fit.horizon.departures]
    log: dict[str, Floats] = {}
    for name in model:
        amounts = np.ones(len(rows)) if name == "requests" else table.numbers(name)[rows]
        log[name] = 1.0 * np.bincount(departures, amounts, len(complete))[complete]
    return _Totals(log, model)


def _booking_curve(fit: Fit) -> Picture:
    rows = _logged(fit)
    times, places = np.unique(-fit.log.lead_times[rows], return_inverse=True)
    counts = np.bincount(
        places, np.broadcast_to(fit.horizon.weights, len(fit.horizon.rows))[: len(rows)]
    )
    shown = evenly(len(times), 500)
    periods = sum(stretch.periods for stretch in fit.horizon.timeline)
    starts = lead_times(fit.horizon.timeline, periods, 0)
    expected = fit.problem.demand.probabilities.sum(axis=1).cumsum()[:periods]
    figure, axes = canvas()
    arrived = counts.cumsum()[shown] / fit.horizon.departures
    axes.step(-times[shown], arrived, where="post", color=GREY, linewidth=3, label="log")
    axes.plot(starts, expected, color=BLUE, label="fit")
    axes.invert_xaxis()
    axes.set(xlabel="Days before departure", ylabel="Requests so far")
    axes.legend()
    return picture(figure, "booking_curve", "How requests build up, as a mean over departures.")


def _revenues(totals: _Totals) -> Picture:
    figure, axes = canvas()
    for side, colour in (("log", GREY), ("model", BLUE)):
        levels = np.linspace(0, 1, 201)
        revenue = np.quantile(getattr(totals, side)["revenue"], levels)
        axes.plot(revenue, 100 * levels, color=colour, label="log" if side == "log" else "fit")
    axes.set(xlabel="Revenue of all requests for a departure", ylabel="Departures with no more, %")
    axes.legend()
    return picture(figure, "revenues", "How much demand varies from one departure to the next.")
