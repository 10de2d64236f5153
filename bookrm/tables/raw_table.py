"""A table's cells as text, and the errors that name the file, the row and the column."""

import zlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn, Self

import numpy as np

from bookrm.core.arrays import Bools, Ints
from bookrm.core.display import Brief
from bookrm.core.errors import FileError
from bookrm.tables.column import Column
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.messages import Fault, Note, listed
from bookrm.tables.names import loose_key, plain_name
from bookrm.tables.numbers import Complaints
from bookrm.tables.text import quoted


@dataclass(frozen=True, eq=False)
class RawTable(Brief):
    """The rows of a file as text, under our name for each column. `Table` parses them.

    Attributes
    ----------
    rows
        Each row's number as an editor or a spreadsheet shows it.
    spelling
        The options with which the file is read.
    blank
        The columns that count as absent, because all their cells are empty.
    sheets
        Each row's sheet, if several were joined.
    notes
        What the user should know of the reading.
    left_out
        Tables of the rows that were dropped, each with the cause for every row.
    faults
        If this is a list, a wrong cell is noted in it and read as NaN or 0, and raises no error.
    origins
        Each row's index in the table to which the ``faults`` refer, if this one is a part of it.
    """

    path: Path | str
    columns: dict[str, Column]
    rows: Ints
    spelling: ExportFormat
    comma_separated: bool = False
    blank: frozenset[str] = frozenset()
    sheets: Column | None = None
    notes: tuple[Note, ...] = ()
    left_out: tuple[tuple[Self, list[str]], ...] = ()
    faults: list[Fault] | None = None
    origins: Ints | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return plain_name(column) in self.columns and plain_name(column) not in self.blank

    def take(self, rows: Ints) -> Self:
        """Return the table with only the given rows."""
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        sheets = self.sheets.take(rows) if self.sheets else None
        origins = None if self.origins is None else self.origins[rows]
        return replace(self, columns=columns, rows=self.rows[rows], sheets=sheets, origins=origins)

    def without(self, wrong: Bools, causes: list[str], note: str) -> Self:
        """Drop the ``wrong`` rows into ``left_out``, with a cause for each or one for all."""
        gone = replace(self.take(np.flatnonzero(wrong)), left_out=())
        record = (gone, causes * len(gone) if len(causes) == 1 else causes)
        kept = self.take(np.flatnonzero(~wrong)).noting(note)
        return replace(kept, left_out=(*self.left_out, record))

    def lenient(self) -> Self:
        """Return this table, but reading a wrong cell as NaN or 0 instead of raising an error."""
        return replace(self, faults=[])

    def present(self, *names: str) -> list[str]:
        """Return those of the named columns that the table has."""
        return [name for name in names if name in self]

    @property
    def titles(self) -> list[str]:
        """The titles of the columns, as the file has them."""
        return [column.title for column in self.columns.values()]

    def titles_except(self, used: Collection[str]) -> list[str]:
        """Return the titles of the file's own columns that are not among those ``used``."""
        others = (column for name, column in self.columns.items() if name not in used)
        return [column.title for column in others if column.title and not column.computed]

    def noting(self, text: str, option: Sequence[str] = ()) -> Self:
        """Return the table with one more `Note`."""
        return replace(self, notes=(*self.notes, Note(text, option)))

    def renamed(self, old: str, new: str) -> Self:
        """Return the table with a column under another name, in the same position."""
        columns = {new if name == old else name: each for name, each in self.columns.items()}
        return replace(self, columns=columns)

    def with_column(self, name: str, column: Column) -> Self:
        return replace(self, columns=self.columns | {name: column})

    def parts(self) -> Iterator[tuple[Ints, Self]]:
        """Yield each set of rows that fill in the same columns, as indices and as a table."""
        kinds = np.zeros(len(self), dtype=np.int64)
        for column in self.columns.values():
            if "" in column.values and len(column.values) > 1:
                # Number the patterns seen so far from 0, in their order, without a sort.
                kinds = 2 * kinds + column.filled()
                kinds = (np.cumsum(np.bincount(kinds) > 0) - 1)[kinds]
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)
            part = self if len(rows) == len(self) else self.take(rows)
            blank = (n for n, c in part.columns.items() if not (any(c.values) or c.fault))
            yield rows, replace(part, blank=frozenset(blank))

    def checksums(self, column: str) -> Ints:
        """Return (rows,) a checksum of each cell that ignores case, spacing and number format."""
        found = self.columns[plain_name(column)]
        sums = [zlib.crc32(str(loose_key(value)).encode()) for value in found.values]
        return np.array(sums, dtype=np.uint64)[found.places]

    def usable(self, name: str) -> Column:
        """Return the named column, after checking that it has no unreadable cell."""
        if plain_name(name) not in self.columns:
            titles = ", ".join(self.titles)
            missing = f"{self.path} has no column {name!r}; its columns are {titles}"
            raise FileError(f"{missing}. If one of them is it, add --column {name}=HEADER")
        column = self.columns[plain_name(name)]
        if column.fault and (self.faults is None or column.faulty_rows is None):
            raise FileError(column.fault)
        if column.faulty_rows is not None:
            self.refuse(column.faulty_rows, name, "is the error of a formula, or has no value")
        return column

    def column(self, name: str) -> Column:
        """Return the named column, after checking that it has no unreadable or empty cell."""
        column = self.usable(name)
        if "" in column.values:
            self.refuse(~column.filled(), name, "is empty")
        return column

    def filled(self, column: str) -> Bools:
        """Return a (rows,) mask of the column's cells that are not empty."""
        return self.columns[plain_name(column)].filled()

    def any_filled(self, *columns: str) -> Bools:
        """Return (rows,) which rows fill in any of these columns. Missing ones count as empty."""
        return np.any([np.zeros(len(self), bool), *map(self.filled, self.present(*columns))], 0)

    def texts(self, column: str) -> list[str]:
        """Return each row's cell, or an empty list if there is no such column."""
        return self.usable(column).texts() if plain_name(column) in self.columns else []

    def row_name(self, row: int) -> str:
        """Name the row at an index, as in "row 7"."""
        sheet = f"{quoted(self.sheets.cell(row))} " if self.sheets else ""
        return f"{sheet}row {self.rows[row]}"

    def row_names(self, rows: Ints) -> str:
        """Name the first few of the rows at some indices, as in "rows 7, 9"."""
        if self.sheets or len(rows) == 1:
            return listed([self.row_name(row) for row in rows[:20]], len(rows))
        return f"rows {listed(self.rows[rows[:20]].tolist(), len(rows))}"

    def rows_named(self, mask: Bools) -> str:
        """Name the first few of the rows where a (rows,) ``mask`` holds."""
        return self.row_names(np.flatnonzero(mask))

    def refuse(self, wrong: Bools, column: str, complaint: str) -> None:
        """Raise an error for the rows where ``wrong`` holds, or note it in ``faults``."""
        column, cause = plain_name(column), complaint.partition(";")[0]
        if not wrong.any():
            return
        rows = np.flatnonzero(wrong)
        if self.faults is None:
            others = f" ({len(rows):,} in all: {self.row_names(rows)})" if len(rows) > 1 else ""
            raise FileError(self._error(rows[0], column, complaint) + others)
        origins = rows if self.origins is None else self.origins[rows]
        # A cell that is wrong in one way would seem so in every later check.
        known = [fault.rows for fault in self.faults if fault.column == column]
        if (new := ~np.isin(origins, np.concatenate([[], *known]))).any():
            first = self._error(rows[new][0], column, complaint)
            self.faults.append(Fault(column, cause, origins[new], first))

    def refuse_column(self, column: str, error: str) -> None:
        """Report an error of a whole column, which skipping rows cannot mend."""
        if self.faults is None:
            raise FileError(error)
        self.faults.append(Fault(column, error, np.empty(0, dtype=np.int64), error))

    def _refuse_values(self, name: str, complaints: Complaints) -> None:
        """Refuse the filled cells whose values have ``complaints``, a cause at a time."""
        column, causes = self.columns[plain_name(name)], dict[str, list[int]]()
        for index, complaint in complaints.items():
            if column.values[index]:
                causes.setdefault(complaint.partition(";")[0], []).append(index)
        for indices in causes.values():
            wrong = np.isin(column.places, indices)
            self.refuse(wrong, name, complaints.get(column.places[np.argmax(wrong)], ""))

    def fail_at_value(self, column: str, index: int, complaint: str) -> NoReturn:
        """Raise an error for the first row that holds the column's distinct value ``index``."""
        places = self.columns[plain_name(column)].places
        raise FileError(self._error(int(np.argmax(places == index)), column, complaint))

    def _error(self, row: int, name: str, complaint: str) -> str:
        column = self.columns[plain_name(name)]
        value = column.cell(row)
        subject = quoted(value) if value else "the cell"
        return f"{self.path}, {self.row_name(row)}, column {column.title}: {subject} {complaint}"
