"""The requests of earlier departures, and the interface of forecasts that learn from them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.cancellations import Cancellations
from bookrm.core.demand import Demand
from bookrm.core.display import Brief
from bookrm.core.episodes import Batch, DecidedEpisodes, Episodes
from bookrm.core.events import Events
from bookrm.core.remaining_demand import BookingCurve, RemainingDemand
from bookrm.core.window import Window, booking_ends, find_window

#: This joins the names that a flight has had and that of its lane, where a log has both.
LANE_JOIN = " | "

_TO_BE_FOUND = Window(np.nan, np.nan)
# In days: more than lead times are rounded by.
_A_MOMENT = 2e-5


@dataclass(frozen=True, eq=False)
class PastOutcomes(Batch):
    """What became of each request of a log or a history, as far as that is known.

    Attributes
    ----------
    booked : (requests,)
        Whether it was accepted. The others say nothing about cancellations.
    kinds : (requests,)
        Its index among the history's ``kinds``, which differ in their chances of cancelling.
    cancelled_at : (requests,)
        The lead time of its cancellation: NaN if there was none, minus infinity if unknown.
    no_show : (requests,)
    ratios : (requests, resources)
        The tendered size over the booked one, or 1 if it did not show.
    """

    booked: Bools
    kinds: Ints
    cancelled_at: Floats
    no_show: Bools
    ratios: Floats

    @classmethod
    def all_shown(cls, count: int, resources: int = 0) -> PastOutcomes:
        """Make the outcomes of ``count`` bookings of one kind that all showed as they were made."""
        booked, kinds = np.ones(count, dtype=bool), np.zeros(count, dtype=np.int64)
        return cls(booked, kinds, np.full(count, np.nan), ~booked, np.ones((count, resources)))

    @property
    def shows(self) -> Bools:
        """(requests,) which were neither cancelled nor no-shows."""
        return np.isnan(self.cancelled_at) & ~self.no_show


def imputed_prices(prices: Floats, sizes: Floats, unknown: Bools) -> Floats:
    """Fill in each ``unknown`` price at the rate of the last earlier request that has one."""
    known = np.flatnonzero(~unknown & (sizes > 0))
    if not len(known):
        return prices
    donors = known[np.maximum(np.searchsorted(known, np.arange(len(prices))) - 1, 0)]
    return np.where(unknown, prices[donors] / sizes[donors] * sizes, prices)


def size_ratios(tendered: Floats, booked: Floats, shows: Bools) -> Floats:
    """Return (requests, resources) tendered over booked sizes, with 1 for what did not show."""
    known = shows[:, None] & (booked > 0)
    return np.divide(tendered, booked, out=np.ones(booked.shape), where=known)


class RequestTimes:
    """When past requests came, and for which departures. `History` and `BookingLog` share it."""

    days: Floats
    departure_of: Ints
    lead_times: Floats
    window: Window

    @cached_property
    def request_days(self) -> Floats:
        """(requests,) when each one's departure leaves, in days since 1970; NaN without dates."""
        return self.days[self.departure_of]

    @cached_property
    def moments(self) -> Floats:
        """(requests,) when each came, in days since 1970; NaN without dates."""
        return self.request_days - self.lead_times

    @cached_property
    def complete(self) -> Bools:
        """(departures,) which were on sale only inside the window, and so lack no request."""
        return self.window.complete(self.days, self.request_days, self.lead_times)


@dataclass(frozen=True, eq=False)
class History(RequestTimes, Brief):
    """Past departures in the order of time, and their requests in the order in which they came.

    Attributes
    ----------
    days, lanes : (departures,)
        When each leaves, in days since 1970 or all NaN; and the name of its lane.
    capacities : (departures, resources)
    closings : (departures,)
        The lead time at which booking was closed, or minus infinity if it was not.
    departure_of, lead_times, prices : (requests,)
    sizes : (requests, resources)
    censored
        Whether rejected requests are missing. None leaves that to be inferred from the data.
    endings, kinds
        Each request's outcome, if the log tells of cancellations; and the names of its kinds.
    window
        When requests were recorded. By default it is inferred from them.
    events
        Holidays and other unusual dates, past and future. They are known in advance.
    whole_days
        "lead_time" if the lead times are whole days, "booked" if requests have dates but no times,
        or else empty. By default it is inferred.
    """

    days: Floats
    lanes: NDArray[np.str_]
    capacities: Floats
    closings: Floats
    departure_of: Ints
    lead_times: Floats
    sizes: Floats
    prices: Floats
    censored: bool | None = False
    endings: PastOutcomes | None = None
    kinds: tuple[str, ...] = ()
    window: Window = _TO_BE_FOUND
    events: Events | None = None
    whole_days: str | None = None

    def __post_init__(self) -> None:
        if self.whole_days is None and len(self.lead_times):
            times = {"lead_time": self.lead_times, "booked": self.moments}
            whole = (
                key for key, own in times.items() if np.all(abs(own - own.round()) < _A_MOMENT)
            )
            object.__setattr__(self, "whole_days", next(whole, ""))
        if np.isnan(self.window.end):
            found = find_window(self.request_days, self.lead_times)
            object.__setattr__(self, "window", found)

    def __len__(self) -> int:
        return len(self.days)

    @cached_property
    def dated(self) -> bool:
        return not np.isnan(self.days).any()

    @property
    def ends(self) -> Floats:
        """(departures,) when booking ends. With no time of day, that is when the day does."""
        return booking_ends(self.days)

    @property
    def left_out(self) -> Bools:
        """(departures,) those that the ``events`` tell a forecast to leave out."""
        if not (self.events and self.dated):
            return np.zeros(len(self), dtype=bool)
        return self.events[self.events.left_out].days_from(self.days, self.lanes) == 0

    @property
    def as_of(self) -> float:
        """When the log was taken, or else when its last departure left; infinite without dates."""
        return min(self.window.end, float(self.ends.max())) if self.dated else np.inf

    def as_logged(self, day: float, lead_times: Floats) -> Floats:
        """Return some ``lead_times`` of a departure on a ``day``, as this log would have them.

        In a log of whole days, a request at dawn comes as early as any other of its date. Taken as
        it is, its lead time would say that the rest of that date's requests are past.
        """
        if np.isnan(day) or not self.whole_days:
            return lead_times
        days = np.ceil(lead_times - day % 1 - _A_MOMENT)
        return (days + day % 1).round(5) if self.whole_days == "booked" else days

    @property
    def next_day(self) -> float:
        """The first whole day after the log."""
        return float(np.ceil(self.as_of))

    @property
    def last_event(self) -> float:
        """The moment of the latest request, cancellation, no-show or changed size."""
        events = [self.moments]
        if outcomes := self.endings:
            flown = outcomes.no_show | np.any(outcomes.ratios != 1, axis=1)
            cancelled = self.request_days - outcomes.cancelled_at
            events += [self.request_days[flown], cancelled[np.isfinite(outcomes.cancelled_at)]]
        return float(np.concatenate(events).max())

    @cached_property
    def _follows_rejected(self) -> bool:
        """Whether it also tells when the requests that were not booked were cancelled."""
        own = self.endings
        return own is not None and bool(np.isfinite(own.cancelled_at[~own.booked]).any())

    def stays(self, chances: Cancellations, rows: slice, now: Floats | float) -> Floats:
        """Return the chance that each of some ``rows`` is not cancelled, with ``now`` days left."""
        assert self.endings is not None
        outcomes, booked = self.endings[rows], self.lead_times[rows]
        since = np.where(outcomes.booked | self._follows_rejected, np.minimum(now, booked), booked)
        stays = chances.prospects(outcomes.kinds, booked, since).stay
        return stays * ~(outcomes.cancelled_at > now)

    def freed_before(self, departure_of: Ints, lead_times: Floats) -> Floats:
        """Return (..., resources) what cancellations had freed on these departures by then."""
        if not self.endings:
            return np.zeros((*np.broadcast(departure_of, lead_times).shape, self.sizes.shape[1]))
        gone = np.flatnonzero(np.isfinite(self.endings.cancelled_at))
        # Complex numbers sort by departure, and then by time.
        keys = self.departure_of[gone] - 1j * self.endings.cancelled_at[gone]
        sums = np.pad(self.sizes[gone[np.argsort(keys)]].cumsum(axis=0), ((1, 0), (0, 0)))
        keys.sort()
        first = np.searchsorted(keys.real, departure_of)
        return sums[np.searchsorted(keys, departure_of - 1j * lead_times)] - sums[first]

    def of_departures(self, kept: Bools) -> History:
        """Return the history of the departures that are ``kept``, with all their requests."""
        return self.of_requests(kept[self.departure_of], kept)

    def of_requests(self, rows: Bools | Ints, also: Bools | bool = False) -> History:
        """Return the history of some requests, with their departures and those in ``also``."""
        # Positions are quicker to index by than a mask, and every column is indexed.
        rows = np.arange(len(self.prices))[rows]
        kept = (np.bincount(self.departure_of[rows], minlength=len(self)) > 0) | also
        departure_of = (np.cumsum(kept) - 1)[self.departure_of[rows]]
        return History(
            self.days[kept],
            self.lanes[kept],
            self.capacities[kept],
            self.closings[kept],
            departure_of,
            self.lead_times[rows],
            self.sizes[rows],
            self.prices[rows],
            self.censored,
            self.endings and self.endings[rows],
            self.kinds,
            self.window,
            self.events,
            self.whole_days,
        )

    def before(self, moment: float) -> History:
        """Return the history as it was known at a ``moment``, in days since 1970."""
        known = self.of_requests(self.moments < moment, self.ends <= moment)
        return known.without_events_after(moment)

    def without_events_after(self, moment: float) -> History:
        """Keep the requests, but forget later closings, cancellations, no-shows and sizes."""
        closed = self.days - self.closings < moment
        window = Window(self.window.start, min(self.window.end, moment))
        known = replace(self, closings=np.where(closed, self.closings, -np.inf), window=window)
        if not (outcomes := self.endings):
            return known
        left = (self.ends <= moment)[self.departure_of]
        cancelled = left | (self.request_days - outcomes.cancelled_at < moment)
        outcomes = replace(
            outcomes,
            cancelled_at=np.where(cancelled, outcomes.cancelled_at, np.nan),
            no_show=outcomes.no_show & left,
            ratios=np.where(left[:, None], outcomes.ratios, 1),
        )
        return replace(known, endings=outcomes)

    def on_legs(self, flies: Bools, names: list[str], capacity: Floats) -> tuple[History, Ints]:
        """Split a network's days into a departure for each leg, given (requests, legs) ``flies``.

        A request stands once for each leg that it flies. Also returns the rows of those copies,
        in the order of request and leg.
        """
        requests, legs = np.nonzero(flies)
        keys, departure_of = np.unique(
            self.departure_of[requests] * len(names) + legs, return_inverse=True
        )
        days, lanes = np.divmod(keys, len(names))
        pairs = replace(
            self.of_requests(requests),
            days=self.days[days],
            lanes=np.array(names)[lanes],
            capacities=capacity.reshape(len(names), -1)[lanes],
            closings=self.closings[days],
            departure_of=departure_of,
        )
        rows = np.argsort(departure_of, kind="stable")
        return pairs.of_requests(rows), np.argsort(rows)

    def with_episodes(self, episodes: Episodes, demand: Demand) -> tuple[History, Ints]:
        """Add the departures of a replayed log, each in place of any that it repeats.

        Also returns the rows of the episodes' requests, in the order of episode and period. On a
        network there is a row for each leg that a request flies.
        """
        later = _history_of(episodes, demand, self.kinds or ("",))
        own: Ints = np.arange(len(later.prices))
        if routes := demand.routes:
            flies = routes.flies[demand.classes[episodes.requests[episodes.requests >= 0]]]
            later, own = later.on_legs(flies, routes.leg_names, demand.capacity)
        named = [self.lanes, later.lanes, self.events.lanes if self.events else self.lanes[:0]]
        lanes, later_lanes, of_events = _in_full(named)
        later = replace(later, lanes=later_lanes)
        repeated = set(zip(later.days, later_lanes, strict=True))
        new = np.array([key not in repeated for key in zip(self.days, lanes, strict=True)])
        events = self.events and replace(self.events, lanes=of_events)
        # As the replay moves on, a departure that was open would pass for one that left half empty.
        kept = new & self.window.left(self.days)
        earlier = replace(self, lanes=lanes, events=events).of_departures(kept)

        joined = earlier._followed_by(later)
        assert later.endings is not None
        replayed = later.endings
        if self.endings and not (self.endings.booked.all() or self._follows_rejected):
            # A replay may draw what becomes of those that were not booked. No desk would know it.
            known = np.where(replayed.booked, replayed.cancelled_at, np.nan)
            replayed = replace(replayed, cancelled_at=known)
        if earlier.endings is not None or episodes.fates:
            before = earlier.endings or PastOutcomes.all_shown(*earlier.sizes.shape)
            outcomes = PastOutcomes.join([before, replayed])
            joined = replace(joined, endings=outcomes, kinds=later.kinds)
        rejected = np.append(np.zeros(len(earlier.prices), dtype=bool), ~replayed.booked)
        turns, prices = np.argsort(joined.moments, kind="stable"), joined.prices
        unknown = (rejected & (prices == 0))[turns]
        prices[turns] = imputed_prices(prices[turns], joined.sizes[turns, 0], unknown)
        rows = np.argsort(joined.departure_of, kind="stable")
        return joined.of_requests(rows, also=True), np.argsort(rows)[len(earlier.prices) + own]

    def _followed_by(self, later: History) -> History:
        """Merge the departures by date, and append the ``later`` requests. Outcomes are dropped."""

        def both(name: str) -> Any:
            return np.concatenate([getattr(self, name), getattr(later, name)])

        order = np.argsort(both("days"), kind="stable")
        places = np.argsort(order)[np.append(self.departure_of, len(self) + later.departure_of)]
        return History(
            **{name: both(name)[order] for name in ("days", "lanes", "capacities", "closings")},
            **{name: both(name) for name in ("lead_times", "sizes", "prices")},
            departure_of=places,
            censored=self.censored,
            window=Window(self.window.start),
            events=self.events,
        )


def _in_full(lanes: list[NDArray[np.str_]]) -> list[NDArray[np.str_]]:
    """Name a renumbered flight alike in lists of ``lanes`` that may lack some of its names."""
    distinct, places = np.unique(np.concatenate(lanes), return_inverse=True)
    parts = {name: name.split(LANE_JOIN) for name in sorted(distinct.tolist(), key=len)}
    longest = {(flight, own[-1]): name for name, own in parts.items() for flight in own[:-1]}
    found = [longest.get((parts[name][0], parts[name][-1]), name) for name in distinct.tolist()]
    return np.split(np.array(found)[places], np.cumsum([*map(len, lanes[:-1])]))


def _history_of(episodes: Episodes, demand: Demand, kinds: tuple[str, ...]) -> History:
    """Turn the episodes of a replayed log back into a history."""
    terms, came = episodes.terms, episodes.requests >= 0
    if not terms or terms.lead_times is None or terms.days is None or terms.lanes is None:
        raise ValueError("these episodes are not from a log")
    usual = np.tile(demand.capacity, (len(episodes), 1))
    capacities = usual if terms.capacities is None else terms.capacities
    departures = (terms.days, terms.lanes, capacities, np.full(len(episodes), -np.inf))
    requests = (np.nonzero(came)[0], terms.lead_times[came], terms.sizes[came], terms.prices[came])
    places = {name: place for place, name in enumerate(kinds)}
    by_class = np.array([places.get(name, len(kinds) - 1) for name in demand.kinds])
    outcomes = PastOutcomes.all_shown(*terms.sizes[came].shape)
    outcomes = replace(outcomes, kinds=by_class[demand.classes[episodes.requests[came]]])
    if isinstance(episodes, DecidedEpisodes):
        outcomes = replace(outcomes, booked=episodes.accepted[came])
    if (own := episodes.fates) is not None:
        ratios = size_ratios(episodes.sizes[came], terms.sizes[came], own.shows[came])
        cancelled_at, no_show = own.cancelled_at[came], own.no_show[came]
        outcomes = replace(outcomes, cancelled_at=cancelled_at, no_show=no_show, ratios=ratios)
    return History(*departures, *requests, False, outcomes, kinds, Window())


@dataclass(frozen=True, eq=False)
class Seen:
    """The requests that an open departure has had so far, by which its forecast is updated.

    The arrays are (requests,) and (requests, resources). Rejected requests are missing unless it
    is ``complete``. ``stays`` is each one's chance of not being cancelled; None stands for 1.
    """

    lead_times: Floats
    sizes: Floats
    prices: Floats
    complete: bool = True
    stays: Floats | None = None


class Forecaster(Protocol):
    """A fitted forecast. It must be hashable, as a dataclass with ``eq=False`` is."""

    def __hash__(self) -> int: ...

    def curve(self, lane: str, day: float) -> BookingCurve:
        """Forecast a departure's whole demand. Its lane may be unknown, and its ``day`` NaN."""

    def outlook(self, curve: BookingCurve, lead_time: float, seen: Seen) -> RemainingDemand:
        """Forecast the demand after a request at ``lead_time``, whatever its size and price."""

    def assumptions(self, lane: str, day: float) -> list[str]:
        """List what had to be assumed to forecast this departure."""

    def describe(self) -> str:
        """Describe the patterns that the forecast goes by."""


class Forecast(Protocol):
    """Settings from which a forecaster is fitted."""

    @property
    def refit_days(self) -> float:
        """The days between two fits in a backtest."""

    def fit(self, history: History, now: float) -> Forecaster | None:
        """Fit to all that had happened by ``now``, or return None if that is too little."""
