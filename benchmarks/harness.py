"""Runs the command line as a user would, and measures it from outside."""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from bookrm import Episodes, Experiment, Result
from bookrm.assembly import assemble
from bookrm.cli.assemble import compose_settings
from bookrm.cli.console import progress_lines
from bookrm.evaluation.scoring import Outcome
from bookrm.evaluation.statistics import estimate
from bookrm.report.cells import TextTable

ROOT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Measured:
    """Wall time, the peak of the summed memory of all processes, and the output folder."""

    seconds: float
    gigabytes: float
    folder: Path

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.folder / f"{name}.csv", index_col=0)


def measure(*arguments: str, folder: Path | None = None, root: Path = ROOT) -> Measured:
    """Run bookrm in ``folder``; by default a new one, with an empty cache and no MLflow store."""
    folder = folder or Path(tempfile.mkdtemp(prefix="bookrm-benchmark-"))
    command = [sys.executable, str(root / "run.py"), *arguments]
    if arguments[0] not in ("fit", "decide", "forecast", "refresh"):
        command += ["hydra.run.dir=out", "hydra.sweep.dir=out"]
    variables = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
    variables["PYTHONPATH"] = str(root)
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, env=variables, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.1)
    if process.returncode:
        raise SystemExit(f"failed: {' '.join(command)}")
    return Measured(time.perf_counter() - start, peak / 1e9, folder / "out")


def configured(*overrides: str) -> Experiment:
    """The experiment that the command line would run with these overrides."""
    return assemble(compose_settings(overrides))


def run(*overrides: str, episodes: Episodes | None = None) -> Result:
    """Run them, with progress on standard error."""
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("bookrm").setLevel(logging.INFO)
    return configured(*overrides).run(progress_lines, episodes=episodes)


def own(result: Result) -> Outcome:
    """What the controller earned, whichever one ``auto`` chose."""
    return result.outcomes[result.controller.name]


def reference() -> Path:
    """The folder of published data."""
    if not os.environ.get("BOOKRM_REFERENCE"):
        raise SystemExit("set BOOKRM_REFERENCE to the published data (docs/development.md)")
    return Path(os.environ["BOOKRM_REFERENCE"])


def interval(samples: Iterable[float], digits: int = 2, sign: str = "") -> str:
    """The mean with its 95% interval."""
    mean, ci95 = estimate(np.array(list(samples), dtype=float))
    return f"{mean:{sign},.{digits}f}" + ("" if np.isnan(ci95) else f" ± {ci95:,.{digits}f}")


def show(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, ready for the docs."""
    cells = [[str(cell) for cell in row] for row in rows]
    print(TextTable(list(header), cells, []).markdown(), flush=True)
