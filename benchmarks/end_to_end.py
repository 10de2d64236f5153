"""Whole commands from an empty cache, on an otherwise idle machine.

Arguments: any of headline, tracking, training, routing and parallel; by default all.
"""

import sys
import time

import numpy as np

from benchmarks.harness import interval, measure, show
from bookrm import Offers, load_policy, sample_episodes, simulate

HEADLINE = ["problem=cargo", "controller=sarsa_ensemble"]


def headline() -> None:
    runs = [measure(*HEADLINE) for _ in range(3)]
    memory = max(run.gigabytes for run in runs)
    show(["Headline, s", "Peak GB"], [(interval((r.seconds for r in runs), 1), f"{memory:.2f}")])


def tracking() -> None:
    """Training time varies by more than tracking takes, so the pairs read it from the cache.

    They log all that a first run does, each into a new store.
    """
    first = measure(*HEADLINE, "tracking=none")
    cached = [*HEADLINE, f"cache_dir='{first.folder.parent / '.bookrm_cache'}'"]
    added = [measure(*cached).seconds - measure(*cached, "tracking=none").seconds for _ in range(5)]
    share = interval(100 * np.array(added) / first.seconds, 1)
    show(
        ["Untracked, s", "Tracking adds, s", "%"],
        [(f"{first.seconds:.1f}", interval(added, 1), share)],
    )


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

    for requests in sample_episodes(saved.problem, 40, 0, "benchmark").requests[:, None]:
        simulate(saved.problem.demand, Timed(), requests, np.zeros(requests.shape))
    # Compiled code is loaded somewhere among the first thousand.
    return times[len(times) // 2 :]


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
    parts = {part.__name__: part for part in (headline, tracking, training, routing, parallel)}
    for name in sys.argv[1:] or parts:
        parts[name]()
