"""The interface by which a problem with an `OperatingPlan` is put to controllers that go by loads.

A request's opportunity cost then has two parts: what it adds to the cost of the final plan, and
what it displaces. The problem predicts the first. For the second it gives a problem in loads alone,
which any controller can be fitted to.
"""

from typing import Protocol, runtime_checkable

from bookrm.core.arrays import Floats
from bookrm.core.controller import Training
from bookrm.core.market import Market
from bookrm.core.policy import Requests
from bookrm.core.problem import Problem


class LoadModel(Protocol):
    """A ``problem`` with hard capacities, whose revenues are net of the cost of serving."""

    @property
    def problem(self) -> Problem: ...

    @property
    def market(self) -> Market | None:
        """The training's market, as that problem has it."""

    @property
    def serving_costs(self) -> Floats:
        """(types,) what its revenues are net of."""

    def translate(self, requests: Requests, levels: Floats) -> tuple[Requests, Floats]:
        """The ``requests`` as that problem has them, and the (batch,) cost of serving each.

        ``levels`` are (batch,) each departure's forecast demand over the average one's.
        """

    def capped(self, requests: Requests, costs: Floats) -> Floats:
        """(batch,) opportunity ``costs``, lowered where there is a cheaper way to serve."""


@runtime_checkable
class HasLoadModel(Protocol):
    """A problem with this method has its controllers fitted to the model, and not to itself."""

    def load_model(self, training: Training) -> LoadModel:
        """Fit the model, with the cost of serving from the ``training``'s cost model."""
