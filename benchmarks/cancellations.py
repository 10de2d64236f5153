"""Cancellations: a real log, the shipped instance, tiny problems, and a fit against the truth.

Arguments: any of hotel, shipped, tiny and recovery; by default all.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import bookrm as b
from benchmarks.forecasts import backtest, compare, hotel
from benchmarks.harness import interval, run, show
from tests.cancelling import TINY, exact_value, flight, flight_log
from tests.toys import solver_cost


def real(folder: Path) -> None:
    hotel(folder, "resort.csv", [[]])


def shipped(folder: Path) -> None:
    names = ["forecast_dp", "value_net", "load_dp", "dp_ml", "sarsa", "dqn"]
    common = ("problem=cargo_cancellations", f"cache_dir={folder}", "evaluation.episodes=10000")
    results = [run(*common, f"controller={name}") for name in names]
    profits = {name: o.profit for result in results for name, o in result.outcomes.items()}
    rows = [(n, interval(p, 0), interval(p - profits["dpd"], 1, "+")) for n, p in profits.items()]
    show(["Policy", "Profit", "Against dpd"], rows)
    print(results[0].bounds)


def tiny(folder: Path) -> None:
    """Exact values, so the losses have no sampling error."""
    rows = []
    for make in TINY:
        losses = []
        for seed in range(4):
            problem, solver = make(seed, late_factor=0.5 if seed == 3 else 1.0)
            training = b.Training(solver_cost(problem, solver)) if solver else b.Training()
            policies = [
                b.fit_policy(c, problem, training) for c in (b.ValueNet(), b.Dlp(), b.ShowRate())
            ]
            values = np.array([exact_value(problem, solver, policy) for policy in policies])
            losses.append(100 * (1 - values / exact_value(problem, solver)))
        rows.append((make.__name__, *(f"{worst:.2f}" for worst in np.max(losses, axis=0))))
    show(["Largest loss, %", "default", "dlp", "show_rate"], rows)


def recovery(folder: Path) -> None:
    """Daily departures of the shipped instance: 300 to fit on, and 1,200 to replay."""
    truth = flight()
    weight, volume = truth.demand.capacity
    hold = {"weight_capacity": weight, "volume_capacity": volume, "volume_per_weight": 0.6}
    settings = b.FitSettings(**hold, offloading_cost=2.4, holdout=0.8)
    fitted = backtest(folder, flight_log(truth, 1500), settings)
    # The same departures, as the true problem has them.
    episodes = b.sample_episodes(truth, 1500, 0, "log")[300:]
    results = {"the truth": replace(fitted, problem=truth).run(episodes=episodes)}
    results["the fit"] = replace(fitted, forecast=b.Auto(refit_days=90)).run()
    compare(
        {name: each.outcomes["forecast_dp"].profit for name, each in results.items()}, "the truth"
    )


if __name__ == "__main__":
    parts = {"hotel": real, "shipped": shipped, "tiny": tiny, "recovery": recovery}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as temporary:
            parts[name](Path(temporary))
