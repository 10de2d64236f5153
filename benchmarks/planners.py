"""What each planner itself loses against the exact optimum, on eight tiny problems of each kind."""

import numpy as np

import bookrm as b
from benchmarks.harness import show
from tests.optima import TINY, loss

CONTROLLERS = [b.AutoController(), b.ValueNet(), b.LoadDp(), b.ForecastDp(), b.LegDp(), b.Dpd()]


def cell(controller: b.Controller, kind: str) -> str:
    losses = [loss(controller, kind, seed) for seed in range(8)]
    return "" if None in losses else f"{abs(np.mean(losses)):.2f} ({abs(max(losses)):.2f})"


if __name__ == "__main__":
    rows = [[kind, *(cell(each, kind) for each in CONTROLLERS)] for kind in TINY]
    show(["Mean loss (largest), %", *(each.name for each in CONTROLLERS)], rows)
