"""Forecasts and profits on the five real logs, and on simulated families of demand.

Arguments: any of errors, ets, profits, families and speed; by default all.
"ets" needs statsforecast, which bookrm does not install.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bookrm as b
from benchmarks.harness import interval, measure, reference, show
from benchmarks.speed import LOGS
from bookrm.evaluation.statistics import estimate
from tests.forecasts.families import FAMILIES, family_log, simulated_log

#: The 30%, 50%, 70% and 90% points of each log's earlier lead times, rounded up.
DAYS = {
    "loadsmart": [3, 5, 7, 12],
    "scms": [101, 132, 167, 231],
    "seazone": [6, 12, 25, 69],
    "resort_kept": [8, 36, 94, 212],
    "resort": [15, 51, 118, 227],
}


def path_of(name: str) -> Path:
    return reference() / LOGS[name][0] / f"{name}.csv"


def ratio(parts: pd.Series, wholes: pd.Series, scale: float = 1, digits: int = 2) -> str:
    """The ratio of two means over departures, with its interval."""
    found = parts.mean() / wholes.mean()
    ci95 = estimate(((parts - found * wholes) / wholes.mean()).to_numpy(), in_sequence=True).ci95
    return f"{scale * found:.{digits}f} ± {scale * ci95:.{digits}f}"


def over_naive(table: pd.DataFrame) -> tuple[str, float]:
    misses = table[["revenue", "revenue_naive"]].sub(table["revenue_actual"], axis=0).abs()
    ours, naive = (each for _, each in misses.groupby(table["departure_date"]).mean().items())
    return ratio(ours, naive), ours.sum() / naive.sum()


def covered(table: pd.DataFrame) -> str:
    held = table["revenue_actual"].between(table["revenue_low"], table["revenue_high"])
    mean, ci95 = estimate(100 * held.groupby(table["departure_date"]).mean().to_numpy(), True)
    return f"{mean:.0f} ± {ci95:.0f}"


def errors() -> None:
    options, rows, ratios = ["auto", "seasonal", "pick_up", "plain"], [], []
    for name, days in DAYS.items():
        tables = [b.forecast(path_of(name), days=days, forecast=option) for option in options]
        texts, figures = zip(*map(over_naive, tables), strict=True)
        rows.append([name, texts[0], covered(tables[0]), *texts[1:]])
        ratios.append(figures)
    first, *others = (f"{each:.2f}" for each in np.exp(np.log(ratios).mean(axis=0)))
    rows.append(["Geometric mean", first, "", *others])
    show(["Log", "auto", "In its interval, %", *options[1:]], rows)


def by_ets(name: str) -> pd.DataFrame:
    """A log's forecasts.csv, with the revenue as AutoETS forecasts it.

    The horizon is cut at the `DAYS`. Each part's revenue is a series over the departures that have
    passed it, to which a model is fitted once a week.
    """
    from statsforecast.models import AutoETS

    table = b.forecast(path_of(name), days=DAYS[name], forecast="plain")
    log = pd.read_csv(path_of(name), parse_dates=["departure_date"])
    log = log[log["cancelled_lead_time"].isna()] if "cancelled_lead_time" in log else log
    days = (log["departure_date"] - log["departure_date"].min()).dt.days
    step, closes = int(np.gcd.reduce(days)), [-1, *DAYS[name]]
    targets = (pd.to_datetime(table["departure_date"]) - log["departure_date"].min()).dt.days
    refits, table["revenue"] = (targets - table["days_left"]) // 7 * 7, 0.0
    for close, start in zip(closes, DAYS[name], strict=False):
        within = log["lead_time"].between(close, start, inclusive="left")
        series = np.bincount(days // step, log["revenue"] * within)
        for refit in np.unique(refits[table["days_left"] >= start]):
            rows = (refits == refit) & (table["days_left"] >= start)
            known = (refit + close) // step + 1
            model = AutoETS(season_length=7 if step == 1 else 1).fit(series[:known])
            ahead = targets[rows] // step - known
            table.loc[rows, "revenue"] += model.predict(int(ahead.max()) + 1)["mean"].clip(0)[ahead]
    return table


def ets() -> None:
    found = {name: over_naive(by_ets(name)) for name in DAYS}
    mean = np.exp(np.mean([np.log(figure) for _, figure in found.values()]))
    rows = [(name, text) for name, (text, _) in found.items()]
    show(["Log", "ETS"], [*rows, ("Geometric mean", f"{mean:.2f}")])


def compared(log: Path | pd.DataFrame, **options: object) -> list[str]:
    """The share of the way to hindsight, and the leads over the rival and over no forecast."""
    options |= {"validation_episodes": 1, "figures": False}
    found = b.backtest(log, baseline=["fcfs", "pick_up_lp"], **options)
    plain = b.backtest(log, baseline=[], forecast="plain", **options).result.outcomes["forecast_dp"]
    profits = {name: pd.Series(each.profit) for name, each in found.result.outcomes.items()}
    (hindsight,) = (bound.profits for bound in found.result.bounds if bound.name == "hindsight")
    ours, first_come = profits["forecast_dp"], profits["fcfs"]
    gains = (ours - first_come, ours - profits["pick_up_lp"], ours - plain.profit)
    return [
        f"{first_come.mean():,.0f}",
        f"{hindsight.mean():,.0f}",
        *(ratio(gain, hindsight - first_come, 100, 1) for gain in gains),
    ]


_HEADER = ["fcfs", "Hindsight", "Share, %", "Lead over pick_up_lp", "Over forecast=plain"]


def profits() -> None:
    rows = []
    for name, (_, text) in LOGS.items():
        words = text.split()
        keys = (word[2:].replace("-", "_") for word in words[::2])
        options = dict(zip(keys, map(float, words[1::2]), strict=True))
        rows.append([name, *compared(path_of(name), **options)])
    show(["Log", *_HEADER], rows)


def families() -> None:
    rows = []
    for name in FAMILIES:
        log = family_log(name, seed=1)
        table = b.forecast(log)
        found = compared(log, weight_capacity=3000, offloading_cost=6, accepted_only=False)
        rows.append([name, over_naive(table)[0], covered(table), *found[2:]])
    show(["Family", "Error over naive", "In the interval, %", *_HEADER[2:]], rows)


def speed() -> None:
    rows = []
    for lanes, days, requests in ((1, 1000, 40), (10, 400, 10), (100, 400, 10)):
        with tempfile.TemporaryDirectory() as folder:
            log = simulated_log(np.full((days, lanes), requests))
            log.to_csv(Path(folder, "log.csv"), index=False)
            runs = [measure("forecast", "log.csv", folder=Path(folder)) for _ in range(3)]
        rows.append((lanes, days, f"{len(log):,}", interval((run.seconds for run in runs), 1)))
    show(["Lanes", "Days", "Bookings", "bookrm forecast, s"], rows)


if __name__ == "__main__":
    logging.getLogger("bookrm").setLevel(logging.ERROR)
    parts = {part.__name__: part for part in (errors, ets, profits, families, speed)}
    for part in sys.argv[1:] or parts:
        parts[part]()
