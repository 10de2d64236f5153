"""Support vector regression."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
lazy from sklearn.svm import SVR

from bookrm.core.arrays import Floats
from bookrm.core.errors import require, require_non_negative, require_positive
from bookrm.predictors.learned import FeaturePredictor, standard_scale
from bookrm.predictors.linear import Hyperplane


@dataclass(frozen=True, eq=False)
class KernelSum:
    """A weighted sum of Gaussian kernels around (vectors, features) ``centres``."""

    mean: Floats
    scale: Floats
    centres: Floats
    weights: Floats
    intercept: float

    def __call__(self, features: Floats) -> Floats:
        points = (features - self.mean) / self.scale
        lengths = (self.centres**2).sum(axis=1)
        sums = [
            np.exp(2 * part @ self.centres.T - lengths - (part**2).sum(axis=1)[:, None])
            @ self.weights
            for part in np.array_split(points, len(points) // 256 + 1)
        ]
        return np.concatenate(sums) + self.intercept


@dataclass(frozen=True, kw_only=True)
class Svm(FeaturePredictor):
    """A machine with a radial-basis or a linear ``kernel``, on standardised features and targets.

    ``c`` and ``epsilon`` are scikit-learn's; ``gamma`` is divided by the number of features.
    """

    c: float = 1.0
    epsilon: float = 0.1
    gamma: float = 1.0
    kernel: Literal["rbf", "linear"] = "rbf"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "c", "gamma")
        require_non_negative(self, "epsilon")
        require(self.kernel in ("rbf", "linear"), "kernel", "must be rbf or linear")

    def regress(self, features: Floats, targets: Floats, seed: int) -> KernelSum | Hyperplane:
        mean, scale = standard_scale(features)
        scale = scale * np.sqrt(features.shape[1] / self.gamma)
        level, spread = standard_scale(targets)
        model = SVR(kernel=self.kernel, C=self.c, epsilon=self.epsilon, gamma=1.0)
        model.fit((features - mean) / scale, (targets - level) / spread)
        intercept = float(model.intercept_[0] * spread + level)
        if self.kernel == "linear":
            weights = model.coef_[0] * spread / scale
            return Hyperplane(weights, float(intercept - mean @ weights))
        return KernelSum(
            mean, scale, model.support_vectors_, model.dual_coef_[0] * spread, intercept
        )
