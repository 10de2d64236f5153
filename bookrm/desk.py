"""Answers today's requests with a trained policy, given the bookings that are held."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.errors import FileError
from bookrm.core.policy import Offers
from bookrm.core.reading import by_type
from bookrm.logs.booking_log import period_at, read_times
from bookrm.storage.saved_policy import SavedPolicy
from bookrm.tables.table import Table

# A request is unlike its type if it is this many times as large, or pays that much more or less.
_FAR = 2
_MOST_COPIES = 1000


@dataclass(frozen=True)
class _Request:
    """It stands for ``copies`` of its type, and pays ``paid``, or NaN if that was not given."""

    row: int
    period: int
    lead_time: float
    type: int
    copies: int
    paid: float


@dataclass(frozen=True)
class Desk:
    """Reads requests in the user's own terms, and decides as the evaluator would.

    A shipment of over twice the size of its class counts as several of that class.
    """

    saved: SavedPolicy

    def state(self, held: Table | None) -> Ints:
        """(classes,) counts from a row for each booking, or for each ``count`` of them."""
        problem = self.saved.problem
        state = np.zeros(problem.demand.num_classes, dtype=np.int64)
        for _, part in _for_one_departure(held).parts() if held else ():
            if by_type(part):
                classes = problem.demand.classes[problem.read_types(part)]
            else:
                classes = problem.read_classes(part)
            counts = self._copies(part, classes)
            counts *= part.whole_numbers("count", 0, 10**6) if "count" in part else 1
            np.add.at(
                state, classes, counts * (part.flags("accepted") if "accepted" in part else 1)
            )
        return state

    def answer_each(self, requests: Table, states: Ints) -> pd.DataFrame:
        """Answer each request by itself, against its own one of (rows, classes) ``states``."""
        return pd.DataFrame([self._answer(r, states[r.row]) for r in self._read(requests)])

    def answer_in_turn(self, requests: Table, state: Ints) -> pd.DataFrame:
        """Answer by time, and then by row. What is accepted is held from then on."""
        asked, state, answers = self._read(_for_one_departure(requests)), state.copy(), {}
        for request in sorted(asked, key=lambda r: (r.period, -r.lead_time)):
            answers[request.row] = answer = self._answer(request, state)
            if answer["accept"]:
                state[self.saved.problem.demand.classes[request.type]] += request.copies
        return pd.DataFrame([answers[request.row] for request in asked])

    def _read(self, requests: Table) -> list[_Request]:
        problem, found = self.saved.problem, list[_Request]()
        if not len(requests):
            raise FileError(f"{requests.path} has no requests")
        for rows, part in requests.parts():
            types = problem.read_types(part)
            copies = self._copies(part, problem.demand.classes[types])
            paid = part.amounts("revenue") if "revenue" in part else np.full(len(part), np.nan)
            found += map(_Request, rows, *self._times(part), types, copies, paid)
        return sorted(found, key=lambda request: request.row)

    def _times(self, requests: Table) -> tuple[Ints, Floats]:
        """(rows,) periods from 0, and lead times if they are given."""
        problem = self.saved.problem
        timed = problem.lead_times is not None and any(
            c in requests for c in ("lead_time", "booked")
        )
        if problem.lead_times is None or ("period" in requests and not timed):
            periods = requests.whole_numbers("period", 1, problem.demand.periods) - 1
            return periods, np.zeros(len(requests))
        lead_times = read_times(requests)[0]
        periods = period_at(problem.lead_times, lead_times)
        if "period" in requests:
            differs = requests.numbers("period") != periods + 1
            requests.refuse(
                differs, "period", "is not the period of this row's time; give only one"
            )
        return periods, lead_times

    def _copies(self, table: Table, classes: Ints) -> Ints:
        demand = self.saved.problem.demand
        if not all(resource.name in table for resource in demand.resources):
            return np.ones(len(table), dtype=np.int64)
        sizes = np.column_stack([table.amounts(resource.name) for resource in demand.resources])
        share, usual = (
            (each / demand.capacity).max(axis=1) for each in (sizes, demand.usage[classes])
        )
        times = share / np.maximum(usual, 1e-12)
        table.refuse(times > _MOST_COPIES, demand.resources[0].name, "is far beyond any class")
        return np.where(times > _FAR, times.round(), 1).astype(np.int64)

    def _answer(self, request: _Request, state: Ints) -> dict[str, object]:
        demand, copies = self.saved.problem.demand, request.copies
        kind, revenue = demand.classes[request.type], copies * demand.revenues[request.type]
        # The copies one after another: their opportunity costs add up to that of them all.
        states, types = np.tile(state, (copies, 1)), np.full(copies, request.type)
        states[:, kind] += np.arange(copies)
        accept, price = False, np.inf
        if demand.allowed(states, types).all():
            unknown = np.full((copies, request.period), NO_REQUEST)
            offers = Offers(int(request.period), states, types, unknown, np.full(copies, 0.5))
            decisions = self.saved.policy.decide(offers)
            price = (
                np.nan if decisions.opportunity_cost is None else decisions.opportunity_cost.sum()
            )
            accept = bool(decisions.accept.all() or (copies > 1 and revenue >= price))
        notes = {
            "no room": np.isinf(price),
            f"counted as {copies} of its class": copies > 1,
            "pays unlike its type: check it": request.paid > _FAR * revenue
            or _FAR * request.paid < revenue,
        }
        return {
            "period": int(request.period) + 1,
            "class": demand.names[kind],
            "count": int(copies),
            "expected_revenue": revenue,
            "opportunity_cost": price if np.isfinite(price) else np.nan,
            "accept": accept,
            "note": "; ".join(note for note, holds in notes.items() if holds),
        }


def _for_one_departure(table: Table) -> Table:
    for column in ("departure", "departure_date"):
        if column in table:
            places = table.labels(column)[1]
            table.refuse(places != places[0], column, "is a second departure; give one at a time")
    return table
