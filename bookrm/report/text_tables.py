"""The table of a run's policies."""

import math

from bookrm.evaluation.bounds.audit import alarm
from bookrm.evaluation.result import RIVAL, Result
from bookrm.report.cells import TextTable, as_share, duration, with_interval

_BOUND_KINDS = {
    "expected": "an upper bound on expected profit",
    "episodes": "an upper bound on these episodes",
    "sampled": "a sampled upper bound on expected profit",
    "estimate": "an estimate and not a proven bound",
}

SIMULATED = (
    "These profits and gains are simulated: the requests are the log's, but the answers to our "
    "offers are drawn from the response. A log cannot show what was done at another price."
)


def comparison(result: Result) -> TextTable:
    """The policies side by side."""
    summary, reference = result.summary(), result.best_baseline
    records = summary.to_dict("records")
    columns = {
        "Policy": [row["policy"] for row in records],
        "Mean profit": [with_interval(row["mean_profit"], row["ci95"]) for row in records],
    }
    changed = summary["expected_profit"] != summary["mean_profit"]
    if steadied := summary["expected_profit"].notna().all() and changed.any():
        columns["Expected"] = [
            with_interval(row["expected_profit"], row["expected_profit_ci95"]) for row in records
        ]
    if reference:
        columns[f"Against {reference}"] = [
            ""
            if row["policy"] == reference
            else with_interval(row["vs_best_baseline"], row["vs_best_baseline_ci95"], "+")
            for row in records
        ]
    for title, key in (("Gap", "gap_to_bound"), ("Closed", "share_closed")):
        if summary[[key, f"{key}_ci95"]].notna().all(axis=None):
            columns[title] = [as_share(row[key], row[f"{key}_ci95"]) for row in records]
    columns["Best in"] = [f"{row['best_episodes']:,}" for row in records]
    columns["Offline"] = [duration(row["offline_seconds"]) for row in records]
    columns["Online"] = [duration(row["online_seconds"]) for row in records]
    notes = [f"WARNING: {alarm(bound)}" for bound in result.bounds if bound.passed_by]
    notes += [
        f"{len(result.episodes):,} episodes; 95% intervals, paired for differences. "
        "Best in counts ties. Online time is for one episode's decisions."
    ]
    if any(outcome.play.sales is not None for outcome in result.outcomes.values()):
        notes += [SIMULATED] * result.in_sequence
        notes += ["fcfs offers all that fits, at the reference prices."] * (
            "fcfs" in result.outcomes
        )
    if steadied:
        notes.append("Expected profit is estimated with control variates.")
    if result.in_sequence:
        notes.append("The intervals allow for neighbouring departures being alike.")
    if result.forecast and (outlooks := result.forecast.outlooks) is not None:
        blind = sum(outlook is None for outlook in outlooks[result.episodes.requests >= 0])
        if blind:
            notes.append(
                f"{blind:,} requests came before any departure had left, and so met no forecast."
            )
    notes += [
        f"{b.name}: {with_interval(b.value, b.ci95 or math.nan)}, {_BOUND_KINDS[b.kind]}."
        for b in result.bounds
        if not b.passed_by
    ]
    if {"dlp", "affine"} & {bound.name for bound in result.bounds} == {"dlp"}:
        why = (
            "its LP is too large"
            if result.problem.demand.hard_capacity
            else "it needs hard capacities"
        )
        notes.append(f"affine: no such bound here, because {why}.")
    if "Gap" in columns and (tightest := result.tightest_bound):
        closed = ", and Closed the share of the way there from fcfs" if "Closed" in columns else ""
        start = " from Expected" * bool(steadied and tightest.kind == "expected")
        chance = " Chance can put a mean above it." if tightest.kind == "expected" else ""
        notes.append(f"Gap is the distance{start} to the bound {tightest.name}{closed}.{chance}")
    if RIVAL in result.outcomes and (first := records[0])["policy"] != RIVAL:
        lead = with_interval(first[f"vs_{RIVAL}"], first[f"vs_{RIVAL}_ci95"], "+")
        rival = f"{RIVAL}, the pick-up forecast and bid prices that carriers commonly run"
        notes.append(f"{first['policy']} earns {lead} a departure against {rival}.")
    for name, fitted in result.policies.items():
        if fitted.asked_for:
            notes.append(f"On this problem, {fitted.asked_for} chose to run {name}.")
        if note := getattr(fitted.policy, "note", ""):
            notes.append(f"{name}: {note}")
    if result.predictor and len(result.predictor.test_costs):
        errors = result.predictor.errors
        notes.append(
            "Cost predictor: "
            + "; ".join(
                f"{split} MAE {errors[f'{split}_mae']:,.2f}, MSE {errors[f'{split}_mse']:,.2f}"
                for split in ("train", "test")
            )
            + "."
        )
    return TextTable(
        list(columns), [list(row) for row in zip(*columns.values(), strict=True)], notes
    )
