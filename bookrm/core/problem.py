"""The interface of booking problems."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints, nearest
from bookrm.core.demand import Demand
from bookrm.core.episodes import Episodes, Manifests, numbered
from bookrm.core.errors import SettingError
from bookrm.core.records import Records, by_type
from bookrm.core.streams import BLOCK, Rng, blocks


class Problem(ABC):
    """A booking horizon, and the operational problem that follows it.

    In each period at most one request arrives, and is accepted or rejected for good. After the
    last period a solver prices the accepted set; profit is revenue less that cost.

    A new problem defines `demand`, `instance_type` and `instance`. The other methods have
    defaults for a problem in which sizes, revenues and capacities are certain.
    """

    #: What `instance` returns, or None where nothing is left to pay after the last period.
    instance_type: ClassVar[type | None] = None
    #: Whether the state alone decides the operational cost.
    deterministic: ClassVar[bool] = True
    #: (periods,) days before departure at which each period starts, where periods stand for time.
    lead_times: Floats | None = None

    @property
    @abstractmethod
    def demand(self) -> Demand:
        """The request types, probabilities and resources."""

    def instance(self, manifests: Manifests, row: int) -> Any:
        """The solver's input for one manifest."""
        raise NotImplementedError(f"{type(self).__name__} has no operational problem")

    # Uncertainty

    def sample_sizes(self, classes: Ints, rng: Rng) -> Floats:
        """(..., resources) realised sizes of requests of the given classes."""
        return self.demand.usage[classes]

    def sample_capacities(self, count: int, rng: Rng) -> Floats:
        """(count, resources) realised capacities."""
        return np.tile(self.demand.capacity, (count, 1))

    def revenue(self, requests: Ints, sizes: Floats) -> Floats:
        """What requests of the given types and realised sizes pay."""
        return self.demand.revenues[requests]

    # Predicting the cost

    def committed_cost(self, states: Ints) -> Floats:
        """(batch,) cost that is owed whatever comes next, and is quick to compute exactly."""
        return np.zeros(len(states))

    def committed_successors(self, states: Ints) -> Floats:
        """(batch, classes) `committed_cost` with one more request of each class."""
        if type(self).committed_cost is Problem.committed_cost:
            return np.zeros(states.shape)
        successors = states[:, None] + np.eye(states.shape[1], dtype=states.dtype)
        return self.committed_cost(successors.reshape(-1, states.shape[1])).reshape(states.shape)

    def base_cost(self, manifests: Manifests) -> Floats:
        """(batch,) a quick lower bound on the cost. Predictors learn only what comes on top."""
        return self.committed_cost(manifests.states)

    def expected_base_cost(self, states: Ints) -> Floats:
        """(batch,) the mean of `base_cost` over the realisations of each state."""
        return self.committed_cost(states)

    def state_features(self, states: Ints) -> Floats:
        """(batch, features) from which one prediction gives the expected cost."""
        return np.hstack([states, states > 0, self.demand.loads(states)])

    def realisation_features(self, manifests: Manifests) -> Floats:
        """(batch, features) from which to predict the cost of one realisation."""
        return self.state_features(manifests.states)

    def thesis_features(self, manifests: Manifests) -> Floats:
        """(batch, features) statistics of one realisation, as in the thesis."""
        return self.realisation_features(manifests)

    # Requests from elsewhere

    def read_classes(self, records: Records) -> Ints:
        """(rows,) the class of each request in a user's table."""
        return records.choices("class", self.demand.names)

    def read_types(self, records: Records) -> Ints:
        """(rows,) types: as numbered in the table, or else the class's with the nearest revenue."""
        demand = self.demand
        if by_type(records):
            return records.choices("type", [str(number + 1) for number in range(demand.num_types)])
        classes, counts = self.read_classes(records), np.bincount(demand.classes)
        records.refuse(~np.isin(classes, demand.classes), "class", "has no request type")
        revenues = records.amounts("revenue") if counts.max() > 1 else np.ones(len(classes))
        return nearest(revenues[:, None], classes, demand.revenues[:, None], demand.classes)

    def read_sizes(self, records: Records, types: Ints) -> Floats:
        """(rows, resources) realised sizes."""
        return self.demand.usage[self.demand.classes[types]]

    def published_episodes(self) -> Episodes:
        """The test episodes of a published instance."""
        raise SettingError("evaluation", "journal needs one of the journal_* problems")


def build_episodes(problem: Problem, requests: Ints, sizes: Floats, capacities: Floats) -> Episodes:
    """Numbered episodes with the given requests, ignoring ``sizes`` where none arrives."""
    arrived = requests != NO_REQUEST
    revenues = np.where(arrived, problem.revenue(requests, sizes), 0.0)
    sizes = np.where(arrived[..., None], sizes, 0.0)
    return Episodes(requests, revenues, sizes, capacities, numbered(len(requests)))


def draw_episodes(problem: Problem, count: int, rng: Rng) -> Episodes:
    """Draw ``count`` episodes from one generator."""
    requests = problem.demand.sample_requests(count, rng)
    sizes = problem.sample_sizes(problem.demand.classes[requests], rng)
    return build_episodes(problem, requests, sizes, problem.sample_capacities(count, rng))


def sample_episodes(problem: Problem, count: int, seed: int, purpose: str) -> Episodes:
    """The first ``count`` episodes of the stream that ``seed`` and ``purpose`` name."""
    parts = [draw_episodes(problem, BLOCK, rng) for rng in blocks(seed, purpose, count)]
    return replace(Episodes.join(parts)[:count], labels=numbered(count))


def manifests_of(problem: Problem, episodes: Episodes, accepted: Bools) -> Manifests:
    """What has to be served in each episode, given the (episodes, periods) decisions."""
    bookings = np.where(accepted, episodes.requests, NO_REQUEST)
    return Manifests(
        states=problem.demand.states_of(bookings),
        classes=problem.demand.classes_of(bookings),
        sizes=episodes.sizes * accepted[..., None],
        capacities=episodes.capacities,
    )


def realise(problem: Problem, states: Ints, rng: Rng) -> Manifests:
    """One fresh realisation of each of the (batch, classes) final states."""
    totals = states.sum(axis=1)
    filled = np.arange(max(totals.max(initial=0), 1)) < totals[:, None]
    classes = np.full(filled.shape, NO_REQUEST)
    classes[filled] = np.repeat(np.tile(np.arange(states.shape[1]), len(states)), states.ravel())
    sizes = np.zeros((*filled.shape, len(problem.demand.resources)))
    sizes[filled] = problem.sample_sizes(classes[filled], rng)
    return Manifests(states, classes, sizes, problem.sample_capacities(len(states), rng))
