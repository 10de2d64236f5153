"""Tiny problems with cancellations, their exact values, and logs with known chances."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from math import prod

import numpy as np
import pandas as pd

from bookrm import (
    BranchAndBound,
    Cargo,
    Holdings,
    Network,
    PyVrp,
    Requests,
    Routing,
    ShowUp,
    load_problem,
    sample_episodes,
)
from bookrm.core.streams import stream
from bookrm.problems.cargo.gaussian import Normals
from tests.toys import OvertimeSolver, Workshop, solver_cost, tiny_network


@dataclass(frozen=True, eq=False)
class CancellingWorkshop(Workshop):
    show_up: ShowUp | None = None

    @cached_property
    def demand(self):
        return self.show_up.added_to(Workshop().demand)


def show_up(seed, classes, late_factor=1.0):
    rng = stream(seed, "show up")
    fees = {"cancellation_refund": 0.9, "no_show_fee": 1.0} if seed % 2 else {}
    cancel, no_show = (rng.uniform(0.05, most, classes).tolist() for most in (0.5, 0.25))
    return ShowUp(cancel=cancel, no_show=no_show, late_factor=late_factor, **fees)


def tiny_cargo(seed, late_factor=1.0, books_exactly=False):
    rng = stream(seed, "tiny cargo")
    cargo = Cargo(
        shipments=Normals.alike([[100, 0.4], [200, 0.8]], 0, 0),
        hold=Normals.alike([100 * rng.integers(3, 6), 10], 0, 0),
        offloading_costs=np.full(2, rng.uniform(3, 6)),
        type_classes=np.array([0, 0, 1, 1]),
        rates=np.tile([1.0, 2.0], 2) * rng.uniform(0.8, 1.2, 4),
        probabilities=np.linspace([0.4, 0.1, 0.3, 0.1], [0.1, 0.4, 0.1, 0.3], 7),
        volume_per_weight=0.006,
        smallest_size=0.01,
        books_exactly=books_exactly,
    )
    chances = show_up(seed, 2, late_factor).chances(cargo.demand)
    return replace(cargo, cancellations=chances), BranchAndBound()


def tiny_routing(seed, late_factor=1.0):
    rng = stream(seed, "tiny routing")
    points = rng.uniform(0, 5, (4, 2))
    table = np.linspace([0.5, 0.3, 0.1], [0.1, 0.3, 0.5], 7)
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    routing = Routing(distances, table, np.array([8.0, 14.0, 22.0]), 3, 1, 40.0, 3)
    chances = show_up(seed, 3, late_factor).chances(routing.demand)
    return replace(routing, cancellations=chances), PyVrp(iterations=1)


def tiny_seats(seed, late_factor=1.0):
    demand = tiny_network(seed).demand
    demand = replace(demand, probabilities=demand.probabilities[:6])
    return Network(show_up(seed, 4, late_factor).added_to(demand)), None


def tiny_workshop(seed, late_factor=1.0):
    return CancellingWorkshop(show_up=show_up(seed, 2, late_factor)), OvertimeSolver()


TINY = (tiny_cargo, tiny_routing, tiny_seats, tiny_workshop)


def exact_value(problem, solver, policy=None):
    """The expected profit of ``policy``, or the optimum, by recursion over the bookings held.

    A booking is its class and its band. Chances come straight from the hazards, period by period.
    """
    demand, chances = problem.demand, problem.demand.cancellations
    times, model = np.append(chances.times, 0), solver and solver_cost(problem, solver)

    @cache
    def lasts(kind, band, period):
        overlaps = -np.diff(np.clip(chances.edges, times[period + 1], times[period]))
        return np.exp(-overlaps @ chances.hazards[kind, band])

    def subsets(held, chance_of):
        for flags in product([False, True], repeat=len(held)):
            odds = [
                chance_of(*b) if f else 1 - chance_of(*b) for b, f in zip(held, flags, strict=True)
            ]
            yield prod(odds), tuple(b for b, f in zip(held, flags, strict=True) if f)

    @cache
    def counts(held):
        return np.bincount([kind for kind, _ in held], minlength=demand.num_classes)[None]

    @cache
    def cost(state):
        return model.expected_cost(np.array([state]), stream(0, "toy"))[0] if model else 0.0

    @cache
    def revenue(kind, period, band):
        own, price, fees = demand.classes[kind], demand.revenues[kind], chances.fees
        stay = np.prod([lasts(own, band, t) for t in range(period, demand.periods)])
        absent = stay * chances.no_shows[own, band]
        cancelled = price * (1 - fees.cancellation_refund) + fees.cancellation_fee
        missed = price * (1 - fees.no_show_refund) + fees.no_show_fee
        return (stay - absent) * price + (1 - stay) * cancelled + absent * missed

    def accepts(period, held, kind):
        classes, bands = np.array(held, dtype=int).reshape(-1, 2).T
        booked = np.minimum(chances.edges[bands] - 1e-9, times[0])
        holdings = Holdings(times[[period]], 0 * classes, classes, booked, demand.usage[classes])
        earlier = np.full((1, period), -1)
        offers = Requests(period, counts(held), np.array([kind]), earlier, np.array([0.5]))
        return policy.decide(replace(offers, holdings=holdings)).accept[0]

    @cache
    def after(period, held):
        left = subsets(held, lambda kind, band: lasts(kind, band, period))
        return sum(chance * value(period + 1, kept) for chance, kept in left)

    @cache
    def value(period, held):
        if period == demand.periods:
            shown = subsets(held, lambda kind, band: 1 - chances.no_shows[kind, band])
            return -sum(chance * cost(tuple(counts(came)[0])) for chance, came in shown)
        total, band = after(period, held), int(np.sum(chances.edges[1:-1] >= times[period]))
        for kind in np.flatnonzero(demand.probabilities[period]):
            if not demand.allowed(counts(held), np.array([kind]))[0]:
                continue
            if policy is None or accepts(period, held, kind):
                more = tuple(sorted([*held, (demand.classes[kind], band)]))
                gain = revenue(kind, period, band) + after(period, more) - after(period, held)
                total += demand.probabilities[period, kind] * (gain if policy else max(gain, 0))
        return total

    return value(0, ())


def flight(**show_up):
    """The shipped instance with a certain hold, whose requests state their size."""
    usual = {"cancel": [0.25, 0.35, 0.5], "no_show": [0.06, 0.09, 0.12]}
    usual |= {"late_factor": 0.5, "tendered": 0.95, "tendered_spread": 0.15}
    changes = {"capacity_spread": 0, "books_exactly": True, "cancellations": usual | show_up}
    return load_problem("cargo_cancellations", **changes)


def flight_log(problem, count, seed=0):
    """Daily departures of a `flight`, with a period for a day."""
    episodes = sample_episodes(problem, count, seed, "log")
    came = np.nonzero(episodes.requests >= 0)
    fates, classes = episodes.fates, problem.demand.classes[episodes.requests[came]]
    log = pd.DataFrame(
        {"departure_date": pd.Timestamp("2024-01-01") + pd.to_timedelta(came[0], "D")}
    )
    log["lead_time"] = problem.demand.periods - came[1]
    log["class"] = np.array(problem.demand.names)[classes]
    log[["weight", "volume"]] = episodes.terms.sizes[came]
    log["revenue"] = episodes.terms.prices[came]
    log["cancelled_lead_time"] = fates.cancelled_at[came].round(4)
    log["no_show"] = fates.no_show[came].astype(int)
    tendered = np.where(fates.shows[came][:, None], episodes.sizes[came], np.nan)
    log[["tendered_weight", "tendered_volume"]] = tendered.round(3)
    return log
