"""Two real servers on one store: races, and processes that are killed."""

import signal
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from tests.commands import environment
from tests.forks import Forked
from tests.service.desks import DAY, NOW, export_at, request, with_booking

pytestmark = pytest.mark.slow


def rows_of(address):
    return {row["departure_date"]: row for row in requests.get(f"{address}/departures").json()}


def test_two_servers_sell_the_last_space_once_and_lose_nothing_when_killed(either_desk):
    with either_desk.served() as (first, process), either_desk.served() as (second, _):
        race_for_the_last_space(first, second)
        acknowledged = stream_while_a_server_is_killed(first, second, process)
        stream_while_refreshes_are_killed(either_desk, second, acknowledged)


def race_for_the_last_space(*addresses):
    """32 clients each want 500 kg of the last 550; then all send one booking that fits."""
    date, together = {"departure_date": "2026-03-27 22:00"}, threading.Barrier(32)
    assert requests.post(f"{addresses[0]}/bookings", json=request("bulk", 1450, 7.9, **date)).ok

    def race(bodies):
        def send(number):
            together.wait()
            return requests.post(
                f"{addresses[number % 2]}/bookings", json=bodies[number]
            ).status_code

        with ThreadPoolExecutor(32) as pool:
            return Counter(pool.map(send, range(32)))

    assert race([request(f"R{n}", 500, 6.5, **date) for n in range(32)]) == {201: 1, 409: 31}
    assert race([request("same", 40, 50, **date)] * 32) == {201: 1, 200: 31}
    # Nor do the two servers each open a departure that neither knew.
    new = {"departure_date": "2026-03-28 22:00"}
    assert race([request(f"S{n}", 1, 50, **new) for n in range(32)]) == {201: 32}
    for rows in map(rows_of, addresses):
        assert rows[date["departure_date"]]["held_weight"] == 1990
        assert rows[new["departure_date"]]["held_weight"] == 32


def stream_while_a_server_is_killed(doomed, other, process):
    """Four clients book 1 kg at a time, and send again to the other server what got no answer."""
    acknowledged, unanswered = [], []
    before = rows_of(other)["2026-03-06 22:00"]["held_weight"]

    def client(name):
        for number in range(25):
            body = request(f"{name}{number}", 1, 50)
            try:
                answer = requests.post(f"{doomed}/bookings", json=body)
            except requests.RequestException:
                unanswered.append(body)
                answer = requests.post(f"{other}/bookings", json=body)
            assert answer.status_code in (200, 201)
            acknowledged.append(body)
            if len(acknowledged) >= 40:
                process.kill()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(client, "WXYZ"))
    assert 0 < len(unanswered) <= 60
    assert {requests.post(f"{other}/bookings", json=each).status_code for each in acknowledged} == {
        200
    }
    assert rows_of(other)["2026-03-06 22:00"]["held_weight"] == before + 100
    return acknowledged


def stream_while_refreshes_are_killed(desk, address, acknowledged):
    """The export has half of the desk's bookings. Each refresh is killed further on."""
    export, friday = export_at(NOW + DAY), "2026-03-06 22:00"
    live = export[(export["departure_date"] == friday) & (export["accepted"] == "yes")]
    exported = {1: rows_of(address)[friday]["held_weight"] - len(acknowledged)}
    exported["new"] = live["weight"][live["cancelled_date"].isna()].sum()
    for body in acknowledged[::2]:
        export = with_booking(export, body["booking_id"], 1, 50)
    export.to_csv(desk.folder / "export.csv", index=False)

    def book_and_check():
        body = request(f"K{len(acknowledged)}", 1, 50)
        answer = requests.post(f"{address}/bookings", json=body)
        assert answer.status_code == 201
        found = answer.json()
        assert found["held_weight"] == exported.get(found["refresh_id"], exported["new"]) + len(
            acknowledged
        )
        acknowledged.append(body)
        return found["refresh_id"]

    # While it trains; inside the transaction that puts it into service; among its files.
    for stage, served in (
        ("refresh.trained", 1),
        ("rollout._switch_to", 1),
        ("refresh.write_text", 3),
    ):
        command = ["refresh", "desk.yaml", "--as-of", NOW + DAY]
        process = Forked(desk.folder, command, environment(), killed_in=f"bookrm.service.{stage}")
        while process.poll() is None:
            book_and_check()
            time.sleep(0.2)
        assert (process.returncode, book_and_check()) == (-signal.SIGKILL, served)
    desk.refresh(as_of=NOW + DAY)
    assert book_and_check() > 1
    rows = desk.table("departures").set_index("departure_date")
    assert rows["held_weight"][friday] == exported["new"] + len(acknowledged) - 1
