"""Whole runs from an empty cache, side by side with those of another commit.

Arguments: the commit, as git names it; then any of sarsa_ensemble, cargo, network, whole_network,
decide and loops, by default all but whole_network. Both sides use the libraries that are installed.

"backtests" runs five real logs, against 323bfd7 or later; a log's name runs that one alone. Each
backtest starts with an empty cache of compiled code too, as the first run after installing does.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.harness import ROOT, Measured, interval, measure, reference, show

REPEATS = {"sarsa_ensemble": 3, "cargo": 3, "network": 1, "whole_network": 1, "decide": 10}
LOOP_REPEATS = 5
REQUEST = ["--request", "period=10", "class=5", "rate=1.4"]
_HOTEL = "--weight-capacity 110 --volume-capacity 10 --offloading-cost 300"
#: Each log's folder among the reference data, and its capacities and cost, which are made up.
LOGS = {
    "loadsmart": ("logs", "--weight-capacity 10 --offloading-cost 3700"),
    "scms": ("logs", "--weight-capacity 9500 --offloading-cost 16"),
    "seazone": ("logs", "--weight-capacity 87 --offloading-cost 1200"),
    "resort_kept": ("hotel", _HOTEL),
    "resort": ("hotel", _HOTEL),
}


def choices(name: str) -> list[str]:
    if not name.endswith("network"):
        return ["problem=cargo", *["controller=sarsa_ensemble"] * (name == "sarsa_ensemble")]
    path = reference() / "network" / "rm_200_8_1.0_4.0.txt"
    return ["problem=network", f"problem.path='{path}'", *["baseline=[fcfs]"] * (name == "network")]


def checked_out(commit: str) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="bookrm-commit-"))
    files = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "x"], input=files, cwd=folder, check=True)
    # Commits that were written for Python 3.13 do not get Hydra's parser past argparse.
    entry, unchecked = folder / "run.py", "argparse.ArgumentParser._check_help = lambda *_: None"
    if "_check_help" not in (folder / "bookrm" / "cli" / "launch.py").read_text():
        entry.write_text(f"import argparse\n{unchecked}\n{entry.read_text()}")
    return folder


def profits(done: Measured) -> np.ndarray:
    episodes = done.table("episodes")
    return episodes.loc[done.table("summary").index[0], "profit"].to_numpy()


def compared(name: str, roots: tuple[Path, Path]) -> list[str]:
    # A short run first, so that neither side is timed compiling.
    short = [*choices(name), "controller.episodes=64", "evaluation.episodes=2"]
    commands = []
    for root in roots:
        trained = measure(*short, root=root).folder
        commands.append(["decide", str(trained), *REQUEST] if name == "decide" else choices(name))
    # In turn, so that both meet the same machine.
    pairs = [
        [measure(*command, root=root) for command, root in zip(commands, roots, strict=True)]
        for _ in range(REPEATS[name])
    ]
    seconds = np.array([[done.seconds for done in pair] for pair in pairs])
    change = ""
    if name != "decide":
        theirs, ours = map(profits, pairs[0])
        change = interval(100 * (ours - theirs) / theirs.mean(), 2, "+")
    times = (interval(side, 2 if name == "decide" else 0) for side in seconds.T)
    return [name, *times, interval(seconds[:, 0] / seconds[:, 1], 1), change]


def loops(roots: tuple[Path, Path]) -> list[list[str]]:
    """A row for each of the `inner_loops`, in milliseconds."""

    def timed(root: Path) -> dict[str, float]:
        command = [sys.executable, "-P", ROOT / "benchmarks" / "inner_loops.py"]
        variables = os.environ | {"PYTHONPATH": str(root), "OPENBLAS_NUM_THREADS": "1"}
        return json.loads(subprocess.check_output(command, env=variables))

    pairs, rows = [[timed(root) for root in roots] for _ in range(LOOP_REPEATS)], []
    for name in pairs[0][0]:
        theirs, ours = np.array([[side[name] / 1000 for side in pair] for pair in pairs]).T
        cells = (f"{interval(each, 1)} ms" for each in (theirs, ours))
        rows.append([name, *cells, interval(theirs / ours, 1), ""])
    return rows


def first_backtest(name: str, root: Path) -> Measured:
    folder, options = LOGS[name]
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        log = reference() / folder / f"{name}.csv"
        return measure("backtest", str(log), *options.split(), root=root)


def backtests(names: list[str], roots: tuple[Path, Path]) -> list[list[str]]:
    """A row for each log, and one for their total time."""
    for root in roots:
        # Installing writes the bytecode, so neither side is timed doing that.
        compileall.compile_dir(root / "bookrm", quiet=1)
    rows, total = [], np.zeros(2)

    def row(name: str, seconds: np.ndarray, change: str = "") -> list[str]:
        return [
            name,
            *(f"{each:.0f}" for each in seconds),
            f"{seconds[0] / seconds[1]:.1f}",
            change,
        ]

    for name in names:
        pair = [first_backtest(name, root) for root in roots]
        seconds, (theirs, ours) = np.array([done.seconds for done in pair]), map(profits, pair)
        rows.append(row(name, seconds, interval(100 * (ours - theirs) / theirs.mean(), 2, "+")))
        total += seconds
    return [*rows, row("these backtests", total)]


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    commit, *names = sys.argv[1:]
    sides = (checked_out(commit), ROOT)
    names = names or sorted({*REPEATS, "loops"} - {"whole_network"})
    if unknown := {*names} - {*REPEATS, *LOGS, "backtests", "loops"}:
        raise SystemExit(f"there is no run {', '.join(sorted(unknown))}\n\n{__doc__}")
    rows = [compared(name, sides) for name in names if name in REPEATS]
    rows += loops(sides) if "loops" in names else []
    if logs := [name for name in LOGS if name in names or "backtests" in names]:
        rows += backtests(logs, sides)
    show(["Run", f"{commit}, s", "Now, s", "Times as fast", "Profit, %"], rows)
