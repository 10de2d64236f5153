"""The base class of predictors that regress the cost on a fixed number of features."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, ClassVar, Literal, Protocol, Self, get_args

import numpy as np

from bookrm.config.building import build
from bookrm.core.arrays import Floats, Ints
from bookrm.core.cost_model import Labels
from bookrm.core.episodes import Manifests
from bookrm.core.errors import SettingError, require, require_between, require_positive
from bookrm.core.problem import Problem, realise, state_decides_cost
from bookrm.core.solver import AnySolver
from bookrm.core.streams import Rng, stream

FeatureSet = Literal["state", "realisation", "thesis"]

# Realisations are priced this many at a time, to bound memory.
_BATCH = 20_000


class Regression(Protocol):
    """A fitted function from (batch, features) to (batch,)."""

    def __call__(self, features: Floats) -> Floats: ...


def features_of(problem: Problem, manifests: Manifests, features: FeatureSet) -> Floats:
    """Return the (batch, features) of the named set."""
    if features == "state":
        return problem.state_features(manifests.states)
    if features == "realisation":
        return problem.realisation_features(manifests)
    return np.hstack([problem.thesis_features(manifests), problem.thesis_totals(manifests)])


def mean_over_realisations(
    problem: Problem, states: Ints, realisations: int, rng: Rng, cost: Callable[[Manifests], Floats]
) -> Floats:
    """Return (batch,) the mean of ``cost(manifests)`` over fresh realisations of each state."""
    repeats = 1 if state_decides_cost(problem) else realisations
    step = max(_BATCH // repeats, 1)
    costs = [
        cost(realise(problem, np.repeat(states[start : start + step], repeats, axis=0), rng))
        for start in range(0, len(states), step)
    ]
    return np.concatenate([[], *costs]).reshape(len(states), repeats).mean(axis=1)


@dataclass(frozen=True, eq=False)
class LearnedCost:
    """A cost model: a regression, on top of the problem's base cost if ``split_cost``.

    ``tuned`` holds the settings that cross-validation chose. A model of the thesis's features that
    is not ``complete`` was fitted to those in its text alone.
    """

    problem: Problem
    regression: Regression
    features: FeatureSet
    split_cost: bool
    realisations: int
    tuned: Mapping[str, Any]
    complete: bool = False

    def predict(self, manifests: Manifests) -> Floats:
        learned = self._learned(manifests)
        return learned + self.problem.base_cost(manifests) if self.split_cost else learned

    def expected_cost(self, states: Ints, rng: Rng) -> Floats:
        problem = self.problem
        if self.features == "state":
            learned = self.regression(problem.state_features(states))
        else:
            learned = mean_over_realisations(problem, states, self.realisations, rng, self._learned)
        return learned + problem.expected_base_cost(states) if self.split_cost else learned

    def _learned(self, manifests: Manifests) -> Floats:
        if self.features == "thesis" and not self.complete:
            return self.regression(self.problem.thesis_features(manifests))
        return self.regression(features_of(self.problem, manifests, self.features))


@dataclass(frozen=True, kw_only=True)
class FeaturePredictor(ABC):
    """Settings of a regression on features.

    Attributes
    ----------
    features
        ``state`` gives the expected cost in one prediction. ``realisation`` and ``thesis``
        describe one realisation, so an expected cost is a mean over ``realisations`` predictions.
    split_cost
        Learn only what the problem's base cost leaves unexplained.
    tune, folds, grid
        Whether to choose among the values in ``grid`` by cross-validated squared error.
    """

    features: FeatureSet = "state"
    realisations: int = 50
    split_cost: bool = True
    tune: bool = False
    folds: int = 5
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    needs_labels: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require(
            self.features in get_args(FeatureSet),
            "features",
            "must be state, realisation or thesis",
        )
        require_positive(self, "realisations")
        require_between(self, 2, 10, "folds")
        require(isinstance(self.grid, Mapping), "grid", "must map settings to lists of values")
        require(self.grid or not self.tune, "grid", "is empty, so there is nothing to tune")
        for key, values in self.grid.items():
            require(isinstance(values, list | tuple) and values, f"grid.{key}", "must be a list")
            require(key not in FeaturePredictor.__annotations__, f"grid.{key}", "cannot be tuned")
            for value in values:
                build({key: value}, "grid", type(self))

    @abstractmethod
    def regress(self, features: Floats, targets: Floats, seed: int) -> Regression:
        """Fit (labels,) ``targets`` on (labels, features)."""

    def fit(
        self, problem: Problem, solver: AnySolver, labels: Labels | None, seed: int
    ) -> LearnedCost:
        """Fit a cost model on ``labels``."""
        if labels is None:
            raise SettingError("labels", f"{type(self).__name__} cannot be fitted without any")
        # Counts say nothing of where the orders are, so such a set is always described as it is.
        counted = labels.manifests.details is None or self.features != "state"
        kind = self.features if counted else "realisation"
        features = features_of(problem, labels.manifests, kind)
        targets = labels.costs - (problem.base_cost(labels.manifests) if self.split_cost else 0)
        rng = stream(seed, "predictor")
        library_seed = int(rng.integers(2**31))
        tuned = self._cross_validate(features, targets, rng) if self.tune else {}
        regression = self._with(tuned).regress(features, targets, library_seed)
        return LearnedCost(
            problem, regression, kind, self.split_cost, self.realisations, tuned, True
        )

    def _with(self, settings: Mapping[str, Any]) -> Self:
        return replace(self, **settings)

    def _cross_validate(self, features: Floats, targets: Floats, rng: Rng) -> dict[str, Any]:
        folds = rng.permutation(len(targets)) % self.folds

        def squared_error(settings: dict[str, Any]) -> float:
            total = 0.0
            for fold in range(self.folds):
                held = folds == fold
                regression = self._with(settings).regress(features[~held], targets[~held], fold)
                total += float(np.sum((regression(features[held]) - targets[held]) ** 2))
            return total

        points = (dict(zip(self.grid, p, strict=True)) for p in product(*self.grid.values()))
        return min(points, key=squared_error)


def standard_scale(values: Floats) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of each column, with 1 for a constant one."""
    mean, deviation = values.mean(axis=0), values.std(axis=0)
    return mean, np.where(deviation > 1e-9 * abs(mean), deviation, 1.0)
