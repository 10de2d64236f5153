"""Collects the rows under a header into columns. Empty cells take no time or memory."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import count
from pathlib import Path

import numpy as np

from bookrm.core.arrays import Ints
from bookrm.core.errors import FileError
from bookrm.tables.column import Column
from bookrm.tables.names import clean, plain_name
from bookrm.tables.rows import Cells, Row, Unreadable, by_place

MAX_ROWS = 5_000_000
#: The limit on rows times the columns that are not empty.
MAX_CELLS = 700_000_000

# Full rows are coded a block at a time, which keeps the loop over their cells out of Python.
_BLOCK_ROWS = 256
# What a spreadsheet writes into a CSV file for a formula that failed.
_FAILURES = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"}


def too_long(path: Path | str) -> FileError:
    """Make the error for a table of more than `MAX_ROWS` rows."""
    return FileError(f"{path} has more than {MAX_ROWS:,} rows, which is the limit")


def collect(
    path: Path | str, header: Cells, rows: Iterable[Row]
) -> tuple[list[Column], Ints, dict[int, int]]:
    """Return the columns, each row's number, and the width of each too wide row by its index.

    Empty rows and repeated headers are dropped.
    """
    body = _Body(path, header)
    body.read(rows)
    numbers, full = np.array(body.numbers, dtype=np.int64), np.array(body.full, dtype=np.int64)
    in_use = sum(any(growing.codes) for growing in body.columns)
    if in_use * len(numbers) > MAX_CELLS:
        size = f"{len(numbers):,} rows of {in_use:,} columns"
        raise FileError(f"{path} has {size}, and the limit is {MAX_CELLS:,} cells")
    columns: list[Column] = []
    for place, growing in enumerate(body.columns):
        title = clean(body.titles.get(place, ""))
        # A matrix has its rows' names under an empty corner, which is kept as the column "".
        if plain_name(title) or (not columns and (any(growing.codes) or growing.fault)):
            columns.append(growing.column(path, title, numbers, full))
    return columns, numbers, body.too_wide


class _GrowingColumn:
    """A column under construction, with a code for each distinct text.

    The cells of dense rows are in ``in_full_rows``. Those of sparse rows are in ``elsewhere``, with
    the index of each one's row in ``indices``.
    """

    def __init__(self) -> None:
        self.codes: dict[str, int] = defaultdict(count().__next__)
        self.in_full_rows: list[int] = []
        self.elsewhere: list[int] = []
        self.indices: list[int] = []
        self.fault: str | None = None
        self.unreadable: list[int] = []

    def column(self, path: Path | str, title: str, numbers: Ints, full: Ints) -> Column:
        has_gaps = len(full) + len(self.indices) < len(numbers)
        gap = self.codes[""] if has_gaps else 0
        values: dict[str, int] = {}
        cleaned = np.array([values.setdefault(clean(v), len(values)) for v in self.codes], int)
        if len(values) <= 1:
            places = np.broadcast_to(0, len(numbers))
        else:
            # A column that few rows fill in takes a byte for each row.
            kind = np.min_scalar_type(len(values)) if has_gaps else np.int64
            places = np.full(len(numbers), cleaned[gap], kind)
            places[full] = cleaned[np.array(self.in_full_rows, dtype=int)]
            places[self.indices] = cleaned[np.array(self.elsewhere, dtype=int)]
        fault, failures, faulty = self.fault, values.keys() & _FAILURES, None
        if (fault or failures) and np.isin(self.unreadable, numbers).all():
            failed = np.isin(places, [values[failure] for failure in failures])
            faulty = np.isin(numbers, self.unreadable) | failed
        if failures and not fault:
            row, failure = min((numbers[np.argmax(places == values[f])], f) for f in failures)
            place = f"{path}, row {row}, column {title}"
            fault = f"{place}: {failure!r} is the error of a formula; mend or clear it"
        return Column(title, list(values), places, fault, faulty)


class _Body:
    """Collects the rows under a header. ``full`` has the indices of those that are dense."""

    def __init__(self, path: Path | str, header: Cells) -> None:
        self.path, self.header, self.titles = path, header, by_place(header)
        self.columns = [_GrowingColumn() for _ in range(max(self.titles, default=-1) + 1)]
        self.numbers: list[int] = []
        self.full: list[int] = []
        self.too_wide: dict[int, int] = {}
        self._block: list[list[str]] = []

    def read(self, rows: Iterable[Row]) -> None:
        header, numbers, width = self.header, self.numbers, len(self.columns)
        for number, cells in rows:
            if cells == header:
                continue
            if isinstance(cells, dict) or 2 * len(cells) < width:
                if not self._add_sparse(number, by_place(cells)):
                    continue
            elif "".join(cells).strip():
                if len(cells) != width:
                    if "".join(cells[width:]).strip():
                        self.too_wide[len(numbers)] = len(cells)
                    cells = cells[:width] + [""] * (width - len(cells))
                if len(self._block) == _BLOCK_ROWS:
                    self._add_block()
                self._block.append(cells)
                self.full.append(len(numbers))
            else:
                continue
            numbers.append(number)
            if len(numbers) > MAX_ROWS:
                raise too_long(self.path)
        self._add_block()

    def _add_block(self) -> None:
        for growing, cells in zip(self.columns, zip(*self._block, strict=True), strict=False):
            growing.in_full_rows.extend(map(growing.codes.__getitem__, cells))
        self._block.clear()

    def _add_sparse(self, number: int, cells: dict[int, str]) -> dict[int, str]:
        """Add and return the readable cells. An unreadable one is a fault of its column alone."""
        # Codes go by first appearance, so that an error names the first row that is wrong.
        self._add_block()
        added, index, width = {}, len(self.numbers), len(self.columns)
        for place, cell in cells.items():
            if isinstance(cell, Unreadable):
                if place < width:
                    self.columns[place].fault = self.columns[place].fault or cell
                    self.columns[place].unreadable.append(number)
            elif place >= width:
                added[place] = cell
                self.too_wide[index] = max(cells) + 1
            else:
                growing, added[place] = self.columns[place], cell
                growing.elsewhere.append(growing.codes[cell])
                growing.indices.append(index)
        return added
