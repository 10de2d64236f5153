"""Reads the rows of a CSV or TSV file."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from bookrm.core.errors import FileError
from bookrm.tables.messages import Note
from bookrm.tables.rows import Row
from bookrm.tables.text import lines_of

DELIMITERS = ",;\t|"

# A line to put after the last, to see whether an open quote swallows it.
_END = "\ufdd0"


@dataclass(frozen=True)
class Delimited:
    """A file's ``text``, cut at the delimiter that is this grid's ``name``."""

    path: Path
    text: str = field(repr=False)
    name: str

    def rows(self, titled: Sequence[int] = ()) -> Iterator[Row]:
        delimiter, end = self.name, [_END]
        lines = chain(lines_of(self.text), end)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
        start = 1
        try:
            for cells in reader:
                if reader.line_num > start:
                    if any(cell.count(delimiter) > 3 or _END in cell for cell in cells):
                        raise csv.Error("a quote is opened and swallows the rows below")
                elif cells == end and next(lines, None) is None:
                    return
                elif cells == end:
                    raise csv.Error("U+FDD0 is not a character")
                yield start, cells
                start = reader.line_num + 1
        except csv.Error as error:
            raise FileError(f"{self.path}, row {start}: {error}") from None

    def notes(self) -> list[Note]:
        return []
