"""Cancellations: the shipped instance, and a fit against the truth.

Arguments: shipped or recovery; by default both.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import bookrm as b
from benchmarks.forecasts import backtest, compare
from benchmarks.harness import interval, run, show
from tests.cancelling import flight, flight_log


def shipped(folder: Path) -> None:
    names = ["forecast_dp", "value_net", "load_dp", "dp_ml", "sarsa", "dqn"]
    common = ("problem=cargo_cancellations", f"cache_dir={folder}", "evaluation.episodes=10000")
    results = [run(*common, f"controller={name}") for name in names]
    profits = {name: o.profit for result in results for name, o in result.outcomes.items()}
    rows = [(n, interval(p, 0), interval(p - profits["dpd"], 1, "+")) for n, p in profits.items()]
    show(["Policy", "Profit", "Against dpd"], rows)
    print(results[0].bounds)


def recovery(folder: Path) -> None:
    """Daily departures of the shipped instance: 300 to fit on, and 1,200 to replay."""
    truth = flight()
    weight, volume = truth.demand.capacity
    hold = {"weight_capacity": weight, "volume_capacity": volume, "volume_per_weight": 0.6}
    settings = b.FitSettings(**hold, offloading_cost=2.4, holdout=0.8)
    fitted = backtest(folder, flight_log(truth, 1500), settings)
    fitted = replace(fitted, controller=b.ForecastDp())
    # The same departures, as the true problem has them.
    episodes = b.sample_episodes(truth, 1500, 0, "log")[300:]
    results = {"the truth": replace(fitted, problem=truth).run(episodes=episodes)}
    results["the fit"] = replace(fitted, forecast=b.Auto(refit_days=90)).run()
    compare(
        {name: each.outcomes["forecast_dp"].profit for name, each in results.items()}, "the truth"
    )


if __name__ == "__main__":
    parts = {"shipped": shipped, "recovery": recovery}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as temporary:
            parts[name](Path(temporary))
