"""A network over the set of accepted items, as the thesis proposes for future work."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
lazy import torch

from bookrm.core.arrays import Floats, Ints
from bookrm.core.cost_model import Labels
from bookrm.core.episodes import Manifests
from bookrm.core.errors import SettingError, require_between, require_positive
from bookrm.core.problem import Problem
from bookrm.core.solver import AnySolver
from bookrm.core.streams import Rng, stream
from bookrm.perceptrons import Descent, Perceptrons, forward
from bookrm.predictors.learned import mean_over_realisations, standard_scale
from bookrm.predictors.linear import Hyperplane, Linear

# Manifests go through the network this many at a time, to bound memory.
_BATCH = 512


def _items(problem: Problem, manifests: Manifests) -> tuple[Floats, Floats]:
    """Return the (batch, slots, inputs) description and the (batch, slots) weight of each item.

    Where all is certain, the items of a class are alike, and count as one with their total size.
    """
    demand = problem.demand
    if (own := problem.item_features(manifests)) is not None:
        # Such sets are large, so the weights keep their sums near 1.
        weights = (manifests.classes >= 0) * 4 / (1 + demand.class_demand.sum())
        return own.astype(np.float32), weights.astype(np.float32)
    classes: Ints
    sizes: Floats
    if problem.deterministic:
        present, sizes = manifests.states > 0, manifests.states[..., None] * demand.usage
        classes = np.broadcast_to(np.arange(demand.num_classes), present.shape)
    else:
        order = np.argsort(manifests.classes < 0, axis=1, kind="stable")
        order = order[:, : max(manifests.states.sum(axis=1).max(), 1)]
        classes = np.take_along_axis(manifests.classes, order, axis=1)
        present, sizes = classes >= 0, np.take_along_axis(manifests.sizes, order[..., None], axis=1)
    excess = (demand.totals(classes, sizes) - manifests.capacities) / demand.capacity
    shares = demand.spread(classes, sizes) / demand.capacity
    parts = [
        np.eye(demand.num_classes)[classes],
        4 * shares,
        np.sqrt(shares),
        shares - excess[:, None],
    ]
    return np.concatenate(parts, axis=2, dtype=np.float32), present.astype(np.float32) / 4


@dataclass(frozen=True, eq=False)
class SetCost:
    """A cost model: the base cost, a linear ``trend`` in features, and a network for the rest.

    The ``encoder`` sees each item. The ``head`` sees the sum of its outputs, and the features.
    """

    problem: Problem
    mean: Floats
    scale: Floats
    trend: Hyperplane
    encoder: Perceptrons
    head: Perceptrons
    unit: float
    realisations: int

    def predict(self, manifests: Manifests) -> Floats:
        return self.problem.base_cost(manifests) + self._learned(manifests)

    def expected_cost(self, states: Ints, rng: Rng) -> Floats:
        learned = mean_over_realisations(
            self.problem, states, self.realisations, rng, self._learned
        )
        return self.problem.expected_base_cost(states) + learned

    def _learned(self, manifests: Manifests) -> Floats:
        parts = []
        for start in range(0, len(manifests), _BATCH):
            batch = manifests[start : start + _BATCH]
            features = (self.problem.realisation_features(batch) - self.mean) / self.scale
            items, weights = _items(self.problem, batch)
            encoded = self.encoder(items.reshape(-1, items.shape[2])).reshape(*weights.shape, -1)
            pooled = (weights[:, None] @ np.maximum(encoded, 0))[:, 0]
            rest = self.head(np.hstack([pooled, features], dtype=np.float32))[0, :, 0]
            parts.append(self.trend(features) + self.unit * rest)
        return np.concatenate(parts)


@dataclass(frozen=True, kw_only=True)
class SetNetwork:
    """Deep sets, trained by Adam on squared error for ``epochs`` passes over the labels.

    An expected cost is the mean over ``realisations``. ``weight_decay`` curbs overfitting.
    """

    hidden_size: int = 64
    learning_rate: float = 3e-3
    weight_decay: float = 0.0
    epochs: int = 30
    minibatch: int = 64
    realisations: int = 10

    needs_labels: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_positive(self, "learning_rate", "epochs", "minibatch", "realisations")
        require_between(self, 1, 4096, "hidden_size")
        require_between(self, 0, 10, "weight_decay")

    def fit(self, problem: Problem, solver: AnySolver, labels: Labels | None, seed: int) -> SetCost:
        """Fit a cost model on ``labels``."""
        if labels is None:
            raise SettingError("labels", "SetNetwork cannot be fitted without any")
        features = problem.realisation_features(labels.manifests)
        mean, scale = standard_scale(features)
        features = (features - mean) / scale
        targets = labels.costs - problem.base_cost(labels.manifests)
        trend = Linear(alpha=1.0).regress(features, targets, seed)
        rest = targets - trend(features)
        unit = float(rest.std()) or 1.0

        rng, width = stream(seed, "predictor"), self.hidden_size
        items, weights = _items(problem, labels.manifests)
        encoder = Perceptrons.initial(1, [items.shape[2], width, width], rng, small_output=False)
        head = Perceptrons.initial(1, [width + features.shape[1], width, width, 1], rng)
        try:
            self._train(encoder, head, [items, weights, features, rest / unit], rng)
        except SettingError as error:
            raise error.under("predictor") from None
        return SetCost(problem, mean, scale, trend, encoder, head, unit, self.realisations)

    def _train(self, encoder: Perceptrons, head: Perceptrons, data: list[Any], rng: Rng) -> None:
        tensors = [torch.from_numpy(array).float() for array in data]
        descent, split = Descent(encoder.arrays + head.arrays), len(encoder.arrays)
        count = len(data[0])
        for epoch in range(self.epochs):
            rate = self.learning_rate * (1 - epoch / self.epochs)
            for rows in torch.from_numpy(rng.permutation(count)).split(self.minibatch):
                items, weights, features, targets = (tensor[rows] for tensor in tensors)
                encoded = forward(descent.parameters[:split], items.flatten(0, 1)[None]).relu()
                pooled = (weights[:, None] @ encoded.view(*weights.shape, -1))[:, 0]
                outputs = forward(
                    descent.parameters[split:], torch.cat([pooled, features], 1)[None]
                )
                descent.step((outputs.flatten() - targets).square().mean(), rate)
                for array in descent.arrays[::2]:
                    array *= 1 - rate * self.weight_decay
