"""Linear regression."""

from dataclasses import dataclass

lazy from sklearn.linear_model import LinearRegression, Ridge

from bookrm.core.arrays import Floats
from bookrm.core.errors import require_non_negative
from bookrm.predictors.learned import FeaturePredictor, standard_scale


@dataclass(frozen=True, eq=False)
class Hyperplane:
    """A fitted linear function."""

    weights: Floats
    intercept: float

    def __call__(self, features: Floats) -> Floats:
        return features @ self.weights + self.intercept


@dataclass(frozen=True, kw_only=True)
class Linear(FeaturePredictor):
    """Least squares on standardised features, with a ridge penalty ``alpha``."""

    alpha: float = 1e-3

    def __post_init__(self) -> None:
        super().__post_init__()
        require_non_negative(self, "alpha")

    def regress(self, features: Floats, targets: Floats, seed: int) -> Hyperplane:
        mean, scale = standard_scale(features)
        model = Ridge(self.alpha) if self.alpha else LinearRegression()
        model.fit((features - mean) / scale, targets)
        weights = model.coef_ / scale
        return Hyperplane(weights, float(model.intercept_ - mean @ weights))
