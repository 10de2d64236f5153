"""Each of our figures beside the thesis's, with a verdict."""

import numpy as np

from benchmarks.harness import interval, show
from benchmarks.thesis import printed
from benchmarks.thesis.jobs import finished, policies_by_problem
from bookrm.evaluation.statistics import count_best, estimate
from bookrm.report.cells import duration


def verdict(samples: np.ndarray, theirs: float) -> str:
    """The thesis gives no intervals. It has as many samples, so we take its error to be ours."""
    mean, ci95 = estimate(samples)
    if abs(mean - theirs) <= np.sqrt(2) * ci95:
        return "agrees"
    return f"{abs(mean / theirs - 1):.0%} {'higher' if mean > theirs else 'lower'}"


def errors() -> None:
    rows = []
    for job in finished("table_4_1", "table_4_5"):
        problem, name = job.get("problem", "cargo"), job["predictor"].removeprefix("thesis/")
        (train, test, square), misses = printed.ERRORS[problem][name], job["misses"]
        digits = 0 if problem == "cargo" else 2
        cells = [
            f"{job['errors']['train_mae']:,.{digits}f} ({train:,.{digits}f})",
            f"{interval(abs(misses), digits)} ({test:,.{digits}f})",
            f"{interval(misses**2, digits)} ({square:,.{digits}f})",
        ]
        rows.append((f"{problem}, {name}", *cells, verdict(abs(misses), test)))
    show(["Predictor", "Training MAE", "Test MAE", "Test MSE", "Test MAE is"], rows)


def seconds() -> None:
    rows = []
    for job in finished("table_4_2"):
        pairs = zip(job["seconds"], printed.SECONDS[job["problem"]], strict=True)
        rows.append((job["problem"], *(f"{ours:,.1f} ({theirs:,.1f})" for ours, theirs in pairs)))
    show(["Problem", "Labelling, s", "Fitting the forest, s"], rows)


def hyperparameters() -> None:
    rows = []
    for problem, chosen in printed.CHOSEN.items():
        jobs = {
            (job["controller.hidden_size"], job["controller.learning_rate"]): job
            for job in finished("table_4_3")
            if job["problem"] == problem
        }
        if chosen in jobs:
            best = max(jobs, key=lambda key: jobs[key]["validation"])
            ours, theirs = (jobs[key]["policies"]["sarsa"]["profit"] for key in (best, chosen))
            lead, ci95 = estimate(ours - theirs)
            said = "agrees" if abs(lead) <= ci95 else "differs"
            settings = (", ".join(key) for key in (best, chosen))
            rows.append((problem, len(jobs), *settings, interval(ours - theirs, 1, "+"), said))
    show(["Problem", "Settings", "Our best", "The thesis's", "Lead of ours", "Verdict"], rows)


def profits() -> None:
    rows = []
    for problem, policies in policies_by_problem().items():
        for name, theirs in printed.PROFITS[problem].items():
            if own := policies.get(name):
                figures = (
                    interval(own["profit"], 1),
                    f"{theirs:,.1f}",
                    verdict(own["profit"], theirs),
                )
                rows.append(
                    (
                        f"{problem}, {name}",
                        *figures,
                        *map(duration, (own["offline"], own["online"])),
                    )
                )
    show(["Policy", "Profit", "The thesis", "Verdict", "Offline", "Online"], rows)


def best_episodes() -> None:
    if policies := policies_by_problem().get("cargo"):
        counts = count_best(np.array([policies[name]["profit"] for name in printed.BEST]))
        total, rows = len(policies["fcfs"]["profit"]), []
        for (name, theirs), count in zip(printed.BEST.items(), counts, strict=True):
            samples = total * (np.arange(total) < count)
            rows.append((name, interval(samples, 0), theirs, verdict(samples, theirs)))
        show(["Policy", "Best in", "The thesis", "Verdict"], rows)
