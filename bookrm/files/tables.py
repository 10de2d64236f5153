"""The one reader of users' tables: CSV, TSV and xlsx, as people really save them."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import FileError
from bookrm.files.config import suggest
from bookrm.files.numbers import CellError, decimal_mark, parse_numbers
from bookrm.files.text import decode, read_bytes

MAX_ROWS = 5_000_000

_HEADER_SEARCH_ROWS = 50
_DELIMITERS = ",;\t|"

Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True, eq=False)
class Column:
    """A column as its distinct ``values`` and each row's place among them.

    Logs repeat most values, so each is stored and parsed once.
    """

    title: str
    values: list[str]
    places: Ints


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a file, by `plain_name` of column. Errors name the file, row and column.

    ``rows`` holds each row's number as an editor or a spreadsheet shows it. ``decimal`` is the
    decimal mark, if the user named one.
    """

    path: Path
    columns: dict[str, Column]
    rows: Ints
    decimal: str | None = None
    comma_separated: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return plain_name(column) in self.columns

    def column(self, name: str) -> Column:
        """The named column, none of whose cells is empty."""
        if name not in self:
            titles = ", ".join(column.title for column in self.columns.values())
            raise FileError(f"{self.path} has no column {name!r}; its columns are {titles}")
        column = self.columns[plain_name(name)]
        if "" in column.values:
            self.fail_at_value(name, column.values.index(""), "is empty")
        return column

    def texts(self, column: str) -> NDArray[np.str_]:
        """The column as text."""
        found = self.column(column)
        return np.array(found.values, dtype=str)[found.places]

    def numbers(self, column: str) -> Floats:
        """The column as finite numbers."""
        found = self.column(column)
        others = (value for other in self.columns.values() for value in other.values)
        try:
            mark = self.decimal or decimal_mark(found.values, others, self.comma_separated)
            return parse_numbers(found.values, mark)[found.places]
        except CellError as error:
            self.fail_at_value(column, error.index, error.complaint)

    def whole_numbers(self, column: str, low: int, high: int) -> Ints:
        """The column as whole numbers from ``low`` to ``high``."""
        numbers = self.numbers(column)
        wrong = (numbers % 1 != 0) | (numbers < low) | (numbers > high)
        self.refuse(wrong, column, f"must be a whole number from {low} to {high}")
        return numbers.astype(np.int64)

    def choices(self, column: str, names: Sequence[str]) -> Ints:
        """Each row's position among ``names``; case and the spelling of numbers may differ."""
        found = self.column(column)
        exact = {name: position for position, name in enumerate(names)}
        loose: dict[str | float, int | None] = {}
        for name, position in exact.items():
            loose[_loosely(name)] = None if _loosely(name) in loose else position
        positions = []
        for index, value in enumerate(found.values):
            match = exact.get(value, loose.get(_loosely(value)))
            if match is None:
                hint = suggest(value, [*names[:30], "..."] if len(names) > 30 else names)
                self.fail_at_value(column, index, f"is unknown; {hint}")
            positions.append(match)
        return np.array(positions, dtype=np.int64)[found.places]

    def refuse(self, wrong: Bools, column: str, complaint: str) -> None:
        """Raise an error for the first row where ``wrong`` holds, if there is one."""
        if wrong.any():
            self._fail(int(np.argmax(wrong)), column, complaint)

    def fail_at_value(self, column: str, index: int, complaint: str) -> NoReturn:
        """Raise an error for the first row that holds the column's distinct value ``index``."""
        places = self.columns[plain_name(column)].places
        self._fail(int(np.argmax(places == index)), column, complaint)

    def _fail(self, row: int, name: str, complaint: str) -> NoReturn:
        column = self.columns[plain_name(name)]
        value = column.values[column.places[row]]
        subject = repr(value) if value else "the cell"
        place = f"{self.path}, row {self.rows[row]}, column {column.title}"
        raise FileError(f"{place}: {subject} {complaint}")


def plain_name(title: str) -> str:
    """A column's title without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "_", _clean(title).casefold()).strip("_")


def read_table(
    path: Path, expected: Sequence[str], encoding: str | None = None, decimal: str | None = None
) -> Table:
    """Read the table whose header names the ``expected`` columns.

    Rows above the header and empty rows are skipped; no other row is.
    """
    data = read_bytes(path)
    wanted = {plain_name(name) for name in expected}
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"{path} is an old or encrypted Excel file; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        readings = _sheets(data, path)
    else:
        text = decode(data, path, encoding)
        if text.count("\n") > MAX_ROWS + _HEADER_SEARCH_ROWS:
            raise _too_long(path)
        readings = [(delimiter, _lines(text, delimiter, path)) for delimiter in _DELIMITERS]

    headers = [_find_header(rows, wanted) for _, rows in readings]
    best = max(range(len(headers)), key=lambda reading: headers[reading][0])
    (matches, _), header, skipped = headers[best]
    if not matches:
        raise FileError(f"{path} has no header row with the columns {', '.join(expected)}")
    source, rows = readings[best]
    sheets = [
        name for (name, _), h in zip(readings, headers, strict=True) if h[0] == headers[best][0]
    ]
    if len(sheets) > 1 and source not in _DELIMITERS:
        raise FileError(f"{path} has such a table on sheets {', '.join(sheets)}; keep only one")
    columns, numbers = _collect(path, header, (row for part in (skipped, rows) for row in part))
    return Table(path, columns, numbers, decimal, comma_separated=source == ",")


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")


def _loosely(name: str) -> str | float:
    try:
        return float(name.replace(",", "."))
    except ValueError:
        return " ".join(_clean(name).casefold().split())


def _too_long(path: Path) -> FileError:
    return FileError(f"{path} has more than {MAX_ROWS:,} rows, which is the limit")


def _lines(text: str, delimiter: str, path: Path) -> Rows:
    lines = (match.group() for match in re.finditer(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and any(cell.count(delimiter) > 3 for cell in cells):
                raise csv.Error("a quote is opened and swallows the rows below")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"{path}, row {start}: {error}") from None


def _sheets(data: bytes, path: Path) -> list[tuple[str, Rows]]:
    import openpyxl

    def rows(sheet: Any) -> Rows:
        # Some programs record too small a size for the sheet, which would cut rows off.
        sheet.reset_dimensions()
        for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
            yield number, [_cell_text(cell) for cell in cells]

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise FileError(f"{path} is not a readable xlsx workbook ({error})") from None
    return [(repr(sheet.title), rows(sheet)) for sheet in book.worksheets]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from being taken for a thousands group.
        text = f"{cell:.15g}"
        return text + "0" if re.search(r"\.\d{3}$", text) else text
    return "" if cell is None else str(cell)


def _find_header(
    rows: Rows, wanted: set[str]
) -> tuple[tuple[int, int], list[str], list[tuple[int, list[str]]]]:
    """Among the first rows, the likeliest header: its score, its cells and the rows after it."""
    head = list(islice(rows, _HEADER_SEARCH_ROWS))
    names = [{plain_name(cell) for cell in cells} - {""} for _, cells in head]
    matches = [len(wanted & row) for row in names]
    if not head:
        return (0, 0), [], []
    # A title may be the name of a column, but stands alone in its row.
    best = max(range(len(head)), key=lambda row: (matches[row], len(names[row]) > 1))
    return (matches[best], len(names[best])), head[best][1], head[best + 1 :]


def _collect(path: Path, header: list[str], rows: Rows) -> tuple[dict[str, Column], Ints]:
    width = max(place for place, title in enumerate(header) if title.strip()) + 1
    seen: list[dict[str, int]] = [{} for _ in range(width)]
    places: list[list[int]] = [[] for _ in range(width)]
    numbers = []
    for number, cells in rows:
        if not "".join(cells).strip() or cells == header:
            continue
        if len(cells) != width:
            if "".join(cells[width:]).strip():
                complaint = f"has {len(cells)} cells, but the header has {width}"
                raise FileError(f"{path}, row {number} {complaint}; is a delimiter unquoted?")
            cells = cells[:width] + [""] * (width - len(cells))
        for cell, known, column in zip(cells, seen, places, strict=True):
            column.append(known.setdefault(cell, len(known)))
        numbers.append(number)
        if len(numbers) > MAX_ROWS:
            raise _too_long(path)

    columns: dict[str, Column] = {}
    for title, known, column in zip(header, seen, places, strict=False):
        if not (name := plain_name(title)):
            continue
        if name in columns:
            raise FileError(f"{path} has two columns called {_clean(title)}")
        cleaned: dict[str, int] = {}
        renumber = np.array([cleaned.setdefault(_clean(v), len(cleaned)) for v in known], dtype=int)
        columns[name] = Column(_clean(title), list(cleaned), renumber[np.array(column, dtype=int)])
    return columns, np.array(numbers, dtype=np.int64)
