"""The interface of cost models, and of the predictors that fit them."""

from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.display import Brief
from bookrm.core.episodes import Manifests
from bookrm.core.problem import Problem
from bookrm.core.solver import AnySolver
from bookrm.core.streams import Rng


class CostModel(Protocol):
    """Stands in for the operational solver while a controller is trained."""

    def expected_cost(self, states: Ints, rng: Rng) -> Floats:
        """(batch,) expected operational cost of (batch, classes) final states."""


class FittedCostModel(CostModel, Protocol):
    """A cost model whose error can be measured against labels."""

    def predict(self, manifests: Manifests) -> Floats:
        """(batch,) operational cost of the given realisations."""


@dataclass(frozen=True)
class NoCost:
    """The cost model of a problem with nothing to pay at the end."""

    def expected_cost(self, states: Ints, rng: Rng) -> Floats:
        return np.zeros(len(states))


@dataclass(frozen=True, eq=False)
class BaseCost:
    """What a problem knows of its cost without a solver or labels."""

    problem: Problem

    def expected_cost(self, states: Ints, rng: Rng) -> Floats:
        return self.problem.expected_base_cost(states)


@dataclass(frozen=True, eq=False)
class Labels(Brief):
    """Manifests with the solver's (labels,) ``costs``."""

    manifests: Manifests
    costs: Floats

    def __len__(self) -> int:
        return len(self.costs)

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        """The labels of all ``parts``, in order."""
        manifests = Manifests.join([part.manifests for part in parts])
        return cls(manifests, np.concatenate([part.costs for part in parts]))


class Predictor(Protocol):
    """Settings from which a cost model is fitted."""

    #: False for a predictor that is handed no labels because it asks the solver.
    needs_labels: ClassVar[bool]

    def fit(
        self, problem: Problem, solver: AnySolver, labels: Labels | None, seed: int
    ) -> FittedCostModel:
        """Fit a cost model for ``problem``."""
