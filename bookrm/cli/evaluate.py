"""Scores the policy of an earlier run again, without training.

The problem and the policy stay as they were; the solver, the baselines and the seed do too,
unless they are given. Choose the episodes as for any run:

  bookrm evaluate RUN seed=7 evaluation.episodes=10000
  bookrm evaluate RUN evaluation=replay evaluation.requests=june.csv
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bookrm.cli import launch
from bookrm.cli.job import CONFIG_FILE
from bookrm.cli.options import add_stored_run, command_parser, import_code
from bookrm.cli.quoting import escaped
from bookrm.cli.stored_runs import run_folder
from bookrm.cli.user_configs import add_problem
from bookrm.config.yaml_files import read_yaml
from bookrm.core.errors import require
from bookrm.core.given import Given
from bookrm.core.problem import Problem
from bookrm.responses.win_chance import LIMITS
from bookrm.storage.saved_policy import load_policy

_FIXED = ("problem", "controller", "predictor", "labels", "experiment")
_KEPT = (
    "operational_solver",
    "baseline",
    "seed",
    "validation_episodes",
    "budget",
    "bounds",
    "forecast",
    "response",
)


def main(arguments: Sequence[str]) -> None:
    parser = command_parser("evaluate", __doc__)
    add_stored_run(parser)
    parser.add_argument("overrides", nargs="*", metavar="key=value")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep")
    parser.add_argument("--as-of", metavar="TIME", help="when an evaluation=log was exported")
    options = parser.parse_intermixed_args(arguments)
    import_code(options)
    source, overrides = options.run, options.overrides
    if options.as_of:
        require("evaluation=log" in overrides, "--as-of", "goes with evaluation=log")
        overrides = [*overrides, f"evaluation.spelling.as_of='{options.as_of}'"]
    given = {key.lstrip("+~"): value for key, _, value in (o.partition("=") for o in overrides)}
    for key in given:
        # A policy keeps its limits on quotes, though it may meet other customers.
        fixed = key.split(".")[0] in _FIXED or key.removeprefix("response.") in LIMITS
        require(not fixed, key, "is settled by the run that is evaluated")
    uri = given.get("tracking.uri", "").strip("'\"") or None
    with run_folder(source, uri, [CONFIG_FILE, "summary.csv"]) as folder:
        stored = read_yaml(folder / CONFIG_FILE)
        origin = {k: v for k, v in stored["origin"].items() if k not in (*given, "evaluation")}
        baselines: list[object] = [] if "baseline" in given else [{"override /baseline": []}]
        place = escaped(str(folder))
        document = {
            "defaults": [{"override /controller": "none"}, *baselines],
            "problem": {"_target_": f"{__name__}.stored_problem", "folder": place},
            "controller": {"_target_": f"{__name__}.stored_controller", "folder": place},
            "origin": origin | {"trained_in": escaped(source)},
        } | {key: stored[key] for key in _KEPT if key in stored and key not in given}
        option = add_problem("stored", document, ["evaluate", source])
        launch.main([f"problem={option}", *overrides, *(["-m"] if options.multirun else [])])


def stored_problem(folder: Path) -> Problem:
    """The problem as it was when the policy was trained, whatever its files hold by now."""
    return load_policy(folder).problem


def stored_controller(folder: Path) -> Given:
    """The run's trained policy, as a controller that needs no training."""
    saved, summary = load_policy(folder), pd.read_csv(folder / "summary.csv")
    return Given(saved.name, saved.policy, float(summary["offline_seconds"][0]))
