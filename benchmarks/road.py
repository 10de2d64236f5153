"""Road orders: the backtest of the reference log, and the time that a quote takes.

python -m benchmarks.road backtest [key=value...]    needs BOOKRM_REFERENCE
python -m benchmarks.road quotes
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import configured, measure
from bookrm import Labelling
from bookrm.core.problem import sample_episodes
from bookrm.desk import Desk
from bookrm.desk.departure import OpenDeparture
from bookrm.desk.reading import Departure, read_requests
from bookrm.evaluation.statistics import estimate
from bookrm.problems.road.order_table import place_columns
from bookrm.problems.road.route_sheet import time_columns
from bookrm.tables.reader import table_of


def backtest(overrides: list[str]) -> None:
    """Each policy's profit over the log's last 30 days, and the controller's lead over it."""
    folder = Path(os.environ["BOOKRM_REFERENCE"], "road")
    tables = ["--fleet", f"{folder}/fleet.csv", "--travel-times", f"{folder}/travel_times.csv"]
    run = measure("backtest", f"{folder}/orders.csv", *tables, *overrides)
    profits = run.table("episodes").reset_index().pivot_table("profit", "episode", "policy")
    first = profits[run.table("summary").index[0]]
    for name, own in profits.items():
        (mean, width), (lead, paired) = (estimate(x.to_numpy(), True) for x in (own, first - own))
        print(f"{name}: {mean:,.0f} ± {width:.0f}; {first.name} leads by {lead:.0f} ± {paired:.0f}")
        print(f"    or ± {estimate((first - own).to_numpy()).ci95:.0f}, taking days as independent")
    print(run.table("bounds"), f"\n{run.seconds:.0f} s, {run.gigabytes:.1f} GB, in {run.folder}")
    print(f"{broken_rules(folder, run.folder)} broken rules in routes.csv")


def broken_rules(tables: Path, out: Path) -> int:
    """Drive routes.csv by the log's own tables, and count what goes wrong."""
    orders, van = pd.read_csv(tables / "orders.csv"), pd.read_csv(tables / "fleet.csv").iloc[0]
    minutes = pd.read_csv(tables / "travel_times.csv", index_col=0, dtype={0: str})
    routes, episodes = pd.read_csv(out / "routes.csv"), pd.read_csv(out / "episodes.csv")

    def clock(text: str) -> int:
        return 60 * int(text[:2]) + int(text[3:])

    broken = int(routes.duplicated(["policy", "row"]).sum() + routes["stop"].isna().sum())
    broken += abs(len(routes) - episodes["accepted_requests"].sum())
    for _, stops in routes.groupby(["policy", "episode", "vehicle"]):
        here, now, own = "depot", clock(van["start"]), orders.iloc[stops["row"] - 2]
        for order in own.itertuples():
            now = max(now + minutes.loc[here, str(order.location)], clock(order.window_start))
            broken += now > clock(order.window_end) + 1e-6
            here, now = str(order.location), now + order.service_time
        broken += now + minutes.loc[here, "depot"] > clock(van["end"]) + 1e-6
        broken += own["size"].sum() > van["capacity"]
    return int(broken)


def quotes(orders_per_day: int, days: int) -> None:
    """Time each answer of a desk through some simulated days, and each booking that follows."""
    vans = orders_per_day // 30
    fleet = f"[{{name: van, count: {vans}, capacity: 110, cost_per_hour: 30, fixed_cost: 40}}]"
    size = [f"problem.orders_per_day={orders_per_day}", f"problem.fleet={fleet}"]
    experiment = configured("problem=road", *size, "baseline=[]", "cache_dir=null")
    saved = replace(experiment, labels=Labelling(max(12_000 // orders_per_day, 40), 4)).train()
    road, desk, medians, seconds = saved.problem, Desk(saved), [], []
    episodes = sample_episodes(road, days, 0, "test")
    for day in (episodes[[row]] for row in range(days)):
        came, book, own = (
            np.flatnonzero(day.requests[0] >= 0),
            OpenDeparture(saved, Departure()),
            [],
        )
        records = [
            place_columns(road.fleet.travel, order[:2])
            | time_columns(order)
            | {"size": order[2], "revenue": day.revenues[0, period], "period": period + 1}
            for period, order in zip(came, day.terms.details[0, came], strict=True)
        ]
        for request in read_requests(road, table_of("orders", records)):
            start = time.perf_counter()
            accepted = desk.reply(request, book)["accept"]
            answered = time.perf_counter()
            book.record(replace(request, accepted=accepted))
            own.append((answered - start, time.perf_counter() - answered, accepted))
        medians.append(1e3 * np.median(own, axis=0)[0])
        seconds += own
    (quote, booking, accepted), (median, width) = np.transpose(seconds), estimate(np.array(medians))
    print(
        f"{orders_per_day} orders a day, {days} days, {accepted.mean():.0%} accepted: a quote, "
        f"{median:.1f} ± {width:.1f} ms at the median, {1e3 * quote.mean():.1f} on average, "
        f"{1e3 * np.quantile(quote, 0.95):.1f} at the 95th, {1e3 * np.quantile(quote, 0.99):.1f} "
        f"at the 99th percentile; a booking {1e3 * booking[accepted > 0].mean():.1f} more",
        flush=True,
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["quotes"]:
        quotes(120, 20)
        quotes(1200, 4)
    else:
        backtest(sys.argv[2:])
