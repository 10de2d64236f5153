"""A fitted response as a table of its estimates, and a picture of its calibration."""

import numpy as np

from bookrm.logs.cancellations.fitting import share_interval
from bookrm.report.canvas import BLUE, GREY, canvas, picture, styled
from bookrm.report.cells import TextTable
from bookrm.report.page import Picture
from bookrm.responses.fitting import ResponseFit
from bookrm.tables.messages import counted

_MOST_BINS, _ROWS_IN_A_BIN = 10, 50


def response_report(fit: ResponseFit) -> tuple[TextTable, list[Picture]]:
    """The estimates with the fit's notes; and the picture, if there are any estimates."""
    rows = [[str(term), *(f"{x:.6g}" for x in row)] for term, row in fit.estimates.iterrows()]
    counts = f"Fitted to {counted(len(fit.answers))}, with {fit.answers.sum():,} taken"
    likelihood = f"; log-likelihood {fit.logit.log_likelihood:,.3f}" if fit.logit else ""
    header = ["Term of the response", "Coefficient", "Standard error"]
    table = TextTable(header, rows, [f"{counts}{likelihood}.", *fit.notes])
    with styled():
        return table, [_calibration(fit)] if fit.logit else []


def _calibration(fit: ResponseFit) -> Picture:
    assert fit.logit is not None
    chances, count = (
        fit.logit.chances,
        int(np.clip(len(fit.answers) / _ROWS_IN_A_BIN, 1, _MOST_BINS)),
    )
    # Equal chances share a bin, or the order of the rows would show as an error of the fit.
    edges = np.quantile(chances, np.linspace(0, 1, count + 1)[1:-1])
    bins = np.unique(np.searchsorted(edges, chances), return_inverse=True)[1]
    sizes = 1.0 * np.bincount(bins)
    fitted, seen = (np.bincount(bins, each) / sizes for each in (chances, fit.answers))
    figure, axes = canvas()
    span = 100 * np.array([min(*fitted, *seen), max(*fitted, *seen)])
    axes.plot(span, span, color=GREY, linewidth=1)
    axes.errorbar(100 * fitted, 100 * seen, 100 * share_interval(seen, sizes), fmt="o", color=BLUE)
    axes.set(xlabel="Fitted chance, %", ylabel="Share taken, %")
    caption = "Calibration on the fitted rows, in groups of like chance, with 95% intervals."
    return picture(figure, "calibration", caption)
