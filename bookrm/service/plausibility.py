"""Refuses an export that is far off the one in service: cut short, doubled, or in other units.

Yesterday's requests are still in today's export, so the two can be compared on the same rows.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bookrm.core.errors import BookrmError
from bookrm.core.window import booking_ends
from bookrm.logs.times import day_label
from bookrm.logs.timetable import Timetable
from bookrm.service.cells import AMOUNTS

# The days before an export's end whose requests are compared.
_COMPARED = 14
# The factors by which these may differ: the count of the same requests, and their usual amounts;
# and the usual amounts of new requests. A pound is 2.2 times lighter than a kg.
_COUNTS, _SAME_AMOUNTS, _NEW_AMOUNTS = 1.15, 1.1, 1.7
# So many rows may always come or go.
_FEW = 5
# An export may lose this share of its history at once, as when it is cut at the start of a month.
_LOST_HISTORY = 0.35


class SuspectExportError(BookrmError):
    """An export can be read, but is unlike the one before it."""


def figures_of(rows: pd.DataFrame, departures: Timetable, end: float) -> dict[str, float]:
    """The figures by which the next export is judged. ``rows`` are as in `Export`."""
    past = rows[rows["booked_at"] <= end + 1]
    figures = {"rows": len(rows), "end": end, "last_request": past["booked_at"].max()}
    held = past[past["accepted"] & past["cancelled_at"].isna()]
    # The last departure that more than a few bookings are held on, or beyond.
    figures["horizon"] = np.sort(departures.days[held["place"]])[-_FEW:].min(initial=np.inf)
    figures["last_departure"] = departures.days[rows["place"]].max()
    figures |= _compared(rows, departures, end)
    return {name: float(value) for name, value in figures.items() if np.isfinite(value)}


def _compared(rows: pd.DataFrame, departures: Timetable, end: float) -> dict[str, float]:
    """Counts, and the means and deviations of logs, of the last requests before ``end``."""
    rows = rows[(end - _COMPARED < rows["booked_at"]) & (rows["booked_at"] < end - 1e-4)]
    still_open = booking_ends(departures.days[rows["place"]]) > end
    found = {"recent": float(len(rows)), "open": float(still_open.sum())}
    refused, cancelled = ~rows["accepted"], rows["cancelled_at"] <= end
    found |= {
        "refused": refused.sum(),
        "cancelled": cancelled.sum(),
        "held": (~refused & ~cancelled).sum(),
    }
    capacities = {name: each[rows["place"]] for name, each in departures.capacities.items()}
    own = {name: rows[name].to_numpy() for name in AMOUNTS if name in rows}
    for name, amounts in (own | capacities).items():
        if len(logs := np.log(amounts[amounts > 0])) >= _FEW:
            found |= {name: logs.mean(), f"{name} deviation": logs.std()}
    return found


def check_against(
    before: Mapping[str, float],
    now: Mapping[str, float],
    rows: pd.DataFrame,
    departures: Timetable,
    known: pd.Series[bool],
) -> None:
    """Compare an export and its figures ``now`` with the figures of the one ``before``.

    Rows that are ``known`` from the desk are not suspected for being unusual.

    Raises
    ------
    SuspectExportError
        With a line for each sign that it is wrong.
    """
    same = _compared(rows, departures, before["end"])
    new = rows[(rows["booked_at"] > before["last_request"] + 1e-4) & ~known]
    if signs := [
        *_cut_or_doubled(before, now, same),
        *_statuses(before, same),
        *_units(before, same, new),
    ]:
        raise SuspectExportError("\n  ".join(["the export looks wrong:", *signs]))


def _cut_or_doubled(
    before: Mapping[str, float],
    now: Mapping[str, float],
    same: Mapping[str, float],
) -> Iterator[str]:
    last, then = now["last_request"], before["last_request"]
    if last < then - 0.5:
        yield f"it ends on {day_label(last)}, where the last export went on to {day_label(then)}"
    if now["rows"] < (1 - _LOST_HISTORY) * before["rows"]:
        yield f"it has {now['rows']:,.0f} requests, where the last export had {before['rows']:,.0f}"
    # An export may drop what is cancelled, and more is cancelled in a longer time.
    slack = _COUNTS + 0.02 * max(last - then - 1, 0)
    span = f"the {_COMPARED} days before {day_label(before['end'])}"
    for key, which in (("recent", ""), ("open", " for departures that were open")):
        fewer, more = sorted((same[key], before[key]))
        if more > slack * fewer + _FEW:
            counts = f"{same[key]:,.0f} requests{which} from {span}"
            yield f"it has {counts}, where the last export had {before[key]:,.0f}"
            return
    if (horizon := before.get("horizon", -np.inf)) > now["last_departure"] + 0.5:
        ends = f"its departures end on {day_label(now['last_departure'])}"
        yield f"{ends}, where the last export held bookings for {day_label(horizon)} and later"


def _statuses(before: Mapping[str, float], same: Mapping[str, float]) -> Iterator[str]:
    """An export may leave out such rows, but it must not pass them off as bookings."""
    for state in ("refused", "cancelled"):
        if (
            (count := before.get(state, 0)) >= _FEW
            and not same[state]
            and same["held"] > before["held"] + count / 2
        ):
            yield f"the {count:,.0f} requests that were {state} are held now; is a column missing?"


def _units(
    before: Mapping[str, float], same: Mapping[str, float], new: pd.DataFrame
) -> Iterator[str]:
    for name in (name for name in before if f"{name} deviation" in before):
        if name not in same:
            if same["recent"] >= _FEW:
                yield f"it has no {name}, which the last export had"
            continue
        # Another aircraft changes the capacity of requests that were in the last export too.
        allowed = _SAME_AMOUNTS if name in AMOUNTS else _NEW_AMOUNTS
        # Rows that come or go move the mean, the more so among few.
        deviation, change = before[f"{name} deviation"], same[name] - before[name]
        if abs(change) > np.log(allowed) + deviation * np.sqrt(_FEW) / before["recent"]:
            yield f"the {name} of the same requests is {np.exp(change):.3g} times what it was"
        elif name in new and len(logs := np.log(new[name][new[name] > 0])) >= 2 * _FEW:
            # Another unit moves all amounts alike, whereas odd requests change the spread.
            alike, change = deviation / 2 <= logs.std() <= 2 * deviation, logs.mean() - before[name]
            if alike and abs(change) > max(
                np.log(_NEW_AMOUNTS), 4 * max(logs.std(), deviation) / np.sqrt(len(logs))
            ):
                yield f"the {name} of its new requests is {np.exp(change):.3g} times the usual"
