"""The speed of `branch_and_bound` where sizes repeat, are whole numbers, or are nearly alike."""

import time

import numpy as np

from benchmarks.harness import interval, show
from bookrm import BranchAndBound
from bookrm.core.streams import Rng, stream
from bookrm.solvers.loading.instance import Loading

KINDS = (
    "four sizes",
    "whole kg",
    "whole pounds",
    "four sizes and a few loose",
    "three rates",
    "nearly alike",
    "both bind, four sizes",
    "both bind, whole numbers",
)


def like_sized(kind: str, count: int, rng: Rng) -> Loading:
    """An overloaded flight, with a fractional capacity and penalties by chargeable weight."""
    few, loose = rng.integers(4, size=count), rng.random(count) < 0.1
    mixed = np.where(loose, rng.uniform(0.5, 6, count), few + 1)
    weights = {
        "whole kg": rng.integers(1, 100, count),
        "whole pounds": 0.45359237 * rng.integers(1, 60, count),
        "four sizes and a few loose": mixed,
        "three rates": mixed,
        "nearly alike": (few + 1) * rng.normal(1, 0.002, count),
        "both bind, whole numbers": rng.integers(1, 10, count),
    }.get(kind, few + 1)
    volumes = {
        "both bind, four sizes": np.array([2, 1, 5, 2])[few],
        "both bind, whole numbers": rng.integers(1, 10, count),
    }.get(kind, weights)
    rates = rng.choice([1, 2, 3], count) if kind == "three rates" else 3
    sizes, share = np.column_stack([weights, 0.006 * volumes]), rng.uniform(0.4, 0.98)
    shares = [share, share * rng.uniform(0.97, 1.03) if kind.startswith("both") else 2]
    return Loading(sizes, 1.0 * rates * np.maximum(weights, volumes), sizes.sum(axis=0) * shares)


def milliseconds(kind: str, count: int) -> str:
    rng, taken = stream(0, kind, count), []
    for _ in range(100):
        instance, start = like_sized(kind, count, rng), time.process_time()
        assert BranchAndBound().solve(instance).optimal
        taken.append(1000 * (time.process_time() - start))
    return interval(taken, 1)


if __name__ == "__main__":
    BranchAndBound().solve(like_sized(KINDS[0], 400, stream(0, "compiling")))
    counts = (30, 100, 400)
    rows = [(kind, *(milliseconds(kind, count) for count in counts)) for kind in KINDS]
    show(["Sizes", *(f"{count} shipments" for count in counts)], rows)
