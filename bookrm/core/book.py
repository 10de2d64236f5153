"""The book of open departures. The simulator, the desk and the gym all keep theirs in it."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.episodes import Batch
from bookrm.core.errors import require
from bookrm.core.holdings import Holdings
from bookrm.core.policy import Requests
from bookrm.core.remaining_demand import RemainingByLeg, RemainingDemand

#: A shipment of over this many times its class's size is counted as several of that class.
OVERSIZED = 2
MOST_COPIES = 1000
#: The period of a booking whose time is not known.
UNKNOWN_PERIOD = -1


@dataclass(frozen=True, eq=False)
class Bookings(Batch):
    """Requests as columns, with a row for each. Those that are accepted are bookings.

    Attributes
    ----------
    departures, numbers : (rows,)
        The departure's place in its `Book`, and a number by which it can cancel the booking.
    types, classes, periods : (rows,)
        Periods count from 0. On a busy departure they may run past the problem's last.
    lead_times : (rows,)
        The time that was left, as `Cancellations` measures it; NaN if it is not known.
    sizes, prices : (rows, measures), (rows,)
        As booked. None stands for the means of the types, as in the thesis.
    copies : (rows,)
        As how many of its class each counts; by default as `counts` has it.
    details : (rows, columns)
        What else the problem knows of each, for its `OperatingPlan`.
    """

    departures: Ints
    numbers: Ints
    types: Ints
    classes: Ints
    periods: Ints
    lead_times: Floats
    sizes: Floats | None = None
    prices: Floats | None = None
    copies: Ints | None = None
    details: Floats | None = None

    def __len__(self) -> int:
        # It is asked for in every period, and `Batch` would look up the first field each time.
        return len(self.departures)

    def booked_sizes(self, demand: Demand) -> Floats:
        """(rows, measures) the size of each as it was booked, or else its class's mean size."""
        return demand.sizes.take(self.classes, 0) if self.sizes is None else self.sizes

    def usage(self, demand: Demand) -> Floats:
        """(rows, resources) how much of each resource each request takes."""
        return demand.spread(self.classes, self.booked_sizes(demand))

    def counts(self, demand: Demand) -> Ints:
        """(rows,) what each adds to its class's count: 1, or more for a very large shipment."""
        if self.copies is not None or self.sizes is None:
            return np.ones(len(self), dtype=np.int64) if self.copies is None else self.copies
        ratios = np.minimum(demand.size_ratios(self.classes, self.usage(demand)), MOST_COPIES)
        return np.where(ratios > OVERSIZED, ratios.round(), 1).astype(np.int64)

    def in_full(self, demand: Demand) -> Bookings:
        """The same requests, with their ``sizes`` and ``copies`` filled in."""
        return replace(self, sizes=self.booked_sizes(demand), copies=self.counts(demand))


class Book:
    """What a batch of ``count`` open departures hold. It shows a policy no more than it may know.

    Attributes
    ----------
    states : (departures, classes)
        The bookings that are held, counted by class.
    capacities : (departures, resources)
        Their own, where those are known; None stands for the problem's.
    allotted : (departures, allotments)
        The share of each allotment that is used, which is shown from its release on.
    cancellable
        Whether a policy is shown each booking, as it must be to allow for cancellations.
    plans : (departures,)
        Where a booking is a promise, how each departure would serve all that it holds.
    leaves_at : (departures,)
        The days from its midnight to each departure, by which a plan tells that it is too late.
    """

    def __init__(
        self,
        demand: Demand,
        count: int = 1,
        capacities: Floats | None = None,
        allotted: Floats | None = None,
        cancellable: bool = False,
    ) -> None:
        self.demand, self.capacities, self.allotted = demand, capacities, allotted
        self.cancellable = cancellable or demand.cancellations is not None
        self.states = np.zeros((count, demand.num_classes), dtype=np.int64)
        self.plans = [demand.empty_plan] * count if demand.empty_plan else []
        self.leaves_at: Floats = np.zeros(count)
        # None for as long as the counts tell the loads.
        self._loads: Floats | None = None
        # Short integers, because policies are given a copy in every period.
        self._types_by_period = np.full((count, demand.periods), NO_REQUEST, dtype=np.int32)
        self._periods_used = 0
        none = np.zeros(0, dtype=np.int64)
        self._held = Bookings(none, none, none, none, none, np.zeros(0))
        # These are joined to the others only when they are asked for, which many policies never do.
        self._added: list[Bookings] = []

    def copy(self) -> Book:
        """A copy that can take bookings and cancellations without changing this book."""
        book = copy(self)
        book.states, book._types_by_period = self.states.copy(), self._types_by_period.copy()
        book._loads = None if self._loads is None else self._loads.copy()
        book._added, book.plans = list(self._added), list(self.plans)
        return book

    def loads(self, rows: Ints) -> Floats:
        """(rows, resources) the booked sizes of all that these departures hold."""
        if self._loads is None:
            return self.demand.loads(self.states.take(rows, 0))
        return np.maximum(self._loads.take(rows, 0), 0)

    @property
    def held(self) -> Bookings:
        """Every booking that has not been cancelled, without its price and details."""
        if self._added:
            parts = [self._held, *(replace(new, prices=None, details=None) for new in self._added)]
            if any(part.sizes is not None or part.copies is not None for part in parts):
                parts = [part.in_full(self.demand) for part in parts]
            self._held, self._added = Bookings.join(parts), []
        return self._held

    def can_serve(self, requests: Bookings) -> Bools:
        """(rows,) whether each request may be accepted. A policy is asked only if it may."""
        if self.plans:
            asked = zip(self._for_plans(requests), self.too_late(requests), strict=True)
            served = (not late and self.plans[row].can_serve(*own) for (row, own), late in asked)
            return np.fromiter(served, bool, len(requests))
        if not self.demand.hard_capacity:
            return np.ones(len(requests), dtype=bool)
        return self.demand.fits(self.states.take(requests.departures, 0), requests.types)

    def too_late(self, requests: Bookings) -> list[bool]:
        """For each request, whether the time in which its plan could have served it has passed."""
        if not self.plans:
            return [False] * len(requests)
        asked = zip(self._for_plans(requests), self.times_of_day(requests).tolist(), strict=True)
        return [self.plans[row].has_passed(details, now) for (row, (_, details)), now in asked]

    def times_of_day(self, requests: Bookings) -> Floats:
        """(rows,) the days from the midnight that starts its departure's day to each; or NaN."""
        return self.leaves_at[requests.departures] - requests.lead_times

    def free_periods(self, bookings: Bookings) -> Ints:
        """(rows,) a period for each of ``bookings``, which share a departure and a period.

        A period holds one booking, so each gets the first free one from that period on.
        """
        if not len(bookings) or (first := int(bookings.periods[0])) == UNKNOWN_PERIOD:
            return bookings.periods
        types = self._by_period(max(first, self._periods_used) + len(bookings))
        free = np.flatnonzero(types[bookings.departures[0], first:] == NO_REQUEST)
        return first + free[: len(bookings)]

    def add(self, bookings: Bookings) -> None:
        """Hold the ``bookings``. Of several in one period, `Requests.bookings` has the last."""
        if self._loads is None and bookings.sizes is not None:
            self._loads = np.ascontiguousarray(self.demand.loads(self.states))
        self._tally(bookings, np.add)
        self._periods_used = max(self._periods_used, int(bookings.periods.max(initial=-1)) + 1)
        self._set_types(bookings, bookings.types)
        self._added.append(bookings)
        for row, own in self._for_plans(bookings) if self.plans else ():
            self.plans[row] = self.plans[row].adding(*own)

    def cancel(self, departures: Ints, numbers: Ints) -> None:
        """Cancel the bookings that have these (bookings,) ``departures`` and ``numbers``."""
        if not len(departures):
            return
        held, count = self.held, len(self.states)
        going = np.isin(held.numbers * count + held.departures, numbers * count + departures)
        gone, self._held = held[going.nonzero()[0]], held[(~going).nonzero()[0]]
        self._tally(gone, np.subtract)
        self._set_types(gone, np.full(len(gone), NO_REQUEST))
        for row in np.unique(gone.departures) if self.plans else ():
            self.plans[row] = self.plans[row].without(gone.numbers[gone.departures == row])

    def show(
        self,
        requests: Bookings,
        coins: Floats,
        remaining: Sequence[RemainingDemand | RemainingByLeg | None] | None = None,
    ) -> Requests:
        """What a policy may know when it answers ``requests``.

        They must be of one period, with at most one for a departure, in the departures' order.

        Taking the rows copies them, so nothing that a policy is given leads back to the book.
        """
        demand, rows, period = self.demand, requests.departures, int(requests.periods[0])
        due, used = min(period, demand.periods - 1), max(period, self._periods_used)
        sized = self._loads is not None or requests.sizes is not None
        allotted = None
        if demand.allotments and self.allotted is not None:
            allotted = demand.allotments.surprise(self.allotted[rows], due)
        return Requests(
            due,
            self.states.take(rows, 0),
            requests.types,
            self._by_period(used).take(rows, 0)[:, :used],
            coins,
            sizes=requests.usage(demand) if sized else None,
            prices=requests.prices,
            loads=self.loads(rows) if sized else None,
            capacities=None if self.capacities is None else self.capacities[rows],
            outlooks=remaining,
            holdings=self.holdings(requests) if self.cancellable else None,
            allotted=allotted,
            details=self.details_of(requests),
            plans=[self.plans[row] for row in rows] if self.plans else None,
            numbers=requests.numbers if self.plans else None,
        )

    def holdings(self, requests: Bookings) -> Holdings:
        """The bookings that are held on the departures of ``requests``, when those arrive."""
        held, places = self.held, np.full(len(self.states), -1)
        places[requests.departures] = np.arange(len(requests))
        owners = places[held.departures]
        # NumPy sorts short integers by their digits, which is several times as quick.
        order = owners.astype(np.min_scalar_type(-len(places))).argsort(kind="stable")
        own = order[np.count_nonzero(owners < 0) :]
        classes, booked = held.classes[own], held.lead_times[own]
        if self.demand.cancellations and np.isnan(booked).any():
            usual = self.demand.usual_booking_time(int(requests.periods[0]))
            booked = np.nan_to_num(booked, nan=usual)
        sizes = held.booked_sizes(self.demand).take(own, 0)
        return Holdings(requests.lead_times, owners[own], classes, booked, sizes)

    def details_of(self, requests: Bookings) -> Floats | None:
        """(rows, columns) their details, as of the times at which they came."""
        if not self.plans or requests.details is None:
            return requests.details
        return self.plans[0].as_of(requests.details, self.times_of_day(requests))

    def _for_plans(self, bookings: Bookings) -> Iterator[tuple[int, tuple[int, Floats]]]:
        """Each one's departure, with its number and details."""
        if len(bookings):
            details = self.details_of(bookings)
            require(details is not None, "requests", "lack what their plan needs to know")
            assert details is not None
            own = zip(bookings.numbers.tolist(), details, strict=True)
            yield from zip(bookings.departures.tolist(), own, strict=True)

    def _tally(self, bookings: Bookings, change: np.ufunc) -> None:
        """Add the ``bookings`` to the counts and the loads, or subtract them."""
        demand, rows = self.demand, bookings.departures
        # With one flat index, `at` is several times as quick.
        cells = rows * self.states.shape[1] + bookings.classes
        change.at(self.states.reshape(-1, copy=False), cells, bookings.counts(demand))
        if (loads := self._loads) is not None:
            cells = rows[:, None] * loads.shape[1] + np.arange(loads.shape[1])
            change.at(loads.reshape(-1, copy=False), cells.ravel(), bookings.usage(demand).ravel())

    def _set_types(self, bookings: Bookings, types: Ints) -> None:
        rows, periods = bookings.departures, bookings.periods
        if np.count_nonzero(timed := periods != UNKNOWN_PERIOD) < len(timed):
            rows, periods, types = rows[timed], periods[timed], types[timed]
        self._by_period(self._periods_used)[rows, periods] = types

    def _by_period(self, periods: int) -> Ints:
        """(departures, ``periods`` or more) the type that is held from each period."""
        if (short := periods - self._types_by_period.shape[1]) > 0:
            more = ((0, 0), (0, short + periods // 2))
            self._types_by_period = np.pad(self._types_by_period, more, constant_values=NO_REQUEST)
        return self._types_by_period
