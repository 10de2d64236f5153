"""Fitted value iteration on the full state, starting from the values of a load model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
lazy import torch

from bookrm.controllers.learning.neural_values import NeuralValues, StateInputs
from bookrm.controllers.learning.training import NeuralController, minibatches, money_unit, train
from bookrm.controllers.load_dp import LoadValues
from bookrm.controllers.planners import fit_planned_values, planner_for
from bookrm.core.arrays import Floats
from bookrm.core.controller import Training
from bookrm.core.errors import require_between, require_non_negative
from bookrm.core.problem import Problem
from bookrm.core.streams import Rng, stream
from bookrm.perceptrons import Descent, Perceptrons, forward
from bookrm.planning.bellman import Sweep, sweep
from bookrm.planning.state_values import StateValues, ValuePolicy

# Episodes in one sweep, which keeps all their successors in the processor's cache.
_SWEEP = 64
# The episodes that judge a trial, and by how many standard errors it must lead.
_TRIAL_VALIDATION, _CLEAR = 256, 3.0
# From here on a full training adds about 0.01% to the plans for each leg's seats.
_MANY_LEGS = 8


@dataclass(frozen=True, kw_only=True)
class ValueNetSettings(NeuralController):
    """The settings of `ValueNet`, which `AutoController` has too."""

    trace_decay: float = 0.9
    epsilon: float = 0.2
    episodes: int = 40_000
    validation_episodes: int = 512
    trial_episodes: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between(self, 0, 1, "trace_decay")
        require_non_negative(self, "trial_episodes")


@dataclass(frozen=True, kw_only=True)
class ValueNet(ValueNetSettings):
    """Learns what a DP over loads cannot see, such as which requests make up the load.

    The arrival probabilities are known, so each target takes the exact expectation over the next
    request. A state's target adds up the Bellman residuals along the rest of its episode, weighed
    by powers of ``trace_decay``; that carries the final cost back at once, with little noise.

    Little may be left to learn where sizes are uncertain and the DP sees all loads at once, or on a
    large network of seats. With ``trial_episodes``, a long training there starts with so many. If
    they earn no more than the DP, the result is the DP's policy, under the DP's name.
    """

    name = "value_net"

    def fit(self, problem: Problem, training: Training) -> ValuePolicy:
        demand, planned = problem.demand, fit_planned_values(problem, training)
        tried = 0 < self.trial_episodes < self.episodes / 4 and _may_leave_nothing(problem, planned)
        if tried and not self._passes_trial(problem, planned, training):
            training.replaced[self.name] = planner_for(problem).name
            return ValuePolicy(demand, planned)
        learner = _ValueLearner(self, problem, planned, training)
        best = train(learner, self, training)
        return ValuePolicy(demand, replace(learner.values(), network=Perceptrons(best)))

    def _passes_trial(self, problem: Problem, planned: StateValues, training: Training) -> bool:
        """Whether a short training earns clearly more than the ``planned`` values do."""
        learner = _ValueLearner(self, problem, planned, training)
        before = learner.profits(_TRIAL_VALIDATION, stream(training.seed, "trial"), planned)
        short = replace(self, episodes=self.trial_episodes, validation_episodes=_SWEEP)
        train(learner, short, replace(training, checkpoint=None))
        after = learner.profits(_TRIAL_VALIDATION, stream(training.seed, "trial"), learner.values())
        gains = after - before
        ends = ((0, before), (self.trial_episodes, after))
        training.curves["validation_profit"] = [(step, float(each.mean())) for step, each in ends]
        return bool(gains.mean() > _CLEAR * gains.std() / np.sqrt(len(gains)))


def _may_leave_nothing(problem: Problem, planned: StateValues) -> bool:
    if isinstance(planned, LoadValues):
        return not problem.deterministic
    return problem.instance_type is None and len(problem.demand.resources) >= _MANY_LEGS


class _ValueLearner:
    def __init__(
        self, settings: ValueNet, problem: Problem, planned: StateValues, training: Training
    ) -> None:
        self.settings, self.demand, self.planned = settings, problem.demand, planned
        self.cost_model, self.inputs = training.cost_model, StateInputs(problem.demand)
        rng = stream(training.seed, "weights")
        self.network = Perceptrons.initial(1, [self.inputs.size, *settings.hidden_sizes, 1], rng)
        self.weights = self.network.arrays
        # Training starts from the planner's values themselves.
        self.weights[-2][...] = 0
        self.descent = Descent(self.weights)
        # The network's output is on the scale of the planner's errors.
        played = sweep(self.demand, planned, self.cost_model, 256, settings.epsilon, rng)
        errors = played.errors(1.0)
        self.unit = max(float(np.sqrt(np.mean(errors**2))), 1e-6 * money_unit(self.demand))

    def values(self) -> NeuralValues:
        return NeuralValues(self.planned, self.inputs, self.network, self.unit)

    def _sweep(self, episodes: int, epsilon: float, rng: Rng) -> Sweep:
        return sweep(self.demand, self.values(), self.cost_model, episodes, epsilon, rng)

    def learn(self, episodes: int, pace: float, rng: Rng) -> float:
        settings = self.settings
        seen = self._sweep(episodes, settings.epsilon * (1 + pace) / 2, rng)
        inputs = np.concatenate([self.inputs(t, states) for t, states in enumerate(seen.states)])
        errors = seen.errors(settings.trace_decay).reshape(1, -1, 1) / self.unit
        features = torch.from_numpy(inputs[None])
        targets = torch.from_numpy(self.network(inputs) + errors).float()
        losses = []
        for rows in map(torch.from_numpy, minibatches(len(inputs), settings.updates, rng)):
            outputs = forward(self.descent.parameters, features.index_select(1, rows))
            loss = (outputs - targets[:, rows]).square().mean()
            losses.append(self.descent.step(loss, settings.learning_rate * pace))
        return float(np.mean(losses))

    def profits(self, episodes: int, rng: Rng, values: StateValues) -> Floats:
        """(episodes,) samples of the greedy policy's predicted profit, with control variates."""
        sizes = [min(_SWEEP, episodes - start) for start in range(0, episodes, _SWEEP)]
        sweeps = (sweep(self.demand, values, self.cost_model, size, 0.0, rng) for size in sizes)
        return np.concatenate([each.profits for each in sweeps])

    def validate(self, episodes: int, rng: Rng) -> Floats:
        return self.profits(episodes, rng, self.values()).mean(keepdims=True)

    def state(self) -> list[Any]:
        return self.descent.state()
