"""Progress and tables: bars on a terminal, plain lines elsewhere."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text
lazy from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from bookrm.core.progress import Advance
from bookrm.report.cells import TextTable

log = logging.getLogger("bookrm")

_SECONDS_TO_FIRST_LINE = 2
_SECONDS_BETWEEN_LINES = 15
_SECONDS_WORTH_A_LINE = 0.5


class _Stage:
    """How far a ``task`` of ``total`` steps has come."""

    def __init__(self, task: str, total: int) -> None:
        self.task, self.total, self.done = task, total, 0
        self.start = time.monotonic()
        #: When it began, or the last stage within it ended.
        self.resumed = self.start
        self._first: tuple[float, int] | None = None

    def advance(self, steps: int) -> None:
        if steps and not self._first:
            self._first = time.monotonic(), steps
        self.done += steps

    def status(self) -> str:
        now, done = time.monotonic(), self.done
        count = f"{done:,} of {self.total:,}, " if self.total > 1 else ""
        # The first steps may include compiling, so they tell little of the others.
        if self._first and self._first[1] < done < self.total:
            left = (now - self._first[0]) * (self.total - done) / (done - self._first[1])
            return f"{count}about {left:.0f} s left"
        return f"{count}{now - self.start:.0f} s so far"


#: The stages under way, each within the one before.
_open: list[_Stage] = []


@contextmanager
def _opened(task: str, total: int) -> Iterator[_Stage]:
    """Keep track of a stage, and log its time at the end if it took long enough to notice."""
    stage = _Stage(task, total)
    _open.append(stage)
    try:
        yield stage
    finally:
        _open.remove(stage)
    now = time.monotonic()
    if now - stage.resumed > _SECONDS_WORTH_A_LINE:
        log.info("%s: done in %.1f s", task, now - stage.start)
    if _open and now - stage.start > _SECONDS_WORTH_A_LINE:
        _open[-1].resumed = now


@contextmanager
def progress_lines(task: str, total: int) -> Iterator[Advance]:
    """Report progress by log lines: one after 2 seconds, and then one every 15."""
    ended = threading.Event()

    def report(stage: _Stage) -> None:
        pause = _SECONDS_TO_FIRST_LINE
        while not ended.wait(pause):
            # A stage within this one speaks for both.
            speaks = _open[-1:] == [stage]
            if speaks:
                log.info("%s: %s", task, stage.status())
            pause = _SECONDS_BETWEEN_LINES if speaks else _SECONDS_TO_FIRST_LINE

    with _opened(task, total) as stage:
        reporter = threading.Thread(target=report, args=(stage,), daemon=True)
        reporter.start()
        try:
            yield stage.advance
        finally:
            ended.set()
            reporter.join()


@contextmanager
def progress_bar(task: str, total: int) -> Iterator[Advance]:
    """Report progress by a bar on the terminal. A task of a single step gets log lines."""
    if total == 1:
        with progress_lines(task, total) as advance:
            yield advance
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    with (
        _opened(task, total),
        Progress(*columns, console=Console(stderr=True), transient=True) as bars,
    ):
        bar = bars.add_task(task, total=total)
        yield lambda steps: bars.advance(bar, steps)


@contextmanager
def announced(task: str) -> Iterator[None]:
    """`progress_lines` for a task of one step, in a command that Hydra has given no logging."""
    handler, level = logging.StreamHandler(), log.level
    handler.addFilter(lambda record: record.name == log.name or record.levelno >= logging.WARNING)
    if not logging.getLogger().handlers:
        log.addHandler(handler)
        log.setLevel(logging.INFO)
    try:
        with progress_lines(task, 1):
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def on_terminal() -> bool:
    """Whether progress goes to a terminal, and not to a file or a pipe."""
    return sys.stderr.isatty()


def print_table(table: TextTable) -> None:
    """Print a table and its notes to standard output, never cutting a figure short."""
    first, *rest = table.header
    columns = [Column(Text(first)), *(Column(Text(title), justify="right") for title in rest)]
    shown = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in table.rows:
        shown.add_row(*map(Text, row))
    Console(width=400).print(shown)
    print("\n".join(table.notes), flush=True)
