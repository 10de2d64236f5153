"""One open departure: what it holds, what it has seen, and what its policy asks of a request."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.history import Forecaster, History, Seen
from bookrm.core.outlook import BookingCurve
from bookrm.core.policy import Offers
from bookrm.desk.reading import Booking, Departure, Entry, Request
from bookrm.storage.saved_policy import SavedPolicy

_STEADY = 4


@dataclass(frozen=True)
class Quote:
    """An answer. Both figures are NaN where the policy has none, or no price would do."""

    accept: bool
    opportunity_cost: float
    minimum_price: float
    has_room: bool = True


# A policy keeps its plans by curve, so one departure has to meet the same one each time.
@lru_cache(maxsize=10_000)
def _curve(forecaster: Forecaster, lane: str, day: float) -> BookingCurve:
    return forecaster.curve(lane, day)


@lru_cache(maxsize=10_000)
def _steady_capacity(history: History, lane: str, day: float) -> Floats | None:
    """Where capacities differ, the one that a lane's last departures on that weekday all had."""
    if not np.ptp(history.capacities, axis=0).any():
        return None
    alike = np.char.lower(history.lanes) == lane.lower()
    if not np.isnan(day):
        alike &= (np.floor(history.days) - np.floor(day)) % 7 == 0
    latest = history.capacities[alike][-_STEADY:]
    return latest[0] if len(latest) > 1 and not np.ptp(latest, axis=0).any() else None


class Book:
    """The bookings of one ``departure``, starting from a (classes,) ``state`` of mean sizes."""

    def __init__(self, saved: SavedPolicy, departure: Departure, state: Ints | None = None) -> None:
        self.saved, self.departure, self.demand = saved, departure, saved.problem.demand
        empty = np.zeros(self.demand.num_classes, dtype=np.int64)
        self.state: Ints = empty if state is None else np.array(state, dtype=np.int64)
        self.load = self.demand.loads(self.state[None])[0]
        self.own_capacity: Floats | None = None
        self._sized, self._complete = False, False
        self._seen: list[tuple[float, Floats, float]] = []

    def size_of(self, entry: Entry) -> Floats:
        return self.demand.usage[entry.kind] if entry.size is None else entry.size

    def enter(self, booking: Booking) -> None:
        """Take note of an earlier request."""
        self._complete |= booking.accepted is not None
        self.record(booking, booking.accepted is not False, booking.count)

    def record(self, entry: Entry, accepted: bool, count: int = 1) -> None:
        """Remember a request for the forecast, and hold it if it was ``accepted``."""
        self._seen += [(entry.lead_time, self.size_of(entry), entry.price)] * min(count, 10_000)
        if accepted:
            self.state[entry.kind] += count * entry.copies
            self.load = self.load + count * self.size_of(entry)
            self._sized |= entry.size is not None

    @property
    def _lane_and_day(self) -> tuple[str, float]:
        name, lane, day = self.departure
        return lane or name, np.nan if day is None else day

    @property
    def capacity(self) -> Floats | None:
        """Its own, or else its lane's steady one; None for the problem's."""
        history = self.saved.problem.history
        if self.own_capacity is not None or not isinstance(history, History):
            return self.own_capacity
        return _steady_capacity(history, *self._lane_and_day)

    def assumptions(self) -> list[str]:
        """What had to be assumed of this departure."""
        forecaster = self.saved.forecaster
        notes = forecaster.assumptions(*self._lane_and_day) if forecaster else []
        if self.own_capacity is None and self.capacity is not None:
            notes.append("no capacity given: that of its last departures")
        elif (
            forecaster and self.capacity is None and any(r.deviation for r in self.demand.resources)
        ):
            notes.append("no capacity given: an uncertain one")
        return notes

    def quote(self, request: Request) -> Quote:
        offers = self._offers(request)
        if not self.demand.allowed(offers.states, offers.requests)[0]:
            return Quote(False, np.nan, np.nan, has_room=False)
        decisions = self.saved.policy.decide(offers)
        accept, costs = bool(decisions.accept[0]), decisions.opportunity_cost
        cost = np.nan if costs is None else float(costs[0])
        if np.isinf(cost):
            return Quote(False, np.nan, np.nan, has_room=False)
        least = 0.0 if costs is None else max(cost, 0.0)
        if costs is None or not (accept or offers.offered(self.demand)[0] < cost):
            # A rule other than the price decides. Ask whether the least price would pass it.
            passes = self.saved.policy.decide(replace(offers, prices=np.array([least]))).accept[0]
            least = least if passes else np.nan
        return Quote(accept, cost, least)

    def _offers(self, request: Request) -> Offers:
        unknown = np.full((1, request.period), NO_REQUEST)
        sized = self._sized or request.size is not None
        outlooks = None
        if forecaster := self.saved.forecaster:
            curve = _curve(forecaster, *self._lane_and_day)
            outlooks = [forecaster.outlook(curve, request.lead_time, self._earlier())]
        return Offers(
            request.period,
            self.state[None].copy(),
            np.array([request.type]),
            unknown,
            np.array([0.5]),
            sizes=self.size_of(request)[None] if sized else None,
            prices=None if np.isnan(request.price) else np.array([request.price]),
            loads=self.load[None] if sized else None,
            capacities=None if self.capacity is None else self.capacity[None],
            outlooks=outlooks,
        )

    def _earlier(self) -> Seen:
        lead_times, prices = (np.array([row[at] for row in self._seen], float) for at in (0, 2))
        sizes = np.array([row[1] for row in self._seen]).reshape(-1, len(self.load))
        complete = self._complete and not np.isnan(lead_times + prices).any()
        return Seen(lead_times, sizes, prices, complete)
