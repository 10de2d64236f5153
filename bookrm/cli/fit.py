"""Fits a problem to a log with a row for each request, and writes it as readable files.

The log's columns are departure; lead_time in days, or the dates booked and departure_date;
revenue; and weight and volume (cargo), or location and perhaps size (routing).
docs/own-data.md lists the optional ones.
"""

import argparse
import shlex
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from bookrm.cli.options import add_spelling, command_parser, spelling_of
from bookrm.core.errors import SettingError
from bookrm.fitting.settings import FitSettings

if TYPE_CHECKING:
    from bookrm.fitting.fit import Fit

_OPTIONS: dict[str, list[tuple[str, type, str]]] = {
    "cargo": [
        ("weight_capacity", float, "unless the log has such a column"),
        ("volume_capacity", float, "unless the log has such a column"),
        ("offloading_cost", float, "for a unit of chargeable weight left behind"),
        ("capacity_spread", float, "its standard deviation, as a share of the mean"),
        ("volume_per_weight", float, "the volume that is charged as a unit of weight"),
        ("classes", int, "about how many classes of size to form"),
    ],
    "routing": [
        ("locations", Path, "coordinates, a distance matrix or a VRPLIB file"),
        ("depot", str, "its name in that file"),
        ("vehicle_capacity", float, "in the measure of the log's sizes"),
        ("free_vehicles", int, "how many you have"),
        ("outsourcing_cost", float, "for each further vehicle"),
        ("cost_per_distance", float, "for a unit of the map, or a kilometre"),
        ("size_unit", float, "sizes are rounded up to multiples of this"),
    ],
    "both": [
        ("rates", int, "the most price bands to form"),
        ("holdout", float, "the share of departures, the last ones, to keep out of the fit"),
    ],
}


def main(arguments: Sequence[str]) -> None:
    fit = fit_and_show(parser_for("fit", __doc__).parse_args(arguments), "fitted")
    print(f"Train a policy with: bookrm {shlex.quote(f'problem={fit.path}')}")


def parser_for(
    command: str, description: str | None, holdout: float = 0.0
) -> argparse.ArgumentParser:
    parser = command_parser(command, description)
    parser.add_argument("log", type=Path, metavar="LOG", help="CSV, TSV or xlsx")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="by default named after the log")
    for title, options in _OPTIONS.items():
        group = parser.add_argument_group(title)
        for key, kind, text in options:
            default = holdout if key == "holdout" else getattr(FitSettings, key)
            shown = text if default is None else f"{text} (default {default})"
            group.add_argument(_flag(key), type=kind, default=default, help=shown, metavar="X")
    add_spelling(parser)
    return parser


def fit_and_show(options: argparse.Namespace, suffix: str) -> "Fit":
    """Fit, print the fit beside the log, and write its report."""
    from bookrm.cli.console import print_table
    from bookrm.fitting.fit import fit_log
    from bookrm.report.fit import fit_report
    from bookrm.report.outputs import write_report

    folder = options.out or Path(f"{options.log.stem}_{suffix}")
    given = {f.name: getattr(options, f.name) for f in fields(FitSettings) if f.name in options}
    try:
        fit = fit_log(options.log, folder, FitSettings(**given, spelling=spelling_of(options)))
    except SettingError as error:
        key = error.key.removeprefix("problem.")
        raise SettingError(
            _flag(key) if key in given else key or "the fit", error.complaint
        ) from None
    table, pictures = fit_report(fit)
    print_table(table)
    listings = {fit.path.name: fit.path.read_text(encoding="utf-8")}
    write_report(
        folder / "fit_report", f"Fit to {options.log.name}", {"fit": table}, pictures, listings
    )
    print(f"Wrote {fit.path}, its tables, and fit_report/report.html.", flush=True)
    return fit


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
