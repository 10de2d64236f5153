"""Plays a policy through episodes and has the solver price what it accepted."""

import logging
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints
from bookrm.core.display import Brief
from bookrm.core.episodes import Episodes
from bookrm.core.market import Customers
from bookrm.core.policy import Policy
from bookrm.core.problem import manifests_of
from bookrm.core.progress import Progress, silent
from bookrm.core.simulator import Play, simulate, toss_coins
from bookrm.solvers.pricing import Pricer
from bookrm.workers import spread

log = logging.getLogger(__name__)

# Fixed, so that a policy sees the same batches, and rounds the same way, on any number of workers.
# The small ones are for policies that take long over each request, to share out and to count.
_BATCH, _SMALL_BATCH = 500, 100
# The requests of the untimed trial, which only has to load the compiled code.
_TRIAL = 5


@dataclass(frozen=True, eq=False)
class Outcome(Brief):
    """What a policy earned.

    ``revenue``, ``operational_cost`` and ``proven`` (that the cost is optimal) are (episodes,).
    ``online_seconds`` is the time spent on decisions, divided by the number of episodes.
    On simulated episodes, ``steadied`` is the profit less its control variates. Where bookings
    are promises, ``plans`` has the solver's plan for each episode.
    """

    play: Play
    revenue: Floats
    operational_cost: Floats
    proven: Bools
    online_seconds: float
    steadied: Floats | None = None
    plans: tuple[Any, ...] | None = None

    @property
    def profit(self) -> Floats:
        return self.revenue - self.operational_cost

    @property
    def sharpest(self) -> Floats:
        """(episodes,) profits less their control variates if there are any, or else plain ones."""
        return self.profit if self.steadied is None else self.steadied


def score(
    policy: Policy,
    episodes: Episodes,
    pricer: Pricer,
    coins: Floats | None = None,
    progress: Progress = silent,
    name: str = "policy",
    outlooks: NDArray[np.object_] | None = None,
    customers: Customers | None = None,
) -> Outcome:
    """Score ``policy``. It plays on the pricer's workers if it sets ``slow``.

    So does one that sets ``plans_each_departure``, where there are ``outlooks`` to plan on, and
    any policy on a problem whose book keeps a plan.
    """
    problem = pricer.problem
    if coins is None:
        coins = toss_coins(problem.demand, len(episodes), 0, "test")
    slow = getattr(policy, "slow", False)
    planned = problem.demand.empty_plan is not None
    apart = planned or (outlooks is not None and getattr(policy, "plans_each_departure", False))
    size = _SMALL_BATCH if slow or (apart and outlooks is not None) else _BATCH
    batches = [slice(start, start + size) for start in range(0, len(episodes), size)]
    if apart:
        # Dealt out in turn, because neighbouring departures take about equally long to plan.
        count = min(max(len(batches), pricer.workers), len(episodes))
        batches = [slice(first, None, count) for first in range(count)]

    def task(rows: slice, trial: bool = False) -> tuple[Any, ...]:
        part, ahead = episodes[rows], None if outlooks is None else outlooks[rows]
        return (
            problem.demand,
            policy,
            _last_few(part.requests) if trial else part.requests,
            coins[rows],
            part.terms,
            ahead,
            part.fates,
            part.allotted,
            customers and customers[rows],
        )

    # The first decisions in a process load compiled code, which is no part of their time.
    # A plan remembers its searches, so there a trial would only make its episode seem quick.
    trials = [not (slow or planned) and (apart or place == 0) for place in range(len(batches))]
    tasks = [
        (task(rows), task(slice(1), trial) if trial else None)
        for rows, trial in zip(batches, trials, strict=True)
    ]
    workers = pricer.workers if slow or apart else 1
    if slow:
        many = f"{len(episodes):,} episodes"
        log.info("%s searches or solves as it decides, so %s may take minutes", name, many)
    plays, seconds = [], 0.0
    with progress(f"playing {name}", len(episodes)) as advance:
        for play, taken in spread(_timed_play, tasks, workers):
            plays.append(play)
            seconds += taken
            advance(len(play))
    played = np.concatenate([np.arange(len(episodes))[rows] for rows in batches])
    play = Play.join(plays)[np.argsort(played)]
    episodes = play.as_sold(episodes, problem.demand)
    manifests, plans = manifests_of(problem, episodes, play.accepted, play.placements), None
    with progress(f"solving for {name}", len(episodes)) as advance:
        if planned:
            cost, proven, plans = pricer.plan(manifests, advance)
        else:
            cost, proven = pricer.price(manifests, advance)
    revenue = (episodes.revenues * play.accepted).sum(axis=1)
    return Outcome(play, revenue, cost, proven, seconds / len(episodes), plans=plans)


def _last_few(requests: Ints) -> Ints:
    """(episodes, periods) ``requests`` without any but each episode's last `_TRIAL`."""
    to_come = np.cumsum(requests[:, ::-1] != NO_REQUEST, axis=1)[:, ::-1]
    return np.where(to_come <= _TRIAL, requests, NO_REQUEST)


def _timed_play(task: tuple[Any, ...], untimed: tuple[Any, ...] | None) -> tuple[Play, float]:
    if untimed:
        simulate(*untimed)
    start = time.perf_counter()
    return simulate(*task), time.perf_counter() - start
