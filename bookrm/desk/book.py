"""One open departure: what it holds, what it has seen, and what its policy asks of a request."""

from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.history import Forecaster, History, Seen
from bookrm.core.holdings import Holdings
from bookrm.core.policy import Decisions, Requests
from bookrm.core.remaining_demand import BookingCurve, RemainingByLeg, RemainingDemand
from bookrm.desk.lanes import (
    capacities_differ,
    history_by_lane,
    lane_of,
    other_lane,
    steady_capacity,
)
from bookrm.desk.reading import Booking, Departure, Entry, Request
from bookrm.desk.risk import shown_load
from bookrm.logs.times import day_label
from bookrm.storage.saved_policy import SavedPolicy


@dataclass(frozen=True)
class Quote:
    """An answer. Both figures are NaN where the policy has none, or no price would do."""

    accept: bool
    opportunity_cost: float
    minimum_price: float
    has_room: bool = True


@dataclass(frozen=True, eq=False)
class _Held:
    """A booking, which counts in the state as so many ``copies`` of its class."""

    kind: int
    booked: float
    size: Floats
    copies: int


# A policy keeps its plans by curve, so one departure has to meet the same one each time.
@lru_cache(maxsize=10_000)
def _curve(forecaster: Forecaster, lane: str, day: float) -> BookingCurve:
    return forecaster.curve(lane, day)


class Book:
    """The bookings of one ``departure``, starting from a (classes,) ``state`` of mean sizes."""

    def __init__(self, saved: SavedPolicy, departure: Departure, state: Ints | None = None) -> None:
        self.saved, self.departure, self.demand = saved, departure, saved.problem.demand
        empty = np.zeros(self.demand.num_classes, dtype=np.int64)
        self.state: Ints = empty if state is None else np.array(state, dtype=np.int64)
        self.load = self.demand.loads(self.state[None])[0]
        self.own_capacity: Floats | None = None
        self.notes: list[str] = []
        self._sized, self._complete, self._last_booked = False, False, np.inf
        self._seen: list[tuple[Entry, bool]] = []
        self._held = [
            _Held(int(kind), np.nan, self.demand.sizes[kind], 1)
            for kind in np.repeat(np.arange(len(self.state)), self.state)
        ]
        self._leaving: list[tuple[float, list[_Held]]] = []

    def copy(self) -> "Book":
        """A book that can take bookings without this one."""
        book = copy(self)
        book.state, book._held = self.state.copy(), list(self._held)
        book.notes = list(self.notes)
        book._seen, book._leaving = list(self._seen), list(self._leaving)
        return book

    def size_of(self, entry: Entry) -> Floats:
        if entry.size is not None:
            return entry.size
        return self.demand.sizes[[entry.kind, *entry.rest]].sum(axis=0)

    def use_of(self, entry: Entry) -> Floats:
        """(resources,) what it takes."""
        return self.demand.spread(np.array(entry.kind), self.size_of(entry))

    @property
    def holds_any(self) -> bool:
        return bool(self._held)

    def enter(self, booking: Booking) -> None:
        """Take note of an earlier request. Enter them in the order in which they came."""
        own, theirs = self.departure.day, booking.departure.day
        if own and theirs and own % 1 and theirs % 1 and own != theirs:
            self.notes.append(f"retimed: holds the bookings for {day_label(theirs)}")
            times = (booking.lead_time + own - theirs, booking.cancelled_at + own - theirs)
            booking = replace(booking, lead_time=times[0], cancelled_at=times[1])
        self.take_capacity(booking.capacity)
        self._complete |= booking.accepted is not None
        before = len(self._held)
        self.record(booking, booking.accepted is not False, booking.count)
        if booking.accepted is not False:
            self._last_booked = float(np.fmin(self._last_booked, booking.lead_time))
        if not np.isnan(booking.cancelled_at):
            self._leaving.append((booking.cancelled_at, self._held[before:]))

    def take_capacity(self, capacity: Floats | None) -> None:
        """A (resources,) capacity replaces an earlier one, except where it is NaN."""
        if capacity is None or self.own_capacity is None:
            self.own_capacity = self.own_capacity if capacity is None else capacity
            return
        if np.any(abs(capacity - self.own_capacity) > 0):
            self.notes.append("its capacity has changed: the latest")
        self.own_capacity = np.where(np.isnan(capacity), self.own_capacity, capacity)

    def advance(self, request: Request) -> None:
        """Let go of what was cancelled before this request came."""
        now = float(np.nan_to_num(self._time_of(request), nan=-np.inf))
        # A booking that was made later is held too, and may have taken a cancelled one's room.
        self.release(self._last_booked - 1e-6 if self._last_booked < now else now)

    def release(self, now: float) -> None:
        """Let go of what was cancelled while more than ``now`` days were left."""
        for gone in (each for time, parts in self._leaving if time > now for each in parts):
            self._held.remove(gone)
            self.state[gone.kind] -= gone.copies
            self.load = np.maximum(
                self.load - self.demand.spread(np.array(gone.kind), gone.size), 0
            )
        self._leaving = [(time, parts) for time, parts in self._leaving if not time > now]

    def record(self, entry: Entry, accepted: bool, count: int = 1) -> None:
        """Remember a request for the forecast, and hold it if it was ``accepted``."""
        self._seen += [(entry, accepted)] * min(count, 10_000)
        if accepted:
            self.state[entry.kind] += count * entry.copies
            np.add.at(self.state, list(entry.rest), count)
            self.load = self.load + count * self.use_of(entry)
            self._sized |= entry.size is not None
            self._held += self._parts(entry) * count

    def _parts(self, entry: Entry) -> list[_Held]:
        booked = self._time_of(entry) if isinstance(entry, Request) else entry.lead_time
        if entry.rest:
            return [_Held(k, booked, self.demand.sizes[k], 1) for k in (entry.kind, *entry.rest)]
        return [_Held(entry.kind, booked, self.size_of(entry), entry.copies)]

    def _time_of(self, request: Request) -> float:
        if np.isnan(request.lead_time) and (chances := self.demand.cancellations):
            return float(chances.times[request.period])
        return request.lead_time

    def hold(self, state: Ints, load: Floats) -> None:
        """Hold a (classes,) ``state`` whose sizes are scaled to a ``load``, and nothing else."""
        self.state, self.load = state, load
        scales = load / np.maximum(state @ self.demand.usage, 1e-300)
        sizes = self.demand.sizes * (1 if self.demand.routes else scales)
        kinds = np.repeat(np.arange(len(state)), state)
        self._held = [_Held(int(kind), np.nan, sizes[kind], 1) for kind in kinds]
        if not self._held and load.any() and not self.demand.routes:
            self._held = [_Held(int(self.demand.class_demand.argmax()), np.nan, load, 0)]

    def _holdings(self, request: Request, held: list[_Held]) -> Holdings:
        booked = np.array([each.booked for each in held], dtype=float)
        if self.demand.cancellations:
            booked[np.isnan(booked)] = self.demand.usual_booking_time(request.period)
        return Holdings(
            np.array([self._time_of(request)]),
            np.zeros(len(held), dtype=np.int64),
            np.array([each.kind for each in held], dtype=np.int64),
            booked,
            np.array([each.size for each in held], dtype=float).reshape(
                -1, self.demand.sizes.shape[1]
            ),
        )

    def risk(self, request: Request, with_it: bool) -> tuple[Floats, float]:
        """The (resources,) load that is expected to show, and the chance of off-loading."""
        chances, forecaster = self.demand.cancellations, self.saved.forecaster
        if (
            forecaster
            and not self.demand.routes
            and (attrition := _curve(forecaster, *self._lane_and_day).attrition)
        ):
            chances = attrition.for_classes(self.demand)
        held = self._holdings(request, self._held + self._parts(request) * with_it)
        return shown_load(
            self.saved.problem, held, chances, self.capacity, self.use_of(request) > 0
        )

    @property
    def _history(self) -> History | None:
        return history_by_lane(self.saved.problem)

    @property
    def _lane_and_day(self) -> tuple[str, float]:
        name, lane, day = self.departure
        lane = lane_of(self._history, name, lane) if self._history else lane or name
        return lane, np.nan if day is None else day

    @property
    def _steady(self) -> Floats | None:
        return steady_capacity(self._history, *self._lane_and_day) if self._history else None

    @property
    def capacity(self) -> Floats | None:
        """Its own as far as that is given, or else its lane's; None for the problem's."""
        own, steady = self.own_capacity, self._steady
        if own is None:
            return steady
        return np.where(np.isnan(own), self.demand.capacity if steady is None else steady, own)

    def assumptions(self) -> list[str]:
        """What had to be assumed of this departure."""
        forecaster, own = self.saved.forecaster, self.own_capacity
        lane, day = self._lane_and_day
        lane = self.demand.routes.leg_names[0] if self.demand.routes else lane
        notes = forecaster.assumptions(lane, day) if forecaster else []
        notes += dict.fromkeys(self.notes)
        if self._history and (other := other_lane(self._history, *self.departure[:2])):
            notes.append(other)
        if self.demand.cancellations and any(np.isnan(each.booked) for each in self._held):
            notes.append("a held booking has no time: the usual one")
        missing = "no capacity given" if own is None else "not every capacity given"
        if own is None or np.isnan(own).any():
            if self._steady is not None:
                notes.append(f"{missing}: that of its last departures")
            elif self._history and capacities_differ(self._history):
                notes.append(f"{missing}: the mean of all departures")
        return notes

    def _leg_costs(self, request: Request) -> dict[int, float]:
        """For each leg that a request flies, the policy's price for its size on that leg alone."""
        assert self.demand.routes is not None
        legs, offers = np.flatnonzero(self.demand.routes.flies[request.kind]), self._offers(request)
        owners, costs = np.arange(len(self.load)) // self.demand.sizes.shape[1], {}
        for leg in legs.tolist():
            alone = (self.use_of(request) * (owners == leg))[None]
            found = self.saved.policy.decide(replace(offers, sizes=alone, loads=self.load[None]))
            costs[leg] = (
                np.nan if found.opportunity_cost is None else float(found.opportunity_cost[0])
            )
        return costs

    def shown_resources(self, request: Request) -> tuple[slice, dict[str, object]]:
        """Those to report: on a network the dearest leg's, with the columns that name it."""
        if (routes := self.demand.routes) is None:
            return slice(None), {}
        costs, width, names = self._leg_costs(request), routes.sizes.shape[1], routes.leg_names
        fill = (self.load / self.demand.capacity).reshape(-1, width).max(axis=1)
        # Where the policy has no prices, the fullest leg is the one that decides.
        leg = max(costs, key=lambda leg: (np.nan_to_num(costs[leg]), fill[leg]))
        prices = ", ".join(f"{names[each]} {c:.2f}" for each, c in costs.items() if not np.isnan(c))
        route = routes.names[routes.of_class[request.kind]]
        columns: dict[str, object] = {
            "route": route,
            "dearest_leg": names[leg],
            "leg_costs": prices,
        }
        return slice(width * leg, width * (leg + 1)), columns

    def quote(self, request: Request) -> Quote:
        return self._quote_in_pieces(request) if request.rest else self._quote(request)

    def _quote_in_pieces(self, request: Request) -> Quote:
        """The pieces one after another: their costs add up to that of them all."""
        book, quotes = self.copy(), []
        for kind in (request.kind, *request.rest):
            piece = replace(request, kind=kind, type=self.demand.commonest_types[kind], rest=())
            quotes.append(book._quote(piece))
            book.state[kind] += 1
            book._held += book._parts(piece)
        cost = sum(quote.opportunity_cost for quote in quotes)
        least = float(np.maximum(cost, 0))
        if np.isnan(cost):
            least = sum(quote.minimum_price for quote in quotes)
        accept = Decisions.by_price(np.array(request.price), np.array(least)).accept
        return Quote(bool(accept), cost, least, all(quote.has_room for quote in quotes))

    def _quote(self, request: Request) -> Quote:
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

    def _offers(self, request: Request) -> Requests:
        unknown = np.full((1, request.period), NO_REQUEST)
        sized = self._sized or request.size is not None
        outlooks: list[RemainingDemand | RemainingByLeg] | None = None
        if forecaster := self.saved.forecaster:
            outlooks = [self._outlook(forecaster, request)]
        return Requests(
            request.period,
            self.state[None].copy(),
            np.array([request.type]),
            unknown,
            np.array([0.5]),
            sizes=self.use_of(request)[None] if sized else None,
            prices=None if np.isnan(request.price) else np.array([request.price]),
            loads=self.load[None] if sized else None,
            capacities=None if self.capacity is None else self.capacity[None],
            outlooks=outlooks,
            holdings=self._holdings(request, self._held) if self.demand.cancellations else None,
        )

    def _outlook(
        self, forecaster: Forecaster, request: Request
    ) -> RemainingDemand | RemainingByLeg:
        def of(lane: str, seen: list[tuple[Entry, bool]]) -> RemainingDemand:
            curve = _curve(forecaster, lane, self._lane_and_day[1])
            return forecaster.outlook(curve, request.lead_time, self._earlier(curve, request, seen))

        if (routes := self.demand.routes) is None:
            return of(self._lane_and_day[0], self._seen)
        legs, names = np.flatnonzero(routes.flies[request.kind]).tolist(), routes.leg_names
        return RemainingByLeg(
            {
                leg: of(names[leg], [s for s in self._seen if routes.flies[s[0].kind, leg]])
                for leg in legs
            }
        )

    def _earlier(
        self, curve: BookingCurve, request: Request, seen: list[tuple[Entry, bool]]
    ) -> Seen:
        entries = [entry for entry, _ in seen]
        lead_times, prices = np.reshape([(e.lead_time, e.price) for e in entries], (-1, 2)).T
        sizes = np.reshape(
            [self.size_of(entry) for entry in entries], (-1, self.demand.sizes.shape[1])
        )
        complete = self._complete and not np.isnan(lead_times + prices).any()
        if curve.attrition is None:
            return Seen(lead_times, sizes, prices, complete)
        now, classes = request.lead_time, np.array([entry.kind for entry in entries], dtype=int)
        booked = np.fmax(lead_times, now)
        since = np.where([accepted for _, accepted in seen], now, booked)
        stays = curve.attrition.for_classes(self.demand).prospects(classes, booked, since).stay
        gone = [isinstance(entry, Booking) and entry.cancelled_at > now for entry in entries]
        return Seen(lead_times, sizes, prices, complete, np.where(gone, 0, stays))
