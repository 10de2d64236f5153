"""Runs each job of a preset once, and keeps what the tables and figures need of it."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import yaml

from benchmarks.harness import ROOT, run
from bookrm import Result, load, save

Job = dict[str, Any]

#: Delete it to run everything again.
FOLDER = Path("outputs/thesis")


def grid(preset: str) -> Iterator[dict[str, str]]:
    """The choices of each job, as `bookrm experiment=PRESET` sweeps them."""
    document = yaml.safe_load((ROOT / "conf" / "experiment" / f"{preset}.yaml").read_text())
    swept = document.get("hydra", {}).get("sweeper", {}).get("params", {})
    for values in product(*(text.split(",") for text in swept.values())):
        yield dict(zip(swept, values, strict=True))


def _path(preset: str, choices: dict[str, str]) -> Path:
    return FOLDER / ("-".join([preset, *choices.values()]).replace("/", "_") + ".zip")


def run_missing(preset: str) -> None:
    for choices in grid(preset):
        if not (path := _path(preset, choices)).exists():
            overrides = (f"{key}={value}" for key, value in choices.items())
            save(_kept(run(f"experiment={preset}", *overrides, "bounds.enabled=false")), path)


def finished(*presets: str) -> list[Job]:
    """The jobs that have been run, each with its choices."""
    paths = ((choices, _path(preset, choices)) for preset in presets for choices in grid(preset))
    return [choices | load(path) for choices, path in paths if path.exists()]


def _kept(result: Result) -> Job:
    policies = {
        name: {
            "profit": outcome.profit,
            "online": outcome.online_seconds,
            "offline": result.policies[name].offline_seconds,
            "curves": result.policies[name].curves,
        }
        for name, outcome in result.outcomes.items()
    }
    kept = {"policies": policies, "validation": result.validation_profit}
    if (fitted := result.predictor) is None:
        return kept
    return kept | {
        "errors": fitted.errors,
        "misses": fitted.test_predictions - fitted.test_costs,
        "seconds": [fitted.label_seconds, fitted.fit_seconds],
    }


def policies_by_problem() -> dict[str, dict[str, Job]]:
    """Those of Tables 4.4 and 4.6. A search has its number of simulations in its name."""
    found: dict[str, dict[str, Job]] = {}
    for preset, problem in (
        ("table_4_4_dp", "routing_4"),
        ("table_4_4", ""),
        ("table_4_6", "cargo"),
    ):
        for job in finished(preset):
            (name, first), *baselines = job["policies"].items()
            own = {job.get("controller", name).removeprefix("thesis/"): first}
            found.setdefault(job.get("problem", problem), {}).update(own | dict(baselines))
    return found
