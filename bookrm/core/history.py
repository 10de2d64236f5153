"""The requests of earlier departures, and the interface of forecasts that learn from them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.episodes import Episodes
from bookrm.core.outlook import BookingCurve, Outlook


@dataclass(frozen=True, eq=False)
class History:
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
        return self.days + (self.days % 1 == 0)

    @property
    def next_day(self) -> float:
        """The first day whose departures may still have been open when the log was taken."""
        return float(np.ceil(self.moments.max() + self.lead_times.min()) + 1)

    def of_requests(self, rows: Bools | Ints) -> "History":
        """Some of the requests, and the departures that have any of them."""
        kept, departure_of = np.unique(self.departure_of[rows], return_inverse=True)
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
        )

    def before(self, moment: float) -> "History":
        """All that had happened by then, and no more."""
        known = self.of_requests(self.moments < moment)
        closed = known.days - known.closings < moment
        return replace(known, closings=np.where(closed, known.closings, -np.inf))

    def with_episodes(self, episodes: Episodes, capacity: Floats) -> tuple["History", Ints]:
        """With the departures of a replayed log, each in place of any that it repeats.

        Also returns the rows of the episodes' requests, in the order of episode and period.
        """
        terms = episodes.terms
        if not terms or terms.lead_times is None or terms.days is None or terms.lanes is None:
            raise ValueError("these episodes are not from a log")
        repeated = set(zip(terms.days, terms.lanes, strict=True))
        own = np.array([key not in repeated for key in zip(self.days, self.lanes, strict=True)])
        earlier, came = self.of_requests(own[self.departure_of]), episodes.requests >= 0
        capacities = terms.capacities
        if capacities is None:
            capacities = np.tile(capacity, (len(episodes), 1))
        days = np.concatenate([earlier.days, terms.days])
        order = np.argsort(days, kind="stable")
        departures = np.concatenate([earlier.departure_of, len(earlier) + np.nonzero(came)[0]])
        departure_of = np.argsort(order)[departures]
        joined = History(
            days[order],
            np.concatenate([earlier.lanes, terms.lanes])[order],
            np.concatenate([earlier.capacities, capacities])[order],
            np.append(earlier.closings, np.full(len(episodes), -np.inf))[order],
            departure_of,
            np.concatenate([earlier.lead_times, terms.lead_times[came]]),
            np.concatenate([earlier.sizes, terms.sizes[came]]),
            np.concatenate([earlier.prices, terms.prices[came]]),
            self.censored,
        )
        rows = np.argsort(departure_of, kind="stable")
        return joined.of_requests(rows), np.argsort(rows)[len(earlier.prices) :]


@dataclass(frozen=True, eq=False)
class Seen:
    """The earlier requests for one departure: (requests,) and (requests, resources) arrays.

    Unless they are ``complete``, rejected ones are missing.
    """

    lead_times: Floats
    sizes: Floats
    prices: Floats
    complete: bool = True


class Forecaster(Protocol):
    """A fitted forecast. It must be hashable, as a dataclass with ``eq=False`` is."""

    def __hash__(self) -> int: ...

    def curve(self, lane: str, day: float) -> BookingCurve:
        """For a departure, whose lane may be unknown and whose ``day`` may be NaN."""

    def outlook(self, curve: BookingCurve, lead_time: float, seen: Seen) -> Outlook:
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
