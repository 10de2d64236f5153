"""Backtests on forecasts: known truths, accepted bookings alone, and speed.

Arguments: any of seasons, alike, censored and speed; by default all.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bookrm as b
from benchmarks.harness import configured, interval, measure, show
from bookrm.desk.departure import OpenDeparture
from bookrm.desk.quotes import quote
from bookrm.desk.reading import read_requests
from bookrm.evaluation.statistics import estimate
from examples.seasons.make_log import make_log
from tests.logs.simulated import accepted_only, log_of
from tests.logs.truth import Truth


def backtest(folder: Path, log: pd.DataFrame, settings: b.FitSettings) -> b.Experiment:
    log.to_csv(folder / "log.csv", index=False)
    fit = b.fit_log(folder / "log.csv", folder / "fit", settings)
    experiment = configured(f"problem={fit.path}", "baseline=fcfs", "validation_episodes=1")
    later = b.Log(folder / "log.csv", fit.horizon.departures)
    return replace(experiment, evaluation=later, cache_dir=folder / "cache")


def compare(profits: dict[str, np.ndarray], to: str) -> None:
    rows = []
    for name, profit in profits.items():
        mean, ci95 = estimate(100 + 100 * (profit - profits[to]) / profits[to].mean(), True)
        rows.append((name, interval(profit, 0), f"{mean:.2f} ± {ci95:.2f}"))
    show(["Policy", "Profit", f"% of {to}"], rows)


def seasons(folder: Path) -> None:
    log = make_log(with_truth=True)
    settings = b.FitSettings(offloading_cost=8, holdout=0.25)
    experiment = backtest(folder, log.drop(columns=["demand", "rate"]), settings)
    told = replace(experiment, forecast=Truth(log), cache_dir=None, workers=1)
    runs = {"the truth": told, "auto": experiment, "plain": replace(experiment, forecast=b.Plain())}
    results = {name: each.run() for name, each in runs.items()}
    profits = {name: result.outcomes["forecast_dp"].profit for name, result in results.items()}
    compare(profits | {"fcfs": results["auto"].outcomes["fcfs"].profit}, "the truth")


def alike(folder: Path) -> None:
    """Daily departures of cargo: 500 to fit on, and 1,000 to replay."""
    cargo = b.load_problem("cargo")
    log = log_of(cargo, b.sample_episodes(cargo, 1500, 0, "log"))
    log["departure"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(log["departure"], "D")
    settings = b.FitSettings(volume_per_weight=0.6, offloading_cost=2.4, holdout=2 / 3)
    experiment = backtest(folder, log, settings)
    changes = {"plain": {"forecast": b.Plain()}, "auto": {}, "seasonal": {"forecast": b.Seasonal()}}
    changes["load_dp"] = {"controller": b.LoadDp()}
    results = {name: replace(experiment, **change).run() for name, change in changes.items()}
    compare({n: r.outcomes[r.controller.name].profit for n, r in results.items()}, "plain")


def censored(folder: Path) -> None:
    rows = []
    for rule in ("fits", "first misfit", "overshoots", "stops early"):
        found, kept = [], []
        for seed in range(10):
            log, requests = accepted_only(rule, seed)
            log.to_csv(folder / "log.csv", index=False)
            settings = b.FitSettings(weight_capacity=4000, volume_capacity=24, offloading_cost=6)
            fit = b.fit_log(folder / "log.csv", folder / f"{rule} {seed}", settings)
            found.append(100 * fit.problem.demand.class_demand.sum() / requests)
            kept.append(100 * len(log) / log["departure"].nunique() / requests)
        rows.append((rule, interval(kept, 1), interval(found, 1)))
    show(["The carrier's rule", "In the log, % of requests", "Estimated, %"], rows)


def speed(folder: Path) -> None:
    """On the seasons example, whose weight and volume both bind."""
    make_log().to_csv(folder / "log.csv", index=False)
    measure("fit", "log.csv", "--offloading-cost", "8", folder=folder)
    run = measure("problem=log_fitted/problem.yaml", "tracking=none", folder=folder).folder
    days = pd.date_range("2026-01-01", periods=500)
    open_flights = pd.DataFrame(
        [(lane, day) for day in days for lane in ("AMS-JFK", "AMS-NBO")],
        columns=["departure", "departure_date"],
    ).assign(lead_time=13, weight=300, volume=1.6, revenue=600)
    open_flights.to_csv(folder / "requests.csv", index=False)
    open_flights.assign(accepted="yes").to_csv(folder / "held.csv", index=False)
    arguments = ["decide", "out", "--held", "held.csv", "--requests", "requests.csv"]
    planned = [measure(*arguments, folder=folder) for _ in range(3)]

    saved = b.load_policy(run)
    (request,) = read_requests(saved.problem, b.table_of("", open_flights[:1].to_dict("records")))
    book, times = OpenDeparture(saved, request.departure), []
    quote(book, request)
    for _ in range(1000):
        start = time.perf_counter()
        quote(book, request)
        times.append(1e6 * (time.perf_counter() - start))
    rows = [("Planning 1,000 departures, s", interval((each.seconds for each in planned), 1))]
    show(["Work", "Time"], [*rows, ("One decision once planned, µs", interval(times, 0))])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (seasons, alike, censored, speed)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as temporary:
            parts[name](Path(temporary))
