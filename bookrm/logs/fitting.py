"""Fits a problem to a log, and writes it as files that people can read and change."""

import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

from bookrm.config.building import load_problem
from bookrm.core.errors import FileError, require
from bookrm.core.history import History
from bookrm.core.problem import Problem
from bookrm.logs.booking_log import BookingLog, read_log
from bookrm.logs.cancellations.fitting import with_cancellations
from bookrm.logs.cancellations.survival import Survival
from bookrm.logs.censoring import TurnedAway, share_interval, turned_away
from bookrm.logs.fitter import Draft, fitters
from bookrm.logs.history_file import HISTORY_FILE, history_of, recent, still_open, strays
from bookrm.logs.horizon import Horizon, fit_horizon
from bookrm.logs.settings import FitSettings
from bookrm.storage import archive
from bookrm.storage.atomic import write_bytes, write_text
from bookrm.tables.writer import write_csv

PROBLEM_FILE = "problem.yaml"

#: The default controller of a problem that has a history.
_CONTROLLER = {"override /controller": "forecast_dp"}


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
    #: The requests that were added to a log of accepted bookings.
    lost: TurnedAway | None = None
    #: How many of the first departures a backtest may go through.
    usable: int | None = None
    survival: Survival | None = None


def fit_log(path: Path | str, folder: Path | str, settings: FitSettings) -> Fit:
    """Fit to the log at ``path``, less its last ``settings.holdout``, and write into ``folder``.

    Raises
    ------
    FileError
        If the log is wrong, or ``folder`` holds other files of the same names.
    """
    log = read_log(Path(path), settings.spelling)
    unfinished = still_open(log)
    left_out = unfinished * (settings.departed_only or not settings.holdout)
    total = len(log.departures) - left_out
    departures = total - (max(round(settings.holdout * total), 1) if settings.holdout else 0)
    require(departures > 0, "holdout", f"leaves none of the {total} departures to fit on")
    notes = _on_open_departures(unfinished, bool(left_out))
    fitter = max(fitters(), key=lambda each: each.claim(log.table, settings))
    with threadpool_limits(1), tempfile.TemporaryDirectory() as temporary:
        scratch, horizon = Path(temporary), fit_horizon(log, departures)
        draft, history, lost, survival = fitter.draft(log, horizon, settings), None, None, None
        problem = _sketch(scratch, draft, horizon)
        if draft.takes_history:
            whole = history_of(
                log, problem.demand, draft.measures, _censored(log, settings), draft.kinds or ""
            )
            history = whole.of_requests(whole.departure_of < departures)
            # Open departures tell the forecast of demand and prices, unless they are held out.
            known = history if settings.holdout else whole
            if lost := turned_away(history):
                horizon = fit_horizon(log, departures, lost)
                draft = fitter.draft(log, horizon, settings)
            kept = recent(known)
            notes += _on_history(known, len(kept), log)
            archive.save(kept, scratch / HISTORY_FILE)
            draft = replace(draft, settings=draft.settings | {"history": HISTORY_FILE})
            draft, survival = with_cancellations(draft, problem, log, kept, settings.fees)
            problem = _sketch(scratch, draft, horizon)
        _publish(scratch, Path(folder))

    notes += [*_on_demand_left_out(log, settings, history, lost), *draft.notes]
    if not log.dated:
        order = ", and the order of their names stands for time" if settings.holdout else ""
        notes.append(f"Departures have no dates, so no weekday or season is forecast{order}.")
    return Fit(
        problem,
        Path(folder, PROBLEM_FILE),
        log,
        horizon,
        notes,
        draft.measures,
        lost,
        total,
        survival,
    )


def _on_open_departures(count: int, left_out: bool) -> list[str]:
    if not count:
        return []
    opening = f"The last {count:,} departures were still taking bookings when the log ended"
    if left_out:
        return [f"{opening}, and are left out of the average departure."]
    harm = "so a backtest keeps room on them for requests that it cannot replay"
    return [f"WARNING: {opening}, {harm}. --departed-only leaves them out."]


def _on_history(history: History, kept: int, log: BookingLog) -> list[str]:
    late, notes = np.flatnonzero(strays(history)), []
    if len(late):
        row = log.table.rows[log.departure_of == late[0]].min()
        notes.append(
            f"WARNING: {log.departures[late[0]]}, in row {row}, was booked long after the rest. "
            "Is its date right? The forecast leaves it out, and any that follow it."
        )
    if older := len(history) - len(late) - kept:
        notes.append(f"The forecast leaves out the oldest {older:,} departures.")
    return notes


def _censored(log: BookingLog, settings: FitSettings) -> bool | None:
    if settings.accepted_only != "auto":
        return settings.accepted_only == "yes"
    return None if log.accepted is None or log.accepted.all() else False


def _on_demand_left_out(
    log: BookingLog, settings: FitSettings, history: History | None, lost: TurnedAway | None
) -> list[str]:
    if history and lost:
        share = f"{len(lost.donors) / len(history.prices):.0%} ± {share_interval(history):.0%}"
        added = f"{len(lost.donors):,} requests, or {share}"
        replay = " A backtest replays only what was booked, so it cannot show what they are worth."
        note = (
            f"Bookings stop when a departure is full or closed, so {added}, were added for the "
            "demand that was turned away (--accepted-only no leaves them out)."
        )
        return [note + replay if settings.holdout else note]
    warning = "A log of accepted bookings alone understates demand"
    if _censored(log, settings) is not False:
        return [f"{warning}; this one shows no sign of having turned any away, so none was added."]
    if log.accepted is not None:
        rejected = log.table.amounts("revenue")[~log.accepted]
        if np.count_nonzero(rejected) < len(rejected) / 2:
            return [f"{warning}, and most rejected requests in this one have no revenue."]
    return []


def _sketch(scratch: Path, draft: Draft, horizon: Horizon) -> Problem:
    """Write the files into ``scratch``, and see that they load."""
    timeline = list(map(asdict, horizon.timeline))
    # Hydra wants overrides last.
    defaults = [*draft.defaults, "_self_", *[_CONTROLLER] * draft.takes_history]
    document = {
        "defaults": sorted(defaults, key=lambda entry: isinstance(entry, dict)),
        "problem": draft.settings | {"spare_periods": horizon.spare_periods, "timeline": timeline},
    }
    count = f"{horizon.departures:,} departures"
    heading = f"# Fitted to {count}. docs/own-data.md describes each key.\n"
    body = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(scratch / PROBLEM_FILE, heading + body)
    # The map's spelling holds for these too, so they are written in it.
    decimal = draft.settings.get("spelling", {}).get("decimal", ".")
    for name, table in draft.files.items():
        if isinstance(table, bytes):
            write_bytes(scratch / name, table)
        else:
            write_csv(table, scratch / name, decimal, marked=True)
    return load_problem(scratch / PROBLEM_FILE)


def _publish(scratch: Path, folder: Path) -> None:
    """Copy the files, the problem's last, and never over others that differ."""
    paths = sorted(scratch.iterdir(), key=lambda path: path.name == PROBLEM_FILE)
    files = {path.name: path.read_bytes() for path in paths if path.is_file()}
    for name, contents in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != contents:
            raise FileError(
                f"{folder / name} is there already; remove it, or choose another folder"
            )
    for name, contents in files.items():
        write_bytes(folder / name, contents)
