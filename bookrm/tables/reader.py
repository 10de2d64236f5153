"""The one reader of users' tables, as people and booking systems really save them."""

import logging
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
lazy import pandas as pd

from bookrm.core.errors import FileError, require, suggest
from bookrm.tables.collecting import MAX_ROWS, collect, too_long
from bookrm.tables.column import Column
from bookrm.tables.delimited import Delimited
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.headers import FREIGHT, Namer, Vocabulary
from bookrm.tables.messages import Note, listed
from bookrm.tables.names import as_label, plain_name
from bookrm.tables.parts import HEADER_SEARCH_ROWS, parts_of
from bookrm.tables.rows import Cells, Grid, Row, Unreadable, by_place, cell_text
from bookrm.tables.shown_units import with_shown_units
from bookrm.tables.subtotals import without_subtotals
from bookrm.tables.table import Table
from bookrm.tables.text import quoted
from bookrm.tables.totals import without_totals
from bookrm.tables.units import QUANTITIES, first_unit, is_unit
lazy from bookrm.tables.dataframes import FrameGrid, FrameTable

if TYPE_CHECKING:
    Source = Path | str | pd.DataFrame
else:

    class DataFrame:
        """Stands for pandas's in annotations, so that reading a file does not wait for pandas."""

    #: A file's path or a DataFrame.
    Source = Path | DataFrame

#: None, one or several tables, each as a `Table`, a path or a DataFrame.
Tables = Table | Source | Sequence[Table | Source] | None

log = logging.getLogger(__name__)

#: A column that marks the rows with too many cells. No title can have this name.
TOO_WIDE = "too wide"
# A visible sheet with so many of the expected columns is the table, whatever a hidden one has.
_ENOUGH_MATCHES = 3


@dataclass(frozen=True)
class _Header:
    """The likeliest header row of a ``grid``, with its counts of ``titles`` and of ``matches``.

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


def read_table(
    path: Source,
    expected: Sequence[str],
    spelling: ExportFormat | None = None,
    vocabulary: Vocabulary = FREIGHT,
    name: str = "the DataFrame",
) -> Table:
    """Read the table whose header names the ``expected`` columns, and log what was left out.

    Rows above the header, empty rows and totals are skipped; no other row is. ``path`` may also be
    a DataFrame, which messages then call ``name``.
    """
    table = read_rows(path, expected, spelling, vocabulary, name)
    if TOO_WIDE in table.columns:
        row = int(np.argmax(table.columns[TOO_WIDE].filled()))
        raise FileError(too_wide(table, row))
    for note in table.notes:
        log.warning("%s: %s", table.path, note.text)
    for ours, column in table.columns.items():
        if ours in expected and not plain_name(column.title).startswith(ours):
            log.info("%s: the column %s is taken for %s", table.path, column.title, ours)
    return table


def as_table(source: Table | Source, read: Callable[[Source], Table]) -> Table:
    """Return a `Table` as it is, and ``read`` a file or a DataFrame."""
    return source if isinstance(source, Table) else read(source)


def as_tables(sources: Tables, read: Callable[[Source], Table]) -> list[Table]:
    """Apply `as_table` to none, one or several sources."""
    several: Sequence[Any] = sources if isinstance(sources, list | tuple) else [sources]
    return [as_table(source, read) for source in several if source is not None]


def too_wide(table: Table, row: int) -> str:
    """Word the error for a row that has more cells than the header."""
    return f"{table.path}, {table.row_name(row)} {table.columns[TOO_WIDE].cell(row)}"


def read_rows(
    path: Source,
    expected: Sequence[str],
    export_format: ExportFormat | None = None,
    vocabulary: Vocabulary = FREIGHT,
    name: str = "the DataFrame",
) -> Table:
    """Read as `read_table` does, but leave the notes and any `TOO_WIDE` rows to the caller."""
    namer = Namer(export_format or ExportFormat(), vocabulary)
    if isinstance(path, str | os.PathLike):
        return _read_file(Path(path), expected, namer)
    return _read_frame(path, name, namer)


def _read_frame(frame: pd.DataFrame, name: str, namer: Namer) -> Table:
    kind = f"{type(frame).__module__.partition('.')[0]}.{type(frame).__name__}"
    complaint = f"must be a pandas DataFrame or a path, got a {kind.removeprefix('builtins.')}"
    require(isinstance(frame, pd.DataFrame), name, complaint)
    require(namer.export_format.sheet is None, "sheet", "a DataFrame has no sheets; leave it out")
    grid = FrameGrid(frame, namer.export_format.decimal or ".")
    header = _Header(grid, -1, grid.titles())
    return _body(name, "", header, namer, partial(FrameTable, index=frame.index))


def _read_file(path: Path, expected: Sequence[str], namer: Namer) -> Table:
    """Find the table in each sheet or file under ``path``, and join those that have one."""
    sheet, wanted = namer.export_format.sheet, {plain_name(name) for name in expected}
    parts, passed_over = parts_of(path, namer.export_format)
    if sheet is not None:
        chosen = [name for name in parts if as_label(name) == as_label(sheet)]
        if not chosen:
            hint = suggest(sheet, parts) if any(parts) else "it has no sheets"
            raise FileError(f"{path} has no sheet {sheet!r}; {hint}")
        parts, passed_over = {chosen[0]: replace(parts[chosen[0]], hidden=False)}, []
    tried = {name: _headers_in(part.grids, wanted, namer) for name, part in parts.items()}
    headers = {name: max(each, key=_likelihood) for name, each in tried.items()}
    best = max(headers.values(), key=_likelihood)
    if not best.matches:
        faults = (found.fault for each in tried.values() for found in each if found.fault)
        raise FileError(next(faults, _no_header(path, expected, best)))
    fitting = [name for name, header in headers.items() if header.matches >= min(best.matches, 2)]
    visible = [name for name in fitting if not parts[name].hidden]
    enough = any(headers[name].matches >= min(best.matches, _ENOUGH_MATCHES) for name in visible)
    tables = {}
    for name in visible if enough else fitting:
        body = _body(path, name if len(parts) > 1 else "", headers[name], namer)
        tables[name] = _with_constants(body, parts[name].constants, namer)
    table = _joined(tables)
    hidden = _hidden_notes([name for name in fitting if parts[name].hidden], read=not enough)
    unread = _unread_notes({n: h for n, h in headers.items() if n not in fitting}, best)
    return replace(table, notes=(*table.notes, *hidden, *unread, *passed_over))


def _hidden_notes(sheets: list[str], read: bool) -> list[Note]:
    if not sheets:
        return []
    names = listed([quoted(name) for name in sheets])
    if read:
        return [Note(f"Read though hidden, as no other sheet has such a header: {names}.")]
    option = f"--sheet {shlex.quote(sheets[0])}"
    return [Note(f"Not read, as they are hidden: {names}. {option} reads that one instead.")]


def _unread_notes(headers: dict[str, _Header], best: _Header) -> list[Note]:
    """Note the sheets and files that were not read, as they lack the ``best`` header."""
    names = [quoted(name) for name, header in headers.items() if header.cells or header.fault]
    if not names:
        return []
    # A sheet as wide as the table may be the rest of it, with no header or with other titles.
    wide = any(len(by_place(h.cells)) >= len(by_place(best.cells)) for h in headers.values())
    opening = "WARNING: not read" if wide else "Not read"
    return [Note(f"{opening}, as they have no such header: {listed(names)}.")]


def table_of(
    source: str, records: Sequence[Mapping[str, Any]], spelling: ExportFormat | Namer | None = None
) -> Table:
    """Make a table from records, such as typed requests. ``source`` names it in errors.

    A `Namer` in place of its format remembers the titles from one call to the next.
    """
    header = list(dict.fromkeys(key for record in records for key in record))
    namer = spelling if isinstance(spelling, Namer) else Namer(spelling or ExportFormat(), FREIGHT)
    spelling = namer.export_format
    if not header:
        return Table(source, {}, np.arange(1, len(records) + 1), spelling)
    cells = ([cell_text(record.get(key)) for key in header] for record in records)
    columns, numbers, _ = collect(source, header, enumerate(cells, start=1))
    named = namer.assign(source, columns)
    return Table(source, named, numbers, replace(spelling, decimal=spelling.decimal or "."))


def _likelihood(header: _Header) -> tuple[int, int]:
    return header.matches, header.titles


def _no_header(path: Path, expected: Sequence[str], widest: _Header) -> str:
    missing = f"{path} has no header row with the columns {', '.join(expected)}"
    if not widest.titles:
        return missing
    titles = ", ".join(quoted(title) for title in list(by_place(widest.cells).values())[:60])
    return f"{missing}; row {widest.number} has {titles}. Name each with --column OURS=YOURS"


def _body(
    path: Path | str, sheet: str, header: _Header, namer: Namer, kind: Callable[..., Table] = Table
) -> Table:
    """Read the table under one header. ``sheet`` is empty unless the file has several."""
    if header.rival:
        raise FileError(f"{path}, row {header.rival} heads a second table; keep only one")
    titles, text = by_place(header.cells), isinstance(header.grid, Delimited)
    if fault := _first_unreadable(titles):
        raise FileError(fault)
    rows = dropwhile(lambda row: row[0] <= header.number, header.grid.rows(sorted(titles)))
    found, numbers, wide = collect(path, header.cells, rows)
    # If no row could be read at all, that is the cause to give, whichever columns are used.
    if not len(numbers) and (faults := [column.fault for column in found if column.fault]):
        raise FileError(faults[0])
    columns = namer.assign(path, found)
    if len(wide):
        hint = "is a delimiter unquoted" if text else "is a title missing"
        widths = np.zeros(len(numbers), dtype=np.int64)
        widths[list(wide)] = list(wide.values())
        counts, places = np.unique(widths, return_inverse=True)
        header_has = f"but the header has {max(titles) + 1}; {hint}?"
        complaints = [f"has {count} cells, {header_has}" if count else "" for count in counts]
        columns[TOO_WIDE] = Column("", complaints, places)
    sheets = Column.constant("sheet", sheet, len(numbers)) if sheet else None
    commas = text and header.grid.name == ","
    table = kind(path, columns, numbers, namer.export_format, commas, sheets=sheets)
    table = _without_units_row(table)
    if not text:
        table = with_shown_units(table)
    table = without_totals(without_subtotals(table))
    return replace(table, notes=(*header.grid.notes(), *table.notes))


def _with_constants(table: Table, constants: Mapping[str, str], namer: Namer) -> Table:
    """Add the columns that a file's folders stand for, such as lane=AMS-JFK, unless it has them."""
    own, rows = set(map(plain_name, table.titles)), len(table)
    added = [Column.constant(t, v, rows) for t, v in constants.items() if plain_name(t) not in own]
    for name, column in namer.assign(table.path, added).items():
        table = table.with_column(f"own_{name}" if name in table.columns else name, column)
    return table


def _without_units_row(table: Table) -> Table:
    """Take the units from a row under the titles, as some reports have, and drop that row."""
    if len(table) < 2:
        return table
    cells = {name: c.cell(0).strip("()[]") for name, c in table.columns.items()}
    units = {name: cell for name, cell in cells.items() if is_unit(cell, QUANTITIES.get(name))}
    if not units or any(cell[:1].isdigit() for cell in cells.values()):
        return table
    rest = table.take(np.arange(1, len(table))).noting(f"Units are from {table.row_name(0)}.")
    for name, unit in units.items():
        unit = first_unit(QUANTITIES[name], rest.columns[name].unit, unit)
        rest = rest.with_column(name, replace(rest.columns[name], unit=unit))
    return rest


def _joined(tables: dict[str, Table]) -> Table:
    """Join the rows of all sheets, which must have the same columns in the same units."""
    first, *rest = every = list(tables.values())
    if not rest:
        return replace(first, sheets=None)
    names = listed([quoted(name) for name in tables])
    layouts = [{(n, c.unit) for n, c in each.columns.items() if n != TOO_WIDE} for each in every]
    if differing := layouts[0].union(*layouts) - layouts[0].intersection(*layouts):
        raise FileError(
            f"{first.path} has such a table on sheets {names}, which differ in the column "
            f"{min(differing)[0]}; pick one with --sheet"
        )
    if sum(map(len, every)) > MAX_ROWS:
        raise too_long(first.path)

    def part(table: Table, name: str) -> Column:
        return table.columns.get(name) or Column.constant("", "", len(table))

    keys = dict.fromkeys(name for each in every for name in each.columns)
    return replace(
        first,
        columns={name: Column.joined([part(each, name) for each in every]) for name in keys},
        rows=np.concatenate([each.rows for each in every]),
        sheets=Column.joined([each.sheets for each in every if each.sheets]),
        notes=(Note(f"Joined {names}."), *{n.text: n for t in every for n in t.notes}.values()),
        left_out=tuple(record for each in every for record in each.left_out),
    )


def _first_rows(grid: Grid) -> tuple[list[Row], str | None]:
    """Return the rows in which to look for a header, and the first error in reading them."""
    head: list[Row] = []
    try:
        head.extend(islice(grid.rows(), HEADER_SEARCH_ROWS))
    except FileError as error:
        # Good text may fail at the wrong delimiter. At the right one, reading it fails again.
        if isinstance(grid, Delimited):
            return head, str(error)
        raise
    return head, next(filter(None, (_first_unreadable(by_place(row)) for _, row in head)), None)


def _first_unreadable(cells: dict[int, str]) -> str | None:
    return next((cell for cell in cells.values() if isinstance(cell, Unreadable)), None)


def _headers_in(grids: Sequence[Grid], wanted: set[str], namer: Namer) -> list[_Header]:
    """Find the likeliest header of each grid that could have a better one than those before it."""
    found: list[_Header] = []
    for grid in grids:
        # At a delimiter that the text lacks, each row is one cell, and matches one name at most.
        single = isinstance(grid, Delimited) and grid.name not in grid.text
        if not (single and any(header.matches > 1 for header in found)):
            found.append(_find_header(grid, wanted, namer))
    return found


def _find_header(grid: Grid, wanted: set[str], name_of: Namer) -> _Header:
    """Find the row near the top that names the most of the ``wanted`` columns."""
    head, fault = _first_rows(grid)
    if not head:
        return _Header(grid, fault=fault)
    named = [{(place, name_of(c)) for place, c in by_place(row).items()} for _, row in head]
    names = [{name for _, name in row} - {""} for row in named]
    matches = [len(wanted & row) for row in names]
    # A report's heading may equal a column's name, but it stands alone in its row.
    best = max(range(len(head)), key=lambda row: (matches[row], len(names[row]) > 1))
    if not matches[best]:
        best = max(range(len(head)), key=lambda row: len(names[row]))

    def goes_on_below(row: int) -> bool:
        """Return whether the next row is the second tier of this header, and repeats its titles."""
        ours = {title for title in named[row] if title[1] in wanted}
        return len(ours) > 1 and row + 1 < len(head) and ours <= named[row + 1]

    while goes_on_below(best):
        best += 1
    rivals = (head[row][0] for row in range(best) if matches[row] > 1 and not goes_on_below(row))
    return _Header(grid, *head[best], matches[best], len(names[best]), next(rivals, None), fault)
