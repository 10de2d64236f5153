"""Writes a SYNTHETIC booking log, bookings.csv, into the current folder.

No carrier's data is in it. It imitates 80 daily flights on which requests were accepted first
come, first served, while the late requests would have paid the most.
"""

import sys

import numpy as np
import pandas as pd

CAPACITY_KG = 4000


def flight(day: pd.Timestamp, rng: np.random.Generator) -> pd.DataFrame:
    count = rng.poisson(24)
    days_before = np.sort(rng.triangular(0, 1, 10, count))[::-1]
    weight = rng.lognormal(5.4, 0.7, count).round()
    volume = (weight * rng.lognormal(np.log(0.0055), 0.2, count)).round(2)
    urgent = rng.random(count) < 0.8 - 0.12 * days_before
    accepted, load = [], 0.0
    for kg in weight:
        accepted.append(load + kg <= CAPACITY_KG)
        load += kg * accepted[-1]
    return pd.DataFrame(
        {
            "Departure date": day,
            "Booked": (day - pd.to_timedelta(days_before, "D")).floor("min"),
            "Weight (kg)": weight,
            "Volume (m3)": volume,
            "Revenue": (np.where(urgent, 3.2, 1.6) * np.maximum(weight, volume / 0.006)).round(2),
            "Accepted": np.where(accepted, "yes", "no"),
        }
    )


def make_log(flights: int = 80) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    return pd.concat(flight(day, rng) for day in pd.date_range("2025-01-06 22:00", periods=flights))


if __name__ == "__main__":
    make_log(*map(int, sys.argv[1:])).to_csv("bookings.csv", index=False)
