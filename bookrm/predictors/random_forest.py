"""Random forests, the thesis's choice."""

from dataclasses import dataclass

import numpy as np
lazy from sklearn.ensemble import RandomForestRegressor

from bookrm.compiled import compiled
from bookrm.core.arrays import Floats, Ints
from bookrm.core.errors import require, require_positive
from bookrm.predictors.learned import FeaturePredictor


@dataclass(frozen=True, eq=False)
class Forest:
    """Fitted trees as flat arrays, which save without pickles and predict without overhead.

    ``children`` is (nodes, 2) and counts from the tree's entry in ``roots``; it is negative at a
    leaf. ``values`` holds the threshold of a split, or the prediction of a leaf.
    """

    roots: Ints
    children: Ints
    columns: Ints
    values: Floats

    def __call__(self, features: Floats) -> Floats:
        # scikit-learn chose its thresholds between single-precision values.
        points = np.ascontiguousarray(features, dtype=np.float32)
        return _mean_of_trees(points, self.roots, self.children, self.columns, self.values)


@compiled
def _mean_of_trees(
    points: Floats, roots: Ints, children: Ints, columns: Ints, values: Floats
) -> Floats:
    total = np.zeros(len(points))
    for root in roots:
        for row in range(len(points)):
            node = root
            while children[node, 0] >= 0:
                node = root + children[node, int(points[row, columns[node]] > values[node])]
            total[row] += values[node]
    return total / len(roots)


@dataclass(frozen=True, kw_only=True)
class RandomForest(FeaturePredictor):
    """A forest of ``trees``, with ``min_leaf`` labels a leaf and a ``feature_share`` a split."""

    trees: int = 100
    min_leaf: int = 1
    feature_share: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "trees", "min_leaf")
        require(0 < self.feature_share <= 1, "feature_share", "must be above 0 and at most 1")

    def regress(self, features: Floats, targets: Floats, seed: int) -> Forest:
        model = RandomForestRegressor(
            self.trees,
            min_samples_leaf=self.min_leaf,
            max_features=float(self.feature_share),
            random_state=seed,
        )
        trees = [estimator.tree_ for estimator in model.fit(features, targets).estimators_]
        children = [np.column_stack([t.children_left, t.children_right]) for t in trees]
        values = [np.where(t.children_left < 0, t.value[:, 0, 0], t.threshold) for t in trees]
        return Forest(
            roots=np.cumsum([0] + [tree.node_count for tree in trees[:-1]]),
            children=np.concatenate(children).astype(np.int32),
            columns=np.concatenate([tree.feature for tree in trees]).astype(np.int32),
            values=np.concatenate(values),
        )
