"""What a manager should look at, and why."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from bookrm.logs.times import day_label
from bookrm.service.drift import Comparison
from bookrm.service.served import Served
from bookrm.service.status import Status, shown_measures, unit_of
from bookrm.tables.messages import counted, listed

# A chance of off-loading from which it is urgent, and from which it is mentioned.
_LIKELY, _POSSIBLE = 0.5, 0.2
# A pace is pointed out if it is this rare under the forecast, and off by this share of the hold.
_RARE, _MATERIAL = 0.02, 0.1
_OLD_DAYS = 2


class Level(IntEnum):
    NOTE = 1
    WARNING = 2
    URGENT = 3


class Alert(NamedTuple):
    """``stake`` orders those of one level: the share of a hold that it is about."""

    level: Level
    title: str
    reason: str
    stake: float = 0.0


def departure_alerts(status: Status, served: Served) -> list[Alert]:
    """The alerts of one hold, the most pressing first."""
    measures = shown_measures(served.desk.saved.problem, served.facts)
    found = [
        *_offloading(status, measures),
        *_unserved(status),
        *_pace(status, measures[0], served),
        *_unlisted(status, served),
    ]
    if listing := served.listed.get(status.row["id"]):
        found += [Alert(Level.NOTE, "changed", note) for note in listing.notes]
        for name in sorted(listing.capacities.keys() & status.live.settings.keys()):
            if (theirs := listing.capacities[name]) != (own := status.live.settings[name]):
                said = f"The {name.replace('_', ' ')} is set to {own:,.6g}, and not {theirs:,.6g}."
                found.append(Alert(Level.NOTE, "capacity overruled", said))
    return sorted(found, key=lambda alert: (-alert.level, -alert.stake))


def _offloading(status: Status, measures: list[str]) -> Iterator[Alert]:
    row = status.row
    if (chance := row["offload_chance"]) >= _POSSIBLE and not status.live.book.book.plans:
        name = max(measures, key=lambda m: row[f"expected_{m}"] / row[f"{m}_capacity"])
        shows, room, unit = row[f"expected_{name}"], row[f"{name}_capacity"], unit_of(name)[0]
        reason = (
            f"{amount(shows)} {unit} are expected to show for a capacity of {amount(room)}, so the "
            f"chance of off-loading is {chance:.0%} even if nothing more is booked."
        )
        yield Alert(
            Level.URGENT if chance >= _LIKELY else Level.WARNING, "overbooked", reason, shows / room
        )


def _unserved(status: Status) -> Iterator[Alert]:
    if ids := [stop["booking_id"] for stop in status.live.stops() if stop["vehicle"] == "unserved"]:
        reason = f"No route was found for {listed(ids)}. Until there is one, nothing more is sold."
        yield Alert(Level.URGENT, "on no route", reason, len(ids) / status.row["bookings"])


def _pace(status: Status, measure: str, served: Served) -> Iterator[Alert]:
    row = status.row
    asked, due, room = row["asked"], row["forecast_by_now"], row[f"{measure}_capacity"]
    if row["closed"] or not (abs(asked - due) >= _MATERIAL * room and status.deviation > 0):
        return
    # Requests are whole, so half of one is given to the forecast's side.
    demand = status.live.book.demand
    shape = (due / status.deviation) ** 2
    half = np.average(demand.sizes[:, 0], weights=demand.class_demand) / 2
    below = gammainc(shape, shape * np.clip(due, asked - half, asked + half) / due)
    # Bookings alone fall behind the demand as soon as requests are refused.
    hidden = not served.facts.complete and row["load"] > 1 - 2 * _MATERIAL
    if below > 1 - _RARE or (below < _RARE and not hidden):
        unit, end = unit_of(measure)[0], (row[f"expected_{measure}"] + row["to_come"]) / room
        reason = (
            f"{amount(asked)} {unit} were asked for, where {amount(due)} were forecast by now. "
            f"What is held and what is still to be asked for come to {end:.0%} of the capacity."
        )
        title = "behind pace" if asked < due else "ahead of pace"
        yield Alert(Level.WARNING, title, reason, abs(asked - due) / room)


def _unlisted(status: Status, served: Served) -> Iterator[Alert]:
    live, facts = status.live, served.facts
    name, _, day = live.book.departure
    listing = served.listed.get(status.row["id"])
    if facts.schedule_covers(name, day or 0) and not (listing and listing.on_schedule):
        reason = (
            "The schedule does not have it. If it does not fly, close it and move its bookings."
        )
        yield Alert(Level.URGENT if status.row["bookings"] else Level.NOTE, "not scheduled", reason)
    if early := [
        row for row in live.rows if row.written_at and row.held and row.written_at < facts.taken_at
    ]:
        ids = listed([row.booking_id for row in early])
        reason = (
            f"The export lacks what the desk did before it was taken, which still holds: {ids}."
        )
        yield Alert(Level.WARNING, "not in the export", reason)


def desk_alerts(
    served: Served, now: float, refused: str | None, compared: Sequence[Comparison]
) -> list[Alert]:
    """The alerts that concern all departures. ``refused`` is the last refresh's error, if any."""
    facts, found = served.facts, list[Alert]()
    if refused:
        found.append(
            Alert(Level.URGENT, "refresh failed", f"The last refresh changed nothing: {refused}")
        )
    if (age := now - facts.taken_at) >= _OLD_DAYS:
        reason = f"Prices rest on an export of {day_label(facts.taken_at)}, {age:,.0f} days ago."
        found.append(Alert(Level.URGENT, "old prices", reason))
    for each in (each for each in compared if each.drifts):
        side = "more" if each.error > 0 else "less"
        over = counted(each.departures, "departure")
        reason = f"{each.label}: {abs(each.error):.0%} {side} came than was forecast, over {over}."
        found.append(Alert(Level.WARNING, "forecast drifts", reason))
    warnings = (note for note in facts.notes if note.startswith("WARNING"))
    return found + [
        Alert(Level.NOTE, "export", note.removeprefix("WARNING: ")) for note in warnings
    ]


def amount(value: float) -> str:
    """A size or a sum of money, with decimals only where it is small."""
    return (
        f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 2 if abs(value) < 10 else 1):g}"
    )
