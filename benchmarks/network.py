"""Bounds and revenues on three instances of Topaloglu (2009), beside the published ones.

Arguments: other instances; or "default", for the default controller alone on all that there are.
"""

import sys

import pandas as pd

from benchmarks.harness import interval, own, reference, run, show

INSTANCES = ["rm_200_4_1.0_4.0", "rm_200_4_1.2_8.0", "rm_200_4_1.6_4.0"]
# Our names, and those of the published table.
BOUNDS = {"dlp": "dlp", "rlp": "rlp", "affine": "affine", "lagrangian": "lr"}
POLICIES = {"value_net": "lr", "leg_dp": "lr", "dlp": "dlp", "rlp": "rlp", "adp": "affine"}


def main(instances: list[str]) -> None:
    folder = reference() / "network"
    bounds, revenues = [], []
    for name in instances:
        published = pd.read_csv(folder / "published.csv", index_col="instance").loc[name]
        choices = ["baseline=[dlp,rlp,adp,dpd]", "validation_episodes=1"]
        result = run("problem=network", f"problem.path='{folder / name}.txt'", *choices)
        for bound in (bound for bound in result.bounds if bound.name in BOUNDS):
            theirs = published[f"bound_{BOUNDS[bound.name]}"]
            ours = f"{bound.value:,.1f}" + (f" ± {bound.ci95:.0f}" if bound.ci95 else "")
            bounds.append(
                (name, bound.name, ours, f"{theirs:,.0f}", f"{bound.value / theirs - 1:+.3%}")
            )
        best = own(result).profit
        for policy, outcome in result.outcomes.items():
            theirs = published.get(f"revenue_{POLICIES.get(policy)}")
            beside = (
                (f"{theirs:,.0f}", f"{outcome.profit.mean() / theirs:.1%}") if theirs else ("", "")
            )
            behind = interval(outcome.profit - best, 0, "+")
            revenues.append((name, policy, interval(outcome.profit, 0), behind, *beside))
    show(["Instance", "Bound", "Ours", "Published", "Difference"], bounds)
    show(["Instance", "Policy", "Revenue", "Against auto", "Published", "Share"], revenues)


def default_alone() -> None:
    folder, rows = reference() / "network", []
    published = pd.read_csv(folder / "published.csv", index_col="instance")["revenue_lr"]
    for path in sorted(folder.glob("rm_*.txt")):
        choices = ["baseline=[]", "validation_episodes=1", "bounds.enabled=false"]
        result = run("problem=network", f"problem.path='{path}'", *choices)
        outcome, theirs = own(result), published[path.stem]
        # His figure is a mean of 100 episodes, whose spread we take to be that of ours.
        error = 1.96 * outcome.profit.std(ddof=1) / 10
        lead = f"{outcome.sharpest.mean() / theirs - 1:+.1%}"
        ours = (result.controller.name, interval(outcome.sharpest, 0))
        rows.append((path.stem, *ours, f"{theirs:,} ± {error:.0f}", lead))
    show(["Instance", "auto runs", "Revenue", "Published", "Difference"], rows)


if __name__ == "__main__":
    default_alone() if sys.argv[1:] == ["default"] else main(sys.argv[1:] or INSTANCES)
