"""Cargo over a network: the shipped instances, the special cases, and how time grows with legs.

Arguments: any of hub, learner, large, one_leg, seats and scaling; by default all.
"""

import sys
import time
from dataclasses import replace

import bookrm as b
from benchmarks.harness import configured, interval, measure, own, reference, run, show
from bookrm.desk.departure import OpenDeparture
from bookrm.desk.quotes import quote
from bookrm.desk.reading import read_requests
from tests.networks import on_one_leg, with_seats


def whole_run(problem: str, *choices: str) -> None:
    done = measure(f"problem={problem}", *choices)
    profits = done.table("episodes").pivot_table("profit", "episode", "policy")
    summary, bounds = done.table("summary"), done.table("bounds")["value"]
    best, first = profits[summary.index[0]], summary.iloc[0]
    rows = [
        (
            name,
            f"{row['expected_profit']:,.0f} ± {row['expected_profit_ci95']:.0f}",
            interval(100 * (best - profits[name]) / profits[name].mean()),
            f"{row['proven_costs']:.0%}",
        )
        for name, row in summary.iterrows()
    ]
    show(["Policy", "Expected profit", "Lead of the first, %", "Costs proven"], rows)
    saved = b.load_policy(done.folder)
    cells = {
        "class": saved.problem.demand.names[-1],
        "period": 10,
        "weight": 500,
        "volume": 3,
        "revenue": 900,
    }
    (request,) = read_requests(saved.problem, b.table_of("", [cells]))
    book, times = OpenDeparture(saved, request.departure), []
    for _ in range(1001):
        start = time.perf_counter()
        quote(book, request)
        times.append(1e6 * (time.perf_counter() - start))
    gap = f"{first['gap_to_bound']:.2%} ± {first['gap_to_bound_ci95']:.2%}"
    print(f"Bounds: {bounds.round().to_dict()}; gap {gap}")
    print(
        f"{done.seconds:.0f} s, {done.gigabytes:.2f} GB; a decision {interval(times[1:], 0)} µs\n"
    )


def hub() -> None:
    whole_run("cargo_network")


def learner() -> None:
    whole_run("cargo_network", "controller=value_net", "+baseline.leg_dp._target_=bookrm.LegDp")


def large() -> None:
    whole_run("cargo_network_100")


def one_leg() -> None:
    cargo = configured(
        "problem=cargo",
        "controller=load_dp",
        "baseline=[]",
        "evaluation.episodes=20000",
        "bounds.enabled=false",
    )
    network = replace(
        cargo, problem=on_one_leg(cargo.problem), operational_solver=b.ByLeg(), controller=b.LegDp()
    )
    theirs, ours = (next(iter(each.run().outcomes.values())).sharpest for each in (cargo, network))
    show(
        ["load_dp on cargo", "leg_dp", "Difference, %"],
        [
            (
                interval(theirs, 0),
                interval(ours, 0),
                interval(100 * (ours - theirs) / theirs.mean(), 2, "+"),
            )
        ],
    )


def seats() -> None:
    rows = []
    for path in sorted((reference() / "network").glob("rm_*.txt")):
        choices = ["baseline=[]", "validation_episodes=1", "bounds.enabled=false"]
        result = run("problem=network", f"problem.path='{path}'", *choices)
        ours = configured("problem=cargo_network", *choices, "labels.train=200", "labels.test=20")
        profit = replace(ours, problem=with_seats(result.problem)).run().outcomes["leg_dp"].sharpest
        theirs = own(result).sharpest
        difference = interval(100 * (profit - theirs) / theirs.mean(), 2, "+")
        rows.append((path.stem, interval(theirs, 0), interval(profit, 0), difference))
        print(rows[-1], file=sys.stderr, flush=True)
    show(["Instance", "network's default", "leg_dp", "Difference, %"], rows)


def scaling() -> None:
    rows = []
    for spokes in (4, 12, 25, 50):
        done = measure("problem=cargo_network_100", f"problem.spokes={spokes}", "tracking=none")
        offline = done.table("summary")["offline_seconds"].iloc[0]
        rows.append((2 * spokes, f"{offline:.0f}", f"{done.seconds:.0f}", f"{done.gigabytes:.2f}"))
    show(["Legs", "Labels and training, s", "Whole run, s", "Peak GB"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (hub, learner, large, one_leg, seats, scaling)}
    for name in sys.argv[1:] or parts:
        parts[name]()
