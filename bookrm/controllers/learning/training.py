"""The outer loop of every neural controller: train, validate, keep the best, save progress."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.controller import Controller, Training
from bookrm.core.demand import Demand
from bookrm.core.errors import SettingError, require_between, require_positive
from bookrm.core.streams import Rng, stream


@dataclass(frozen=True, kw_only=True)
class NeuralController(Controller):
    """Settings that all neural controllers have.

    Attributes
    ----------
    hidden_size, hidden_layers
        The shape of the network.
    learning_rate, anneal
        Adam's step size, and whether it falls to zero over the training, with the exploration.
    epsilon
        The chance of a random action in training.
    episodes, batch_episodes
        Training episodes for each network, and how many are played between updates.
    updates
        Gradient steps after each batch, each on its own share of the batch.
    validate_every, validation_episodes
        Training episodes between validations, and their size. The best network is kept.
    """

    hidden_size: int = 64
    hidden_layers: int = 2
    learning_rate: float = 3e-3
    anneal: bool = True
    epsilon: float = 0.1
    episodes: int = 60_000
    batch_episodes: int = 64
    updates: int = 8
    validate_every: int = 4000
    validation_episodes: int = 500

    def __post_init__(self) -> None:
        require_positive(self, "learning_rate", "episodes", "updates", "validate_every")
        require_between(self, 1, 16_384, "hidden_size")
        require_between(self, 1, 16, "hidden_layers")
        require_between(self, 1, 100_000, "batch_episodes", "validation_episodes")
        require_between(self, 0, 1, "epsilon")

    @property
    def hidden_sizes(self) -> list[int]:
        return [self.hidden_size] * self.hidden_layers


class Learner(Protocol):
    """Networks in training. Each of ``weights`` has the members along its first axis."""

    @property
    def weights(self) -> Sequence[Floats]: ...

    def learn(self, episodes: int, pace: float, rng: Rng) -> float:
        """Play and learn from a batch, with step size and exploration scaled by ``pace``.

        Returns the loss.
        """

    def validate(self, episodes: int, rng: Rng) -> Floats:
        """(members,) predicted profit of each network's greedy policy, on the same episodes."""

    def state(self) -> Sequence[Any]:
        """Views of every array that `learn` changes."""


def train(learner: Learner, settings: NeuralController, training: Training) -> tuple[Floats, ...]:
    """Run ``learner``, and return each member's weights from its best validation."""
    return train_with_history(learner, settings, training)[0]


def train_with_history(
    learner: Learner, settings: NeuralController, training: Training
) -> tuple[tuple[Floats, ...], Floats]:
    """The weights that `train` gives, and the history that `record_curves` takes."""
    best = [array.copy() for array in learner.weights]
    history: list[Sequence[float]] = []
    if training.checkpoint and (saved := training.checkpoint.load()):
        for array, stored in zip([*learner.state(), *best], saved["arrays"], strict=True):
            array[...] = stored
        history = list(saved["history"])

    done = int(history[-1][0]) if history else 0
    with training.progress(f"training {settings.name}", settings.episodes) as advance:
        advance(done)
        while done < settings.episodes:
            stop = min(done + settings.validate_every, settings.episodes)
            loss = _learn_between(learner, settings, done, stop, training.seed, advance)
            done = stop
            rng = stream(training.seed, "validation")
            profits = learner.validate(settings.validation_episodes, rng)
            improved = profits >= np.max([row[2:] for row in history] or -np.inf, axis=0)
            for kept, array in zip(best, learner.weights, strict=True):
                kept[improved] = array[improved]
            history.append([done, loss, *profits])
            if training.checkpoint:
                training.checkpoint.save({"arrays": [*learner.state(), *best], "history": history})

    record_curves(np.array(history), training)
    return tuple(best), np.array(history)


def record_curves(history: Floats, training: Training) -> None:
    """Each validation is a row: the episodes so far, the loss, and then each member's profit."""
    steps, profits = history[:, 0].astype(int).tolist(), history[:, 2:]
    curves = {"loss": history[:, 1], "validation_profit": profits.mean(axis=1)}
    if profits.shape[1] > 1:
        curves |= {f"validation_profit_member_{n}": each for n, each in enumerate(profits.T, 1)}
    for name, values in curves.items():
        training.curves[name] = list(zip(steps, values.tolist(), strict=True))


def _learn_between(
    learner: Learner,
    settings: NeuralController,
    first: int,
    stop: int,
    seed: int,
    advance: Callable[[int], None],
) -> float:
    losses = []
    for start in range(first, stop, settings.batch_episodes):
        count = min(settings.batch_episodes, stop - start)
        pace = 1 - start / settings.episodes if settings.anneal else 1.0
        try:
            # A stream for each batch lets a resumed run draw what an unbroken one would have.
            losses.append(learner.learn(count, pace, stream(seed, "training", start)))
        except SettingError as error:
            raise error.under("controller") from None
        advance(count)
    return float(np.mean(losses))


def minibatches(count: int, parts: int, rng: Rng) -> list[Any]:
    """The numbers below ``count``, shuffled and cut into nearly equal ``parts``."""
    return np.array_split(rng.permutation(count), min(parts, count))


def money_unit(demand: Demand) -> float:
    """An amount on the scale of the differences between states' values."""
    second_moment = demand.probabilities.sum(axis=0) @ demand.revenues**2
    return float(np.sqrt(second_moment)) or 1.0
