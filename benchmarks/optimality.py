"""How far the default controller is from the optimum, or from the bound, on fresh episodes."""

from itertools import product

import numpy as np

from benchmarks.harness import interval, own, run, show
from bookrm.evaluation.statistics import estimate

QUICK = ["baseline=[]", "validation_episodes=1", "evaluation.episodes=20000"]
BOUNDS = ("relaxed_dp", "visits_dp")


def cargo() -> None:
    rows = []
    for instance in ("50_50", "100_50", "50_100", "100_100"):
        problem = f"problem=journal_cargo_{instance}"
        result = run(problem, *QUICK)
        profit, bounds = own(result).sharpest, {b.name: b for b in result.bounds}
        bound = bounds["relaxed_dp"].value
        gap = interval(100 * (1 - profit / bound))
        rows.append(
            (
                instance,
                interval(profit, 1),
                f"{bound:,.1f}",
                gap,
                f"{bounds['hindsight'].value:,.1f}",
            )
        )
    show(["Cargo", "auto", "Bound", "Gap, %", "Hindsight"], rows)


def routing() -> None:
    rows = []
    for size, load in product((4, 10, 15), ("low", "high")):
        choices = [*QUICK[:2], "evaluation.episodes=2000", "bounds.hindsight_episodes=0"]
        result = run(f"problem=journal_routing_{size}_{load}", *choices)
        profit, bounds = own(result).sharpest, {b.name: b for b in result.bounds}
        gaps = (interval(100 * (1 - profit / bounds[name].value)) for name in BOUNDS)
        rows.append((f"{size}_{load}", interval(profit), *gaps))
    show(["Routing", "auto", *(f"Gap to {name}, %" for name in BOUNDS)], rows)


def penalised() -> None:
    rows = []
    for size, load in product((4, 10), ("low", "high")):
        choices = [*QUICK[:2], "evaluation.episodes=2000", "bounds.hindsight_episodes=0"]
        result = run(
            f"problem=journal_routing_{size}_{load}", *choices, "bounds.penalised_episodes=60"
        )
        bound = next(each for each in result.bounds if each.name == "penalised_hindsight")
        profit, ci95 = estimate(own(result).sharpest)
        gap, error = 1 - profit / bound.value, np.hypot(ci95, bound.ci95) / bound.value
        figures = f"{bound.value:.2f} ± {bound.ci95:.2f}", f"{100 * gap:.1f} ± {100 * error:.1f}"
        rows.append((f"{size}_{load}", *figures))
    show(["Routing", "penalised_hindsight", "Gap, %"], rows)


def four_locations() -> None:
    rows = []
    for load in ("low", "high"):
        choices = [f"problem=journal_routing_4_{load}", *QUICK, "bounds.enabled=false"]
        ours = own(run(*choices)).sharpest
        exact = run(*choices, "controller=dp_exact").outcomes["dp_exact"].sharpest
        gap = interval(100 * (exact - ours) / exact.mean(), 3)
        rows.append((load, interval(ours), interval(exact), gap))
    show(["4 locations", "auto", "dp_exact", "Gap, %"], rows)


if __name__ == "__main__":
    cargo()
    routing()
    penalised()
    four_locations()
