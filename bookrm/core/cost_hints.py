"""What a problem may tell predictors and controllers about its cost."""

from abc import ABC, abstractmethod

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.episodes import Manifests


class CostHints(ABC):
    """The part of a `Problem` that makes its cost easier to learn. The defaults know nothing."""

    @property
    @abstractmethod
    def demand(self) -> Demand:
        """The request types, probabilities and resources."""

    def committed_cost(self, states: Ints) -> Floats:
        """(batch,) cost that is owed whatever comes next, and is quick to compute exactly."""
        return np.zeros(len(states))

    def committed_successors(self, states: Ints) -> Floats:
        """(batch, classes) `committed_cost` with one more request of each class."""
        if type(self).committed_cost is CostHints.committed_cost:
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

    def item_features(self, manifests: Manifests) -> Floats | None:
        """(batch, slots, features) of about unit size, where a class does not describe an item."""
        return None

    def thesis_features(self, manifests: Manifests) -> Floats:
        """(batch, features) statistics of one realisation, as in the thesis."""
        return self.realisation_features(manifests)

    def thesis_totals(self, manifests: Manifests) -> Floats:
        """(batch, features) that the thesis's authors used beside those, and its text omits."""
        return np.zeros((len(manifests), 0))
