"""The thesis's controllers on its routing instances, over the same 200 episodes.

Arguments: the numbers of locations to run; by default all four.
"""

import sys

from benchmarks.harness import interval, run, show
from bookrm.report.cells import duration

CONTROLLERS = ["sarsa", "rollout", "mcts_random", "mcts_sarsa"]


def main(sizes: list[str]) -> None:
    for size in sizes:
        rows, policies, outcomes = [], {}, {}
        for name in (["dp_exact", "dp_ml"] if size == "4" else []) + CONTROLLERS:
            choices = [f"problem=routing_{size}", f"controller={name}", "validation_episodes=1"]
            baselines = "[fcfs,random,blp,blpr]" if name == CONTROLLERS[-1] else "[]"
            choices += [f"baseline={baselines}", "evaluation.episodes=200", "bounds.enabled=false"]
            result = run(*choices)
            policies |= result.policies
            outcomes |= result.outcomes
        simple = max((outcomes[name].profit for name in ("fcfs", "random")), key=sum)
        for name, outcome in outcomes.items():
            profits = interval(outcome.profit), interval(outcome.profit - simple, sign="+")
            times = duration(policies[name].offline_seconds), duration(outcome.online_seconds)
            rows.append((size, name, *profits, *times))
        show(["Locations", "Policy", "Profit", "Against fcfs or random", "Offline", "Online"], rows)


if __name__ == "__main__":
    main(sys.argv[1:] or ["4", "10", "15", "50"])
