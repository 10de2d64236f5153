"""Plays policies through whole batches of episodes, one period at a time."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints
from bookrm.core.cost_model import CostModel
from bookrm.core.demand import Demand
from bookrm.core.episodes import Batch, Terms
from bookrm.core.policy import Offers, Policy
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
        The final states.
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
) -> Play:
    """Play ``policy`` through (episodes, periods) ``requests``, with any ``outlooks`` for each.

    The policy is asked only about requests that it may accept, so it cannot break a hard capacity.
    Requests beyond the last period, as on a log's busiest departures, count as in the last.
    """
    states = np.zeros((len(requests), demand.num_classes), dtype=np.int64)
    loads = np.zeros((len(requests), len(demand.resources)))
    bookings = np.full(requests.shape, NO_REQUEST)
    opportunity_costs = np.full(requests.shape, np.nan)
    for period in range(requests.shape[1]):
        rows = np.flatnonzero(demand.allowed(states, requests[:, period]))
        if not len(rows):
            continue
        # Indexing by rows copies, so nothing that the policy holds leads to the future.
        asked = requests[rows, period]
        due, coin = min(period, demand.periods - 1), coins[rows, period % coins.shape[1]]
        offers = Offers(due, states[rows], asked, bookings[rows, :period], coin)
        if terms is not None:
            offers = replace(
                offers,
                sizes=terms.sizes[rows, period],
                prices=terms.prices[rows, period],
                loads=loads[rows],
                capacities=None if terms.capacities is None else terms.capacities[rows],
                outlooks=None if outlooks is None else outlooks[rows, period].tolist(),
            )
        decisions = policy.decide(offers)
        if decisions.opportunity_cost is not None:
            opportunity_costs[rows, period] = decisions.opportunity_cost
        taken = rows[np.asarray(decisions.accept, dtype=bool)]
        bookings[taken, period] = requests[taken, period]
        states[taken, demand.classes[requests[taken, period]]] += 1
        if terms is not None:
            loads[taken] += terms.sizes[taken, period]
    return Play(bookings != NO_REQUEST, opportunity_costs, states)


def predicted_profit(
    demand: Demand, policy: Policy, cost_model: CostModel, count: int, rng: Rng
) -> float:
    """Mean profit over ``count`` episodes from ``rng``, by expected revenues and ``cost_model``.

    It serves to choose among policies. No reported profit comes from it.
    """
    requests = demand.sample_requests(count, rng)
    play = simulate(demand, policy, requests, rng.random(requests.shape))
    revenue = (demand.revenues[requests] * play.accepted).sum(axis=1)
    return float(np.mean(revenue - cost_model.expected_cost(play.states, rng)))
