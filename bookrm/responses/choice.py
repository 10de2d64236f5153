"""A customer who takes one of the options shown, or walks away: a logit for each segment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.book import Bookings
from bookrm.core.demand import Demand
from bookrm.core.errors import SettingError, require
from bookrm.core.problem import Problem

#: Every set of options is tried, which doubles the work with each.
MOST_OPTIONS = 14


@dataclass(frozen=True, eq=False)
class Assortment:
    """The `Market` in which an offer is a set of options, each at its reference price.

    Attributes
    ----------
    alternatives : (types, options)
        The type of each option of a request, or `NO_REQUEST`.
    groups : (types,)
        Customers of one group choose alike. The seller knows the group, but not the segment.
    shares, weights : (groups, segments), (groups, segments, options)
        A segment takes an option with its weight over 1 plus the weights of all that are shown.
        Shares may add up to less than 1; the rest buy nothing.
    details : (options, columns)
        What each option changes in a request's details, with NaN for what stays.
    """

    alternatives: Ints
    groups: Ints
    shares: Floats
    weights: Floats
    names: tuple[str, ...] = ()
    details: Floats | None = None

    @property
    def num_offers(self) -> int:
        return len(self._sets)

    @cached_property
    def _sets(self) -> Floats:
        """(offers, options) 1 for each that is shown. Offer n shows those of its binary digits."""
        count = self.alternatives.shape[1]
        return 1.0 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)

    @cached_property
    def _chances(self) -> Floats:
        """(groups, offers, options)"""
        drawn = self.shares[:, None] / (1 + self._sets @ self.weights.swapaxes(1, 2))
        return drawn @ self.weights * self._sets

    def option_types(self, types: Ints) -> Ints:
        return self.alternatives[types]

    def options(self, demand: Demand, requests: Bookings) -> list[Bookings]:
        found = []
        for place, types in enumerate(self.alternatives[requests.types].T):
            option = replace(requests, types=types, classes=demand.classes[types])
            if self.details is not None and requests.details is not None:
                own = self.details[place]
                option = replace(option, details=np.where(np.isnan(own), requests.details, own))
            found.append(option)
        return found

    def prices(self, offers: Ints, references: Floats) -> Floats:
        return np.where(self._sets[offers] > 0, references, np.nan)

    def chances(self, types: Ints, references: Floats, prices: Floats) -> Floats:
        offers = ~np.isnan(prices) @ (1 << np.arange(prices.shape[-1]))
        return self._chances[self.groups[types].reshape(-1, *[1] * (offers.ndim - 1)), offers]

    def best_offer(self, types: Ints, references: Floats, costs: Floats) -> Floats:
        barred, offers = ~np.isfinite(costs), np.zeros(len(types), dtype=np.int64)
        margins = np.where(barred, 0, references - costs)
        for group in np.unique(self.groups[types]):
            rows = self.groups[types] == group
            gains = margins[rows] @ self._chances[group].T
            offers[rows] = np.where(barred[rows] @ self._sets.T > 0, -np.inf, gains).argmax(axis=1)
        return self.prices(offers, references)


@runtime_checkable
class HasOptions(Protocol):
    """A problem with this method lets its customers choose, as among windows or departures."""

    def alternatives(self, names: Sequence[str]) -> tuple[Ints, Floats | None]:
        """For the options of these ``names``, the `Assortment`'s alternatives and details."""


@dataclass(frozen=True)
class Segment:
    """A ``share`` of the customers, and each option's utility to them; walking away has 0."""

    share: float
    utilities: Sequence[float]

    def __post_init__(self) -> None:
        require(0 <= self.share <= 1, "share", f"must be from 0 to 1, got {self.share}")
        require(all(each < 100 for each in self.utilities), "utilities", "must be below 100")


@dataclass(frozen=True, kw_only=True)
class Choice:
    """``options`` are time windows, or departures counted from the one that was asked for."""

    options: Sequence[str]
    segments: Sequence[Segment]

    def __post_init__(self) -> None:
        count = len(self.options)
        require(0 < count <= MOST_OPTIONS, "options", f"must be 1 to {MOST_OPTIONS}, got {count}")
        require(len(set(self.options)) == count, "options", "must differ")
        total = sum(segment.share for segment in self.segments)
        require(abs(total - 1) < 1e-6, "segments", f"have shares that add up to {total:g}, not 1")
        alike = all(len(segment.utilities) == count for segment in self.segments)
        require(alike, "segments", f"each needs {count} utilities, one for each option")

    def market(self, problem: Problem) -> Assortment:
        if not isinstance(problem, HasOptions):
            raise SettingError(
                "options", "need a problem with departures or windows to choose from"
            )
        alternatives, details = problem.alternatives(self.options)
        require(np.any(alternatives != NO_REQUEST), "options", "are open to no request")
        shares = np.array([[segment.share for segment in self.segments]])
        weights = np.exp([[segment.utilities for segment in self.segments]])
        groups = np.zeros(len(alternatives), dtype=np.int64)
        return Assortment(alternatives, groups, shares, weights, tuple(self.options), details)
