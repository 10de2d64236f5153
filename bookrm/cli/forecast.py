"""Scores the forecast alone on a log's last departures, beside a naive one. It needs no capacity.

It writes forecasts.csv, and a report with a picture. It takes the options of bookrm fit, and the
keys of a run's forecast, such as forecast=seasonal or forecast.memory=60.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import yaml

from bookrm.cli.console import announced, print_table, progress_lines
from bookrm.cli.fit import default_folder, parser_for, settings_of
from bookrm.cli.options import add_days, days_and_overrides, in_terms_of
from bookrm.config.keywords import forecast_of
from bookrm.evaluation.log_forecasts import score_log
from bookrm.logs.booking_log import HEADER
from bookrm.logs.exports.selection import parts_by
from bookrm.logs.settings import BACKTEST_HOLDOUT, pairs
from bookrm.report.forecasts import forecast_table
from bookrm.report.outputs import write_forecast_outputs
from bookrm.tables.reader import read_rows
from bookrm.workers import available_cores


def main(arguments: Sequence[str]) -> None:
    parser = parser_for("forecast", __doc__, BACKTEST_HOLDOUT, arguments)
    add_days(parser)
    options = parser.parse_intermixed_args(arguments)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("bookrm").setLevel(logging.INFO)
    with in_terms_of(options):
        days, overrides = days_and_overrides(options)
        keys = {key: yaml.safe_load(text) for key, text in pairs(overrides, "key=value").items()}
        forecast, workers = forecast_of(keys)
        with announced(f"reading {options.log.name}"):
            settings = settings_of(options)
            rows = read_rows(options.log, HEADER, settings.spelling)
        for part, spelling in parts_by(rows, options.by).items():
            own, cores = replace(settings, spelling=spelling), workers or available_cores()
            fitted, notes = score_log(rows, own, forecast, days, cores, progress_lines)
            folder = (options.out or default_folder(options.log, "forecast")) / part
            write_forecast_outputs(fitted, folder, f"Forecast of {options.log.name} {part}".strip())
            print(*[f"\n{', '.join(spelling.where)}"] * bool(part), *notes, sep="\n")
            if table := forecast_table(fitted):
                print_table(table)
            print(f"Wrote {folder / 'forecasts.csv'}, and report.html beside it.", flush=True)
