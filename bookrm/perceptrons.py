"""Small neural networks: trained by PyTorch, stored and run as NumPy arrays.

A fitted policy therefore loads and decides without importing PyTorch.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
lazy import torch
lazy from torch import Tensor
lazy from torch.optim.adam import adam

from bookrm.core.arrays import Floats
from bookrm.core.errors import SettingError
from bookrm.core.streams import Rng


@dataclass(frozen=True, eq=False)
class Perceptrons:
    """Several ReLU networks of one shape, run side by side.

    ``arrays`` alternates (members, inputs, outputs) weights and (members, 1, outputs) biases.
    """

    arrays: tuple[Floats, ...]

    @classmethod
    def initial(
        cls, members: int, sizes: Sequence[int], rng: Rng, small_output: bool = True
    ) -> Perceptrons:
        """Make random networks with the given layer ``sizes``."""
        arrays = []
        for inputs, outputs in pairwise(sizes):
            for rows in (inputs, 1):
                arrays.append(rng.uniform(-1, 1, (members, rows, outputs)) / np.sqrt(inputs))
        if small_output:
            arrays[-2:] = [0.1 * arrays[-2], 0 * arrays[-1]]
        return cls(tuple(array.astype(np.float32) for array in arrays))

    @property
    def members(self) -> int:
        return len(self.arrays[0])

    def __call__(self, inputs: Floats) -> Floats:
        """Return (members, batch, outputs) from (batch, inputs) or (members, batch, inputs)."""
        signal = inputs
        for layer in range(0, len(self.arrays), 2):
            if layer:
                # NumPy takes twice as long against a plain 0 as against a row of them.
                np.maximum(signal, np.zeros(signal.shape[-1], signal.dtype), out=signal)
            signal = signal @ self.arrays[layer]
            signal += self.arrays[layer + 1]
        return signal

    def member(self, index: int) -> Perceptrons:
        """Return one of the networks by itself."""
        return Perceptrons(tuple(array[index : index + 1] for array in self.arrays))


def forward(parameters: Sequence[Tensor], inputs: Tensor) -> Tensor:
    """Run the networks on (members, batch, inputs) in PyTorch, which keeps the gradients."""
    signal = inputs
    for layer in range(0, len(parameters), 2):
        signal = parameters[layer + 1].baddbmm(
            signal.relu_() if layer else signal, parameters[layer]
        )
    return signal


class Descent:
    """The Adam optimiser, on tensors that share memory with ``arrays``, and so update them."""

    def __init__(self, arrays: Sequence[Floats]) -> None:
        # One thread makes results the same on any number of cores, and suits such small layers.
        torch.set_num_threads(1)
        self.arrays = tuple(arrays)
        self.parameters = [torch.from_numpy(array).requires_grad_() for array in arrays]
        self._means = [torch.zeros_like(parameter) for parameter in self.parameters]
        self._squares = [torch.zeros_like(parameter) for parameter in self.parameters]
        self._steps = [torch.zeros(()) for _ in self.parameters]

    def step(self, loss: Tensor, learning_rate: float) -> float:
        """Take one step down ``loss``, and return its value."""
        if not np.isfinite(value := loss.item()):
            raise SettingError("learning_rate", "training diverged; use a smaller one")
        gradients = [g.contiguous() for g in torch.autograd.grad(loss, self.parameters)]
        # The functional form leaves the optimiser's state in our hands, for checkpoints.
        with torch.no_grad():
            adam(
                *(self.parameters, gradients, self._means, self._squares, [], self._steps),
                fused=True,
                amsgrad=False,
                beta1=0.9,
                beta2=0.999,
                lr=learning_rate,
                weight_decay=0.0,
                eps=1e-8,
                maximize=False,
            )
        return value

    def state(self) -> list[Any]:
        """Return views of every array that `step` changes."""
        return [*self.arrays, *(t.numpy() for t in self._means + self._squares + self._steps)]
