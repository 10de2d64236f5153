"""Control variates for simulated profits. Each term that is subtracted has a mean of zero."""

import numpy as np

from bookrm.core.arrays import Bools, Floats
from bookrm.core.episodes import Episodes
from bookrm.core.problem import Problem, manifests_of
from bookrm.planning.arrival_noise import arrival_noise
from bookrm.planning.state_values import StateValues

# With fewer episodes, each term keeps the weight that it has in theory, and those with none go.
_EPISODES_TO_WEIGH, _EPISODES_FOR_ALL_TERMS = 15, 100
_RATE_QUANTILES = (0.0, 0.4, 0.7)
# So many episodes' worth of belief in those weights.
_BELIEF = 5.0
# The most by which a regression may change a weight. A term can be tiny in every episode at hand,
# as the expected cost of a rare overflow is. Its mean there is not 0, and must not be blown up.
_MOST_WEIGHT = 4.0


def controlled_profits(
    problem: Problem,
    episodes: Episodes,
    accepted: Bools,
    profit: Floats,
    values: StateValues | None,
) -> Floats:
    """(episodes,) samples with the same expectation as ``profit``, and far less variance.

    The episodes must follow the problem's probabilities. ``accepted`` is (episodes, periods).
    """
    terms = _outcome_terms(problem, episodes, accepted)
    if values is not None:
        terms.append(arrival_noise(problem.demand, values, episodes.requests, accepted))
    rest = profit - np.sum(terms, axis=0)
    if len(episodes) < _EPISODES_TO_WEIGH:
        return rest
    # Where departures differ, the demand's probabilities need not be the mean of theirs.
    if len(episodes) >= _EPISODES_FOR_ALL_TERMS and not problem.departures:
        terms += _demand_terms(problem, episodes)
    every = np.reshape(terms, (len(terms), len(episodes))).T
    return rest - _explained(every[:, every.std(axis=0) > 1e-9 * abs(profit).max()], rest)


def less_surprises(profit: Floats, surprises: Floats) -> Floats:
    """(episodes,) as `controlled_profits`, by the `Sales`' surprises, where customers respond."""
    rest = profit - surprises
    if len(rest) < _EPISODES_TO_WEIGH or not surprises.std():
        return profit
    return rest - _explained(surprises[:, None], rest)


def _outcome_terms(problem: Problem, episodes: Episodes, accepted: Bools) -> list[Floats]:
    """Control variates for revenues and base costs: what came, less what was expected."""
    demand, chances = problem.demand, problem.demand.cancellations
    if not (episodes.terms or problem.exact_means):
        return []
    prices = episodes.terms.prices if episodes.terms else demand.revenues[episodes.requests]
    if chances:
        came = np.nonzero(accepted)
        own = chances.prospects(demand.classes[episodes.requests[came]], chances.times[came[1]])
        prices = prices.copy()
        prices[came] = own.paid(prices[came], chances.fees)
    terms: list[Floats] = [np.sum((episodes.revenues - prices) * accepted, axis=1)]
    if not (episodes.terms or (chances and chances.resizes)):
        manifests = manifests_of(problem, episodes, accepted)
        terms.append(problem.expected_base_cost(manifests.states) - problem.base_cost(manifests))
    return terms


def _demand_terms(problem: Problem, episodes: Episodes) -> list[Floats]:
    """Control variates for demand: the revenue offered above a few rates, less its mean."""
    demand, requests = problem.demand, episodes.requests
    bulk = np.maximum((demand.usage / demand.capacity).sum(axis=1), 1e-12)[demand.classes]
    weights = demand.probabilities.sum(axis=0) * bulk
    rates = np.quantile(
        demand.revenues / bulk, _RATE_QUANTILES, weights=weights + 1e-300, method="inverted_cdf"
    )
    terms = []
    for rate in (0, *rates):
        gains = np.maximum(demand.revenues - rate * bulk, 0)
        noise = gains[requests] * (requests >= 0) - demand.probabilities @ gains
        terms += [half.sum(axis=1) for half in np.array_split(noise, 2, axis=1)]
    return terms


def _explained(terms: Floats, samples: Floats) -> Floats:
    """The (episodes, terms) weighed by a regression on the other episodes, which adds no bias."""
    scales = terms.std(axis=0)
    design = np.column_stack([terms / scales, np.ones(len(terms))])
    ridge = np.diag([*[_BELIEF] * terms.shape[1], 0.0])
    solved = np.linalg.solve(design.T @ design + ridge, design.T).T
    weights, leverage = samples @ solved, np.sum(solved * design, axis=1)
    without_own = weights - solved * ((samples - design @ weights) / (1 - leverage))[:, None]
    limited = np.clip(without_own[:, :-1] / scales, -_MOST_WEIGHT, _MOST_WEIGHT)
    explained: Floats = np.sum(terms * limited, axis=1)
    return explained
