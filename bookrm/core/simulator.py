"""Plays policies through whole batches of episodes, one period at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.cost_model import CostModel
from bookrm.core.demand import Demand
from bookrm.core.episodes import Batch, BookingOutcomes, Terms
from bookrm.core.ledger import Ledger
from bookrm.core.policy import Policy
from bookrm.core.streams import BLOCK, Rng, blocks


@dataclass(frozen=True, eq=False)
class Play(Batch):
    """What a policy did.

    Attributes
    ----------
    accepted : (episodes, periods)
    opportunity_costs : (episodes, periods)
        NaN where the policy was not asked or gives none.
    states : (episodes, classes)
        What is held after the last request.
    """

    accepted: Bools
    opportunity_costs: Floats
    states: Ints


def toss_coins(demand: Demand, count: int, seed: int, purpose: str) -> Floats:
    """(count, periods) random numbers for the policies; row k is the same whatever ``count``."""
    generators = blocks(seed, f"{purpose} coins", count)
    return np.concatenate([rng.random((BLOCK, demand.periods)) for rng in generators])[:count]


def simulate(
    demand: Demand,
    policy: Policy,
    requests: Ints,
    coins: Floats,
    terms: Terms | None = None,
    outlooks: NDArray[np.object_] | None = None,
    fates: BookingOutcomes | None = None,
    allotted: Floats | None = None,
) -> Play:
    """Play ``policy`` through (episodes, periods) ``requests``, with any ``outlooks`` for each.

    The policy is asked only about requests that it may accept, so it cannot break a hard capacity.
    Requests beyond the last period, as on a log's busiest departures, count as in the last.
    A booking is held until its one of the ``fates`` frees it.
    """
    ledger = Ledger(demand, requests, terms, fates, allotted)
    opportunity_costs = np.full(requests.shape, np.nan)
    for period in range(requests.shape[1]):
        ledger.release(period)
        rows = np.flatnonzero(demand.allowed(ledger.states, requests[:, period]))
        if not len(rows):
            continue
        ahead = None if outlooks is None else outlooks[rows, period].tolist()
        decisions = policy.decide(
            ledger.offers(period, rows, coins[rows, period % coins.shape[1]], ahead)
        )
        if decisions.opportunity_cost is not None:
            opportunity_costs[rows, period] = decisions.opportunity_cost
        ledger.accept(period, rows[np.asarray(decisions.accept, dtype=bool)])
    return Play(ledger.accepted, opportunity_costs, ledger.states)


def predicted_profit(
    demand: Demand,
    policy: Policy,
    cost_model: CostModel,
    count: int,
    rng: Rng,
    noise: Callable[[Ints, Bools], Floats] | None = None,
) -> float:
    """Mean profit over ``count`` episodes from ``rng``, by expected revenues and ``cost_model``.

    Any control variate, ``noise`` of the requests and the decisions, is subtracted.
    It serves to choose among policies. No reported profit comes from it.
    """
    requests = demand.sample_requests(count, rng)
    play = simulate(demand, policy, requests, rng.random(requests.shape))
    revenue = (demand.revenues[requests] * play.accepted).sum(axis=1, dtype=float)
    revenue -= noise(requests, play.accepted) if noise else 0
    return float(np.mean(revenue - cost_model.expected_cost(play.states, rng)))
