"""Fits a problem to a log with a row for each request, and writes it as readable files.

The log's columns are departure; lead_time in days, or the dates booked and departure_date;
revenue; and either weight and volume, or location and perhaps size.
docs/own-data.md lists the optional ones.
"""

import argparse
import shlex
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from bookrm.cli.options import add_imports, add_spelling, command_parser, import_code, spelling_of
from bookrm.core.errors import SettingError
from bookrm.logs.fitter import fitters
from bookrm.logs.settings import FitSettings

if TYPE_CHECKING:
    from bookrm.logs.fitting import Fit

_GENERAL: list[tuple[str, type, str]] = [
    ("rates", int, "the most price bands to form"),
    ("holdout", float, "the share of departures, the last ones, to keep out of the fit"),
    ("accepted_only", str, "whether rejected requests are missing: yes, no or auto"),
    ("cancellation_refund", float, "the share of its price that a cancelled booking gets back"),
    ("cancellation_fee", float, "what it pays besides"),
    ("no_show_refund", float, "the same for a no-show"),
    ("no_show_fee", float, "the same for a no-show"),
]


def main(arguments: Sequence[str]) -> None:
    fit = fit_and_show(
        parser_for("fit", __doc__, arguments=arguments).parse_args(arguments), "fitted"
    )
    print(f"Train a policy with: bookrm {shlex.quote(f'problem={fit.path}')}")


def parser_for(
    command: str, description: str | None, holdout: float = 0.0, arguments: Sequence[str] = ()
) -> argparse.ArgumentParser:
    parser = command_parser(command, description)
    parser.add_argument("log", type=Path, metavar="LOG", help="CSV, TSV or xlsx")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="by default named after the log")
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
            group.add_argument(_flag(key), type=kind, default=default, help=shown, metavar="X")
    add_spelling(parser)
    return parser


def fit_and_show(options: argparse.Namespace, suffix: str) -> "Fit":
    """Fit, print the fit beside the log, and write its report."""
    from bookrm.cli.console import print_table
    from bookrm.logs.fitting import fit_log
    from bookrm.report.fit import fit_report
    from bookrm.report.fit_cancellations import chances_table
    from bookrm.report.outputs import write_report

    folder = options.out or Path(f"{options.log.stem}_{suffix}")
    given = {f.name: getattr(options, f.name) for f in fields(FitSettings) if f.name in options}
    keys = (option.key for fitter in fitters() for option in fitter.options)
    own = {key: getattr(options, key) for key in keys if key not in given}
    try:
        settings = FitSettings(**given, spelling=spelling_of(options), own=own)
        fit = fit_log(options.log, folder, settings)
    except SettingError as error:
        key = error.key.removeprefix("problem.")
        raise SettingError(
            _flag(key) if key in given | own else key or "the fit", error.complaint
        ) from None
    table, pictures = fit_report(fit)
    tables = {"fit": table}
    if fit.survival:
        tables["cancellations"] = chances_table(fit.survival, fit.measures[0][0])
    for each in tables.values():
        print_table(each)
    listings = {fit.path.name: fit.path.read_text(encoding="utf-8")}
    write_report(folder / "fit_report", f"Fit to {options.log.name}", tables, pictures, listings)
    print(f"Wrote {fit.path}, its tables, and fit_report/report.html.", flush=True)
    return fit


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
