"""Batches of booking horizons, and of what was accepted in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Batch:
    """A record of arrays that share their first axis, and are cut and joined along it."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, rows: slice | Ints) -> Self:
        columns = {each.name: getattr(self, each.name) for each in fields(self)}
        return replace(self, **{k: v[rows] for k, v in columns.items() if v is not None})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The rows of all ``parts``, in order."""

        def joined(columns: list[Any]) -> Any:
            if isinstance(columns[0], Batch):
                return type(columns[0]).join(columns)
            return None if columns[0] is None else np.concatenate(columns)

        return cls(**{f.name: joined([getattr(p, f.name) for p in parts]) for f in fields(cls)})


@dataclass(frozen=True, eq=False)
class Terms(Batch):
    """What a booking desk knows beyond the requests' types. The optional parts come from a log.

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
    rows : (episodes, periods)
        Each request's line in its file, which is no part of what happened.
    """

    sizes: Floats
    prices: Floats
    capacities: Floats | None = None
    lead_times: Floats | None = None
    days: Floats | None = None
    lanes: NDArray[np.str_] | None = None
    rows: Ints | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False)
class Episodes(Batch):
    """Everything that happens in some booking horizons, most of it hidden from policies.

    Attributes
    ----------
    requests : (episodes, periods)
        The type that arrives, or `NO_REQUEST`.
    revenues : (episodes, periods)
        What each request really pays; 0 where there is none.
    sizes : (episodes, periods, resources)
        What each request really uses.
    capacities : (episodes, resources)
        The capacity that turns out to be there.
    labels : (episodes,)
        The names of the episodes in result files.
    terms
        Without them, a request is booked at its type's mean size and price, as in the thesis.
    """

    requests: Ints
    revenues: Floats
    sizes: Floats
    capacities: Floats
    labels: NDArray[np.str_]
    terms: Terms | None = field(default=None, kw_only=True)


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
        Accepted requests by class.
    classes : (batch, slots)
        The class of the accepted request in each slot; `NO_REQUEST` in empty slots.
    sizes : (batch, slots, resources)
        Realised sizes; 0 in empty slots.
    capacities : (batch, resources)
        Realised capacities.
    """

    states: Ints
    classes: Ints
    sizes: Floats
    capacities: Floats


def numbered(count: int) -> NDArray[np.str_]:
    """The labels of episodes that came with none: 0, 1, 2..."""
    return np.array([str(number) for number in range(count)])
