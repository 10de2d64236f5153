"""State values as a simple model plus a neural correction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.perceptrons import Perceptrons
from bookrm.planning.state_values import StateValues

# Inputs in all for "at least 1, 2, 3... of this class"; each class gets at least one.
_COUNT_INPUTS = 100
_MAX_LEVELS = 12
_TIME_INPUTS = 4


@dataclass(frozen=True, eq=False)
class StateInputs:
    """A network's view of a state: sums over its requests, its first counts, and the time.

    One more request changes these by an amount that depends only on its class and that class's
    count. The first layer of every successor is therefore a table look-up away from the state's.
    """

    demand: Demand

    @cached_property
    def levels(self) -> int:
        """How many of each class's first requests have an input of their own."""
        return int(np.clip(_COUNT_INPUTS // self.demand.num_classes, 1, _MAX_LEVELS))

    @cached_property
    def sums(self) -> Floats:
        """(classes, sums) what a request adds: to its count, to each load, to its lumpiness."""
        demand = self.demand
        shares = demand.usage / demand.capacity
        lumpiness = shares**2 / np.maximum(demand.class_demand @ shares**2, 1e-12)
        return np.hstack([np.diag(1 / (1 + demand.class_demand)), 4 * shares, lumpiness]).astype(
            np.float32
        )

    @property
    def size(self) -> int:
        return self.sums.shape[1] + self.demand.num_classes * self.levels + _TIME_INPUTS

    def __call__(self, period: int, states: Ints) -> Floats:
        """(batch, size) inputs."""
        classes, first = self.demand.num_classes, self.sums.shape[1]
        counts, elapsed = states.astype(np.float32), period / self.demand.periods
        inputs = np.empty((len(states), self.size), dtype=np.float32)
        inputs[:, :classes] = counts * self.sums.diagonal()
        inputs[:, classes:first] = counts @ self.sums[:, classes:]
        # Centred on a load that grows evenly to the capacity.
        inputs[:, classes : classes + len(self.demand.resources)] -= 4 * elapsed
        reached = states[:, :, None] > np.arange(self.levels)
        inputs[:, first:-_TIME_INPUTS] = reached.reshape(len(states), -1)
        left = 1 - elapsed
        inputs[:, -_TIME_INPUTS:] = 4 * left - 2, 2 * left**0.5 - 1, max(1 - 5 * left, 0), left == 0
        return inputs

    def increments(self, weights: Floats) -> Floats:
        """(classes * (levels + 1), hidden) change in a first layer, by class and present count."""
        classes, first = self.demand.num_classes, self.sums.shape[1]
        linear = self.sums.diagonal()[:, None] * weights[:classes]
        linear += self.sums[:, classes:] @ weights[classes:first]
        table = np.repeat(linear[:, None], self.levels + 1, axis=1)
        table[:, :-1] += weights[first:-_TIME_INPUTS].reshape(classes, self.levels, -1)
        return table.reshape(-1, weights.shape[1])


@dataclass(frozen=True, eq=False)
class NeuralValues:
    """``anchor`` plus ``unit`` times the output of ``network``, whose weights must not change."""

    anchor: StateValues
    inputs: StateInputs
    network: Perceptrons
    unit: float

    def __call__(self, period: int, states: Ints) -> Floats:
        correction = self.network(self.inputs(period, states))[0, :, 0]
        return self.anchor(period, states) + self.unit * correction

    def at_loads(self, period: int, states: Ints, loads: Floats) -> Floats:
        # The network has only seen counts with their mean loads, so the anchor takes the rest.
        correction = self.network(self.inputs(period, states))[0, :, 0]
        return self.anchor.at_loads(period, states, loads) + self.unit * correction

    @cached_property
    def _increments(self) -> Floats:
        return self.inputs.increments(self.network.arrays[0][0])

    def successors(self, period: int, states: Ints) -> Floats:
        weights, biases, *rest = self.network.arrays
        levels = self.inputs.levels
        rows = np.minimum(states, levels) + (levels + 1) * np.arange(states.shape[1])
        hidden = self._increments.take(rows, axis=0)
        hidden += (self.inputs(period, states) @ weights[0] + biases[0])[:, None]
        np.maximum(hidden, 0, out=hidden)
        correction = Perceptrons(tuple(rest))(hidden.reshape(-1, hidden.shape[2]))
        return self.anchor.successors(period, states) + self.unit * correction.reshape(states.shape)

    def with_rough_successors(self, period: int, states: Ints) -> tuple[Floats, Floats]:
        """The values, and `successors` by the network's tangent, for a small part of the work."""
        layers = list(zip(self.network.arrays[::2], self.network.arrays[1::2], strict=True))
        signal, active = self.inputs(period, states), []
        for weights, biases in layers[:-1]:
            signal = np.maximum(signal @ weights[0] + biases[0], 0)
            active.append(signal > 0)
        correction = signal @ layers[-1][0][0] + layers[-1][1][0]
        slopes = layers[-1][0][0].T * active[-1]
        for (weights, _), mask in zip(layers[-2:0:-1], active[-2::-1], strict=True):
            slopes = slopes @ weights[0].T * mask
        levels = self.inputs.levels
        rows = np.minimum(states, levels) + (levels + 1) * np.arange(states.shape[1])
        changes = np.take_along_axis(slopes @ self._increments.T, rows, axis=1)
        kept = self.anchor(period, states) + self.unit * correction[:, 0]
        return kept, self.anchor.successors(period, states) + self.unit * (correction + changes)
