"""The one reader of users' tables: CSV, TSV and xlsx, as people really save them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any

import numpy as np

from bookrm.core.errors import FileError
from bookrm.tables.columns import MAX_ROWS, Namer, collect, too_long
from bookrm.tables.delimited import DELIMITERS, Delimited
from bookrm.tables.rows import Cells, Grid, Row, Unreadable, by_place, cell_text
from bookrm.tables.table import Spelling, Table, plain_name
from bookrm.tables.text import decode, quoted, read_bytes

_HEADER_SEARCH_ROWS = 50
# The end of a title such as "Weight (kg)". Only units that we assume, or never convert, are here.
_UNIT = re.compile(
    r"(?<=weight)_kg$|(?<=volume)_(m3|m³|cbm)$|(?<=time)_days$"
    r"|(?<=revenue)_(usd|eur|gbp|chf|cad|aud|jpy|cny|inr|sgd|hkd|aed|sek|nok|dkk|pln|brl)$"
)


@dataclass(frozen=True)
class _Header:
    """The likeliest header of a ``grid``, of whose ``titles`` some are ``matches``.

    ``rival`` is the number of an earlier row that looks like a header too. ``fault`` is the
    first thing that could not be read during the search.
    """

    grid: Grid
    number: int = 0
    cells: Cells = field(default_factory=list)
    matches: int = 0
    titles: int = 0
    rival: int | None = None
    fault: str | None = None


def read_table(path: Path, expected: Sequence[str], spelling: Spelling | None = None) -> Table:
    """Read the table whose header names the ``expected`` columns.

    Rows above the header and empty rows are skipped; no other row is.
    """
    spelling = spelling or Spelling()
    name_of, wanted = _namer(spelling), {plain_name(name) for name in expected}
    headers = [_find_header(grid, wanted, name_of) for grid in _grids(path, spelling)]
    header = max(headers, key=lambda found: (found.matches, found.titles))
    if not header.matches:
        missing = f"{path} has no header row with the columns {', '.join(expected)}"
        raise FileError(next((found.fault for found in headers if found.fault), missing))
    _check_alone(path, header, headers)
    titles = by_place(header.cells)
    if fault := _first_unreadable(titles):
        raise FileError(fault)

    rows = dropwhile(lambda row: row[0] <= header.number, header.grid.rows(sorted(titles)))
    columns, numbers = collect(path, header.cells, rows, name_of)
    # If no row could be read at all, that is the cause to give, whichever columns are used.
    if not len(numbers) and (faults := [c.fault for c in columns.values() if c.fault]):
        raise FileError(faults[0])
    commas = isinstance(header.grid, Delimited) and header.grid.name == ","
    return Table(path, columns, numbers, spelling, comma_separated=commas)


def table_of(
    source: str, records: Sequence[Mapping[str, Any]], spelling: Spelling | None = None
) -> Table:
    """A table of rows that came some other way than in a file; ``source`` names it in errors."""
    header = list(dict.fromkeys(key for record in records for key in record))
    spelling = spelling or Spelling()
    if not header:
        return Table(source, {}, np.arange(1, len(records) + 1), spelling)
    cells = ([cell_text(record.get(key)) for key in header] for record in records)
    columns, numbers = collect(source, header, enumerate(cells, start=1), _namer(spelling))
    return Table(source, columns, numbers, replace(spelling, decimal=spelling.decimal or "."))


def _namer(spelling: Spelling) -> Namer:
    """From a column's title to our name for it."""
    renamed = {plain_name(own): plain_name(ours) for ours, own in (spelling.columns or {}).items()}

    @cache
    def name_of(title: str) -> str:
        name = plain_name(title)
        bare = _UNIT.sub("", name)
        return renamed.get(name) or (f"own_{name}" if bare in renamed.values() else bare)

    return name_of


def _grids(path: Path, spelling: Spelling) -> Sequence[Grid]:
    """The places in a file where its table may be. The format is told by the contents."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"{path} is an old or encrypted Excel file; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        # Importing openpyxl takes longer than reading most text files.
        from bookrm.tables.workbook import read_sheets

        return read_sheets(data, path)
    text = decode(data, path, spelling.encoding)
    if text.count("\n") > MAX_ROWS + _HEADER_SEARCH_ROWS:
        raise too_long(path)
    return [Delimited(path, text, delimiter) for delimiter in DELIMITERS]


def _first_rows(grid: Grid) -> tuple[list[Row], str | None]:
    """The rows in which to look for a header, and the first thing in them that is unreadable."""
    head: list[Row] = []
    try:
        head.extend(islice(grid.rows(), _HEADER_SEARCH_ROWS))
    except FileError as error:
        # Sound text may make no sense at the wrong delimiter. At the right one it fails again.
        if isinstance(grid, Delimited):
            return head, str(error)
        raise
    return head, next(filter(None, (_first_unreadable(by_place(row)) for _, row in head)), None)


def _first_unreadable(cells: dict[int, str]) -> str | None:
    return next((cell for cell in cells.values() if isinstance(cell, Unreadable)), None)


def _find_header(grid: Grid, wanted: set[str], name_of: Namer) -> _Header:
    head, fault = _first_rows(grid)
    if not head:
        return _Header(grid, fault=fault)
    named = [{(place, name_of(c)) for place, c in by_place(row).items()} for _, row in head]
    names = [{name for _, name in row} - {""} for row in named]
    matches = [len(wanted & row) for row in names]
    # A title may be the name of a column, but stands alone in its row.
    best = max(range(len(head)), key=lambda row: (matches[row], len(names[row]) > 1))

    def goes_on_below(row: int) -> bool:
        """In a header of two tiers, the titles without a subtitle are merged down into both."""
        ours = {title for title in named[row] if title[1] in wanted}
        return len(ours) > 1 and row + 1 < len(head) and ours <= named[row + 1]

    while goes_on_below(best):
        best += 1
    rivals = (head[row][0] for row in range(best) if matches[row] > 1 and not goes_on_below(row))
    return _Header(grid, *head[best], matches[best], len(names[best]), next(rivals, None), fault)


def _check_alone(path: Path, header: _Header, headers: list[_Header]) -> None:
    """Refuse a file with a second such table, whose rows would be passed over."""
    if header.rival:
        raise FileError(f"{path}, row {header.rival} heads a second table; keep only one")
    sheets = [quoted(h.grid.name) for h in headers if h.matches >= min(header.matches, 2)]
    if len(sheets) > 1 and not isinstance(header.grid, Delimited):
        raise FileError(f"{path} has such a table on sheets {', '.join(sheets)}; keep only one")
