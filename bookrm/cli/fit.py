"""Fits a problem to a log with a row for each request, and writes it as readable files.

The log's columns are departure; lead_time in days, or the dates booked and departure_date;
revenue; and either weight and perhaps volume, or a place and perhaps size. Freight's usual
headers and units are recognised; bookrm check LOG shows how a file is read.
"""

import argparse
import shlex
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bookrm.cli.console import announced, print_table
from bookrm.cli.options import (
    add_coverage,
    add_export_format,
    add_imports,
    command_parser,
    flag,
    import_code,
    in_terms_of,
)
from bookrm.core.errors import BookrmError
from bookrm.logs.booking_log import HEADER
from bookrm.logs.exports.selection import parts_by
from bookrm.logs.fit_interface import fitters
from bookrm.logs.settings import FitSettings, fit_settings
from bookrm.tables.messages import listed
from bookrm.tables.reader import read_rows
from bookrm.tables.table import Table
lazy from bookrm.logs.fitting import Fit, fit_log
lazy from bookrm.report.fit import fit_report
lazy from bookrm.report.fit_cancellations import chances_table
lazy from bookrm.report.outputs import write_report
lazy from bookrm.report.reading import reading_table
lazy from bookrm.report.response import response_report

_PACKED = (".gz", ".bz2", ".xz", ".zst", ".tgz", ".zip")
_GENERAL: list[tuple[str, Callable[[str], Any], str]] = [
    ("rates", int, "the most price bands to form"),
    ("holdout", float, "the share of departures, the last ones, to keep out of the fit"),
    ("accepted_only", str, "whether rejected requests are missing: yes, no or auto"),
    ("holidays", str, "a country whose public holidays may matter, such as US, DE-BY or CN,US"),
    ("events", Path, "a file of your own events: date, name; perhaps last_date, lane, leave_out"),
    ("respond", str, "whether to quote by the response that a column won shows: auto or no"),
    ("relative_to", str, "the columns, with commas, over which a quoted price is high or low"),
    ("terms", str, "further columns, with commas, that bear on a customer's answer"),
    ("cancellation_refund", float, "the share of its price that a cancelled booking gets back"),
    ("cancellation_fee", float, "what it pays besides"),
    ("no_show_refund", float, "the same for a no-show"),
    ("no_show_fee", float, "the same for a no-show"),
]


class _Once(argparse.Action):
    """Refuses a repeat of an option that might be thought to add up, and would not."""

    def __call__(self, parser: Any, options: Any, value: Any, name: str | None = None) -> None:
        if getattr(options, self.dest) is not None:
            parser.error(f"{name} is given twice; put all in one list, or one file")
        setattr(options, self.dest, value)


def main(arguments: Sequence[str]) -> None:
    options = parser_for("fit", __doc__, arguments=arguments).parse_args(arguments)

    def suggest_training(fit: Fit, settings: FitSettings, part: str) -> None:
        print(f"Train a policy with: bookrm {shlex.quote(f'problem={fit.path}')}")

    fit_each(options, "fitted", suggest_training)


def parser_for(
    command: str, description: str | None, holdout: float = 0.0, arguments: Sequence[str] = ()
) -> argparse.ArgumentParser:
    """The parser of any command that reads a log. It imports any files that ``arguments`` name."""
    parser = command_parser(command, description)
    parser.add_argument(
        "log",
        type=Path,
        metavar="LOG",
        help="CSV, TSV, a workbook or Parquet; perhaps packed, or a folder of them",
    )
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="by default named after the log")
    help_text = "a problem for each value, such as a lane, each in a folder of its own; may repeat"
    parser.add_argument("--by", action="append", default=[], metavar="COLUMN", help=help_text)
    add_imports(parser)
    # A user's own kind of problem brings options of its own, so its file is read first.
    first = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    add_imports(first)
    import_code(first.parse_known_args(arguments)[0])
    groups = [*((fitter.title, fitter.options) for fitter in fitters()), ("any log", _GENERAL)]
    known = set()
    for title, options in groups:
        group = parser.add_argument_group(title)
        for key, kind, text in options:
            if key in known:
                continue
            known.add(key)
            default = holdout if key == "holdout" else getattr(FitSettings, key, None)
            shown = text if default is None else f"{text} (default {default})"
            action = _Once if key in ("holidays", "events") else "store"
            group.add_argument(
                flag(key), action=action, type=kind, default=default, help=shown, metavar="X"
            )
    add_export_format(parser)
    add_coverage(parser)
    return parser


def settings_of(options: argparse.Namespace) -> FitSettings:
    """How to read and fit the log, from the parsed options."""
    return fit_settings(vars(options), (o.key for fitter in fitters() for o in fitter.options))


def default_folder(log: Path, suffix: str) -> Path:
    """Where a command writes without ``--out``."""
    return Path(f"{Path(log.stem).stem if log.suffix in _PACKED else log.stem}_{suffix}")


def fit_each(
    options: argparse.Namespace, suffix: str, then: Callable[[Fit, FitSettings, str], None]
) -> None:
    """Fit the log, or each of its parts, and call ``then`` with the fit, settings and part's name.

    A part that cannot be fitted does not stop the others.
    """
    folder, failed = options.out or default_folder(options.log, suffix), []
    # Backtests of one log are often set side by side, and no later command looks for their fit.
    or_beside = suffix == "backtest" and not options.out
    with in_terms_of(options), announced(f"reading {options.log.name}"):
        settings = settings_of(options)
        rows = read_rows(options.log, HEADER, settings.spelling)
        parts = parts_by(rows, options.by)
    for part, spelling in parts.items():
        own = replace(settings, spelling=spelling)
        if part:
            print(f"\n{', '.join(spelling.where)}", flush=True)
        try:
            with in_terms_of(options):
                fit = _fit_one(options.log, folder / part, own, rows, or_beside)
            then(fit, own, part)
        except BookrmError as error:
            if len(parts) == 1:
                raise
            print(f"error: {part}: {error}", file=sys.stderr, flush=True)
            failed.append(part)
    if failed:
        raise BookrmError(f"{len(failed)} of {len(parts)} parts failed: {listed(failed)}")


def _fit_one(log: Path, folder: Path, settings: FitSettings, rows: Table, or_beside: bool) -> Fit:
    with announced("fitting a problem to the log"):
        fit = fit_log(log, folder, settings, rows, or_beside)
        table, pictures = fit_report(fit)
    tables = {"reading": reading_table(fit.read or rows, fit.used), "fit": table}
    if fit.survival:
        tables["cancellations"] = chances_table(fit.survival, fit.measures[0][0])
    if fit.response:
        # Its notes are among those of the fit.
        tables["response"], drawn = response_report(replace(fit.response, notes=()))
        pictures += drawn
    for each in tables.values():
        print_table(each)
    listings = {fit.path.name: fit.path.read_text(encoding="utf-8")}
    write_report(fit.path.parent / "fit_report", f"Fit to {log.name}", tables, pictures, listings)
    print(f"Wrote {fit.path}, its tables, and fit_report/report.html.", flush=True)
    return fit
