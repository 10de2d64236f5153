"""The speed of a desk: python -m benchmarks.desk [quotes] [refresh]"""

import http.client
import json
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.harness import ROOT, interval, measure, show
from examples.desk import carrier
from tests.postgres import postgres, programs
from tests.servers import serving

NOW = pd.Timestamp("2026-03-02 06:00")
ROUNDS, QUOTES_IN_A_ROUND, QUOTES_TO_A_BOOKING = 5, 2000, 10


def write_desk(lanes: int, days: int, mornings: int = 1) -> tuple[Path, pd.DataFrame, pd.DataFrame]:
    """A folder with the desk of a carrier that has flown daily on so many lanes for some days."""
    rng, folder = np.random.default_rng(0), Path(tempfile.mkdtemp(prefix="bookrm-benchmark-"))
    sizes = rng.choice([2000, 3000, 4000], lanes)
    flights = {
        f"XX{n}": (
            f"AMS-L{n:03}",
            7 + n % 16,
            kg,
            kg / 210 * rng.uniform(0.8, 1.2),
            rng.uniform(1, 3),
        )
        for n, kg in enumerate(sizes)
    }
    last = NOW + (carrier.HORIZON_DAYS + mornings - 2) * carrier.DAY
    departures = carrier.schedule(NOW - days * carrier.DAY, last, flights)
    asked = carrier.requests(departures, rng, flights)
    asked["accepted"] = carrier.first_come(departures, asked)
    carrier.write(folder, departures, asked, NOW)
    (folder / "desk.yaml").write_text(carrier.DESK)
    return folder, departures, asked


def quotes() -> None:
    """One client on loopback asks about random departures, and books after every tenth quote."""
    folder, rows = write_desk(lanes=143, days=60)[0], []
    with ExitStack() as stack:
        stores = {"SQLite": "sqlite:///desk.db"}
        if programs():
            stores["PostgreSQL"] = stack.enter_context(postgres())()
        for name, url in stores.items():
            (folder / "desk.yaml").write_text(f"{carrier.DESK}store: {url}\n")
            measure("refresh", "desk.yaml", "--as-of", str(NOW), folder=folder)
            rows.append([name, *_timed_server(folder)])
    header = ["Store", "Open", "Ready after, s", "Memory, GB", "Median quote, ms"]
    show([*header, "99th percentile, ms", "Median booking, ms"], rows)


def _timed_server(folder: Path) -> list[str]:
    rng, start = np.random.default_rng(1), time.perf_counter()
    command = [sys.executable, str(ROOT / "run.py"), "serve", "desk.yaml", "--as-of", str(NOW)]
    flights = pd.read_csv(folder / "today" / "departures.csv")[["departure", "departure_date"]]
    with serving(command, folder) as (address, process):
        ready, client = time.perf_counter() - start, http.client.HTTPConnection(address[7:])

        def post(route: str, **more: str) -> float:
            weight = round(rng.lognormal(5.3, 0.6))
            body = flights.iloc[rng.integers(len(flights))].to_dict() | more
            body |= {"weight": weight, "volume": weight / 180, "revenue": 2 * weight}
            text, sent = json.dumps(body).encode(), time.perf_counter()
            client.request("POST", route, text, {"Content-Type": "application/json"})
            answer = client.getresponse()
            assert answer.status in (200, 201, 409), answer.read()
            answer.read()
            return 1000 * (time.perf_counter() - sent)

        quoted, booked = [], []
        for number in range(ROUNDS * QUOTES_IN_A_ROUND):
            quoted.append(post("/quotes"))
            if number % QUOTES_TO_A_BOOKING == 0:
                booked.append(post("/bookings", booking_id=f"T{number}"))
        memory = psutil.Process(process.pid).memory_info().rss / 1e9
    times = ((quoted, 50), (quoted, 99), (booked, 50))
    figures = (np.percentile(np.reshape(each, (ROUNDS, -1)), q, axis=1) for each, q in times)
    return [
        f"{len(flights):,}",
        f"{ready:.0f}",
        f"{memory:.2f}",
        *(interval(f, 1) for f in figures),
    ]


def refresh(mornings: int = 3) -> None:
    """Three mornings in a row, of which the first creates the store."""
    rows = []
    for lanes, days in ((20, 345), (200, 28), (200, 345)):
        (folder, departures, asked), runs = write_desk(lanes, days, mornings), []
        for day in range(mornings):
            carrier.write(folder, departures, asked, now := NOW + day * carrier.DAY)
            runs.append(measure("refresh", "desk.yaml", "--as-of", str(now), folder=folder))
        seconds, memory = interval((r.seconds for r in runs), 0), max(r.gigabytes for r in runs)
        rows.append([lanes, f"{np.sum(asked['booked'] < now):,}", seconds, f"{memory:.2f}"])
    show(["Lanes", "Requests", "Seconds", "Peak memory, GB"], rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["quotes", "refresh"]:
        {"quotes": quotes, "refresh": refresh}[part]()
