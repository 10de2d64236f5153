"""The counterparts of Figures 4.1 to 4.5."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.thesis import printed
from benchmarks.thesis.jobs import FOLDER, Job, policies_by_problem
from bookrm.report.canvas import BLUE, styled

Policies = dict[str, Job]


def draw() -> None:
    found = policies_by_problem()
    cargo, routing = found.pop("cargo", None), {k: v for k, v in found.items() if "sarsa" in v}
    with styled():
        for axes, problem in _panels("4_1", list(routing)):
            _curve(axes, routing[problem]["sarsa"])
        for axes, problem in _panels("4_2", list(routing)):
            _gaps(axes, problem, routing[problem])
        if cargo:
            for axes, name in _panels("4_3", ["sarsa", "sarsa_ensemble"]):
                _curve(axes, cargo[name])
            for axes, problem in _panels("4_4", ["cargo"]):
                _gaps(axes, problem, cargo)
            for axes, title in _panels("4_5", ["Profit", "Online time"]):
                (_profit_differences if title == "Profit" else _times)(axes, cargo)


def _panels(number: str, titles: list[str]) -> Iterator[tuple[Any, str]]:
    """Axes for each title, two in a row. The figure is saved after the last."""
    if not titles:
        return
    rows, columns = (len(titles) + 1) // 2, min(len(titles), 2)
    figure = Figure((4.8 * columns, 3.2 * rows), dpi=90, layout="constrained")
    for place, title in enumerate(titles, start=1):
        yield figure.add_subplot(rows, columns, place, title=title), title
    figure.savefig(path := FOLDER / f"figure_{number}.png", metadata={"Software": None})
    print(f"Wrote {path}")


def _curve(axes: Any, policy: Job) -> None:
    axes.plot(*np.transpose(policy["curves"]["validation_profit"]), linewidth=0.8)
    axes.set(xlabel="Training episodes", ylabel="Predicted validation profit")


def _gaps(axes: Any, problem: str, policies: Policies) -> None:
    names = [name for name in printed.PROFITS[problem] if name in policies][::-1]
    profits = np.array([policies[name]["profit"] for name in names])
    gaps = 100 * (profits.max(axis=0) - profits) / abs(profits.max(axis=0))
    axes.boxplot(gaps.T, orientation="horizontal", tick_labels=names, showfliers=False)
    axes.set_xlabel("Gap to the episode's best, %")


def _profit_differences(axes: Any, policies: Policies) -> None:
    axes.hist(policies["dlp"]["profit"] - policies["sarsa_ensemble"]["profit"], 60, color=BLUE)
    axes.set(xlabel="dlp less sarsa_ensemble", ylabel="Episodes")


def _times(axes: Any, policies: Policies) -> None:
    """Episodes are played in batches, so there is a mean and no histogram."""
    names = ["dlp", "sarsa_ensemble"]
    axes.barh(names, [1000 * policies[name]["online"] for name in names], color=BLUE)
    axes.set_xlabel("One episode's decisions, ms")
