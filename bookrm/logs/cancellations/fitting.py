"""Adds a log's cancellations to the draft of a problem file, as two editable tables."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from bookrm.core.arrays import Floats
from bookrm.core.cancellations import Fees
from bookrm.core.history import History
from bookrm.core.problem import Problem
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.cancellations.survival import Survival, fit_survival
from bookrm.logs.fit_interface import Draft
from bookrm.logs.outcomes import read_won, tells_answers
from bookrm.logs.settings import FitSettings

CURVES_FILE, SHOWS_FILE = "cancellations.csv", "shows.csv"
_BASELINES = ["fcfs", "show_rate", "dlp"]


def with_cancellations(
    draft: Draft, problem: Problem, log: BookingLog, history: History, settings: FitSettings
) -> tuple[Draft, Survival | None]:
    """Fit the chances that ``history`` shows; return the ``draft`` with them, and that fit."""
    fitted, fees = fit_survival(history, history.as_of), settings.fees
    if fitted is None or draft.kinds is None:
        return replace(draft, notes=[*draft.notes, *_notes_without_fit(log, fees)]), None
    tables = chance_tables(fitted, problem.demand.measures)
    node = {"curves": CURVES_FILE, "shows": SHOWS_FILE} | asdict(fees)
    baselines = list(dict.fromkeys([*_BASELINES, *(draft.baselines or ())]))
    changed = replace(
        draft,
        settings=draft.settings | {"cancellations": node},
        files={**draft.files, **tables},
        baselines=baselines if draft.overbooks else draft.baselines,
        notes=[*draft.notes, *_notes_on_missing_data(log, fitted, settings.holdout > 0)],
    )
    return changed, fitted


def chance_tables(fitted: Survival, resources: list[str]) -> dict[str, pd.DataFrame]:
    """Build both tables, with half the 95% interval of each chance."""
    model, lengths = fitted.model, -np.diff(fitted.model.edges)
    curves = []
    for kind, band, until in np.ndindex(model.hazards.shape):
        if until >= band:
            weights = np.zeros(model.hazards.shape[1:])
            weights[band, band : until + 1] = lengths[band : until + 1]
            times = (model.edges[band], model.edges[until + 1])
            curves.append((model.names[kind], *times, *fitted.cancelled(kind, weights)))
    header = ["class", "booked_lead_time", "lead_time", "cancelled", "cancelled_ci95"]
    kinds, bands = np.indices(model.no_shows.shape).reshape(2, -1)
    shows = {"class": np.array(model.names)[kinds], "booked_lead_time": model.edges[bands]}
    shows |= {"no_show": model.no_shows, "no_show_ci95": share_interval(model.no_shows, fitted.due)}
    for index, name in enumerate(resources if model.resizes else ()):
        ratios, spreads = model.ratios[..., index], model.spreads[..., index]
        shows[f"tendered_{name}"] = ratios
        shows[f"tendered_{name}_ci95"] = 1.96 * ratios * spreads / np.sqrt(fitted.shown.clip(1))
        shows[f"tendered_{name}_spread"] = spreads
    return {
        CURVES_FILE: pd.DataFrame(curves, columns=header).round({"cancelled_ci95": 4}).round(9),
        SHOWS_FILE: pd.DataFrame({name: np.ravel(each) for name, each in shows.items()}).round(6),
    }


def share_interval(shares: Floats, counts: Floats) -> Floats:
    """Return half of Agresti and Coull's 95% interval for ``shares`` of so many ``counts``."""
    centres = (shares * counts + 2) / (counts + 4)
    return 1.96 * np.sqrt(centres * (1 - centres) / (counts + 4))


def _notes_without_fit(log: BookingLog, fees: Fees) -> list[str]:
    if log.outcomes and not log.outcomes.shows.all():
        return ["WARNING: no cancellation is planned for, and no fee paid: the fit saw none."]
    return ["The log has no cancellation or no-show, so the fees play no part."] * (fees != Fees())


def _notes_on_missing_data(log: BookingLog, fitted: Survival, replayed: bool) -> list[str]:
    assert log.outcomes is not None
    notes = []
    if fitted.still_open:
        notes.append(
            f"{fitted.still_open:,} bookings were still open when the log ended. They count as "
            "held until then, and not as kept."
        )
    if untimed := np.sum(log.outcomes.cancelled_at == -np.inf):
        notes.append(
            f"{untimed:,} cancelled bookings have no cancelled_date or cancelled_lead_time. They "
            "keep their room until the departure, and are fitted as no-shows."
        )
    # What becomes of a lost quote is drawn from the chances.
    unknown = ~log.booked & (read_won(log.table) if tells_answers(log.table) else True)
    if replayed and unknown.any() and log.outcomes.shows[unknown].all():
        notes.append(
            "WARNING: the log cannot tell whether a rejected request would have shown. A backtest "
            "takes it that it would, which flatters a policy that accepts it."
        )
    return notes
