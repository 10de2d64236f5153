"""The deterministic linear program, equations (2.31) to (2.33), and its two controls."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bookrm.baselines.bid_prices import LpControl, Planner, nominal_revenues
from bookrm.baselines.resolving import accepted_since
from bookrm.controllers.scaled import forecast_factors
from bookrm.core.arrays import Floats
from bookrm.core.demand import Demand
from bookrm.core.errors import require
from bookrm.core.policy import Decisions, Requests
from bookrm.solvers.linear_program import LinearProgram


def typical_capacity(demand: Demand, start: int) -> Floats:
    """(resources,) about what is left at ``start``: a good place for warm starts to come from."""
    return demand.capacity * (1 - start / demand.periods)


def deterministic_lp(demand: Demand, start: int = 0) -> LinearProgram:
    """The LP with a row for each resource, and a column for each type's demand from ``start``."""
    expected, usage = demand.probabilities[start:].sum(axis=0), demand.usage[demand.classes]
    return LinearProgram(
        nominal_revenues(demand), usage.T, typical_capacity(demand, start), expected
    )


@dataclass(frozen=True)
class Dlp(LpControl):
    """Bid prices from the LP's duals, or booking limits from its solution.

    Limits are rounded up, or an expected demand below 1 would close a type. Under both controls a
    request must also fit the expected capacity.
    """

    control: Literal["bid_price", "booking_limit"] = "bid_price"

    name = "dlp"

    def __post_init__(self) -> None:
        super().__post_init__()
        known = self.control in ("bid_price", "booking_limit")
        require(known, "control", "must be bid_price or booking_limit")

    def planner(self, demand: Demand, start: int, seed: int) -> Planner:
        program = deterministic_lp(demand, start)

        def plan(capacity: Floats) -> Floats:
            program.set_limits(capacity)
            program.rewind()
            solution = program.solve()
            return solution.prices if self.control == "bid_price" else solution.levels

        return plan

    def answer(self, demand: Demand, offers: Requests, start: int, plans: Floats) -> Decisions:
        if self.control == "bid_price":
            return super().answer(demand, offers, start, plans)
        # A plan that is scaled to a forecast counts requests in the forecast's units.
        limits = plans * forecast_factors(demand, offers)[0][:, None]
        unused = limits - accepted_since(demand, offers, start)
        left = unused[np.arange(len(plans)), offers.requests]
        return Decisions((left > 1e-6) & offers.fits(demand))
