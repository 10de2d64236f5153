"""Plays ε-greedy episodes with every member of an ensemble at once."""

from dataclasses import dataclass

import numpy as np

from bookrm.controllers.learning.action_values import Encoding
from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints
from bookrm.core.cost_model import CostModel
from bookrm.core.streams import Rng
from bookrm.perceptrons import Perceptrons


@dataclass(frozen=True, eq=False)
class Experience:
    """A batch of episodes for each member. Action 0 rejects; a period with no request takes it.

    Attributes
    ----------
    inputs : (members, periods, views, episodes, inputs)
    known, values : (members, periods, 2, episodes)
        The part of each action's value that needs no learning, and the whole of it.
    allowed, actions, rewards : (members, periods, episodes)
        Whether accepting was possible, what was done, and its expected revenue.
    final : (members, episodes)
        Minus the expected operational cost.
    requests : (members, periods, episodes)
    """

    inputs: Floats
    known: Floats
    values: Floats
    allowed: Bools
    actions: Ints
    rewards: Floats
    final: Floats
    requests: Ints | None = None

    def taken(self, by_action: Floats) -> Floats:
        """(members, periods, episodes) entries for the actions taken."""
        return np.where(self.actions, by_action[:, :, -1], by_action[:, :, 0])


def explore(
    encoding: Encoding,
    networks: Perceptrons,
    cost_model: CostModel,
    episodes: int,
    epsilon: float,
    rng: Rng,
) -> Experience:
    """Play ``episodes`` with each of the ``networks``, acting at random with chance ``epsilon``."""
    demand, members = encoding.problem.demand, networks.members
    count = members * episodes
    requests = demand.sample_requests(count, rng)
    coins = rng.random((demand.periods, count))
    states: Ints = np.zeros((count, demand.num_classes), dtype=np.int64)

    def by_member(array: Floats) -> Floats:
        return array.reshape(len(array), members, episodes, *array.shape[2:]).swapaxes(0, 1)

    steps = []
    for period, (arrived, coin) in enumerate(zip(requests.T, coins, strict=True)):
        inputs, known = map(by_member, encoding.encode(period, states, arrived))
        values = known + encoding.values(networks, inputs)
        greedy = (values[:, 1] >= values[:, 0]).ravel()
        allowed = demand.allowed(states, arrived)
        accept = allowed & np.where(coin < epsilon, coin < epsilon / 2, greedy)
        states = demand.after(states, np.where(accept, arrived, NO_REQUEST))
        by_episode = (allowed, accept.astype(int), accept * demand.revenues[arrived])
        steps.append((inputs, known, values, *(a.reshape(members, -1) for a in by_episode)))
    final = -cost_model.expected_cost(states, rng).reshape(members, -1)
    columns = (np.stack(parts, axis=1) for parts in zip(*steps, strict=True))
    return Experience(*columns, final=final, requests=by_member(requests.T))  # type: ignore[misc, arg-type]
