"""The thesis's SARSA-5."""

from dataclasses import dataclass

from bookrm.controllers.sarsa import Sarsa


@dataclass(frozen=True, kw_only=True)
class SarsaEnsemble(Sarsa):
    """`Sarsa` with five members unless told otherwise."""

    members: int = 5

    name = "sarsa_ensemble"
