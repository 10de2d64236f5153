"""Steady Poisson demand for daily flights, and the exports that a carrier would take of it."""

import numpy as np
import pandas as pd

import bookrm as b
from bookrm.core.cost_model import BaseCost
from bookrm.storage.saved_policy import SavedPolicy

FIRST = pd.Timestamp("2026-03-02 22:00")
HORIZON = 14


def stream(seed, lanes=1, days=60, requests=8.0):
    """Every request for each lane's flights on so many days, booked up to two weeks ahead."""
    rng = np.random.default_rng(seed)
    day, lane = np.divmod(
        np.repeat(np.arange(days * lanes), rng.poisson(requests, days * lanes)), lanes
    )
    leaves, count = FIRST + pd.to_timedelta(day, "D"), len(day)
    minutes = np.ceil(rng.triangular(0, 2, HORIZON, count) * 1440)
    weights = 50.0 * rng.integers(2, 11, count)
    return pd.DataFrame(
        {
            "awb": [f"074-{10_000_000 + row}" for row in range(count)],
            "departure": [f"QQ{each}" for each in lane],
            "departure_date": leaves,
            "booked": leaves - pd.to_timedelta(minutes, "min"),
            "weight": weights,
            "revenue": (weights * rng.uniform(1, 3, count)).round(),
        }
    )


def day_of(moment):
    return (pd.Timestamp(moment) - pd.Timestamp(0)) / pd.Timedelta(days=1)


def fit(folder, log, capacity=1500, holdout=0.0, **spelling):
    folder.mkdir(exist_ok=True)
    log.to_csv(folder / "log.csv", index=False)
    settings = b.FitSettings(
        weight_capacity=None if "weight_capacity" in log else capacity,
        offloading_cost=6,
        classes=4,
        holdout=holdout,
        spelling=b.ExportFormat(**spelling),
    )
    return b.fit_log(folder / "log.csv", folder / "fit", settings)


def desk_for(problem):
    """With the planner on the forecast, and off-loading priced by its overflow."""
    policy = b.ForecastDp().fit(problem, b.Training(BaseCost(problem)))
    forecaster = b.Auto().fit(problem.history, problem.history.next_day)
    return b.Desk(SavedPolicy("forecast_dp", problem, policy, forecaster))


def expected_requests(problem, moment, lane="QQ0"):
    forecaster = b.Auto().fit(problem.history, problem.history.next_day)
    return forecaster.curve(lane, day_of(moment)).requests.sum()
