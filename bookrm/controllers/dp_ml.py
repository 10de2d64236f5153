"""Backward induction over every state, on predicted costs: equations (3.2) and (3.3)."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.demand import Demand
from bookrm.core.errors import BookrmError, require, require_positive
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem
from bookrm.core.streams import stream
from bookrm.planning.grid import FORBIDDEN
from bookrm.planning.overflow import by_size, size_ratios
from bookrm.planning.state_space import StateSpace, Thinning

_CHUNK = 2000


@dataclass(frozen=True, eq=False)
class TabularPolicy:
    """Decides by ``values[t]``: the optimal profit still to come in each state after t periods."""

    demand: Demand
    space: StateSpace
    values: tuple[Floats, ...]

    @property
    def expected_profit(self) -> float:
        """The value of the empty state at the start."""
        return float(self.values[0][0])

    def knows(self, offers: Requests) -> bool:
        """Whether the table covers these departures: of the usual capacity, and not too full."""
        return offers.capacities is None and int(offers.states.sum(axis=1).max()) <= offers.period

    def decide(self, offers: Requests) -> Decisions:
        following, held = self.values[offers.period + 1], offers.states.sum(axis=1).max()
        if held > offers.period:
            limit = f"at most {offers.period} bookings can be held in period {offers.period + 1}"
            raise BookrmError(f"this policy knows one request a period: {limit}, not {held}")
        after = self.demand.after(offers.states, offers.requests)
        price: Floats = (
            following[self.space.rank(offers.states)] - following[self.space.rank(after)]
        )
        if chances := self.demand.cancellations:
            own = chances.prospects(
                self.demand.classes[offers.requests], chances.times[offers.period]
            )
            price = own.break_even(price * size_ratios(self.demand, offers), chances.fees)
        else:
            price = by_size(self.demand, offers, price)
        return Decisions.by_price(offers.offered(self.demand), price)


@dataclass(frozen=True)
class DpMl(Controller):
    """Optimal for its cost model. It refuses a problem with more than ``max_states``.

    A state does not say when its bookings were made, so each has its class's mean chances.
    """

    max_states: int = 1_000_000

    name = "dp_ml"
    knows_cancellations = True

    def __post_init__(self) -> None:
        require_positive(self, "max_states")

    def check(self, problem: Problem) -> None:
        size = StateSpace.of(problem.demand).size()
        shown = f"{size:,}" if size < 10**12 else f"{Decimal(size):.1e}"
        require(
            size <= self.max_states,
            "max_states",
            f"{self.name} would need {shown} states here, and the limit is {self.max_states:,}; "
            "use controller=value_net or load_dp instead",
        )

    def fit(self, problem: Problem, training: Training) -> TabularPolicy:
        self.check(problem)
        demand, space = problem.demand, StateSpace.of(problem.demand)
        states = space.states()
        possible = np.ones(len(states), dtype=bool)
        if demand.hard_capacity:
            possible = demand.within_capacity(demand.loads(states))
        final = np.full(len(states), FORBIDDEN)
        final[possible] = -self._costs(states[possible], training)

        open_states = states[: space.size(space.most - 1)] if space.most else states[:0]
        successors = [space.rank(open_states + one) for one in np.eye(space.classes, dtype=int)]
        revenues, lasts = np.tile(demand.revenues, (demand.periods, 1)), None
        if chances := demand.cancellations:
            # A booking is credited with its expected revenue at once, which no decision changes.
            asked = chances.prospects(demand.classes, chances.times[:, None])
            revenues = asked.paid(demand.revenues, chances.fees)
            thin, lasts = Thinning(space), chances.on_hand(demand.class_arrivals + 1e-100)[1]
            final = thin(final, demand.usual_prospects.show)
        values = [final]
        for period in reversed(range(demand.periods)):
            if lasts is not None:
                values[-1] = thin(values[-1], lasts[period])
            following, value = values[-1], values[-1][: space.size(period)].copy()
            count = min(len(value), len(open_states))
            for kind in np.flatnonzero(demand.probabilities[period]):
                after = successors[demand.classes[kind]][:count]
                gain = np.maximum(revenues[period, kind] + following[after] - following[:count], 0)
                value[:count] += demand.probabilities[period, kind] * gain * possible[after]
            values.append(value)
        policy = TabularPolicy(demand, space, tuple(values[::-1]))
        training.curves["expected_profit"] = [(0, policy.expected_profit)]
        return policy

    def _costs(self, states: Ints, training: Training) -> Floats:
        # Only the solver is slow enough for its work to be worth keeping.
        checkpoint = training.checkpoint if self.cost_source is CostSource.SOLVER else None
        costs: list[Floats] = list((checkpoint and checkpoint.load()) or [])
        chunks = np.array_split(states, len(states) // _CHUNK + 1)
        with training.progress("pricing every final state", len(states)) as advance:
            advance(sum(map(len, costs)))
            for index in range(len(costs), len(chunks)):
                rng = stream(training.seed, "final states", *([index] if index else []))
                costs.append(training.cost_model.expected_cost(chunks[index], rng))
                if checkpoint:
                    checkpoint.save(costs)
                advance(len(costs[-1]))
        return np.concatenate(costs)
