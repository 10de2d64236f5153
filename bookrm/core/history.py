"""The requests of earlier departures, and the interface of forecasts that learn from them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.cancellations import Cancellations
from bookrm.core.demand import Demand
from bookrm.core.display import Brief
from bookrm.core.episodes import Batch, DecidedEpisodes, Episodes
from bookrm.core.remaining_demand import BookingCurve, RemainingDemand
from bookrm.core.window import Window, booking_ends, find_window

_TO_BE_FOUND = Window(np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class PastOutcomes(Batch):
    """What became of each of a history's requests, as far as that is known.

    Attributes
    ----------
    booked : (requests,)
        Whether it was accepted. Nothing can be learned of the fate of the others.
    kinds : (requests,)
        Its place among the history's ``kinds``.
    cancelled_at, no_show : (requests,)
        As in `BookingOutcomes`.
    ratios : (requests, resources)
        The tendered size over the booked one; 1 for what did not show.
    """

    booked: Bools
    kinds: Ints
    cancelled_at: Floats
    no_show: Bools
    ratios: Floats

    @classmethod
    def of(cls, kinds: Ints, resources: int) -> "PastOutcomes":
        """Of bookings that all showed as they were made."""
        count = len(kinds)
        nothing = np.full(count, np.nan), np.zeros(count, dtype=bool)
        return cls(np.ones(count, dtype=bool), kinds, *nothing, np.ones((count, resources)))


def carried_prices(prices: Floats, sizes: Floats, unknown: Bools) -> Floats:
    """For requests in the order of time, with each ``unknown`` price at the last known rate."""
    known = np.flatnonzero(~unknown & (sizes > 0))
    if not len(known):
        return prices
    donors = known[np.maximum(np.searchsorted(known, np.arange(len(prices))) - 1, 0)]
    return np.where(unknown, prices[donors] / sizes[donors] * sizes, prices)


def size_ratios(tendered: Floats, booked: Floats, shows: Bools) -> Floats:
    """(requests, resources) as in `PastOutcomes`."""
    return np.divide(
        tendered, booked, out=np.ones(booked.shape), where=shows[:, None] & (booked > 0)
    )


@dataclass(frozen=True, eq=False)
class History(Brief):
    """Departures in the order of time, and their requests in the order in which they came.

    Attributes
    ----------
    days, lanes : (departures,)
        Days since 1970, or NaN for all if the log has no dates; and the name of the lane.
    capacities : (departures, resources)
    closings : (departures,)
        The lead time at which booking was closed; minus infinity if it was not.
    departure_of, lead_times, prices : (requests,)
    sizes : (requests, resources)
    censored
        Whether requests that were turned away are missing; None if the data has to tell.
    endings, kinds
        Where the log tells of cancellations, with the names of the kinds of booking.
    window
        When requests were recorded; by default as they show it.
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

    def __post_init__(self) -> None:
        if np.isnan(self.window.end):
            found = find_window(self.days[self.departure_of], self.lead_times)
            object.__setattr__(self, "window", found)

    def __len__(self) -> int:
        return len(self.days)

    @property
    def dated(self) -> bool:
        return not np.isnan(self.days).any()

    @cached_property
    def moments(self) -> Floats:
        """(requests,) when each came, in days since 1970."""
        return self.days[self.departure_of] - self.lead_times

    @property
    def ends(self) -> Floats:
        """(departures,) when booking ends. With no time of day, that is when the day does."""
        return booking_ends(self.days)

    @property
    def as_of(self) -> float:
        """When the log was taken, or else when its last departure left; infinite without dates."""
        return min(self.window.end, float(self.ends.max())) if self.dated else np.inf

    @property
    def complete(self) -> Bools:
        """(departures,) which were booked inside the window from first to last."""
        return self.window.complete(self.days, self.days[self.departure_of], self.lead_times)

    @property
    def next_day(self) -> float:
        """The first whole day after the log."""
        return float(np.ceil(self.as_of))

    @property
    def last_event(self) -> float:
        """The latest moment of which the log tells."""
        latest = [self.moments.max()]
        if endings := self.endings:
            days = self.days[self.departure_of]
            flown = endings.no_show | np.any(endings.ratios != 1, axis=1)
            cancelled = np.isfinite(endings.cancelled_at)
            latest += [
                np.max(m, initial=-np.inf)
                for m in (days[flown], (days - endings.cancelled_at)[cancelled])
            ]
        return float(np.max(latest))

    def stays(self, chances: Cancellations, rows: slice, now: Floats | float) -> Floats:
        """For some requests, the chance of not being cancelled, as known with ``now`` left."""
        assert self.endings is not None
        endings, booked = self.endings[rows], self.lead_times[rows]
        since = np.where(endings.booked, np.minimum(now, booked), booked)
        return chances.prospects(endings.kinds, booked, since).stay * ~(endings.cancelled_at > now)

    def freed_before(self, departure_of: Ints, lead_times: Floats) -> Floats:
        """(..., resources) what cancellations had given back to these departures by then."""
        if not self.endings:
            return np.zeros((*np.broadcast(departure_of, lead_times).shape, self.sizes.shape[1]))
        gone = np.flatnonzero(np.isfinite(self.endings.cancelled_at))
        # Complex numbers sort by departure, and then by time.
        keys = self.departure_of[gone] - 1j * self.endings.cancelled_at[gone]
        sums = np.pad(self.sizes[gone[np.argsort(keys)]].cumsum(axis=0), ((1, 0), (0, 0)))
        keys.sort()
        first = np.searchsorted(keys.real, departure_of)
        return sums[np.searchsorted(keys, departure_of - 1j * lead_times)] - sums[first]

    def of_departures(self, kept: Bools) -> "History":
        """Some of the departures, with all their requests."""
        return self.of_requests(kept[self.departure_of], kept)

    def of_requests(self, rows: Bools | Ints, also: Bools | bool = False) -> "History":
        """Some of the requests, with their departures and any others that are ``also`` kept."""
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
        )

    def before(self, moment: float) -> "History":
        """All that had happened by then, and no more."""
        known = self.of_requests(self.moments < moment, self.ends <= moment)
        return known.without_events_after(moment)

    def without_events_after(self, moment: float) -> "History":
        """With the same requests, but no later closing, cancellation, no-show or tendered size."""
        closed = self.days - self.closings < moment
        known = replace(self, closings=np.where(closed, self.closings, -np.inf))
        known = replace(known, window=Window(self.window.start, min(self.window.end, moment)))
        if not (endings := known.endings):
            return known
        days, left = known.days[known.departure_of], (known.ends <= moment)[known.departure_of]
        cancelled = left | (days - endings.cancelled_at < moment)
        endings = replace(
            endings,
            cancelled_at=np.where(cancelled, endings.cancelled_at, np.nan),
            no_show=endings.no_show & left,
            ratios=np.where(left[:, None], endings.ratios, 1),
        )
        return replace(known, endings=endings)

    def on_legs(self, flies: Bools, names: list[str], capacity: Floats) -> tuple["History", Ints]:
        """A network's days as departures of each leg, given the (requests, legs) that each flies.

        Also returns the rows of those pairs of request and leg, in their order.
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

    def with_episodes(self, episodes: Episodes, demand: Demand) -> tuple["History", Ints]:
        """With the departures of a replayed log, each in place of any that it repeats.

        Also returns the rows of the episodes' requests, in the order of episode and period; on a
        network, a row for each leg that a request flies.
        """
        later = _history_of(episodes, demand, self.kinds or ("",))
        own: Ints = np.arange(len(later.prices))
        if routes := demand.routes:
            flies = routes.flies[demand.classes[episodes.requests[episodes.requests >= 0]]]
            later, own = later.on_legs(flies, routes.leg_names, demand.capacity)
        repeated = set(zip(later.days, later.lanes, strict=True))
        new = np.array([key not in repeated for key in zip(self.days, self.lanes, strict=True)])
        # As the replay moves on, a departure that was open would pass for one that left half empty.
        earlier = self.of_departures(new & self.window.left(self.days))

        def both(name: str) -> np.ndarray:
            return np.concatenate([getattr(earlier, name), getattr(later, name)])

        order = np.argsort(both("days"), kind="stable")
        departure_of = np.argsort(order)[
            np.append(earlier.departure_of, len(earlier) + later.departure_of)
        ]
        days, lanes, capacities, closings = (
            both(n)[order] for n in ("days", "lanes", "capacities", "closings")
        )
        requests = (departure_of, both("lead_times"), both("sizes"), both("prices"))
        window = Window(self.window.start)
        joined = History(days, lanes, capacities, closings, *requests, self.censored, window=window)
        assert later.endings is not None
        if earlier.endings is not None or episodes.fates:
            before = earlier.endings or PastOutcomes.of(
                0 * earlier.departure_of, later.sizes.shape[1]
            )
            joined = replace(
                joined, endings=PastOutcomes.join([before, later.endings]), kinds=later.kinds
            )
        rejected = np.append(np.zeros(len(earlier.prices), dtype=bool), ~later.endings.booked)
        turns, prices = np.argsort(joined.moments, kind="stable"), joined.prices
        unknown = (rejected & (prices == 0))[turns]
        prices[turns] = carried_prices(prices[turns], joined.sizes[turns, 0], unknown)
        rows = np.argsort(departure_of, kind="stable")
        return joined.of_requests(rows, also=True), np.argsort(rows)[len(earlier.prices) + own]


def _history_of(episodes: Episodes, demand: Demand, kinds: tuple[str, ...]) -> History:
    terms, came = episodes.terms, episodes.requests >= 0
    if not terms or terms.lead_times is None or terms.days is None or terms.lanes is None:
        raise ValueError("these episodes are not from a log")
    usual = np.tile(demand.capacity, (len(episodes), 1))
    capacities = usual if terms.capacities is None else terms.capacities
    departures = (terms.days, terms.lanes, capacities, np.full(len(episodes), -np.inf))
    requests = (np.nonzero(came)[0], terms.lead_times[came], terms.sizes[came], terms.prices[came])
    endings = _endings_of(episodes, demand, kinds)
    return History(*departures, *requests, False, endings, kinds, Window())


def _endings_of(episodes: Episodes, demand: Demand, kinds: tuple[str, ...]) -> PastOutcomes:
    came, places = episodes.requests >= 0, {name: place for place, name in enumerate(kinds)}
    by_class = np.array([places.get(name, len(kinds) - 1) for name in demand.kinds])
    endings = PastOutcomes.of(
        by_class[demand.classes[episodes.requests[came]]], demand.sizes.shape[1]
    )
    if isinstance(episodes, DecidedEpisodes):
        endings = replace(endings, booked=episodes.accepted[came])
    if (fates := episodes.fates) is None or episodes.terms is None:
        return endings
    ratios = size_ratios(episodes.sizes[came], episodes.terms.sizes[came], fates.shows[came])
    return replace(
        endings, cancelled_at=fates.cancelled_at[came], no_show=fates.no_show[came], ratios=ratios
    )


@dataclass(frozen=True, eq=False)
class Seen:
    """The earlier requests for one departure: (requests,) and (requests, resources) arrays.

    Unless they are ``complete``, rejected ones are missing. ``stays`` is each one's chance of not
    being cancelled, as known by now; None stands for 1.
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
        """For a departure, whose lane may be unknown and whose ``day`` may be NaN."""

    def outlook(self, curve: BookingCurve, lead_time: float, seen: Seen) -> RemainingDemand:
        """What comes after a request at ``lead_time``, whose own size and price play no part."""

    def assumptions(self, lane: str, day: float) -> list[str]:
        """What had to be assumed for this departure."""

    def describe(self) -> str:
        """The patterns that it goes by."""


class Forecast(Protocol):
    """Settings from which a forecaster is fitted."""

    @property
    def refit_days(self) -> float:
        """Days between the fits of a backtest."""

    def fit(self, history: History, now: float) -> Forecaster | None:
        """From all that had happened by ``now``; None if that is too little to go by."""
