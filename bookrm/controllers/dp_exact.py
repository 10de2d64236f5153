"""Backward induction over every state, on the solver's costs: equations (2.29) and (2.30)."""

from dataclasses import dataclass

from bookrm.controllers.dp_ml import DpMl
from bookrm.core.controller import CostSource


@dataclass(frozen=True)
class DpExact(DpMl):
    """The optimal policy, where the state decides the cost. Otherwise costs are sampled."""

    max_states: int = 200_000

    name = "dp_exact"
    cost_source = CostSource.SOLVER
