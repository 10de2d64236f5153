"""Fits a problem to a log's earlier departures, trains on it, and replays the later ones.

It takes the options of bookrm fit, and any key=value of a run, such as controller=load_dp.
If the log has an accepted column, the decisions really taken are scored as the policy "actual".
"""

import argparse
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from bookrm.cli import launch
from bookrm.cli.fit import fit_each, parser_for
from bookrm.cli.options import add_days, days_and_overrides
from bookrm.cli.quoting import escaped
from bookrm.cli.user_configs import add_problem, read_config
from bookrm.logs.settings import BACKTEST_HOLDOUT, FitSettings
from bookrm.workers import available_cores
lazy from bookrm.experiment import compiling
lazy from bookrm.logs.fitting import Fit


def main(arguments: Sequence[str]) -> None:
    parser = parser_for("backtest", __doc__, BACKTEST_HOLDOUT, arguments)
    # Open departures are always left out, but commands that ask for it must still run.
    parser.add_argument("--departed-only", action="store_true", help=argparse.SUPPRESS)
    add_days(parser)
    help_text = "a folder with options of your own, such as controller/NAME.yaml"
    parser.add_argument("-cd", "--config-dir", metavar="FOLDER", help=help_text)
    options = parser.parse_intermixed_args(arguments)
    options.days, options.overrides = days_and_overrides(options)
    if not options.holdout > 0:
        parser.error("--holdout must be above 0, or nothing is left to replay")
    # While the log is read and fitted, the other cores would be idle.
    own_workers = any("workers=" in word for word in options.overrides)
    with compiling(1 if own_workers else available_cores()):
        fit_each(options, "backtest", partial(_replay, options))


def _replay(options: argparse.Namespace, fit: Fit, settings: FitSettings, part: str) -> None:
    """Run the fitted problem through Hydra, with the held-out departures as test episodes."""
    source = {"path": str(options.log.resolve())} | fit.held_out
    source |= {"forecast_days": options.days} if options.days else {}
    document = read_config(fit.path)
    document["defaults"].append({"override /evaluation": "log"})
    document["evaluation"] = escaped(source | {"spelling": asdict(settings.spelling)})
    words = [
        f"problem={fit.path}",
        "evaluation=log",
        *(f"evaluation.{k}={v}" for k, v in source.items()),
    ]
    # Each part needs an output folder of its own.
    folders = ("hydra.run.dir=", "hydra.sweep.dir=")
    overrides = [f"{w}/{part}" if part and w.startswith(folders) else w for w in options.overrides]
    own = ["--config-dir", options.config_dir] if options.config_dir else []
    launch.main([*own, f"problem={add_problem(fit.path.parent.name, document, words)}", *overrides])
