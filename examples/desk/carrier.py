"""A SYNTHETIC carrier: three daily flights, and the export of its booking system at any moment.

No carrier's data is in it. Run as a script, it writes this morning's export.csv, flights.csv and
desk.yaml into the current folder.
"""

from pathlib import Path

import numpy as np
import pandas as pd

HORIZON_DAYS, VOLUME_PER_KG = 14, 0.006
DAY = pd.Timedelta(days=1)
#: For each flight: its lane, hour, capacity in kg, mean requests, and usual rate for a kg.
FLIGHTS = {
    "XX101": ("AMS-JFK", 22, 4000, 22, 1.6),
    "XX205": ("AMS-NBO", 14, 2500, 13, 2.4),
    "XX311": ("AMS-SIN", 19, 3000, 13, 2.0),
}
WEEK = (0.7, 0.8, 1.0, 1.1, 1.4, 1.2, 0.8)
DESK = """\
source: export.csv
schedule: flights.csv
fit: {offloading_cost: 8}
currency: EUR
"""


def schedule(first: pd.Timestamp, last: pd.Timestamp, flights: dict = FLIGHTS) -> pd.DataFrame:
    """A row for each flight on each day."""
    rows = [
        (name, lane, day + pd.Timedelta(hours=hour), kg, kg * VOLUME_PER_KG)
        for day in pd.date_range(first.normalize(), last.normalize())
        for name, (lane, hour, kg, _, _) in flights.items()
    ]
    columns = ["departure", "lane", "departure_date", "weight_capacity", "volume_capacity"]
    return pd.DataFrame(rows, columns=columns)


def requests(
    departures: pd.DataFrame, rng: np.random.Generator, flights: dict = FLIGHTS, cancel: float = 0.1
) -> pd.DataFrame:
    """All that the ``departures`` will be asked for, in the order of time. Late ones pay more.

    ``flight`` is the departure's label in that table, and ``cancels`` when it would be cancelled.
    """
    means, rates = np.array([flights[name][3:] for name in departures["departure"]]).T
    weekdays = np.take(WEEK, departures["departure_date"].dt.day_of_week)
    own = np.repeat(
        np.arange(len(means)), rng.poisson(means * weekdays * rng.lognormal(0, 0.12, len(means)))
    )
    count, leaves = len(own), departures["departure_date"].to_numpy()[own]
    days_before = rng.triangular(0.05, 1, HORIZON_DAYS, count)
    weight = rng.lognormal(5.3, 0.6, count).round()
    volume = (weight * rng.lognormal(np.log(0.0055), 0.2, count)).round(2)
    urgent = rng.random(count) < 0.7 - 0.08 * days_before
    rate = rates[own] * np.where(urgent, 1.8, 0.9) * rng.lognormal(0, 0.15, count)
    gone = np.where(rng.random(count) < cancel, rng.uniform(0.02, 0.98, count), np.nan)

    def before(days: np.ndarray) -> pd.DatetimeIndex:
        return (leaves - pd.to_timedelta(days, "D")).round("s")

    found = {
        "flight": departures.index[own],
        "booked": before(days_before),
        "weight": weight,
        "volume": volume,
        "revenue": (rate * np.maximum(weight, volume / VOLUME_PER_KG)).round(2),
        "cancels": before(gone * days_before),
    }
    table = pd.DataFrame(found).sort_values("booked", ignore_index=True)
    return table.assign(booking_id=[f"B{number + 1}" for number in table.index])


def first_come(departures: pd.DataFrame, asked: pd.DataFrame) -> np.ndarray:
    """Which requests are accepted by a carrier that takes whatever still fits."""
    accepted = np.zeros(len(asked), dtype=bool)
    sizes, booked, cancels = (
        asked[c].to_numpy() for c in (["weight", "volume"], "booked", "cancels")
    )
    for flight, rows in asked.groupby("flight").indices.items():
        room = departures.loc[flight, ["weight_capacity", "volume_capacity"]].to_numpy(float)
        for row in rows:
            held = accepted[rows] & ~(cancels[rows] < booked[row])
            accepted[row] = np.all(held @ sizes[rows] + sizes[row] <= room)
    return accepted


def export(departures: pd.DataFrame, asked: pd.DataFrame, moment: pd.Timestamp) -> pd.DataFrame:
    """What the booking system holds at a ``moment``, given which requests were ``accepted``."""
    rows = asked[asked["booked"] < moment].join(departures, on="flight")
    rows["cancelled_date"] = rows["cancels"].where(rows["accepted"] & (rows["cancels"] < moment))
    rows["accepted"] = np.where(rows["accepted"], "yes", "no")
    first = ["booking_id", *departures.columns[:3], "booked", "weight", "volume", "revenue"]
    return rows[[*first, "accepted", "cancelled_date", *departures.columns[3:]]]


def write(
    folder: Path, departures: pd.DataFrame, asked: pd.DataFrame, moment: pd.Timestamp
) -> None:
    """Write the export and the schedule as they are at a ``moment``."""
    export(departures, asked, moment).to_csv(folder / "export.csv", index=False)
    on_sale = departures["departure_date"] < moment.normalize() + (HORIZON_DAYS + 2) * DAY
    departures[on_sale].to_csv(folder / "flights.csv", index=False)


if __name__ == "__main__":
    now = pd.Timestamp.now()
    flown = schedule(now - 84 * DAY, now + 16 * DAY)
    demand = requests(flown, np.random.default_rng(0))
    write(Path(), flown, demand.assign(accepted=first_come(flown, demand)), now)
    Path("desk.yaml").write_text(DESK)
    print("Wrote export.csv, flights.csv and desk.yaml")
