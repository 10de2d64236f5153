"""The interface of policies."""

from dataclasses import dataclass
from typing import Protocol

from bookrm.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Offers:
    """All that a policy may know when it answers the requests of one period.

    Attributes
    ----------
    period
        Counted from 0.
    states : (batch, classes)
        Accepted requests by class.
    requests : (batch,)
        The type of the request to answer. Every row has one.
    bookings : (batch, period)
        The type accepted in each earlier period, or `NO_REQUEST`. With it a policy that
        re-solves at fixed times needs no memory of its own.
    coins : (batch,)
        Uniform random numbers, unrelated to the episode, for policies that randomise.
    """

    period: int
    states: Ints
    requests: Ints
    bookings: Ints
    coins: Floats


@dataclass(frozen=True, eq=False)
class Decisions:
    """Whether to ``accept`` each request, and the future profit that doing so gives up.

    Both are (batch,). ``opportunity_cost`` is None for a policy that computes none.
    """

    accept: Bools
    opportunity_cost: Floats | None = None

    @classmethod
    def by_price(cls, revenues: Floats, opportunity_cost: Floats) -> "Decisions":
        """Accept what pays for its opportunity cost. Ties accept, rounding errors or not."""
        return cls(revenues + 1e-9 * abs(revenues) >= opportunity_cost, opportunity_cost)


class Policy(Protocol):
    """Accepts or rejects requests. Each row's answer depends on that row alone.

    A policy may also have a ``note``, a caveat to print under the results, and set ``slow`` to be
    played on several processes.
    """

    def decide(self, offers: Offers) -> Decisions:
        """Answer a batch of requests."""


@dataclass(frozen=True)
class RandomPolicy:
    """Accepts every request with the same ``probability``."""

    probability: float

    def decide(self, offers: Offers) -> Decisions:
        return Decisions(offers.coins < self.probability)
