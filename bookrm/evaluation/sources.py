"""Where the test episodes come from: the options of the ``evaluation`` group."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from bookrm.core.arrays import Ints
from bookrm.core.episodes import Episodes
from bookrm.core.errors import require, require_between, require_non_negative
from bookrm.core.limits import MAX_EPISODE_CELLS
from bookrm.core.problem import Problem, sample_episodes
from bookrm.core.streams import stream
from bookrm.logs.booking_log import BookingLog, read_log, replay_log
from bookrm.logs.replay import read_episodes
from bookrm.logs.responding import as_demand, with_drawn_outcomes
from bookrm.logs.times import day_label
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.messages import counted
from bookrm.tables.reader import Source
from bookrm.tables.table import Table

MAX_EPISODES = 1_000_000


def check_days_left(days: Sequence[float], key: str) -> None:
    """Refuse times before departure at which no forecast can be made."""
    require(all(0 < each < np.inf for each in days), key, f"must each be above 0, got {list(days)}")


@dataclass(frozen=True, kw_only=True)
class Evaluation(ABC):
    """A source of test episodes. With ``save_decisions`` a run also writes decisions.csv.

    A forecast is scored at each of ``forecast_days`` before departure; by default, when 90%, 70%,
    50% and 30% of the requests are still to come.
    """

    save_decisions: bool = False
    forecast_days: Sequence[float] = ()

    #: Whether the episodes follow the problem's probabilities, so that its bounds speak of them.
    modelled: ClassVar[bool] = True

    @abstractmethod
    def load(self, problem: Problem, seed: int) -> Episodes:
        """The episodes that every policy is scored on."""


@dataclass(frozen=True)
class Simulated(Evaluation):
    """Simulated ``episodes``, from a random stream that no training or validation uses."""

    episodes: int = 2000

    def __post_init__(self) -> None:
        require_between(self, 1, MAX_EPISODES, "episodes")

    def load(self, problem: Problem, seed: int) -> Episodes:
        most = MAX_EPISODE_CELLS // problem.demand.periods
        require(self.episodes <= most, "evaluation.episodes", f"must be at most {most:,} here")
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
        complaint = "the journal's episodes have no cancellations; use evaluation=simulated"
        require(problem.demand.cancellations is None, "evaluation", complaint)
        complaint = f"only {len(published)} were published, got {self.episodes}"
        require((self.episodes or 0) <= len(published), "evaluation.episodes", complaint)
        return published[: self.episodes]


@dataclass(frozen=True)
class Replay(Evaluation):
    """Episodes from files or DataFrames. ``encoding`` and ``decimal`` say how to read a file."""

    requests: Source
    capacities: Source | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None

    def load(self, problem: Problem, seed: int) -> Episodes:
        spelling = ExportFormat(encoding=self.encoding, decimal=self.decimal)
        return read_episodes(problem, self.requests, self.capacities, spelling)


@dataclass(frozen=True)
class Log(Evaluation):
    """The departures of a booking log as they really came, from ``skip`` up to any ``stop``.

    Those that were still open when the log was taken, or lack their early bookings, are left out.
    A log of quotes is read as suits the run's ``response``.
    """

    path: Source
    skip: int = 0
    spelling: ExportFormat = field(default_factory=ExportFormat)
    stop: int | None = None
    response: Any = None

    modelled = False

    def __post_init__(self) -> None:
        require_non_negative(self, "skip", *["stop"] * (self.stop is not None))
        check_days_left(self.forecast_days, "forecast_days")

    def load(self, problem: Problem, seed: int) -> Episodes:
        def check(rows: Table) -> None:
            problem.read_sizes(rows, problem.read_types(rows))

        log = read_log(self.path, self.spelling.after(problem.export), check)
        log = as_demand(log, self.response)
        if self.response is not None:
            log = with_drawn_outcomes(log, problem, stream(seed, "outcomes of lost quotes"))
        # A backtest has shown these with its fit.
        for note in () if self.skip else log.table.notes:
            logging.getLogger(__name__).warning("%s: %s", log.table.path, note.text)
        count = len(log.departures[: self.stop])
        require(self.skip < count, "evaluation.skip", f"leaves none of the {count} departures")
        asked = np.arange(self.skip, count)
        if len(partial := asked[~log.complete[asked]]):
            reason = _why_partial(log, partial)
            require(len(partial) < len(asked), "evaluation", f"has no departure to score: {reason}")
            logging.getLogger(__name__).warning("%s: not scored: %s", log.table.path, reason)
        return replay_log(problem, log, self.skip > 0)[asked[log.complete[asked]]]


def _why_partial(log: BookingLog, departures: Ints) -> str:
    still_open, reasons = int(np.sum(departures >= log.departed)), []
    if still_open:
        taken = f"when the log was taken, on {day_label(log.window.end)}"
        reasons.append(f"{counted(still_open, 'departure')} had not left {taken}")
    if early := len(departures) - still_open:
        starts = f"before the log starts, on {day_label(log.window.start)}"
        reasons.append(f"{counted(early, 'departure')} took bookings {starts}")
    return "; ".join(reasons)
