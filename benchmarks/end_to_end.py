"""Whole commands from an empty cache, on an otherwise idle machine.

Arguments: any of headline, tracking, training, routing and parallel; by default all.
"""

import shutil
import sys
import time

import numpy as np

from benchmarks.harness import interval, measure, show
from bookrm import Requests, load_policy, sample_episodes, simulate

HEADLINE = ["problem=cargo", "controller=sarsa_ensemble"]


def headline() -> None:
    runs = [measure(*HEADLINE) for _ in range(3)]
    memory = max(run.gigabytes for run in runs)
    show(["Headline, s", "Peak GB"], [(interval((r.seconds for r in runs), 1), f"{memory:.2f}")])


def tracking() -> None:
    """Training time varies by more than tracking takes, so the pairs read it from the cache.

    They log all that a first run does. They also label as it does, because the workers start on
    that while the store is opened.
    """
    firsts = [measure(*HEADLINE, "tracking=none") for _ in range(3)]
    home = firsts[0].folder.parent
    cache, whole = home / ".bookrm_cache", np.array([first.seconds for first in firsts])

    def seconds(*choices: str) -> float:
        shutil.rmtree(cache / "labels")
        return measure(*HEADLINE, f"cache_dir='{cache}'", *choices).seconds

    used = f"tracking.uri='sqlite:///{home}/mlflow.db'"
    seconds(used)
    times = np.array([(seconds("tracking=none"), seconds(), seconds(used)) for _ in range(12)])
    stores = zip(("New", "In use"), times[:, 1:].T - times[:, 0], strict=True)
    rows = [
        (store, interval(whole, 1), interval(added, 1), interval(100 * added / whole.mean(), 1))
        for store, added in stores
    ]
    show(["Store", "Untracked, s", "Tracking adds, s", "%"], rows)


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
        def decide(self, offers: Requests):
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
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    pairs = [(measure(*sweep).seconds, measure(*sweep, *launcher).seconds) for _ in range(4)]
    one, two = np.transpose(pairs)
    row = (interval(one, 0), interval(two, 0), interval(one / two))
    show(["One at a time, s", "Two, s", "Throughput"], [row])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (headline, tracking, training, routing, parallel)}
    for name in sys.argv[1:] or parts:
        parts[name]()
