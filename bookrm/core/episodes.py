"""Batches of booking horizons, and of what was accepted in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.cancellations import Fees
from bookrm.core.display import Brief


@dataclass(frozen=True, eq=False)
class Batch(Brief):
    """A record of arrays that share their first axis, and are cut and joined along it."""

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        # For an array of several axes, `take` is several times as quick as indexing.
        listed = isinstance(rows, np.ndarray) and rows.dtype.kind == "i"
        columns: dict[str, Any] = dict.fromkeys(self.__dataclass_fields__)
        for key in columns:
            if (column := getattr(self, key)) is not None:
                several = listed and getattr(column, "ndim", 1) > 1
                columns[key] = column.take(rows, 0) if several else column[rows]
        return type(self)(**columns)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The rows of all ``parts``, in order."""

        def joined(columns: list[Any]) -> Any:
            if isinstance(columns[0], Batch):
                return type(columns[0]).join(columns)
            return None if columns[0] is None else np.concatenate(columns)

        keys = cls.__dataclass_fields__
        return cls(**{key: joined([getattr(part, key) for part in parts]) for key in keys})


@dataclass(frozen=True, eq=False)
class Terms(Batch):
    """Each request's size and price as booked and, from a log, its time and its departure.

    Attributes
    ----------
    sizes : (episodes, periods, resources)
    prices : (episodes, periods)
        As booked; 0 where there is no request.
    capacities : (episodes, resources)
        Each departure's own, where that is known before booking opens.
    lead_times : (episodes, periods)
        Days before departure.
    days, lanes : (episodes,)
        The departure, in days since 1970 or else NaN, and the name of its lane.
    rows, sheets : (episodes, periods)
        Each request's line in its file, and its sheet if there are several. They are no part of
        what happened.
    details : (episodes, periods, columns)
        What else the problem knows of a request, such as its address and its time window.
    """

    sizes: Floats
    prices: Floats
    capacities: Floats | None = None
    lead_times: Floats | None = None
    days: Floats | None = None
    lanes: NDArray[np.str_] | None = None
    rows: Ints | None = field(default=None, compare=False)
    sheets: NDArray[np.str_] | None = field(default=None, compare=False)
    details: Floats | None = None


@dataclass(frozen=True, eq=False)
class BookingOutcomes(Batch):
    """What becomes of each request if it is accepted. All are (episodes, periods).

    Attributes
    ----------
    cancelled_at
        The time left when it is cancelled: NaN if it never is, minus infinity if nobody knows.
    freed_in
        The first period whose request comes after that; past the last if there is none.
    no_show
    """

    cancelled_at: Floats
    freed_in: Ints
    no_show: Bools

    @classmethod
    def at(cls, times: Floats, cancelled_at: Floats, no_show: Bools) -> Self:
        """Outcomes for requests at the falling ``times``, from when each is cancelled.

        If a request and a cancellation have the same time, the request comes first.
        """
        freed_in, periods = np.full(no_show.shape, no_show.shape[1]), np.arange(no_show.shape[1])
        for row, own in enumerate(np.broadcast_to(times, no_show.shape)):
            found = np.searchsorted(-own, -cancelled_at[row], "right")
            freed_in[row] = np.maximum(found, periods + 1)
        return cls(cancelled_at, freed_in, no_show)

    @property
    def cancelled(self) -> Bools:
        """Whether each booking is cancelled before the departure."""
        return ~np.isnan(self.cancelled_at)

    @property
    def shows(self) -> Bools:
        """Whether each booking has to be served."""
        return ~(self.cancelled | self.no_show)


@dataclass(frozen=True, eq=False)
class Episodes(Batch):
    """Everything that happens in some booking horizons, most of it hidden from policies.

    Attributes
    ----------
    requests : (episodes, periods)
        The type that arrives, or `NO_REQUEST`.
    revenues : (episodes, periods)
        What each request really pays, refunds and fees included; 0 where there is none.
    sizes : (episodes, periods, resources)
        What each request really uses: its tendered size, or nothing if it does not show.
    capacities : (episodes, resources)
        The capacity that turns out to be there.
    labels : (episodes,)
        The names of the episodes in result files.
    terms
        Without them, a request is booked at its type's mean size and price, as in the thesis.
    fates
        Without them, every request shows.
    allotted : (episodes, allotments)
        The share of each that is used; by default its mean. The capacities are what is left.
    """

    requests: Ints
    revenues: Floats
    sizes: Floats
    capacities: Floats
    labels: NDArray[np.str_]
    terms: Terms | None = field(default=None, kw_only=True)
    fates: BookingOutcomes | None = field(default=None, kw_only=True)
    allotted: Floats | None = field(default=None, kw_only=True)

    def ending_in(self, fates: BookingOutcomes, fees: Fees, tendered: Floats | None = None) -> Self:
        """These episodes with the outcomes ``fates``, and revenues and sizes to match.

        In these episodes, every booking must have shown as it was booked. ``tendered`` are the
        sizes that come instead.
        """
        paid = fees.paid(self.revenues, fates.cancelled, fates.no_show)
        sizes = (self.sizes if tendered is None else tendered) * fates.shows[..., None]
        return replace(self, revenues=paid, sizes=sizes, fates=fates)


@dataclass(frozen=True, eq=False)
class DecidedEpisodes(Episodes):
    """Episodes that really took place, with the (episodes, periods) requests then ``accepted``."""

    accepted: Bools


@dataclass(frozen=True, eq=False)
class Manifests(Batch):
    """Final states with their uncertainty resolved: what the operational solver has to serve.

    Attributes
    ----------
    states : (batch, classes)
        The requests that were accepted and showed, by class.
    classes : (batch, slots)
        The class of the accepted request in each slot; `NO_REQUEST` in empty slots.
    sizes : (batch, slots, resources)
        Realised sizes; 0 in empty slots.
    capacities : (batch, resources)
        Realised capacities.
    details : (batch, slots, columns)
        As in `Terms`. Those of empty slots mean nothing.
    placements : (batch, slots, 2)
        As `OperatingPlan.placements` gave them when booking closed: the solver's warm start.
    """

    states: Ints
    classes: Ints
    sizes: Floats
    capacities: Floats
    details: Floats | None = None
    placements: Ints | None = None


def numbered(count: int) -> NDArray[np.str_]:
    """The labels of episodes that came with none: 0, 1, 2..."""
    return np.array([str(number) for number in range(count)])
