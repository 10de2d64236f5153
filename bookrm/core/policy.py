"""The interface of policies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.errors import SettingError, require
from bookrm.core.holdings import Holdings
from bookrm.core.operating_plan import OperatingPlan
from bookrm.core.remaining_demand import RemainingByLeg, RemainingDemand


@dataclass(frozen=True, eq=False)
class Requests:
    """All that a policy may know when it answers the requests of one period.

    Attributes
    ----------
    period
        Counted from 0.
    states : (batch, classes)
        Held requests by class: accepted, and not cancelled so far.
    requests : (batch,)
        The type of the request to answer. Every row has one.
    bookings : (batch, period)
        The type held from each earlier period, or `NO_REQUEST`. With it a policy that
        re-solves at fixed times needs no memory of its own. At a desk it may be longer, and lacks
        the bookings whose time is not known.
    coins : (batch,)
        Uniform random numbers, unrelated to the episode, for policies that randomise.
    sizes, prices, loads : (batch, resources), (batch,), (batch, resources)
        The request as it was made, and the booked sizes of all that is held. None stands for the
        means of the types; the methods below fill those in.
    capacities : (batch, resources)
        The departure's own, where it has one.
    outlooks : (batch,)
        The demand still to come, where there is a forecast of it.
    holdings
        Each booking that is held, where bookings may be cancelled.
    allotted : (batch, resources)
        How much more than expected the allotments that have been released use.
    details, plans, numbers : (batch, columns), (batch,), (batch,)
        Where a booking is a promise: the request's details, its departure's plan without it, and
        its number in the book.
    """

    period: int
    states: Ints
    requests: Ints
    bookings: Ints
    coins: Floats
    sizes: Floats | None = None
    prices: Floats | None = None
    loads: Floats | None = None
    capacities: Floats | None = None
    outlooks: Sequence[RemainingDemand | RemainingByLeg | None] | None = None
    holdings: Holdings | None = None
    allotted: Floats | None = None
    details: Floats | None = None
    plans: Sequence[OperatingPlan] | None = None
    numbers: Ints | None = None

    @property
    def by_type(self) -> bool:
        """Whether sizes and capacities are known only by their means, as in the thesis."""
        return all(a is None for a in (self.sizes, self.loads, self.capacities, self.allotted))

    def offered(self, demand: Demand) -> Floats:
        """(batch,) what each request pays."""
        return demand.revenues[self.requests] if self.prices is None else self.prices

    def asked(self, demand: Demand) -> Floats:
        """(batch, resources) what each request takes."""
        if self.sizes is None:
            return demand.usage.take(demand.classes[self.requests], 0)
        return self.sizes

    def held(self, demand: Demand) -> Floats:
        """(batch, resources) what the accepted requests take."""
        loads = demand.loads(self.states) if self.loads is None else self.loads
        return loads if self.allotted is None else loads + self.allotted

    def each_held(self, demand: Demand) -> Holdings:
        """The ``holdings``; without them, bookings of mean size that match the counts."""
        return self.holdings or Holdings.of_states(demand, self.period, self.states)

    def held_on_average(self, demand: Demand) -> Floats:
        """(batch, resources) the load at which the average departure has as much room left."""
        if self.capacities is None:
            return self.held(demand)
        return self.held(demand) + demand.capacity - self.capacities

    def fits(self, demand: Demand) -> Bools:
        """Whether the load, with the request, fits the capacity that is on sale."""
        if self.plans is not None:
            # The book has asked its plan already, which knows better than the sum of the loads.
            # One that the plan would leave to others must pay for that.
            assert self.numbers is not None
            assert self.details is not None
            each = zip(self.plans, self.numbers.tolist(), self.details, strict=True)
            return self.offered(demand) >= np.array([p.penalty(n, own) for p, n, own in each])
        asked = self.asked(demand)
        loads = self.held(demand) + asked
        if demand.allotments:
            loads += demand.allotments.withheld(self.period)
        return demand.within_capacity(loads * demand.concerned(asked), self.capacities)


@dataclass(frozen=True, eq=False)
class Decisions:
    """Whether to ``accept`` each request, and the future profit that doing so gives up.

    Both are (batch,). ``opportunity_cost`` is None for a policy that computes none.
    """

    accept: Bools
    opportunity_cost: Floats | None = None

    @classmethod
    def by_price(cls, revenues: Floats, opportunity_cost: Floats) -> Decisions:
        """Accept each request whose revenue is at least its opportunity cost, but for rounding."""
        return cls(revenues + 1e-9 * abs(revenues) >= opportunity_cost, opportunity_cost)


def well_formed(decisions: Decisions, requests: Requests) -> Decisions:
    """A policy's answer to ``requests``, with a value for each. One value stands for all."""
    require(hasattr(decisions, "accept"), "decide", "must return a bookrm.Decisions")
    accept, costs, shape = decisions.accept, decisions.opportunity_cost, requests.requests.shape
    if np.shape(accept) == shape and (costs is None or np.shape(costs) == shape):
        return decisions
    try:
        costs = None if costs is None else np.broadcast_to(costs, shape)
        return Decisions(np.broadcast_to(accept, shape), costs)
    except ValueError:
        raise SettingError("decide", f"must answer with arrays of shape {shape}") from None


class Policy(Protocol):
    """Accepts or rejects requests. Each row's answer depends on that row alone.

    A policy may also have a ``note``, a caveat to print under the results, and set ``slow`` to be
    played on several processes. One that sets ``plans_on_forecast`` is shown the forecast too:
    the run's, unless it has an ``own_forecast``. Where bookings are promises, it may bring an
    ``empty_plan`` of its own, or set ``overrules_plan`` to be asked about every request.
    """

    def decide(self, offers: Requests) -> Decisions:
        """Answer a batch of requests."""


@dataclass(frozen=True)
class RandomPolicy:
    """Accepts every request with the same ``probability``."""

    probability: float

    def decide(self, offers: Requests) -> Decisions:
        return Decisions(offers.coins < self.probability)


@dataclass(frozen=True, eq=False)
class WrappedPolicy:
    """The base of a policy that answers by putting other requests to an inner ``policy``."""

    demand: Demand
    policy: Policy

    @property
    def slow(self) -> bool:
        return bool(getattr(self.policy, "slow", False))

    @property
    def note(self) -> str:
        return str(getattr(self.policy, "note", ""))

    @property
    def plans_on_forecast(self) -> bool:
        return plans_on_forecast(self.policy)


def with_plan_of(policy: Policy, demand: Demand) -> Demand:
    """``demand``, with the ``empty_plan`` that the policy brings in place of its own, if any."""
    own = getattr(policy, "empty_plan", None)
    return replace(demand, empty_plan=own) if own else demand


def plans_on_forecast(policy: Policy) -> bool:
    """Whether ``policy`` is to be shown the forecast of each request's departure."""
    return bool(getattr(policy, "plans_on_forecast", False))
