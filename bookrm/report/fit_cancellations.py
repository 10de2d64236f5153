"""The fitted chances of cancelling and of showing, beside the log's shares."""

from typing import SupportsFloat

import numpy as np

from bookrm.core.arrays import Ints
from bookrm.logs.cancellations.fitting import share_interval
from bookrm.logs.cancellations.survival import Survival
from bookrm.report.canvas import canvas, picture, short
from bookrm.report.cells import TextTable
from bookrm.report.page import Picture

_MOST_KINDS, _MOST_CURVES = 12, 6


def chances_table(fitted: Survival, resource: str) -> TextTable:
    """How often the busiest classes cancel and fail to show, and what size they tender."""
    model, rows = fitted.model, []
    counts = fitted.bookings.sum(axis=1)
    for kind in _busiest(fitted, _MOST_KINDS):
        due, shown = (each[kind] + 1e-12 for each in (fitted.due, fitted.shown))
        absent = model.no_shows[kind] @ due / due.sum()
        ratio, spread = (
            np.average(each[kind, :, 0], weights=shown) for each in (model.ratios, model.spreads)
        )
        cells = [
            _percent(
                fitted.mean_cancelled[kind], fitted.cancelled(int(kind), fitted.stays[kind])[1]
            ),
            _percent(absent, float(share_interval(absent, due.sum()))),
            _percent(ratio, 1.96 * ratio * spread / np.sqrt(max(shown.sum(), 1))),
        ]
        rows.append([model.names[kind] or "all", f"{counts[kind]:,.0f}", *cells])
    header = [
        "Class",
        "Bookings",
        "Cancelled, %",
        "No-show, % of the rest",
        f"Tendered {resource}, %",
    ]
    note = "Chances are fitted by class and lead time, and a thin class borrows from the others."
    return TextTable(header, rows, [f"{note} 95% intervals."])


def _busiest(fitted: Survival, most: int) -> Ints:
    counts = fitted.bookings.sum(axis=1)
    return np.argsort(-counts, kind="stable")[: min(most, np.count_nonzero(counts))]


def _percent(share: SupportsFloat, ci95: float) -> str:
    return f"{100 * float(share):.1f} ± {100 * ci95:.1f}"


def cancellation_curves(fitted: Survival) -> Picture:
    """For the busiest classes, the chance of not showing against the time of booking."""
    model, (figure, axes) = fitted.model, canvas()
    # The earliest band reaches back to a lone booking, so it is drawn from its middle.
    times = np.linspace(model.edges[:2].mean(), model.edges[-1], 300)
    for kind in _busiest(fitted, _MOST_CURVES):
        each = model.prospects(np.array(kind), times)
        axes.plot(times, 100 * (1 - each.stay * each.show), label=short(model.names[kind] or "all"))
    axes.invert_xaxis()
    axes.set(
        xlabel="Days before departure when booked", ylabel="Cancelled or no-show, %", ylim=(0, 100)
    )
    figure.legend(loc="outside upper center", ncols=3)
    return picture(figure, "cancellations", "The fitted chance that a booking does not show.")
