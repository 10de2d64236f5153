"""SARSA(λ) with a neural network: Algorithm 5 of the thesis, on batches of episodes."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
lazy import torch

from bookrm.controllers.learning.action_values import (
    ActionValueLearner,
    ActionValuePolicy,
    Encoding,
)
from bookrm.controllers.learning.experience import Experience, explore
from bookrm.controllers.learning.training import (
    NeuralController,
    minibatches,
    record_curves,
    train_with_history,
)
from bookrm.core.arrays import Floats
from bookrm.core.controller import Training
from bookrm.core.errors import require, require_between
from bookrm.core.policy import Policy
from bookrm.core.problem import Problem
from bookrm.core.progress import silent
from bookrm.core.streams import Rng, stream
from bookrm.perceptrons import Perceptrons, forward
from bookrm.planning.arrival_noise import mean_arrival_noise
from bookrm.workers import meanwhile


@dataclass(frozen=True, kw_only=True)
class Sarsa(NeuralController):
    """On-policy learning of action values.

    Attributes
    ----------
    trace_decay
        λ: 0 gives one-step targets, as in the thesis, and 1 gives Monte Carlo returns.
    inputs
        What the network sees: see `Encoding`.
    members
        Networks trained side by side, each on its own episodes. The policy averages them.
        With several workers, half of them are trained in another process.
    control_variates
        Whether targets and validations use control variates for the random arrivals.
    """

    trace_decay: float = 0.8
    inputs: Literal["afterstate", "thesis"] = "afterstate"
    members: int = 1
    control_variates: bool = True

    name = "sarsa"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between(self, 0, 1, "trace_decay")
        require_between(self, 1, 100, "members")
        require(self.inputs in ("afterstate", "thesis"), "inputs", "must be afterstate or thesis")

    def fit(self, problem: Problem, training: Training) -> Policy:
        encoding = Encoding(problem, self.inputs)
        if self.members == 1:
            return ActionValuePolicy(encoding, Perceptrons(self._train(encoding, training)[0]))
        # The halves are the same on any number of workers, and so is the result.
        sizes = [self.members - self.members // 2, self.members // 2]
        first, second = (replace(self, members=size) for size in sizes)
        other = replace(
            training,
            seed=int(stream(training.seed, "second half").integers(2**62)),
            progress=training.progress if training.workers == 1 else silent,
            checkpoint=training.checkpoint and training.checkpoint.part("second half"),
        )
        with meanwhile(second._train, [(encoding, other)], training.workers) as trained:
            weights, histories = zip(first._train(encoding, training), *trained, strict=True)
        losses = np.average([each[:, 1] for each in histories], axis=0, weights=sizes)
        profits = (each[:, 2:] for each in histories)
        record_curves(np.column_stack([histories[0][:, 0], losses, *profits]), training)
        joined = tuple(map(np.concatenate, zip(*weights, strict=True)))
        return ActionValuePolicy(encoding, Perceptrons(joined))

    def _train(self, encoding: Encoding, training: Training) -> tuple[tuple[Floats, ...], Floats]:
        return train_with_history(_SarsaLearner(self, encoding, training), self, training)


def lambda_returns(
    experience: Experience, trace_decay: float, noise: Floats | None = None
) -> Floats:
    """(members, periods, episodes) targets for the values of the actions taken.

    Any (periods, types + 1) ``noise`` of each later request is subtracted, as a control variate.
    Its mean must be zero.
    """
    values = experience.taken(experience.values)
    returns = np.empty_like(values)
    ahead = experience.final
    for period in reversed(range(values.shape[1])):
        returns[:, period] = experience.rewards[:, period] + ahead
        ahead = trace_decay * returns[:, period] + (1 - trace_decay) * values[:, period]
        if noise is not None and experience.requests is not None:
            ahead -= noise[period, experience.requests[:, period]]
    return returns


class _SarsaLearner(ActionValueLearner):
    def __init__(self, settings: Sarsa, encoding: Encoding, training: Training) -> None:
        super().__init__(
            encoding, settings.members, settings.hidden_sizes, training, settings.control_variates
        )
        self.settings, self.noise = settings, None
        if self.control_variate is not None:
            demand = encoding.problem.demand
            self.noise = mean_arrival_noise(
                demand, self.control_variate, stream(training.seed, "usual luck")
            )

    def learn(self, episodes: int, pace: float, rng: Rng) -> float:
        settings, encoding = self.settings, self.encoding
        epsilon = settings.epsilon * pace
        seen = explore(encoding, self.networks, self.cost_model, episodes, epsilon, rng)
        learned_part = lambda_returns(seen, settings.trace_decay, self.noise) - seen.taken(
            seen.known
        )
        views = np.where(seen.actions[..., None], seen.inputs[:, :, -1], seen.inputs[:, :, 0])
        inputs = torch.from_numpy(views).flatten(1, 2)
        targets = torch.from_numpy(learned_part / encoding.unit).float().flatten(1)
        heads = torch.from_numpy(encoding.heads[seen.actions]).flatten(1, 2)

        losses = []
        for rows in map(torch.from_numpy, minibatches(inputs.shape[1], settings.updates, rng)):
            outputs = forward(self.descent.parameters, inputs.index_select(1, rows))
            loss = ((outputs * heads[:, rows]).sum(2) - targets[:, rows]).square().mean()
            losses.append(self.descent.step(loss, settings.learning_rate * pace))
        return float(np.mean(losses))
