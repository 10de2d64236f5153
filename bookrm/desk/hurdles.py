"""A policy's minimum prices as a table, for a sales desk to look up."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.errors import BookrmError, require
from bookrm.core.history import LANE_JOIN
from bookrm.core.problem import Problem
from bookrm.core.window import booking_ends
from bookrm.desk.answers import Desk
from bookrm.desk.departure import OpenDeparture
from bookrm.desk.lanes import unusual_day
from bookrm.desk.matching import held_bookings
from bookrm.desk.quotes import quote, reported_resources
from bookrm.desk.reading import Departure, Entry, period_of, read_departures
from bookrm.logs.booking_log import period_at
from bookrm.logs.exports.start_and_end import as_of
from bookrm.logs.times import day_label
from bookrm.tables.messages import counted
from bookrm.tables.reader import Tables, as_tables, read_table
from bookrm.tables.table import Table

log = logging.getLogger(__name__)

_TIMES, _SIZES, _MOST_CLASSES, _DAYS_AHEAD, _MOST_LANES = 6, 5, 60, 7, 12
_MOST_ROUTES = 30
_NAMED_BY = ("departure", "departure_date")


@dataclass(frozen=True, kw_only=True)
class Hurdles:
    """What to tabulate. Whatever is left empty is chosen to span the problem.

    Attributes
    ----------
    times
        Days left; or periods from 1, for a problem without a timeline.
    loads
        Shares of the capacity that are held, in the usual mix of requests.
    sizes
        Amounts of the first resource, at the usual density. Where sizes are certain, each class.
    """

    times: Sequence[float] = ()
    loads: Sequence[float] = (0.0, 0.25, 0.5, 0.75, 0.9)
    sizes: Sequence[float] = ()

    def __post_init__(self) -> None:
        require(all(0 <= load <= 3 for load in self.loads), "loads", "must be shares from 0 to 3")
        require(all(0 <= time < np.inf for time in self.times), "days", "must be at least 0")
        require(all(0 < size < np.inf for size in self.sizes), "sizes", "must be above 0")

    def table(self, desk: Desk, departures: Tables = (), held: Tables = ()) -> pd.DataFrame:
        """A row for each departure, time, load and size; by default for the week after the log.

        If any bookings are ``held``, their open departures are priced as they stand now.
        Both are DataFrames, paths or tables.
        """
        read = partial(read_table, expected=_NAMED_BY, spelling=desk.spelling(), name="departures")
        departures, held = as_tables(departures, read), desk.read_held(held)
        problem, rows = desk.saved.problem, list[dict[str, object]]()
        named = dict(row for table in departures for row in read_departures(problem, table))
        holding, now = _holding(desk, held)
        named = named or dict.fromkeys(_still_open(holding, now) or _next_departures(desk))
        books = desk.books(named, held)
        for departure, capacity in named.items():
            books[departure.key()].take_capacity(capacity)
        for first in dict.fromkeys(books.values()):
            days_left = (first.departure.day or np.nan) - now
            # What was cancelled at the export's last moment is gone too.
            first.release(float(np.nan_to_num(days_left - 1e-5, nan=-np.inf)))
            note = "; ".join(first.assumptions())
            shares = [None] if holding else self.loads
            for time, share in product(self._times(problem, days_left), shares):
                rows += self._rows(
                    first if share is None else _loaded(first, share), time, share, note
                )
        return pd.DataFrame(rows)

    def now(self, book: OpenDeparture, days_left: float) -> list[dict[str, object]]:
        """The rows of `table` for one departure, as it stands with ``days_left``."""
        when = days_left, period_of(book.saved.problem, days_left)
        return list(self._rows(book, when, None, "; ".join(book.assumptions())))

    def _rows(
        self, book: OpenDeparture, when: tuple[float, int], share: float | None, note: str
    ) -> Iterator[dict[str, object]]:
        problem, demand, (time, period) = book.saved.problem, book.demand, when
        names, units = demand.measures, problem.read_units()
        requests = [
            book.in_turn(price_request(demand, kind, size, time, period))
            for kind, size in self._offers(problem)
        ]
        book.advance(requests[0])
        if share is None:
            capacity = demand.capacity if book.capacity is None else book.capacity
            share = round(float(np.max(book.load / capacity)), 4)
        expected, chance, _ = book.risk(requests[0])
        for request in requests:
            shown, legs = reported_resources(book, request)
            chance = book.risk(request).chance if legs else chance
            yield (
                {"departure": str(book.departure) or "any"}
                | ({"period": period + 1} if np.isnan(time) else {"days_left": time})
                | {"load": share, "class": demand.names[request.kind]}
                | dict(zip(names, request.size_in(demand) * units, strict=True))
                | {"minimum_price": minimum_price(book, request), "note": note}
                | {
                    f"expected_{name}": load
                    for name, load in zip(names, expected[shown] * units, strict=True)
                }
                | {"offload_chance": chance}
                | legs
            )

    def _times(self, problem: Problem, days_left: float) -> list[tuple[float, int]]:
        """Each lead time, or NaN, with its period from 0; the earliest first.

        Unless ``times`` are given, they start from the ``days_left`` now, if that is known.
        """
        arrived, starts = problem.demand.probabilities.sum(axis=1).cumsum(), problem.lead_times
        periods = np.unique(np.searchsorted(arrived, np.linspace(0.08, 0.95, _TIMES) * arrived[-1]))
        if starts is None:
            known = all(time % 1 == 0 and 1 <= time <= len(arrived) for time in self.times)
            require(
                known, "days", f"there is no timeline, so give periods from 1 to {len(arrived)}"
            )
            return [(np.nan, int(p)) for p in sorted(t - 1 for t in self.times) or periods]
        digits = 0 if starts[0] > _TIMES else 1
        days = np.unique(self.times or starts[periods].clip(0).round(digits))[::-1]
        if not (self.times or np.isnan(days_left)):
            today = max(round(days_left, 2), 0)
            days = np.append(today, days[days < today])
        return list(zip(days.tolist(), period_at(starts, days).tolist(), strict=True))

    def _offers(self, problem: Problem) -> Iterator[tuple[int, Floats | None]]:
        """Each class to price, with its size unless that is the class's own."""
        demand = problem.demand
        if problem.deterministic:
            require(not self.sizes, "sizes", "cannot be chosen here: each class has its own")
            commonest = np.argsort(-demand.class_demand, kind="stable")[:_MOST_CLASSES]
            yield from ((int(kind), None) for kind in np.sort(commonest))
            return
        first, usual = demand.sizes[:, 0], demand.class_demand @ demand.sizes
        common = np.quantile(
            first, [0.05, 0.95], weights=demand.class_demand, method="inverted_cdf"
        )
        spanning = np.geomspace(common[0], max(common[1], 4 * common[0]), _SIZES)
        amounts = sorted(set(self.sizes or (float(f"{size:.2g}") for size in spanning)))
        routes = demand.routes.of_class if demand.routes else np.zeros(len(first), dtype=np.int64)
        busiest = np.argsort(-np.bincount(routes, demand.class_demand), kind="stable")[
            :_MOST_ROUTES
        ]
        for route, amount in product(np.intersect1d(busiest, routes), amounts):
            size, own = amount * usual / usual[0], np.flatnonzero(routes == route)
            yield int(own[np.argmin((abs(demand.sizes[own] - size) / usual).sum(axis=1))]), size


def _holding(desk: Desk, held: Sequence[Table]) -> tuple[list[Departure], float]:
    """The departures of the bookings, and when those were exported; NaN if they do not show it."""
    bookings = [each for table in held for each in held_bookings(desk.saved, table)[1]]
    dated = [each for each in bookings if each.departure.day is not None]
    events = np.array(
        [(e.departure.day or 0) - left for e in dated for left in (e.lead_time, e.cancelled_at)]
    )
    events = events[np.isfinite(events)]
    given = [as_of(table, events) for table in held if len(table)]
    now = next(
        (each for each in given if each is not None), events.max() if len(events) else np.nan
    )
    # A book takes the first of a retimed departure's times, and the last booking has the new one.
    departures = dict.fromkeys(each.departure for each in reversed(bookings))
    return sorted(departures, key=lambda each: ((each.day or 0) // 1, each.key()[:2])), now


def _still_open(departures: list[Departure], now: float) -> list[Departure]:
    days = np.array([np.nan if each.day is None else each.day for each in departures])
    left = booking_ends(days) < now
    if left.any():
        gone = f"{counted(int(left.sum()), 'departure')} had left by {day_label(now)}"
        require(not left.all(), "held", f"has no open departure: {gone}")
        log.warning("not priced: %s, when the held bookings end (--as-of overrules that)", gone)
    return [each for each, has_left in zip(departures, left, strict=True) if not has_left]


def _next_departures(desk: Desk) -> list[Departure]:
    history = getattr(desk.saved.problem, "history", None)
    if not (desk.saved.forecaster and history and history.dated):
        return [Departure()]
    days = history.next_day + np.arange(_DAYS_AHEAD)
    if desk.saved.problem.demand.routes:
        return [Departure(day=day) for day in days.tolist()]
    names, counts = np.unique(history.lanes, return_counts=True)
    lanes = sorted(names[np.argsort(-counts)][: min(_MOST_LANES, np.sum(counts > 1))].tolist())
    found = []
    for lane in lanes or [""]:
        # A flight that was renumbered goes by its last name.
        name, own = lane.split(LANE_JOIN)[-2:] if LANE_JOIN in lane else (lane, "")
        flown = (day for day in days.tolist() if not unusual_day(history, lane, day))
        found += [Departure(name, own, day) for day in flown]
    return found or [Departure(day=day) for day in days.tolist()]


def _loaded(empty: OpenDeparture, share: float) -> OpenDeparture:
    """A copy of an ``empty`` departure, filled in the usual mix to ``share`` of its capacity."""
    book, demand = empty.copy(), empty.demand
    capacity = demand.capacity if book.capacity is None else book.capacity
    counts = demand.class_demand * share / (demand.class_demand @ demand.usage / capacity).max()
    state: Ints = np.diff(np.round(np.cumsum(counts)), prepend=0).astype(np.int64)
    # Whole bookings of certain sizes cannot be scaled to the very load.
    exact = book.saved.problem.deterministic or demand.routes
    book.hold(state, None if exact else counts @ demand.usage)
    return book


def price_request(
    demand: Demand, kind: int, size: Floats | None, time: float, period: int
) -> Entry:
    """A request of the class ``kind`` that offers nothing, by which to ask for a price."""
    usual = int(demand.commonest_types[kind])
    time = demand.time_left(period) if np.isnan(time) and demand.cancellations else time
    return Entry(0, Departure(), kind, usual, size, None, 0.0, time, period)


def minimum_price(book: OpenDeparture, request: Entry) -> float:
    """The least that ``request`` would have to pay; NaN if no price would do."""
    usual = book.saved.problem.usual_details(request.size_in(book.demand)[None])
    if usual is not None:
        request = replace(request, details=usual[0])
    try:
        return quote(book, request).minimum_price
    except BookrmError:
        # A tabular policy has no value for more bookings than periods have passed.
        return np.nan
