"""Writes a SYNTHETIC booking log, bookings.csv, with seasons, weekdays and two lanes.

No carrier's data is in it. Each lane has a daily flight, on which requests were accepted first
come, first served. Late requests pay the most, and so do those of a busy season.
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd

HORIZON_DAYS = 14
VOLUME_PER_KG = 0.006
#: Standard deviations of the logs of a flight's own level of demand, and of its prices.
DEMAND_NOISE, PRICE_NOISE = 0.15, 0.08


@dataclass(frozen=True)
class Lane:
    """Mean ``requests`` and ``rate`` for a kg, a factor for each day from Monday, and a peak."""

    name: str
    capacity_kg: float
    requests: float
    rate: float
    week: tuple[float, ...]
    peak_day: int

    def levels(self, day: pd.Timestamp) -> tuple[float, float]:
        """The expected requests and rate for a flight on ``day``."""
        season = np.cos(2 * np.pi * (day.day_of_year - self.peak_day) / 365.25)
        demand = self.requests * self.week[day.day_of_week] * (1 + 0.4 * season)
        return demand, self.rate * (1 + 0.25 * season)


LANES = (
    Lane("AMS-JFK", 4000, 24, 1.6, (0.6, 0.8, 0.9, 1.1, 1.5, 1.4, 0.7), peak_day=330),
    Lane("AMS-NBO", 2500, 14, 2.4, (1.4, 1.3, 1.0, 0.9, 0.9, 0.7, 0.8), peak_day=45),
)


def shipments(count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Requests in the order of time, with the revenue that each would pay at a rate of 1."""
    days_before = np.sort(rng.triangular(0, 1, HORIZON_DAYS, count))[::-1]
    weight = rng.lognormal(5.3, 0.7, count).round()
    volume = (weight * rng.lognormal(np.log(0.0055), 0.2, count)).round(2)
    urgent = rng.random(count) < 0.7 - 0.08 * days_before
    rate = np.where(urgent, 1.8, 0.9) * rng.lognormal(0, 0.15, count)
    revenue = rate * np.maximum(weight, volume / VOLUME_PER_KG)
    sizes = {"weight": weight, "volume": volume}
    return {"lead_time": days_before.round(3), **sizes, "revenue": revenue}


def flight(lane: Lane, day: pd.Timestamp, rng: np.random.Generator) -> pd.DataFrame:
    """Its requests, with the true ``demand`` and ``rate``, which no real log would have."""
    noise = np.array([DEMAND_NOISE, PRICE_NOISE])
    demand, rate = lane.levels(day) * rng.lognormal(-(noise**2) / 2, noise)
    requests = shipments(rng.poisson(demand), rng)
    hold = np.array([1, VOLUME_PER_KG]) * lane.capacity_kg
    accepted, room = [], hold
    for size in np.column_stack([requests["weight"], requests["volume"]]):
        accepted.append(bool(np.all(size <= room)))
        room = room - size * accepted[-1]
    columns = {
        "departure": lane.name,
        "departure_date": day,
        **requests,
        "revenue": (rate * requests["revenue"]).round(2),
        "weight_capacity": hold[0],
        "volume_capacity": hold[1],
        "accepted": np.where(accepted, "yes", "no"),
        "demand": demand,
        "rate": rate,
    }
    return pd.DataFrame(columns)


def make_log(days: int = 730, seed: int = 0, with_truth: bool = False) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    flights = (
        flight(lane, d, rng) for d in pd.date_range("2024-01-01", periods=days) for lane in LANES
    )
    log = pd.concat(flights, ignore_index=True)
    return log if with_truth else log.drop(columns=["demand", "rate"])


if __name__ == "__main__":
    make_log(*map(int, sys.argv[1:])).to_csv("bookings.csv", index=False)
    print("Wrote bookings.csv")
