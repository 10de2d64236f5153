"""One open departure at a desk: its book, the requests that it has seen, and its forecast."""

from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.book import UNKNOWN_PERIOD, Book, Bookings
from bookrm.core.history import Forecaster, History, Seen
from bookrm.core.holdings import Holdings
from bookrm.core.policy import Requests, with_plan_of
from bookrm.core.remaining_demand import BookingCurve, RemainingByLeg, RemainingDemand
from bookrm.desk.lanes import (
    capacities_differ,
    history_by_lane,
    lane_of,
    other_lane,
    steady_capacity,
    unusual_day,
)
from bookrm.desk.reading import Departure, Entry
from bookrm.desk.risk import Risk, risk_of
from bookrm.logs.times import day_label
from bookrm.storage.saved_policy import SavedPolicy

_ONLY = np.zeros(1, dtype=np.int64)
# A desk must give the same answer each time, so a policy that randomises gets the median.
_COIN = np.array([0.5])
# So many of a row's `count` are enough for a forecast.
_MOST_SEEN = 10_000


# A policy keeps its plans by curve, so one departure has to meet the same one each time.
@lru_cache(maxsize=10_000)
def _curve(forecaster: Forecaster, lane: str, day: float) -> BookingCurve:
    return forecaster.curve(lane, day)


@dataclass(frozen=True)
class Controls:
    """What an analyst has set for a departure, over the policy's head.

    ``floor`` is the least price of a chargeable kg, or of a unit of size. ``forecast_factor``
    scales the demand that is still to come.
    """

    closed: bool = False
    floor: float = 0.0
    forecast_factor: float = 1.0


class OpenDeparture:
    """A ``departure`` that is open for booking. It may start with a (classes,) ``state``.

    Attributes
    ----------
    complete
        Whether it has seen all its earlier requests, the rejected ones too.
    follows_rejected
        Whether it is also told when rejected requests were cancelled, as in the replay of a log.
    notes
        What was assumed in entering its bookings.
    """

    def __init__(self, saved: SavedPolicy, departure: Departure, state: Ints | None = None) -> None:
        self.saved, self.departure, self.demand = saved, departure, saved.problem.demand
        self.book = Book(with_plan_of(saved.policy, self.demand))
        self.book.leaves_at[0] = (departure.day or 0) % 1
        self.complete = self.follows_rejected = False
        self.own_capacity: Floats | None = None
        self.notes: list[str] = []
        self.controls = Controls()
        #: Earlier requests in their order. Each one's place is its number in the book.
        self.seen: list[Entry] = []
        self._to_cancel: list[int] = []
        # The lead time of each request so far that had one, and the first period after it.
        self._turns: list[tuple[float, int]] = []
        if state is not None:
            self.hold(np.asarray(state, dtype=np.int64))

    def copy(self) -> OpenDeparture:
        """A copy that can take bookings without changing this departure."""
        other = copy(self)
        other.book, other.notes = self.book.copy(), list(self.notes)
        other.seen, other._to_cancel = list(self.seen), list(self._to_cancel)
        other._turns = list(self._turns)
        return other

    @property
    def state(self) -> Ints:
        """(classes,) how many bookings of each class are held."""
        return self.book.states[0]

    @property
    def load(self) -> Floats:
        """(resources,) the booked sizes of all that is held."""
        return self.book.loads(_ONLY)[0]

    @property
    def capacity(self) -> Floats | None:
        """(resources,) its capacity as given, or else its lane's usual one; None if neither."""
        own, steady = self.own_capacity, self._steady_capacity
        if own is None:
            return steady
        return np.where(np.isnan(own), self.demand.capacity if steady is None else steady, own)

    def take_capacity(self, capacity: Floats | None) -> None:
        """Set its own (resources,) ``capacity``. A NaN leaves that resource as it was."""
        if capacity is None or self.own_capacity is None:
            self.own_capacity = self.own_capacity if capacity is None else capacity
            return
        if np.any(abs(capacity - self.own_capacity) > 0):
            self.notes.append("its capacity has changed: the latest")
        self.own_capacity = np.where(np.isnan(capacity), self.own_capacity, capacity)

    def hold(self, state: Ints, load: Floats | None = None) -> None:
        """Add a (classes,) ``state`` of bookings, whose sizes are scaled to any ``load``."""
        demand, classes = self.demand, np.repeat(np.arange(len(state)), state)
        sizes: Floats | None = None
        copies: Ints = np.ones(len(classes), dtype=np.int64)
        if load is not None and len(classes):
            sizes = demand.sizes[classes] * load / np.maximum(state @ demand.usage, 1e-300)
        elif load is not None and load.any():
            classes, sizes, copies = _ONLY + demand.class_demand.argmax(), load[None], _ONLY
        types, unknown = demand.commonest_types[classes], 0 * classes + UNKNOWN_PERIOD
        times = np.full(len(classes), np.nan)
        rows = np.zeros_like(classes)
        details = self.saved.problem.usual_details(
            demand.sizes[classes] if sizes is None else sizes
        )
        booked = (sizes, None, copies, details)
        self.book.add(Bookings(rows, rows - 1, types, classes, unknown, times, *booked))

    def enter(self, earlier: Entry) -> None:
        """Add a row of the held bookings. Enter the rows in the order in which they came."""
        own, theirs = self.departure.day, earlier.departure.day
        if own and theirs and own % 1 and theirs % 1 and own != theirs:
            self.notes.append(f"retimed: holds the bookings for {day_label(theirs)}")
            times = (earlier.lead_time + own - theirs, earlier.cancelled_at + own - theirs)
            earlier = replace(earlier, lead_time=times[0], cancelled_at=times[1])
        self.take_capacity(earlier.capacity)
        self.record(self.in_turn(earlier))

    def in_turn(self, entry: Entry) -> Entry:
        """``entry``, moved to the next free period if an earlier request has taken its own.

        A backtest places a log's requests in periods by the same rule.
        """
        if entry.period_given or entry.period == UNKNOWN_PERIOD:
            return entry
        free = (after for time, after in reversed(self._turns) if time >= entry.lead_time)
        return replace(entry, period=max(entry.period, next(free, 0)))

    def record(self, entry: Entry) -> None:
        """Remember a request for the forecast, and hold it unless it was rejected."""
        number = len(self.seen)
        self.seen.append(entry)
        if entry.period != UNKNOWN_PERIOD:
            # A row with a count sums up what is held. It does not use up the time that is left.
            self._turns.append((entry.lead_time, entry.period + 1))
        if self.book.plans:
            # A plan has no place for a booking until those that made way for it are gone.
            self.release(entry.lead_time)
        if entry.accepted is not False and not (self.book.plans and entry.cancelled_at == np.inf):
            bookings = entry.bookings(self.demand, number)
            self.book.add(replace(bookings, periods=self.book.free_periods(bookings)))
            self._to_cancel += [number] * (not np.isnan(entry.cancelled_at))

    def advance(self, request: Entry) -> None:
        """Cancel the bookings that were cancelled before ``request`` came."""
        if self._to_cancel:
            now = float(np.nan_to_num(request.lead_time, nan=-np.inf))
            # A booking that was made later is held too, and may have taken a cancelled one's room.
            last = np.fmin.reduce([e.lead_time for e in self.seen if e.accepted is not False])
            self.release(last - 1e-6 if last < now else now)

    def release(self, now: float) -> None:
        """Cancel the bookings that were cancelled with more than ``now`` days left."""
        gone = np.array([n for n in self._to_cancel if self.seen[n].cancelled_at > now], int)
        self.book.cancel(0 * gone, gone)
        self._to_cancel = [number for number in self._to_cancel if number not in gone]

    def show(self, request: Entry) -> Requests:
        """What the policy may know when it answers ``request``, which must be of one piece."""
        capacity, remaining = self.capacity, self.remaining_demand(request)
        self.book.capacities = None if capacity is None else capacity[None]
        return self.book.show(self.asked(request), _COIN, [remaining] if remaining else None)

    def asked(self, request: Entry) -> Bookings:
        """``request`` as rows for the book, under the number that it would be held by."""
        return request.bookings(self.demand, len(self.seen))

    def risk(self, request: Entry) -> Risk:
        """What is expected to show, and the chances of off-loading without and with ``request``."""
        demand, forecaster = self.demand, self.saved.forecaster
        chances, asked = demand.cancellations, self.asked(request)
        if forecaster and not demand.routes:
            attrition = _curve(forecaster, *self._lane_and_day).attrition
            chances = attrition.for_classes(demand) if attrition else chances
        held = self.book.holdings(asked if len(asked) == 1 else asked[:1])
        both = Holdings(
            held.now,
            np.zeros(len(held.owners) + len(asked), dtype=np.int64),
            np.concatenate([held.classes, asked.classes]),
            np.concatenate([held.booked, asked.lead_times]),
            np.concatenate([held.sizes, asked.booked_sizes(demand)]),
        )
        return risk_of(self.saved.problem, both, len(held.owners), chances, self.capacity)

    def assumptions(self) -> list[str]:
        """Notes for the user on what was not given for this departure, and was assumed."""
        forecaster, own, history = self.saved.forecaster, self.own_capacity, self._history
        lane, day = self._lane_and_day
        lane = self.demand.routes.leg_names[0] if self.demand.routes else lane
        notes = forecaster.assumptions(lane, day) if forecaster else []
        notes += dict.fromkeys(self.notes)
        if history:
            other = other_lane(history, *self.departure[:2])
            notes += filter(None, [other or unusual_day(history, lane, day)])
        if self.demand.cancellations and np.isnan(self.book.held.lead_times).any():
            notes.append("a held booking has no time: the usual one")
        missing = "no capacity given" if own is None else "not every capacity given"
        if own is None or np.isnan(own).any():
            if self._steady_capacity is not None:
                notes.append(f"{missing}: that of its last departures")
            elif history and capacities_differ(history):
                notes.append(f"{missing}: the mean of all departures")
        return notes

    @property
    def _history(self) -> History | None:
        return history_by_lane(self.saved.problem)

    @property
    def _lane_and_day(self) -> tuple[str, float]:
        name, lane, day = self.departure
        lane = lane_of(self._history, name, lane) if self._history else lane or name
        return lane, np.nan if day is None else day

    @property
    def _steady_capacity(self) -> Floats | None:
        return steady_capacity(self._history, *self._lane_and_day) if self._history else None

    def remaining_demand(self, request: Entry) -> RemainingDemand | RemainingByLeg | None:
        """The demand that is forecast to come after ``request``; None without a forecast."""
        if (forecaster := self.saved.forecaster) is None:
            return None

        def of(lane: str, earlier: list[Entry]) -> RemainingDemand:
            curve = _curve(forecaster, lane, day := self._lane_and_day[1])
            seen, now = self._as_seen(earlier, curve, request.lead_time), request.lead_time
            if isinstance(history := self.saved.problem.history, History):
                times = history.as_logged(day, np.append(seen.lead_times, now))
                seen, now = replace(seen, lead_times=times[:-1]), float(times[-1])
            found = forecaster.outlook(curve, now, seen)
            if (factor := self.controls.forecast_factor) == 1:
                return found
            return replace(found, level=factor * found.level, variance=factor**2 * found.variance)

        if (routes := self.demand.routes) is None:
            return of(self._lane_and_day[0], self.seen)
        legs, names = np.flatnonzero(routes.flies[request.kind]).tolist(), routes.leg_names
        return RemainingByLeg(
            {
                leg: of(names[leg], [e for e in self.seen if routes.flies[e.kind, leg]])
                for leg in legs
            }
        )

    def _as_seen(self, earlier: list[Entry], curve: BookingCurve, now: float) -> Seen:
        entries = [entry for entry in earlier for _ in range(min(entry.count, _MOST_SEEN))]
        columns = [(e.lead_time, e.price, e.cancelled_at, e.accepted is False) for e in entries]
        lead_times, prices, cancelled_at, rejected = np.reshape(columns, (-1, 4)).T
        sizes = np.reshape(
            [e.size_in(self.demand) for e in entries], (-1, self.demand.sizes.shape[1])
        )
        complete = self.complete and not np.isnan(lead_times + prices).any()
        if curve.attrition is None:
            return Seen(lead_times, sizes, prices, complete)
        classes, booked = np.array([e.kind for e in entries], dtype=int), np.fmax(lead_times, now)
        since = np.where(rejected * (not self.follows_rejected), booked, now)
        stays = curve.attrition.for_classes(self.demand).prospects(classes, booked, since).stay
        return Seen(lead_times, sizes, prices, complete, np.where(cancelled_at > now, 0, stays))
