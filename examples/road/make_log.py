"""Writes orders.csv and fleet.csv: a made-up delivery firm near Utrecht, with two depots.

Every order has a new address. Fridays are busy, Sundays are free, and one order in ten is
cancelled. An argument gives the number of days.
"""

import sys

import numpy as np
import pandas as pd

TOWNS = np.array([[52.09, 5.12], [52.16, 5.39], [52.22, 5.17], [52.03, 5.17], [52.09, 4.88]])
WEEKDAYS = [1.0, 0.9, 0.9, 1.0, 1.35, 0.8, 0.0]
WINDOWS = ["08:00-10:00", "10:00-12:00", "12:00-14:00", "14:00-16:00", "16:00-18:00", ""]
FLEET = pd.DataFrame(
    {
        "name": ["van", "truck"],
        "count": [2, 1],
        "capacity": [60, 90],
        "latitude": [52.11, 52.17],
        "longitude": [5.06, 5.36],
        "start": ["07:00", "07:30"],
        "end": ["19:00", "17:00"],
        "cost_per_hour": [24, 28],
        "cost_per_distance": [0.3, 0.5],
        "fixed_cost": [40, 70],
    }
)


def orders(days: int = 56, per_day: float = 60, seed: int = 0) -> pd.DataFrame:
    """A row for each order, whether or not the firm could have taken it."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2026-01-05", periods=days)
    dates = dates.repeat(rng.poisson(per_day * np.take(WEEKDAYS, dates.day_of_week)))
    count = len(dates)
    places = TOWNS[rng.integers(len(TOWNS), size=count)] + rng.normal(0, [0.015, 0.025], (count, 2))
    sizes, lead_times = (
        np.ceil(rng.lognormal(1.2, 0.7, count)).clip(1, 30),
        rng.uniform(1, 5, count),
    )
    cancelled = np.where(rng.random(count) < 0.1, rng.uniform(0.5, lead_times), np.nan)

    def before(days_left: np.ndarray) -> pd.DatetimeIndex:
        return (dates - pd.to_timedelta(days_left, "D")).floor("s")

    columns = {
        "order_id": [f"A{number:05}" for number in range(count)],
        "departure_date": dates,
        "booked": before(lead_times),
        "latitude": places[:, 0].round(5),
        "longitude": places[:, 1].round(5),
        "size": sizes,
        "service_time": (4 + 0.7 * sizes + rng.exponential(3, count)).round(),
        "window": rng.choice(WINDOWS, count, p=[0.26, 0.12, 0.09, 0.12, 0.26, 0.15]),
        "revenue": ((20 + 5 * sizes) * rng.lognormal(0, 0.35, count)).round(2),
        "cancelled_date": before(cancelled),
    }
    return pd.DataFrame(columns).sort_values("booked", ignore_index=True)


if __name__ == "__main__":
    orders(*map(int, sys.argv[1:2])).to_csv("orders.csv", index=False)
    FLEET.to_csv("fleet.csv", index=False)
