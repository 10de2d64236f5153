"""How far the default controller is from the optimum, or from the bound, on fresh episodes."""

from benchmarks.harness import interval, run, show

QUICK = ["baseline=[]", "validation_episodes=1", "evaluation.episodes=20000"]


def cargo() -> None:
    rows = []
    for instance in ("50_50", "100_50", "50_100", "100_100"):
        problem = f"problem=journal_cargo_{instance}"
        result = run(problem, *QUICK)
        simple = run(problem, *QUICK, "controller=load_dp").outcomes["load_dp"].profit
        profit, bounds = result.outcomes["value_net"].profit, {b.name: b for b in result.bounds}
        bound = bounds["relaxed_dp"].value
        gap = interval(100 * (1 - profit / bound))
        limits = f"{bound:,.1f}", gap, f"{bounds['hindsight'].value:,.1f}"
        rows.append((instance, interval(profit, 1), interval(profit - simple, 1, "+"), *limits))
    show(["Cargo", "value_net", "Against load_dp", "Bound", "Gap, %", "Hindsight"], rows)


def four_locations() -> None:
    rows = []
    for load in ("low", "high"):
        choices = [f"problem=journal_routing_4_{load}", *QUICK, "bounds.enabled=false"]
        ours = run(*choices).outcomes["value_net"].profit
        exact = run(*choices, "controller=dp_exact").outcomes["dp_exact"].profit
        gap = interval(100 * (exact - ours) / exact.mean(), 3)
        rows.append((load, interval(ours), interval(exact), gap))
    show(["4 locations", "value_net", "dp_exact", "Gap, %"], rows)


if __name__ == "__main__":
    cargo()
    four_locations()
