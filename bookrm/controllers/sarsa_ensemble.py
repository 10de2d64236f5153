"""The thesis's SARSA-5."""

from dataclasses import dataclass

from bookrm.controllers.sarsa import Sarsa


@dataclass(frozen=True, kw_only=True)
class SarsaEnsemble(Sarsa):
    """`Sarsa` with five members. Their mean evens out what larger steps and less training leave."""

    members: int = 5
    learning_rate: float = 1e-2
    epsilon: float = 0.15
    trace_decay: float = 0.85
    episodes: int = 20_000
    batch_episodes: int = 128
    updates: int = 16
    validation_episodes: int = 300

    name = "sarsa_ensemble"
