"""Whole commands from an empty cache, on an otherwise idle machine.

Arguments: any of headline, training, routing and parallel; by default all.
"""

import sys
import time

import numpy as np

from benchmarks.harness import interval, measure, show
from bookrm import Offers, load_policy, sample_episodes, simulate


def headline() -> None:
    """With and without tracking, in turns."""
    command = ["problem=cargo", "controller=sarsa_ensemble"]
    pairs = [(measure(*command), measure(*command, "tracking=none")) for _ in range(3)]
    seconds = np.array([[run.seconds for run in pair] for pair in pairs])
    memory = max(tracked.gigabytes for tracked, _ in pairs)
    added = interval(100 * (seconds[:, 0] / seconds[:, 1] - 1), 1)
    row = [interval(seconds[:, 0], 1), f"{memory:.2f}", interval(seconds[:, 1], 1), added]
    show(["Headline, s", "Peak GB", "Without tracking, s", "Tracking adds, %"], [row])


def training() -> None:
    """The default controller: its training with labels, and single decisions."""
    rows = []
    for problem in ("journal_cargo_50_50", "journal_routing_50_low"):
        run = measure(
            f"problem={problem}", "baseline=[]", "evaluation.episodes=4", "bounds.enabled=false"
        )
        offline = run.table("summary")["offline_seconds"].iloc[0]
        times = _decision_microseconds(load_policy(run.folder))
        rows.append((problem, f"{offline:.0f}", f"{run.gigabytes:.2f}", interval(times, 0)))
    show(["Problem", "Training, s", "Peak GB", "One decision, µs"], rows)


def _decision_microseconds(saved) -> list[float]:
    times = []

    class Timed:
        def decide(self, offers: Offers):
            start = time.perf_counter()
            decisions = saved.policy.decide(offers)
            times.append(1e6 * (time.perf_counter() - start))
            return decisions

    for requests in sample_episodes(saved.problem, 20, 0, "benchmark").requests[:, None]:
        simulate(saved.problem.demand, Timed(), requests, np.zeros(requests.shape))
    # The first ones load compiled code.
    return times[10:]


def routing() -> None:
    run = measure("problem=routing_50", "controller=sarsa")
    show(["routing_50 with sarsa, s", "Peak GB"], [(f"{run.seconds:.0f}", f"{run.gigabytes:.2f}")])


def parallel() -> None:
    """Four jobs that share no stage, one at a time and two at a time."""
    sweep = ["-m", "problem=cargo", "controller=sarsa", "seed=0,1,2,3", "workers=1"]
    one = measure(*sweep).seconds
    two = measure(*sweep, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2").seconds
    show(
        ["One at a time, s", "Two, s", "Throughput"],
        [(f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}")],
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (headline, training, routing, parallel)}
    for name in sys.argv[1:] or parts:
        parts[name]()
