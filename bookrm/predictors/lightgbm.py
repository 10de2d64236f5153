"""Gradient-boosted trees."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
lazy import lightgbm

from bookrm.core.arrays import Floats
from bookrm.core.errors import require_between, require_positive
from bookrm.predictors.learned import FeaturePredictor
from bookrm.predictors.linear import Hyperplane, Linear


@dataclass(frozen=True, eq=False)
class BoostedTrees:
    """A fitted model in LightGBM's own text format, on top of a linear ``trend``."""

    text: str
    trend: Hyperplane

    @cached_property
    def _booster(self) -> Any:
        return lightgbm.Booster(model_str=self.text)

    def __call__(self, features: Floats) -> Floats:
        return self.trend(features) + np.asarray(self._booster.predict(features, num_threads=1))


@dataclass(frozen=True, kw_only=True)
class LightGbm(FeaturePredictor):
    """``trees`` boosted trees of up to ``leaves`` leaves, each with ``min_leaf`` labels or more.

    With ``linear_start`` they fit what a linear regression leaves. Trees alone would need a
    great many steps to follow a feature that is nearly proportional to the cost.
    """

    trees: int = 200
    leaves: int = 15
    min_leaf: int = 20
    learning_rate: float = 0.05
    linear_start: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "trees", "min_leaf", "learning_rate")
        require_between(self, 2, 131_072, "leaves")

    def regress(self, features: Floats, targets: Floats, seed: int) -> BoostedTrees:
        parameters = {
            "num_leaves": self.leaves,
            "min_data_in_leaf": self.min_leaf,
            "learning_rate": self.learning_rate,
            "seed": seed,
            "deterministic": True,
            # Two jobs with a thread for each core slow each other about tenfold.
            "num_threads": 1,
            "verbosity": -1,
        }
        trend = Hyperplane(np.zeros(features.shape[1]), 0.0)
        if self.linear_start:
            trend = Linear(alpha=1.0).regress(features, targets, seed)
        data = lightgbm.Dataset(features, targets - trend(features))
        return BoostedTrees(lightgbm.train(parameters, data, self.trees).model_to_string(), trend)
