"""The interface that a kind of problem implements so that it can be fitted to a booking log."""

import importlib
import importlib.util
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from bookrm.logs.booking_log import BookingLog, log_of
from bookrm.logs.horizon import Horizon
from bookrm.logs.settings import FitSettings
from bookrm.tables.table import Table

_SHIPPED = "bookrm.problems"


class Option(NamedTuple):
    """An option of ``bookrm fit``: a field of `FitSettings`, or else a key of its ``own``."""

    key: str
    kind: Callable[[str], Any]
    help: str


@dataclass(frozen=True, eq=False)
class Draft:
    """The contents of a problem file, before they are written.

    Attributes
    ----------
    settings, files
        Its ``problem`` node, and the tables that this names.
    defaults
        The config options that it builds on.
    measures
        For each resource in order, the log's column and how much of that makes one unit.
    takes_history
        Whether the node has a ``history`` key, and so can be forecast.
    kinds
        `Demand.kinds`' column, or "". None if the node lacks ``cancellations`` and ``export``.
    controller, baselines
        If it takes a history: the default controller, and any other default baselines.
    overbooks
        Whether more may be booked than fits, so that cancellations bring baselines of their own.
    """

    settings: dict[str, Any]
    files: Mapping[str, pd.DataFrame | bytes]
    defaults: Sequence[Any] = ()
    measures: Sequence[tuple[str, float]] = ()
    notes: Sequence[str] = ()
    takes_history: bool = False
    kinds: str | None = None
    controller: str = "auto"
    baselines: list[str] | None = None
    overbooks: bool = True


class LogFitter(ABC):
    """Fits one kind of problem to a log. Defining a subclass is enough to make it available."""

    title: ClassVar[str]
    options: ClassVar[Sequence[Option]] = ()
    #: The columns that it reads beyond those of any log; None if it does not say.
    columns: ClassVar[Sequence[str] | None] = None

    @abstractmethod
    def claim(self, table: Table, settings: FitSettings) -> int:
        """Score how surely the log is of this kind: 0 if not, 1 by default, more on evidence."""

    def prepared(self, table: Table) -> Table:
        """Return the table as this kind of problem reads it, with its options to match."""
        return table

    def check(self, table: Table, settings: FitSettings) -> None:  # noqa: B027
        """Read each cell that `draft` will, so that all bad rows are found in one pass."""

    def notes(self, table: Table, settings: FitSettings) -> list[str]:
        """Word what the user should know of the rows that passed the `check`."""
        return []

    def lacking(self, table: Table, settings: FitSettings) -> list[str]:
        """List the keys of the options that are still needed to fit this log."""
        return []

    def completed(self, log: BookingLog, settings: FitSettings) -> tuple[BookingLog, FitSettings]:
        """Return the log and the settings, with defaults for what they may leave out."""
        return log, settings

    @abstractmethod
    def draft(self, log: BookingLog, horizon: Horizon, settings: FitSettings) -> Draft:
        """Fit to the rows of the ``horizon``. Its timeline is added to the settings afterwards."""


def fitter_for(table: Table, settings: FitSettings) -> LogFitter:
    return max(fitters(), key=lambda each: each.claim(table, settings))


def checked_log(table: Table, settings: FitSettings) -> tuple[BookingLog, LogFitter]:
    """Make a log from all the rows of a file; also return the fitter that claims it."""
    fitter = fitter_for(table, settings)
    log = log_of(fitter.prepared(table), lambda rows: fitter.check(rows, settings))
    for note in fitter.notes(log.table, settings):
        log = replace(log, table=log.table.noting(note))
    return log, fitter


def fitters() -> list[LogFitter]:
    """List the fitters in each problem's ``fitting`` module, and any that the user imported."""
    for found in pkgutil.walk_packages(importlib.import_module(_SHIPPED).__path__, f"{_SHIPPED}."):
        if found.ispkg and importlib.util.find_spec(f"{found.name}.fitting"):
            importlib.import_module(f"{found.name}.fitting")
    kinds: list[Any] = LogFitter.__subclasses__()
    return sorted((kind() for kind in kinds), key=lambda fitter: fitter.title)
