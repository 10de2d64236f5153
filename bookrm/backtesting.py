"""Fit, forecast, backtest and train from Python: what the commands do, without files."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, overload

import pandas as pd

from bookrm.assembly import assemble_for, outside_a_sweep, trained
from bookrm.config.building import convert
from bookrm.config.keywords import (
    FORECAST_KEYS,
    RUN_KEYS,
    forecast_of,
    in_keywords,
    plain,
)
from bookrm.core.errors import BookrmError, SettingError, require, suggest
from bookrm.core.problem import Problem
from bookrm.desk import Desk
from bookrm.evaluation.log_forecasts import score_log
from bookrm.evaluation.result import Result
from bookrm.evaluation.sources import Log, check_days_left
from bookrm.logs.booking_log import HEADER
from bookrm.logs.exports.selection import left_out_records, parts_by
from bookrm.logs.fitting import Fit, fit_log
from bookrm.logs.keywords import SWITCHES, fit_keywords, settings_from
from bookrm.logs.quotes import read_answers
from bookrm.logs.settings import BACKTEST_HOLDOUT, FitSettings
from bookrm.report import frames, page
from bookrm.report.cells import TextTable
from bookrm.report.forecasts import forecast_records
from bookrm.report.headline import headline, lanes_table
from bookrm.report.outputs import (
    run_tables,
    write_forecast_outputs,
    write_outputs,
    write_response_outputs,
)
from bookrm.report.reading import reading_table
from bookrm.responses.fitting import ResponseFit
from bookrm.storage import archive
from bookrm.storage.saved_policy import POLICY_FILE
from bookrm.tables.dataframes import zone_of
from bookrm.tables.reader import Source, read_rows
from bookrm.workers import available_cores

_logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What each policy would have earned on a log's last departures.

    The tables have the columns of the files that ``bookrm backtest`` writes.

    Attributes
    ----------
    summary
        A row for each policy, the controller's first: its mean profit, with an interval.
    episodes
        A row for each policy and replayed departure.
    decisions
        A row for each policy and request. ``row`` is the request's label in the index of the
        DataFrame, or its row number in the file.
    bounds
        Upper bounds on the profit, such as that of perfect hindsight.
    forecasts
        A row for each replayed departure and time before it; None if no policy has a forecast.
    routes
        For road orders, a row for each policy and stop, with ``row`` as in ``decisions``.
    left_out
        The rows of the log that were not used, each with its cause.
    reading
        Which column of the log was taken for what.
    notes
        What to know about how the log was read and fitted.
    problem
        As fitted to the earlier departures.
    result
        Everything else about the run. `write_outputs` writes it as files, with a report.
    """

    summary: pd.DataFrame
    episodes: pd.DataFrame
    decisions: pd.DataFrame
    bounds: pd.DataFrame
    left_out: pd.DataFrame
    reading: TextTable
    notes: list[str]
    problem: Problem
    result: Result
    forecasts: pd.DataFrame | None = None
    routes: pd.DataFrame | None = None

    def __repr__(self) -> str:
        warnings = [note for note in self.notes if note.startswith("WARNING")]
        return "\n".join([repr(self.result), *warnings])

    def _repr_html_(self) -> str:
        reading = replace(self.reading, notes=[*self.reading.notes, *self.notes])
        tables = filter(
            None, [lanes_table(self.result), *run_tables(self.result).values(), reading]
        )
        return page.paragraph(headline(self.result)) + "".join(map(page.table, tables))


@overload
def fit(log: Source, *, by: None = None, **options: Any) -> Problem: ...
@overload
def fit(log: Source, *, by: str | Sequence[str], **options: Any) -> dict[str, Problem]: ...
def fit(log: Source, *, by: str | Sequence[str] | None = None, **options: Any) -> Any:
    """Fit a problem to a booking log, as ``bookrm fit`` does.

    Notes on how the log was read and fitted go to the ``bookrm`` logger as warnings.

    Parameters
    ----------
    log
        A DataFrame or the path of a file, with a row for each request.
    by
        One or more columns. If given, each of their values is fitted apart, and the results
        come in a dict.
    **options
        The command's options, with underscores: ``weight_capacity=110``. One that may repeat
        takes a dict, as in ``column={"weight": "Gross kg"}``, and one that names a table also
        takes a DataFrame. No file is written, unless ``out`` names a folder.

    Raises
    ------
    SettingError
        If an option is unknown, missing or impossible.
    FileError
        If the log cannot be read. The message names the row and the column.
    """
    return _for_each_part(log, by, options, (), lambda part: part.fit.problem)


@overload
def backtest(log: Source, *, by: None = None, **options: Any) -> Backtest: ...
@overload
def backtest(log: Source, *, by: str | Sequence[str], **options: Any) -> dict[str, Backtest]: ...
def backtest(log: Source, *, by: str | Sequence[str] | None = None, **options: Any) -> Any:
    """Fit to a log's earlier departures, train, and replay the rest, as ``bookrm backtest`` does.

    Parameters
    ----------
    log, by
        As for `fit`.
    **options
        Those of `fit`, where ``holdout`` is the share of departures to replay, by default 0.25.
        ``days`` lists the days before departure at which the forecast is scored.
        Also the keys of a run, such as ``seed=1`` or ``baseline=["fcfs", "dpd"]``. A group takes
        the name of an option, some of its keys, or an object: ``controller="load_dp"``,
        ``controller={"caution": 0}`` or ``controller=LoadDp(points=48)``. Nothing is cached,
        unless ``cache_dir`` names a folder.

    Raises
    ------
    SettingError, FileError
        As for `fit`.
    """
    if options.get("holdout") is None:
        options["holdout"] = BACKTEST_HOLDOUT
    require(options["holdout"] != 0, "holdout", "must be above 0, or nothing is left to replay")
    return _for_each_part(log, by, options, RUN_KEYS, partial(_replay, log, _days(options)))


def forecast(log: Source, **options: Any) -> pd.DataFrame:
    """Score the forecast alone on a log's last departures, as ``bookrm forecast`` does.

    It takes the options of `fit`, though it needs no capacity or cost; ``days`` as `backtest` does;
    and ``forecast`` with its keys. It returns the rows of forecasts.csv.
    """
    days, known = _days(options), fit_keywords()
    out = convert(options.pop("out", None), Path | None, "out")
    run = _run_keys(options, known, FORECAST_KEYS)
    options = options | ({"holdout": BACKTEST_HOLDOUT} if options.get("holdout") is None else {})
    with tempfile.TemporaryDirectory() as scratch, _in_python_terms(known, scratch) as reworded:
        settings, (chosen, workers) = _settings(log, options, scratch), forecast_of(run)
        rows = read_rows(log, HEADER, settings.spelling, name="log")
        fitted, notes = score_log(rows, settings, chosen, days, workers or available_cores())
        for note in notes:
            _logger.warning("%s", reworded(note))
    if out:
        write_forecast_outputs(fitted, out, "Forecast")
    assert fitted.accuracy is not None
    return forecast_records(fitted.accuracy)


def fit_response(
    table: Source,
    relative_to: str | Sequence[str] = (),
    terms: str | Sequence[str] = (),
    **options: Any,
) -> ResponseFit:
    """Fit how customers answer to a table of quotes or options, as ``bookrm response`` does.

    A quote's price enters as its ratio to each column of ``relative_to``. ``terms`` are further
    columns that bear on the answer. The ``options`` are those of `fit` for reading a file.
    """
    known, out = fit_keywords(), convert(options.pop("out", None), Path | None, "out")
    _run_keys(options, known, ())
    with tempfile.TemporaryDirectory() as scratch, _in_python_terms(known, scratch):
        own = settings_from(options | {"relative_to": relative_to, "terms": terms}, Path(scratch))
        fitted = read_answers(table, own.spelling, own.relative_to, own.terms)
    if out:
        write_response_outputs(fitted, out, "Response")
    return fitted


def _settings(log: Source, options: dict[str, Any], scratch: str) -> FitSettings:
    """The ``options`` of a fit. By default, times are on the clock of a DataFrame's own zone."""
    zone = options.get("timezone") or (zone_of(log) if isinstance(log, pd.DataFrame) else None)
    return settings_from(options | {"timezone": zone}, Path(scratch))


def _days(options: dict[str, Any]) -> tuple[float, ...]:
    """Take ``days`` out of the ``options``."""
    given = plain(options.pop("days", None))
    given = [given] if isinstance(given, int | float) else [] if given is None else given
    days = tuple(convert(given, Sequence[float], "days"))
    check_days_left(days, "days")
    return days


def _run_keys(options: dict[str, Any], known: list[str], keys: Sequence[str]) -> dict[str, Any]:
    """Take a run's ``keys`` out of the ``options``, and refuse any other that is not ``known``."""
    run = {key: options.pop(key) for key in list(options) if key.split(".")[0] in keys}
    for key in options:
        others = [each for each in (*known, *keys, "by", "out") if each != key]
        require(key in known, key, f"no such keyword; {suggest(key, others)}")
    return run


@overload
def train(log: Source, *, by: None = None, **options: Any) -> Desk: ...
@overload
def train(log: Source, *, by: str | Sequence[str], **options: Any) -> dict[str, Desk]: ...
def train(log: Source, *, by: str | Sequence[str] | None = None, **options: Any) -> Any:
    """Fit to a whole log and train a policy on it, to answer new requests.

    It takes the arguments of `backtest`. With ``out``, that folder gets the problem's files and
    the policy, so that ``bookrm decide`` and `load_policy` can open it.
    """
    return _for_each_part(log, by, options, RUN_KEYS, _desk)


@dataclass(frozen=True)
class _Part:
    """A fitted log, or one part of it, with the keywords of its ``run`` and any output folder."""

    fit: Fit
    run: dict[str, Any]
    out: Path | None


def _for_each_part(
    log: Source,
    by: str | Sequence[str] | None,
    options: dict[str, Any],
    run_keys: Sequence[str],
    then: Callable[[_Part], Any],
) -> Any:
    """Fit the log, or each of its parts, and give what ``then`` makes of each."""
    known, out = fit_keywords(), convert(options.pop("out", None), Path | None, "out")
    columns = convert([by] if isinstance(by, str) else by or [], Sequence[str], "by")
    run, found = _run_keys(options, known, run_keys), {}
    with tempfile.TemporaryDirectory() as scratch, _in_python_terms(known, scratch) as reworded:
        settings = _settings(log, options, scratch)
        rows = read_rows(log, HEADER, settings.spelling, name="log")
        for name, spelling in parts_by(rows, columns).items():
            folder = None if out is None else Path(out, name)
            try:
                fitted = fit_log(log, folder, replace(settings, spelling=spelling), rows)
                fitted = replace(fitted, notes=list(map(reworded, fitted.notes)))
                for note in fitted.notes:
                    _logger.warning("%s%s", f"{name}: " * bool(name), note)
                found[name] = then(_Part(fitted, run, folder))
            except BookrmError as error:
                if name:
                    error.add_note(f"In the part of the log with {', '.join(spelling.where)}.")
                raise
    return found if by else found[""]


@contextmanager
def _in_python_terms(keywords: Sequence[str], scratch: str) -> Iterator[Callable[[str], str]]:
    """Reword errors, which are written for the command line. Gives the function that does so."""

    def reworded(text: str) -> str:
        for path in Path(scratch).iterdir():
            text = text.replace(f"{path}, row", f"{path.stem} (with its header as row 1), row")
            text = text.replace(str(path), path.stem)
        return in_keywords(text, SWITCHES)

    try:
        yield reworded
    except SettingError as error:
        key = error.key.removeprefix("problem.")
        error.key = key if key in keywords else error.key or "the fit"
        error.complaint = reworded(error.complaint)
        error.args = (error.key, error.complaint)
        raise
    except BookrmError as error:
        error.args = (reworded(str(error)),)
        raise


def _replay(log: Source, days: Sequence[float], part: _Part) -> Backtest:
    fitted = part.fit
    assert fitted.read is not None
    source = Log(log, spelling=fitted.spelling, forecast_days=days, **fitted.held_out)
    experiment, figures = assemble_for(fitted, part.run, evaluation=source)
    source = replace(source, response=experiment.response)
    episodes = source.load(experiment.problem, experiment.seed)
    result = outside_a_sweep(experiment, len(episodes)).run(episodes=episodes)
    if part.out:
        write_outputs(result, part.out, save_decisions=True, figures=figures)
    scored = result.forecast and result.forecast.accuracy
    decisions, left_out = frames.decision_records(result), left_out_records(fitted.read)
    left_out = pd.DataFrame({"row": [], "cause": []}) if left_out is None else left_out
    routes = frames.route_records(result)
    if isinstance(log, pd.DataFrame):
        if not log.index.is_unique:
            _logger.warning(
                "The log's index repeats, so row cannot be joined to it; reset_index()."
            )
        for table in (each for each in (decisions, left_out, routes) if each is not None):
            table["row"] = log.index.to_flat_index()[table["row"].to_numpy(int)]
    return Backtest(
        result.summary(),
        frames.episode_records(result),
        decisions,
        frames.bound_records(result),
        left_out,
        reading_table(fitted.read, fitted.used),
        fitted.notes,
        fitted.problem,
        result,
        forecast_records(scored) if scored else None,
        routes,
    )


def _desk(part: _Part) -> Desk:
    saved = trained(part.fit, part.run)
    if part.out:
        archive.save(saved, part.out / POLICY_FILE)
    return Desk(saved)
