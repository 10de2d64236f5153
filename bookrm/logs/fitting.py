"""Fits a problem to a log, and writes it as files that people can read and change."""

import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

from bookrm.config.composition import load_problem
from bookrm.config.yaml_files import read_yaml
from bookrm.core.display import Brief
from bookrm.core.errors import FileError, SettingError, require
from bookrm.core.history import History
from bookrm.core.problem import Problem
from bookrm.logs.booking_log import HEADER, BookingLog
from bookrm.logs.cancellations.fitting import with_cancellations
from bookrm.logs.cancellations.survival import Survival
from bookrm.logs.censoring import CensoredDemand, censored_demand, censored_share_interval
from bookrm.logs.events import with_events
from bookrm.logs.exports.findings import findings
from bookrm.logs.exports.remembering import remembered, used_columns
from bookrm.logs.exports.selection import left_out_records
from bookrm.logs.fit_interface import Draft, LogFitter, checked_log
from bookrm.logs.history_file import HISTORY_FILE, for_forecasts, history_of, recent, strays
from bookrm.logs.horizon import Horizon, fit_horizon
from bookrm.logs.outcomes import is_pending
from bookrm.logs.responding import as_demand, fit_to_log
from bookrm.logs.settings import FitSettings
from bookrm.logs.times import day_label
from bookrm.responses.fitting import ResponseFit
from bookrm.storage import archive
from bookrm.storage.atomic import write_bytes, write_text
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.reader import Source, read_rows
from bookrm.tables.table import Table
from bookrm.tables.writer import write_csv

PROBLEM_FILE, LEFT_OUT_FILE = "problem.yaml", "left_out.csv"


@dataclass(frozen=True, eq=False)
class Fit(Brief):
    """A ``problem`` fitted to a ``log``, with the ``path`` of its file and ``notes`` on it."""

    problem: Problem
    path: Path
    log: BookingLog
    horizon: Horizon
    notes: list[str]
    #: For each resource, the log's column and how much of that makes one unit.
    measures: Sequence[tuple[str, float]] = ()
    #: The requests that were added to a log of accepted bookings.
    lost: CensoredDemand | None = None
    #: How many of the first departures had left, and so can be replayed by a backtest.
    usable: int | None = None
    survival: Survival | None = None
    #: The log's table as it was ``read``, and our names of the columns that were ``used``.
    read: Table | None = None
    used: Sequence[str] = ()
    #: The config options that the problem's file builds on, and how the log was to be read.
    defaults: Sequence[Any] = ()
    spelling: ExportFormat = field(default_factory=ExportFormat)
    #: How its customers answered, if the log tells.
    response: ResponseFit | None = None

    @property
    def held_out(self) -> dict[str, Any]:
        """Which departures a backtest replays, as the ``skip`` and ``stop`` of a `Log`."""
        stop = {} if self.usable in (None, len(self.log.departures)) else {"stop": self.usable}
        return {"skip": self.horizon.departures} | stop


def fit_log(
    path: Source,
    folder: Path | str | None,
    settings: FitSettings,
    rows: Table | None = None,
    or_beside: bool = False,
) -> Fit:
    """Fit to the log at ``path``, less its last ``settings.holdout``, and write into ``folder``.

    The log may be a DataFrame, and with no ``folder`` nothing is written. Give the log's ``rows``
    if they have been read already. With ``or_beside``, a folder that holds another fit is passed
    over for one with a number after its name.

    Raises
    ------
    FileError
        If the log is wrong, or ``folder`` holds other files of the same names.
    """
    rows = read_rows(path, HEADER, settings.spelling, name="log") if rows is None else rows
    given, fitter = checked_log(replace(rows, spelling=settings.spelling), settings)
    return fit_checked(given, fitter, folder, settings, or_beside=or_beside)


def fit_checked(
    given: BookingLog,
    fitter: LogFitter,
    folder: Path | str | None,
    settings: FitSettings,
    widened: BookingLog | None = None,
    or_beside: bool = False,
) -> Fit:
    """Do the work of `fit_log` on what `checked_log` gives.

    A log that is ``widened`` by requests or departures from elsewhere is fitted in its place.
    """
    used, log = used_columns(given, fitter.columns), widened or given
    log, settings = fitter.completed(log.priced(log.unpriced), settings)
    departures = departures_to_fit(log, settings.holdout)
    with threadpool_limits(1), tempfile.TemporaryDirectory() as temporary:
        export, answers = remembered(given.table, used), fit_to_log(given, departures, settings)

        def fitted(answers: ResponseFit | None) -> Fit:
            demand = as_demand(log, answers and answers.response)
            found = _fit_in(Path(temporary), demand, fitter, departures, settings, export)
            return replace(found, response=answers)

        fit = fitted(answers)
        if answers and answers.response:
            try:
                answers.response.market(fit.problem)
                _add_response(fit.path, answers)
            except SettingError as error:
                fit = fitted(answers.unusable(f"the log's {error.key} {error.complaint}"))
        defaults = read_yaml(fit.path)["defaults"]
        if folder is not None:
            folder = _publish(Path(temporary), Path(folder), or_beside)
    notes = [note.text for note in findings(given, used)]
    if folder is not None and (records := left_out_records(given.table)) is not None:
        write_csv(records, left_out := Path(folder, LEFT_OUT_FILE), marked=True)
        notes.append(f"{left_out} has each row that was left out, with its cause.")
    notes += [*fit.notes, *(fit.response.notes if fit.response else ())]
    if not log.dated:
        order = ", and the order of their names stands for time" if settings.holdout else ""
        notes.append(f"Departures have no dates, so no weekday or season is forecast{order}.")
    measures = [each for each in fit.measures if each[0] in given.table or each is fit.measures[0]]
    return replace(
        fit,
        path=Path(folder or "", PROBLEM_FILE),
        notes=notes,
        measures=measures,
        usable=log.departed,
        read=given.table,
        used=used,
        defaults=defaults,
        spelling=settings.spelling,
    )


def departures_to_fit(log: BookingLog, holdout: float) -> int:
    """Count the first departures, after which the ``holdout`` share of those that left follows."""
    total = log.departed
    if not np.any(log.departure_of < total):
        taken = f"was taken on {day_label(log.window.end)}, before any departure had left"
        remedy = "A fit needs some that have; if they had, give a later --as-of"
        raise FileError(f"{log.table.path} {taken}. {remedy}")
    departures = total - (max(round(holdout * total), 1) if holdout else 0)
    require(departures > 0, "holdout", f"leaves none of the {total} departures to fit on")
    return departures


def _fit_in(
    scratch: Path,
    log: BookingLog,
    fitter: LogFitter,
    departures: int,
    settings: FitSettings,
    export: dict[str, Any],
) -> Fit:
    """Fit to the log's first ``departures``, and write the problem's files into ``scratch``."""
    horizon, path = fit_horizon(log, departures), scratch / PROBLEM_FILE
    draft = fitter.draft(log, horizon, settings)
    problem = _written(scratch, draft, horizon)
    if not draft.takes_history:
        notes = [*_notes_on_censoring(log, settings, None, None), *draft.notes]
        return Fit(problem, path, log, horizon, notes, draft.measures)
    censored = _censored(log, settings)
    whole = history_of(log, problem.demand, draft.measures, censored, draft.kinds or "")
    if settings.spelling.as_of is not None:
        # The file may tell of later cancellations too.
        whole = whole.without_events_after(whole.window.end)
    history = whole.of_departures(np.arange(len(whole)) < departures)
    # Open departures tell the forecast of demand and prices, unless they are held out.
    known = history if settings.holdout else whole
    history = history.of_departures(log.complete[:departures])
    if lost := censored_demand(history):
        horizon = fit_horizon(log, departures, lost)
        draft = fitter.draft(log, horizon, settings)
    kept = recent(known)
    learned_from, on_events = with_events(for_forecasts(known, log, problem), settings)
    archive.save(learned_from, scratch / HISTORY_FILE)
    more = {"history": HISTORY_FILE} | (
        {"export": export} if export and draft.kinds is not None else {}
    )
    draft = replace(draft, settings=draft.settings | more)
    draft, survival = with_cancellations(draft, problem, log, kept, settings)
    if draft.baselines:
        draft = replace(draft, defaults=[*draft.defaults, {"override /baseline": draft.baselines}])
    notes = _notes_on_history(known, len(kept), log) + on_events
    notes += _notes_on_censoring(log, settings, history, lost)
    problem, notes = _written(scratch, draft, horizon), [*notes, *draft.notes]
    return Fit(problem, path, log, horizon, notes, draft.measures, lost, survival=survival)


def _notes_on_history(history: History, kept: int, log: BookingLog) -> list[str]:
    """Word notes on the departures that the forecast leaves out."""
    late, notes = np.flatnonzero(strays(history)), []
    if len(late):
        row = log.table.row_name(int(np.argmax(log.departure_of == late[0])))
        notes.append(
            f"WARNING: {log.departures[late[0]]}, in {row}, was booked long after the rest. "
            "Is its date right? The forecast leaves it out, and any that follow it."
        )
    if older := len(history) - len(late) - kept:
        notes.append(f"The forecast leaves out the oldest {older:,} departures.")
    return notes


def _censored(log: BookingLog, settings: FitSettings) -> bool | None:
    """Return whether the log lacks the rejected requests, or None to infer that from its data."""
    if settings.accepted_only != "auto":
        return settings.accepted_only == "yes"
    # A log of bookings alone may have a few requests that still wait for their answer.
    answered = log.accepted is not None and (log.accepted | is_pending(log.table)).all()
    return None if log.accepted is None or answered else False


def _notes_on_censoring(
    log: BookingLog, settings: FitSettings, history: History | None, lost: CensoredDemand | None
) -> list[str]:
    """Word notes on censored demand: how much was added, or why none was."""
    if history and lost:
        share = (
            f"{len(lost.donors) / len(history.prices):.0%} ± {censored_share_interval(history):.0%}"
        )
        added = f"{len(lost.donors):,} requests, or {share}"
        replay = " A backtest replays only what was booked, so it cannot show what they are worth."
        note = (
            f"Bookings stop when a departure is full or closed, so {added}, were added for the "
            "demand that was turned away (--accepted-only no leaves them out)."
        )
        return [note + replay if settings.holdout else note]
    warning = "A log of accepted bookings alone understates demand"
    if history and history.censored is False and _censored(log, settings) is not False:
        return [f"{warning}; on a network, none is added."]
    if _censored(log, settings) is not False:
        return [f"{warning}; this one shows no sign of having turned any away, so none was added."]
    return []


def _written(scratch: Path, draft: Draft, horizon: Horizon) -> Problem:
    """Write the draft's files into ``scratch``, and load the problem from them."""
    timeline = list(map(asdict, horizon.timeline))
    # Hydra wants overrides last.
    defaults = [
        *draft.defaults,
        "_self_",
        *[{"override /controller": draft.controller}] * draft.takes_history,
    ]
    document = {
        "defaults": sorted(defaults, key=lambda entry: isinstance(entry, dict)),
        "problem": draft.settings | {"spare_periods": horizon.spare_periods, "timeline": timeline},
    }
    count = f"{horizon.departures:,} departures"
    heading = f"# Fitted to {count}. docs/own-data.md describes each key.\n"
    write_text(scratch / PROBLEM_FILE, heading + _as_yaml(document))
    # A problem reads all its tables with its map's decimal mark, so they are written with that.
    decimal = draft.settings.get("spelling", {}).get("decimal", ".")
    for name, table in draft.files.items():
        if isinstance(table, bytes):
            write_bytes(scratch / name, table)
        else:
            write_csv(table, scratch / name, decimal, marked=True)
    return load_problem(scratch / PROBLEM_FILE)


def _add_response(path: Path, answers: ResponseFit) -> None:
    """Add the response to a problem's file, with the baselines that go with one."""
    heading, _, body = path.read_text(encoding="utf-8").partition("\n")
    document = yaml.safe_load(body) | {"response": answers.settings}
    others = [each for each in document["defaults"] if "override /baseline" not in each]
    document["defaults"] = [*others, {"override /baseline": ["fcfs", "fixed_price"]}]
    write_text(path, f"{heading}\n{_as_yaml(document)}")


def _as_yaml(document: dict[str, Any]) -> str:
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _publish(scratch: Path, folder: Path, or_beside: bool) -> Path:
    """Copy the files, the problem's last, and return where to. None that differs is overwritten."""
    paths = sorted(scratch.iterdir(), key=lambda path: path.name == PROBLEM_FILE)
    files = {path.name: path.read_bytes() for path in paths if path.is_file()}
    target, number = folder, 1
    while others := [
        there
        for name, contents in files.items()
        if (there := target / name).exists() and there.read_bytes() != contents
    ]:
        if not or_beside:
            raise FileError(f"{others[0]} is there already; remove it, or give another --out")
        target = folder.with_name(f"{folder.name}_{(number := number + 1)}")
    for name, contents in files.items():
        write_bytes(target / name, contents)
    return target
