"""Fitting booking logs: what a fit loses, how fast it is, and a backtest on real shipment sizes.

Arguments: any of recovery, speed, bomb and aclpp; by default all.
"""

import gzip
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import interval, measure, own, reference, run, show
from bookrm import FitSettings, fit_log, load_problem, sample_episodes
from bookrm.core.streams import stream
from tests.logs.simulated import log_of

CARGO = ["--volume-per-weight", "0.6", "--offloading-cost", "2.4"]


def recovery(folder: Path) -> None:
    """Policies from 500 departures of cargo, and from the true problem, on 2,000 fresh ones."""
    cargo = load_problem("cargo")
    quick = ["baseline=[]", "bounds.enabled=false", "validation_episodes=1"]
    true = run("problem=cargo", "evaluation.episodes=2000", *quick)
    best, rows = own(true).profit, []
    logs = {
        "past": log_of(cargo, sample_episodes(cargo, 500, 0, "log")),
        "new": log_of(cargo, true.episodes),
    }
    for case, dropped in (("with its classes", []), ("classes formed by the fit", ["class"])):
        for name, log in logs.items():
            log.drop(columns=dropped).to_csv(folder / f"{name}.csv", index=False)
        settings = FitSettings(volume_per_weight=0.6, offloading_cost=2.4)
        fit = fit_log(folder / "past.csv", folder / case, settings)
        result = run(
            f"problem={fit.path}", "evaluation=log", f"evaluation.path='{folder}/new.csv'", *quick
        )
        profit = result.outcomes["forecast_dp"].profit
        rows.append(
            (case, interval(profit, 0), interval(100 + 100 * (profit - best) / best.mean()))
        )
    show(["Log", "Profit", f"% of the true problem's {best.mean():,.0f}"], rows)


def bomb(folder: Path) -> None:
    """Five gigabytes of rows, in a gzip file of a few megabytes."""
    block = gzip.compress(b"1,1,1,1,1\n" * 5_000_000)
    (folder / "bomb.csv.gz").write_bytes(100 * block)
    command, seconds = [sys.executable, "-m", "bookrm", "check", "bomb.csv.gz"], []
    for _ in range(3):
        start = time.perf_counter()
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        seconds.append(time.perf_counter() - start)
    show(["Answer", "Seconds"], [(done.stderr.strip(), interval(seconds, 1))])


def speed(folder: Path) -> None:
    """Every weight, volume, revenue and time is distinct, which is the slowest case."""
    cargo, rows = load_problem("cargo"), []
    for count in (1000, 100_000, 1_000_000):
        log = log_of(cargo, sample_episodes(cargo, count // 55 + 1, 0, "log"))[:count]
        leaves = pd.Timestamp("1975-01-01") + pd.to_timedelta(log.pop("departure"), "D")
        before = log.pop("lead_time") - stream(0, "times").random(count)
        log = log.assign(
            departure_date=leaves, booked=(leaves - pd.to_timedelta(before, "D")).dt.floor("s")
        )
        log.drop(columns="class").round(4).to_csv(folder / f"{count}.csv", index=False)
        runs = [measure("fit", str(folder / f"{count}.csv"), *CARGO) for _ in range(3)]
        memory = max(each.gigabytes for each in runs)
        rows.append((f"{count:,}", interval((each.seconds for each in runs), 1), f"{memory:.2f}"))
    show(["Rows", "Seconds", "Peak GB"], rows)


def aclpp(folder: Path) -> None:
    """Real sizes and penalties, with MADE-UP booking times and revenues: the file has neither.

    With seed 0, a shipment is booked uniformly within 14 days of departure, or 5 if it is express.
    It pays, for each chargeable kg, from 0.6 at 14 days to 1.2 at departure; express pays half as
    much again. The hold takes the file's 93 t, and a made-up 550 m3.
    """
    real = pd.read_csv(reference() / "aclpp" / "shipments.csv")
    lead_time = stream(0, "aclpp").random(len(real)) * np.where(real["express"], 5, 14)
    rate = (1.2 - 0.6 * lead_time / 14) * np.where(real["express"], 1.5, 1)
    log = real.assign(
        departure_date=real["flight"].str.split("-").str[1],
        lead_time=lead_time,
        revenue=rate * np.maximum(real["weight_kg"], real["volume_m3"] / 0.006),
        express=np.where(real["express"], "express", "standard"),
    )
    log.to_csv(folder / "aclpp.csv", index=False)
    names = ["departure=flight", "class=express", "offloading_penalty=offload_penalty"]
    options = [word for name in names for word in ("--column", name)]
    options += ["--weight-capacity", "93000", "--volume-capacity", "550", "--holdout", "0.4"]
    done = measure("backtest", "aclpp.csv", *options, "baseline=[fcfs,dlp,dpd]", folder=folder)
    profits = (
        done.table("episodes")
        .reset_index()
        .pivot(index="episode", columns="policy", values="profit")
    )
    rows = [
        (name, interval(p, 0), interval(p - profits["fcfs"], 0, "+")) for name, p in profits.items()
    ]
    rows += [(name, f"{value:,.0f}", "") for name, value in done.table("bounds")["value"].items()]
    show([f"{len(profits)} flights, {done.seconds:.0f} s", "Profit", "Against fcfs"], rows)
    request = ["lead_time=3", "class=standard", "weight=900", "volume=4", "revenue=950"]
    measure("decide", "out", "--request", *request, folder=folder)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (recovery, speed, bomb, aclpp)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as temporary:
            parts[name](Path(temporary))
