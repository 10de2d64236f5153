"""Deep Q-learning, double and dueling, on the batched simulator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
lazy import torch

from bookrm.controllers.learning.action_values import (
    ActionValueLearner,
    ActionValuePolicy,
    Encoding,
)
from bookrm.controllers.learning.experience import explore
from bookrm.controllers.learning.training import NeuralController, train
from bookrm.core.arrays import Floats, Ints
from bookrm.core.controller import Training
from bookrm.core.errors import require, require_positive
from bookrm.core.problem import Problem
from bookrm.core.streams import Rng
from bookrm.perceptrons import Perceptrons, forward


@dataclass(frozen=True, kw_only=True)
class Dqn(NeuralController):
    """Off-policy learning of action values from replayed episodes.

    Attributes
    ----------
    steps
        Periods of real rewards in a target before it turns to the target network.
    replay_episodes, minibatch
        How many recent episodes are kept, and the decisions drawn from them for one update.
    target_rate
        How far the target network moves toward the trained one after each batch of episodes.
    """

    steps: int = 5
    replay_episodes: int = 1024
    minibatch: int = 512
    target_rate: float = 0.3
    updates: int = 16

    name = "dqn"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "steps", "minibatch")
        require(0 < self.target_rate <= 1, "target_rate", "must be above 0 and at most 1")
        enough = self.replay_episodes >= self.batch_episodes
        require(enough, "replay_episodes", "must be at least batch_episodes")

    def fit(self, problem: Problem, training: Training) -> ActionValuePolicy:
        learner = _DqnLearner(self, Encoding(problem, "dueling"), training)
        return ActionValuePolicy(learner.encoding, Perceptrons(train(learner, self, training)))


class _DqnLearner(ActionValueLearner):
    def __init__(self, settings: Dqn, encoding: Encoding, training: Training) -> None:
        super().__init__(encoding, 1, settings.hidden_sizes, training)
        self.settings = settings
        self.target = Perceptrons(tuple(array.copy() for array in self.weights))
        shape = (encoding.problem.demand.periods, settings.replay_episodes)
        self.inputs = np.zeros((*shape, encoding.sizes[0]), dtype=np.float32)
        self.known = np.zeros((*shape, 2))
        self.allowed, self.actions = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=np.int64)
        # Profit from each period to the end, so that a difference gives the rewards in between.
        self.ahead = np.zeros(shape)
        self.played = np.zeros((), dtype=np.int64)

    def learn(self, episodes: int, pace: float, rng: Rng) -> float:
        settings = self.settings
        self._play(episodes, settings.epsilon * pace, rng)
        heads, losses = torch.from_numpy(self.encoding.heads), []
        for _ in range(settings.updates):
            periods = rng.integers(len(self.ahead), size=settings.minibatch)
            slots = rng.integers(min(int(self.played), settings.replay_episodes), size=len(periods))
            actions = self.actions[periods, slots]
            learned_part = self._targets(periods, slots) - self.known[periods, slots, actions]
            outputs = forward(
                self.descent.parameters, torch.from_numpy(self.inputs[periods, slots][None])
            )
            values = (outputs[0] * heads[actions]).sum(dim=1)
            loss = (values - torch.from_numpy(learned_part / self.encoding.unit)).square().mean()
            losses.append(self.descent.step(loss, settings.learning_rate * pace))
        for slow, fast in zip(self.target.arrays, self.weights, strict=True):
            slow += settings.target_rate * (fast - slow)
        return float(np.mean(losses))

    def _play(self, episodes: int, epsilon: float, rng: Rng) -> None:
        seen = explore(self.encoding, self.networks, self.cost_model, episodes, epsilon, rng)
        slots = (self.played + np.arange(episodes)) % self.settings.replay_episodes
        self.inputs[:, slots] = seen.inputs[0, :, 0]
        self.known[:, slots] = seen.known[0].swapaxes(1, 2)
        self.allowed[:, slots], self.actions[:, slots] = seen.allowed[0], seen.actions[0]
        self.ahead[:, slots] = seen.rewards[0, ::-1].cumsum(axis=0)[::-1] + seen.final[0]
        self.played += episodes

    def _targets(self, periods: Ints, slots: Ints) -> Floats:
        """The trained network picks the later action, and the target network values it."""
        ended = periods + self.settings.steps >= len(self.ahead)
        later = (np.where(ended, 0, periods + self.settings.steps), slots)
        trained, target = (
            self.known[later].T + self.encoding.values(networks, self.inputs[later][None])[0]
            for networks in (self.networks, self.target)
        )
        value = np.where(self.allowed[later] & (trained[1] >= trained[0]), target[1], target[0])
        return self.ahead[periods, slots] + np.where(ended, 0, value - self.ahead[later])

    def state(self) -> list[Any]:
        replay = [self.inputs, self.known, self.allowed, self.actions, self.ahead, self.played]
        return [*super().state(), *self.target.arrays, *replay]
