"""The one reader of users' tables: CSV, TSV and xlsx, as people really save them."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from bookrm.core.arrays import Ints
from bookrm.core.errors import FileError
from bookrm.files.table import Column, Spelling, Table, clean, plain_name
from bookrm.files.text import MAX_FILE_BYTES, decode, read_bytes

MAX_ROWS = 5_000_000

_HEADER_SEARCH_ROWS = 50
_DELIMITERS = ",;\t|"
_TOTALS = ("total", "totals", "grand_total", "sum", "summe", "gesamt", "totaal", "totale")
# The end of a title such as "Weight (kg)". Only units that we assume, or never convert, are here.
_UNIT = re.compile(
    r"(?<=weight)_kg$|(?<=volume)_(m3|m³|cbm)$|(?<=time)_days$"
    r"|(?<=revenue)_(usd|eur|gbp|chf|cad|aud|jpy|cny|inr|sgd|hkd|aed|sek|nok|dkk|pln|brl)$"
)
# A line to put after the last, to see whether an open quote swallows it.
_END = "\ufdd0"

Row = tuple[int, list[str]]
Rows = Iterator[Row]
Namer = Callable[[str], str]


def read_table(path: Path, expected: Sequence[str], spelling: Spelling | None = None) -> Table:
    """Read the table whose header names the ``expected`` columns.

    Rows above the header and empty rows are skipped; no other row is.
    """
    data, spelling = read_bytes(path), spelling or Spelling()
    name_of = _namer(spelling)
    wanted = {plain_name(name) for name in expected}
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"{path} is an old or encrypted Excel file; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        readings = _sheets(data, path)
    else:
        text = decode(data, path, spelling.encoding)
        if text.count("\n") > MAX_ROWS + _HEADER_SEARCH_ROWS:
            raise _too_long(path)
        readings = [(delimiter, _lines(text, delimiter, path)) for delimiter in _DELIMITERS]

    headers = [_find_header(rows, wanted, name_of) for _, rows in readings]
    best = max(range(len(headers)), key=lambda reading: headers[reading][0])
    (matches, _), header, above, below = headers[best]
    if not matches:
        raise FileError(f"{path} has no header row with the columns {', '.join(expected)}")
    for number, cells in above:
        if len(wanted & set(map(name_of, cells))) > 1:
            raise FileError(f"{path}, row {number} heads a second table; keep only one")
    source, rows = readings[best]
    sheets = [
        name for (name, _), h in zip(readings, headers, strict=True) if h[0][0] >= min(matches, 2)
    ]
    if len(sheets) > 1 and source not in _DELIMITERS:
        raise FileError(f"{path} has such a table on sheets {', '.join(sheets)}; keep only one")
    columns, numbers = _collect(path, header, chain(below, rows), name_of)
    return Table(path, columns, numbers, spelling, comma_separated=source == ",")


def table_of(
    source: str, records: Sequence[Mapping[str, Any]], spelling: Spelling | None = None
) -> Table:
    """A table of rows that came some other way than in a file; ``source`` names it in errors."""
    header = list(dict.fromkeys(key for record in records for key in record))
    spelling = spelling or Spelling()
    if not header:
        return Table(source, {}, np.arange(1, len(records) + 1), spelling)
    cells = ([_cell_text(record.get(key)) for key in header] for record in records)
    columns, numbers = _collect(source, header, enumerate(cells, start=1), _namer(spelling))
    return Table(source, columns, numbers, replace(spelling, decimal=spelling.decimal or "."))


def _namer(spelling: Spelling) -> Namer:
    """From a column's title to our name for it."""
    renamed = {plain_name(own): plain_name(ours) for ours, own in (spelling.columns or {}).items()}

    def name_of(title: str) -> str:
        name = plain_name(title)
        bare = _UNIT.sub("", name)
        return renamed.get(name) or (f"own_{name}" if bare in renamed.values() else bare)

    return name_of


def _too_long(path: Path | str) -> FileError:
    return FileError(f"{path} has more than {MAX_ROWS:,} rows, which is the limit")


def _lines(text: str, delimiter: str, path: Path) -> Rows:
    lines = (match.group() for match in re.finditer(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+", text))
    reader = csv.reader(
        chain(lines, [_END]), delimiter=delimiter, skipinitialspace=delimiter != "\t"
    )
    start = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if reader.line_num > start and any(c.count(delimiter) > 3 or _END in c for c in cells):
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
        with zipfile.ZipFile(io.BytesIO(data)) as parts:
            if sum(part.file_size for part in parts.infolist()) > 2 * MAX_FILE_BYTES:
                limit = f"{2 * MAX_FILE_BYTES // 10**6:,} MB"
                raise FileError(f"{path} unpacks to more than {limit}, which is the limit")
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
    rows: Rows, wanted: set[str], name_of: Namer
) -> tuple[tuple[int, int], list[str], list[Row], list[Row]]:
    """Among the first rows, the likeliest header: its score and cells, and the rows around it."""
    head = list(islice(rows, _HEADER_SEARCH_ROWS))
    names = [{name_of(cell) for cell in cells} - {""} for _, cells in head]
    matches = [len(wanted & row) for row in names]
    if not head:
        return (0, 0), [], [], []
    # A title may be the name of a column, but stands alone in its row.
    best = max(range(len(head)), key=lambda row: (matches[row], len(names[row]) > 1))
    return (matches[best], len(names[best])), head[best][1], head[:best], head[best + 1 :]


def _collect(
    path: Path | str, header: list[str], rows: Rows, name_of: Namer
) -> tuple[dict[str, Column], Ints]:
    width = max(place for place, title in enumerate(header) if title.strip()) + 1
    seen: list[dict[str, int]] = [{} for _ in range(width)]
    places: list[list[int]] = [[] for _ in range(width)]
    numbers, last = [], [""]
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
        last = cells
        if len(numbers) > MAX_ROWS:
            raise _too_long(path)
    if plain_name(next(filter(str.strip, last), "")) in _TOTALS:
        raise FileError(f"{path}, row {numbers[-1]} is a total and not data; remove it")

    columns: dict[str, Column] = {}
    for title, known, column in zip(header, seen, places, strict=False):
        name = name_of(title)
        # A matrix has its rows' names under an empty corner, which is kept as the column "".
        if not name and (columns or not any(known)):
            continue
        if name in columns:
            raise FileError(
                f"{path} has two columns called {name}; name one with the column option"
            )
        cleaned: dict[str, int] = {}
        renumber = np.array([cleaned.setdefault(clean(v), len(cleaned)) for v in known], dtype=int)
        columns[name] = Column(clean(title), list(cleaned), renumber[np.array(column, dtype=int)])
    return columns, np.array(numbers, dtype=np.int64)
