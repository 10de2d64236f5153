"""Adds a log's cancellations to a problem file in the making."""

from dataclasses import asdict, replace

import numpy as np

from bookrm.core.cancellations import Fees
from bookrm.core.history import History
from bookrm.core.problem import Problem
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.cancellations.files import CURVES_FILE, SHOWS_FILE, chance_tables
from bookrm.logs.cancellations.survival import Survival, fit_survival
from bookrm.logs.fitter import Draft

_BASELINES = {"override /baseline": ["fcfs", "show_rate", "dlp"]}


def with_cancellations(
    draft: Draft, problem: Problem, log: BookingLog, history: History, fees: Fees
) -> tuple[Draft, Survival | None]:
    """The ``draft`` of ``problem`` with the chances that its ``history`` shows, and their fit."""
    fitted = fit_survival(history, history.as_of)
    if fitted is None or draft.kinds is None:
        return replace(draft, notes=[*draft.notes, *_on_none(log, fees)]), None
    tables = chance_tables(fitted, problem.demand.measures)
    node = {"curves": CURVES_FILE, "shows": SHOWS_FILE} | asdict(fees)
    changed = replace(
        draft,
        settings=draft.settings | {"cancellations": node},
        files={**draft.files, **tables},
        defaults=[*draft.defaults, _BASELINES],
        notes=[*draft.notes, *_on_gaps(log, fitted)],
    )
    return changed, fitted


def _on_none(log: BookingLog, fees: Fees) -> list[str]:
    if log.fates and not log.fates.shows.all():
        return ["WARNING: no cancellation is planned for, and no fee paid: the fit saw none."]
    return ["The log has no cancellation or no-show, so the fees play no part."] * (fees != Fees())


def _on_gaps(log: BookingLog, fitted: Survival) -> list[str]:
    assert log.fates is not None
    notes = []
    if fitted.still_open:
        notes.append(
            f"{fitted.still_open:,} bookings were still open when the log ended. They count as "
            "held until then, and not as kept."
        )
    if untimed := np.sum(log.fates.cancelled_at == -np.inf):
        notes.append(
            f"{untimed:,} cancelled bookings have no cancelled_date or cancelled_lead_time. They "
            "keep their room until the departure, and are fitted as no-shows."
        )
    if log.accepted is not None and not log.accepted.all() and log.fates.shows[~log.accepted].all():
        notes.append(
            "WARNING: the log cannot tell whether a rejected request would have shown. A backtest "
            "takes it that it would, which flatters a policy that accepts it."
        )
    return notes
