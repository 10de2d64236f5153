"""Progress and tables: bars on a terminal, plain lines elsewhere."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from bookrm.core.progress import Advance
from bookrm.report.cells import TextTable

log = logging.getLogger("bookrm")

_SECONDS_BETWEEN_LINES = 15
_SECONDS_WORTH_A_LINE = 0.5


@contextmanager
def progress_lines(task: str, total: int) -> Iterator[Advance]:
    """Log a line now and then, with the time that is left."""
    start = last_line = time.monotonic()
    done = 0

    def advance(steps: int) -> None:
        nonlocal done, last_line
        done += steps
        now = time.monotonic()
        if done == steps:
            # The first step may include compiling, so it tells little of the others.
            last_line = now
        if 0 < done < total and now - last_line > _SECONDS_BETWEEN_LINES:
            last_line, left = now, (now - start) * (total - done) / done
            log.info("%s: %s of %s, about %.0f s left", task, f"{done:,}", f"{total:,}", left)

    yield advance
    if (seconds := time.monotonic() - start) > _SECONDS_WORTH_A_LINE:
        log.info("%s: done in %.1f s", task, seconds)


@contextmanager
def progress_bar(task: str, total: int) -> Iterator[Advance]:
    """Draw a bar, and leave a line in its place."""
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    with (
        progress_lines(task, total),
        Progress(*columns, console=Console(stderr=True), transient=True) as bars,
    ):
        bar = bars.add_task(task, total=total)
        yield lambda steps: bars.advance(bar, steps)


def on_terminal() -> bool:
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
