"""Whole runs from an empty cache, side by side with those of another commit.

Arguments: the commit, as git names it; then any of sarsa_ensemble, cargo, network, whole_network
and decide, by default all but whole_network. Both sides use the libraries that are installed.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT, Measured, interval, measure, reference, show

REPEATS = {"sarsa_ensemble": 4, "cargo": 6, "network": 1, "whole_network": 1, "decide": 15}
REQUEST = ["--request", "period=10", "class=5", "rate=1.4"]


def choices(name: str) -> list[str]:
    if not name.endswith("network"):
        return ["problem=cargo", *["controller=sarsa_ensemble"] * (name == "sarsa_ensemble")]
    path = reference() / "network" / "rm_200_8_1.0_4.0.txt"
    return ["problem=network", f"problem.path='{path}'", *["baseline=[fcfs]"] * (name == "network")]


def checked_out(commit: str) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="bookrm-commit-"))
    files = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "x"], input=files, cwd=folder, check=True)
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


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    commit, *names = sys.argv[1:]
    sides = (checked_out(commit), ROOT)
    rows = [compared(name, sides) for name in names or sorted({*REPEATS} - {"whole_network"})]
    show(["Run", f"{commit}, s", "Now, s", "Times as fast", "Profit, %"], rows)
