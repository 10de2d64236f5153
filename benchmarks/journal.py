"""The default controller on the journal's twelve instances and published episodes.

Arguments: instances such as ``cargo_50_50``, each with its seeds after a colon if they are not just
0, as in ``routing_4_low:0,1,2``. By default all twelve.
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.harness import interval, own, reference, run, show

DEFAULT = [
    *("cargo_50_50", "cargo_100_50", "cargo_50_100", "cargo_100_100"),
    *(f"routing_{size}_{load}" for size in (4, 10, 15, 50) for load in ("low", "high")),
]


def row(instance: str, seeds: list[str]) -> list[str]:
    path = reference() / "journal" / "profits" / f"journal_{instance}.csv"
    published = pd.read_csv(path, index_col="episode")
    record = published.mean().idxmax()
    choices = [f"problem=journal_{instance}", "evaluation=journal", "validation_episodes=1"]
    first = run(*choices, f"seed={seeds[0]}", "baseline=fcfs", "bounds.hindsight_episodes=0")
    others = [run(*choices, f"seed={s}", "baseline=[]", "bounds.enabled=false") for s in seeds[1:]]
    profits = [own(result).profit for result in (first, *others)]
    means = np.mean(profits, axis=1)
    return [
        instance,
        f"{published[record].mean():,.2f} ({record})",
        first.controller.name,
        interval(profits[0]),
        interval(profits[0] - published[record], sign="+"),
        f"{means.min():,.2f} to {means.max():,.2f}" if others else "",
        interval(first.outcomes["fcfs"].profit - published["fcfs"], sign="+"),
        " ".join(f"{bound.name} {bound.value:,.1f}" for bound in first.bounds),
    ]


if __name__ == "__main__":
    header = ["Instance", "Record", "auto runs", "Ours", "Lead", "Over seeds"]
    header += ["Our fcfs less theirs", "Bounds"]
    requests = (argument.partition(":") for argument in sys.argv[1:] or DEFAULT)
    show(header, [row(name, (seeds or "0").split(",")) for name, _, seeds in requests])
