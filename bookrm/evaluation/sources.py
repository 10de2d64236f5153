"""Where the test episodes come from: the options of the ``evaluation`` group."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bookrm.core.episodes import Episodes
from bookrm.core.errors import require, require_between
from bookrm.core.problem import Problem, sample_episodes
from bookrm.files.replay import read_episodes

MAX_EPISODES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Evaluation(ABC):
    """A source of test episodes. With ``save_decisions`` a run also writes decisions.csv."""

    save_decisions: bool = False

    @abstractmethod
    def load(self, problem: Problem, seed: int) -> Episodes:
        """The episodes that every policy is scored on."""


@dataclass(frozen=True)
class Simulated(Evaluation):
    """Fresh ``episodes``, from a stream that nothing else draws on."""

    episodes: int = 2000

    def __post_init__(self) -> None:
        require_between(self, 1, MAX_EPISODES, "episodes")

    def load(self, problem: Problem, seed: int) -> Episodes:
        return sample_episodes(problem, self.episodes, seed, "test")


@dataclass(frozen=True)
class Journal(Evaluation):
    """The published episodes of a ``journal_*`` problem, or the first ``episodes`` of them."""

    episodes: int | None = None

    def __post_init__(self) -> None:
        if self.episodes is not None:
            require_between(self, 1, MAX_EPISODES, "episodes")

    def load(self, problem: Problem, seed: int) -> Episodes:
        published = problem.published_episodes()
        complaint = f"only {len(published)} were published, got {self.episodes}"
        require((self.episodes or 0) <= len(published), "evaluation.episodes", complaint)
        return published[: self.episodes]


@dataclass(frozen=True)
class Replay(Evaluation):
    """Episodes from files; ``encoding`` and ``decimal`` settle what the files leave open."""

    requests: Path
    capacities: Path | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None

    def load(self, problem: Problem, seed: int) -> Episodes:
        capacities = None if self.capacities is None else Path(self.capacities)
        return read_episodes(problem, Path(self.requests), capacities, self.encoding, self.decimal)
