"""Runs a desk for thirty days of the synthetic carrier, and checks each decision by a backtest.

    python examples/desk/thirty_mornings.py FOLDER [MORNINGS [GRID_POINTS]]

Each morning the carrier writes its export, and the desk is refreshed. Through the day, one server
that is never restarted decides on each request. Bookings are amended and cancelled, a flight is
delayed, another gets a smaller aircraft, and demand on one lane jumps.

The backtest of each day shares no state with the desk. It trains on that morning's export, and
plays the day in the simulator.
"""

import logging
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import carrier
import numpy as np
import pandas as pd
import requests
from carrier import DAY

import bookrm
from bookrm.forecasts.walk import Fits, remaining_demands
from bookrm.logs.booking_log import read_log, replay_log
from bookrm.service.refresh import refresh
from bookrm.service.settings import read_settings

FIRST = pd.Timestamp("2026-03-02 06:00")
SHIFT, DELAY, AIRCRAFT = 1, 2, 3


def world(mornings: int, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The departures and all their requests. Before the desk opens, first come is first served."""
    departures = carrier.schedule(FIRST - 70 * DAY, FIRST + (mornings + 16) * DAY)
    usual = carrier.requests(departures, rng)
    more = carrier.requests(departures[departures["lane"] == "AMS-SIN"], rng)
    more = more[more["booked"] > FIRST + SHIFT * DAY].assign(
        booking_id=lambda t: "N" + t["booking_id"]
    )
    asked = pd.concat([usual, more]).sort_values("booked", ignore_index=True)
    return departures, asked.assign(accepted=carrier.first_come(departures, asked))


def overnight(
    day: int, departures: pd.DataFrame, asked: pd.DataFrame, rng: np.random.Generator
) -> None:
    """Change what the desk will learn only from the export."""
    morning = FIRST + day * DAY
    ahead = departures[
        (departures["departure_date"] > morning + 2 * DAY) & (departures["lane"] == "AMS-JFK")
    ]
    if day == DELAY:
        departures.loc[ahead.index[0], "departure_date"] += pd.Timedelta(hours=5)
    if day == AIRCRAFT:
        departures.loc[ahead.index[0], ["weight_capacity", "volume_capacity"]] = 2000, 12.0
    rows = held(departures, asked, morning).sample(3, random_state=rng).index
    asked.loc[rows, ["weight", "volume", "revenue"]] *= 1.25


def held(departures: pd.DataFrame, asked: pd.DataFrame, moment: pd.Timestamp) -> pd.DataFrame:
    """The bookings of open departures at a ``moment``."""
    still_open = asked["flight"].map(departures["departure_date"]) > moment
    live = asked["accepted"] & (asked["booked"] < moment) & ~(asked["cancels"] < moment)
    return asked[still_open & live]


def sell_for_a_day(
    address: str,
    morning: pd.Timestamp,
    departures: pd.DataFrame,
    asked: pd.DataFrame,
    rng: np.random.Generator,
) -> pd.Series:
    """Send the day's amendments, requests and cancellations. Gives each request's price."""
    client, prices = requests.Session(), {}
    for row in held(departures, asked, morning).sample(3, random_state=rng).index:
        amounts = asked.loc[row, ["weight", "volume", "revenue"]] * rng.choice([0.5, 1.5])
        url = f"{address}/bookings/{asked.loc[row, 'booking_id']}"
        if client.patch(url, json=amounts.to_dict()).json()["accept"]:
            asked.loc[row, amounts.index] = amounts
    events = pd.concat([asked["booked"], asked["cancels"]], keys=["book", "cancel"])
    for kind, row in events[events.between(morning, morning + DAY, "left")].sort_values().index:
        request = asked.loc[row]
        if kind == "book":
            flight = departures.loc[request["flight"], ["departure", "departure_date"]]
            body = pd.concat([flight, request[["booking_id", "booked"]]]).astype(str).to_dict()
            body |= request[["weight", "volume", "revenue"]].to_dict()
            answer = client.post(f"{address}/bookings", json=body).json()
            asked.loc[row, "accepted"], prices[row] = answer["accept"], answer["opportunity_cost"]
        elif request["accepted"]:
            client.delete(f"{address}/bookings/{request['booking_id']}").raise_for_status()
    return pd.Series(prices)


@dataclass(frozen=True)
class FromTheMorning:
    """Replays the earlier decisions, which come as coins of 0 and 1, and then asks a ``policy``."""

    policy: bookrm.Policy

    def decide(self, offers: bookrm.Requests) -> bookrm.Decisions:
        own = self.policy.decide(offers)
        accept = np.where(offers.coins == 0.5, own.accept, offers.coins == 0)
        return bookrm.Decisions(accept, own.opportunity_cost)


def backtest_of_a_day(
    folder: Path, morning: pd.Timestamp, evening: pd.DataFrame, run: dict[str, int]
) -> pd.DataFrame:
    """The simulator's decisions on the day's rows of the ``evening``'s export."""
    options = {"timetable": folder / "flights.csv", "as_of": morning, "offloading_cost": 8}
    saved = bookrm.train(folder / "export.csv", **run, **options).saved
    log = evening[evening["departure_date"] > morning]
    problem, episodes = saved.problem, replay_log(saved.problem, read_log(log), fitted_to_it=True)
    history, rows = problem.history.with_episodes(episodes, problem.demand)
    came, forecasts = episodes.requests >= 0, np.full(episodes.requests.shape, None)
    forecasts[came] = remaining_demands(
        Fits(np.array([-np.inf]), [saved.forecaster]), history, rows, -np.inf
    )
    today = came & (log["booked"] >= morning).to_numpy()[episodes.terms.rows]
    coins, policy = np.where(today, 0.5, 1.0 - episodes.accepted), FromTheMorning(saved.policy)
    play = bookrm.simulate(
        problem.demand, policy, episodes.requests, coins, episodes.terms, forecasts, episodes.fates
    )
    found = {"backtest": play.accepted[today], "backtest_cost": play.opportunity_costs[today]}
    return pd.DataFrame(found, index=log.index[episodes.terms.rows[today]])


@contextmanager
def server(folder: Path) -> Iterator[str]:
    """Start `bookrm serve`, and give its address. Each request says itself when it came."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = ["serve", str(folder / "desk.yaml"), "--port", str(port), "--as-of", str(FIRST)]
    process = subprocess.Popen(
        [sys.executable, "-m", "bookrm", *command], stderr=subprocess.DEVNULL
    )
    try:
        while process.poll() is None:
            with suppress(requests.ConnectionError):
                if requests.get(f"http://127.0.0.1:{port}/health").ok:
                    break
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.wait()


def main(folder: Path, mornings: int = 30, points: int = bookrm.ForecastDp.points) -> pd.DataFrame:
    run = {"workers": 1, "controller.points": points}
    rng, days = np.random.default_rng(0), []
    departures, asked = world(mornings, rng)
    folder.mkdir(parents=True)
    (folder / "desk.yaml").write_text(f"{carrier.DESK}run: {run}\n")
    carrier.write(folder, departures, asked, FIRST)
    refresh(desk := read_settings(folder / "desk.yaml"), str(FIRST))
    with server(folder) as address:
        for day in range(mornings):
            morning = FIRST + day * DAY
            overnight(day, departures, asked, rng)
            carrier.write(folder, departures, asked, morning)
            page = refresh(desk, str(morning)).morning
            costs = sell_for_a_day(address, morning, departures, asked, rng)
            replayed = backtest_of_a_day(
                folder, morning, carrier.export(departures, asked, morning + DAY), run
            )
            days.append(replayed.assign(desk=asked["accepted"], desk_cost=costs, day=day))
            alerts = {a.title for a in [*page.alerts, *(a for h in page.holds for a in h.alerts)]}
            counts = f"{days[-1]['desk'].sum()} of {len(costs)} accepted"
            print(
                f"{morning:%a %d %b}: {counts}; {', '.join(sorted(alerts)) or 'no alert'}",
                flush=True,
            )
    return pd.concat(days).join(asked["booking_id"])


if __name__ == "__main__":
    logging.getLogger("bookrm").setLevel(logging.ERROR)
    out = Path(sys.argv[1])
    decisions = main(out, *map(int, sys.argv[2:]))
    decisions.to_csv(out / "decisions.csv", index=False)
    same, apart = (
        decisions["desk"] == decisions["backtest"],
        decisions["desk_cost"] - decisions["backtest_cost"],
    )
    print(f"{same.sum():,} of {len(same):,} decisions are the backtest's.")
    print(f"Opportunity costs differ by at most {apart.abs().max():.4f}.")
    print(f"The last morning's page is {out / 'today' / 'index.html'}.")
