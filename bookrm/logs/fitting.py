"""Fits a problem to a log, and writes it as files that people can read and change."""

import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from threadpoolctl import threadpool_limits

from bookrm.config.building import load_problem
from bookrm.core.errors import FileError, require
from bookrm.core.problem import Problem
from bookrm.logs.booking_log import BookingLog, read_log
from bookrm.logs.fitter import fitters
from bookrm.logs.horizon import Horizon, fit_horizon
from bookrm.logs.settings import FitSettings
from bookrm.storage.atomic import write_bytes, write_text
from bookrm.tables.writer import write_csv

PROBLEM_FILE = "problem.yaml"

_CENSORED = (
    "A log of accepted bookings alone understates demand, and a policy fitted to it accepts too "
    "much too early. {}"
)


@dataclass(frozen=True, eq=False)
class Fit:
    """A ``problem``, the ``path`` of its file, what it was fitted to, and ``notes`` on it."""

    problem: Problem
    path: Path
    log: BookingLog
    horizon: Horizon
    notes: list[str]
    #: As in `Draft`.
    measures: Sequence[tuple[str, float]] = ()


def fit_log(path: Path | str, folder: Path | str, settings: FitSettings) -> Fit:
    """Fit to the log at ``path``, less its last ``settings.holdout``, and write into ``folder``.

    Raises
    ------
    FileError
        If the log is wrong, or ``folder`` holds other files of the same names.
    """
    log = read_log(Path(path), settings.spelling)
    total = len(log.departures)
    departures = total - (max(round(settings.holdout * total), 1) if settings.holdout else 0)
    require(departures > 0, "holdout", f"leaves none of the {total} departures to fit on")
    horizon = fit_horizon(log, departures)
    fitter = max(fitters(), key=lambda each: each.claim(log.table, settings))
    with threadpool_limits(1):
        draft = fitter.draft(log, horizon, settings)
    timing = {
        "spare_periods": horizon.spare_periods,
        "timeline": list(map(asdict, horizon.timeline)),
    }
    document = {"defaults": [*draft.defaults, "_self_"], "problem": draft.settings | timing}

    notes = list(draft.notes)
    if "accepted" not in log.table:
        notes.insert(0, _CENSORED.format("Does this one hold the rejected requests too?"))
    elif log.table.flags("accepted").all():
        notes.insert(0, _CENSORED.format("Every request in this one was accepted."))
    elif np.mean(log.table.amounts("revenue")[~log.table.flags("accepted")] == 0) > 0.5:
        notes.insert(0, _CENSORED.format("Most rejected requests in this one have no revenue."))
    if settings.holdout and not log.dated:
        notes.append("Departures have no dates, so the order of their names stands for time.")
    problem = _write(Path(folder), document, dict(draft.files), departures)
    return Fit(problem, Path(folder, PROBLEM_FILE), log, horizon, notes, draft.measures)


def _write(
    folder: Path, document: dict[str, Any], tables: dict[str, pd.DataFrame | bytes], departures: int
) -> Problem:
    """Write the files once they are known to load, and never over others that differ."""
    heading = f"# Fitted to {departures:,} departures. docs/own-data.md describes each key.\n"
    body = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)
    with tempfile.TemporaryDirectory() as temporary:
        draft = Path(temporary)
        write_text(draft / PROBLEM_FILE, heading + body)
        # The map's spelling holds for these too, so they are written in it.
        decimal = document["problem"].get("spelling", {}).get("decimal", ".")
        for name, table in tables.items():
            if isinstance(table, bytes):
                write_bytes(draft / name, table)
            else:
                write_csv(table, draft / name, decimal, marked=True)
        problem = load_problem(draft / PROBLEM_FILE)
        files = {name: (draft / name).read_bytes() for name in (*tables, PROBLEM_FILE)}
    for name, contents in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != contents:
            raise FileError(
                f"{folder / name} is there already; remove it, or choose another folder"
            )
    for name, contents in files.items():
        write_bytes(folder / name, contents)
    return problem
