"""A table's cells as text, and the errors that name the file, the row and the column."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn, Self

import numpy as np

from bookrm.core.arrays import Bools, Ints
from bookrm.core.display import Brief
from bookrm.core.errors import FileError
from bookrm.tables.column import Column
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.faults import Fault, Note, listed
from bookrm.tables.names import loosely, plain_name
from bookrm.tables.numbers import Complaints
from bookrm.tables.text import quoted


@dataclass(frozen=True, eq=False)
class RawTable(Brief):
    """The rows of a file as text, under our name for each column. `Table` parses them.

    Attributes
    ----------
    rows
        Each row's number as an editor or a spreadsheet shows it.
    sheets
        Each row's sheet, where several were joined.
    notes, left_out
        What the user should know of the reading; and rows that are not here, with their causes.
    faults
        If this is a list, a wrong cell is noted in it and read as NaN or 0, and raises no error.
    origins
        Each row's index in the table that those are noted for.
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
        """The table of some of the rows."""
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        sheets = self.sheets.take(rows) if self.sheets else None
        origins = None if self.origins is None else self.origins[rows]
        return replace(self, columns=columns, rows=self.rows[rows], sheets=sheets, origins=origins)

    def without(self, wrong: Bools, causes: list[str], note: Note) -> Self:
        """Less some rows, which stay on record with their ``causes``, or with one for all."""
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

    def noting(self, note: Note) -> Self:
        return replace(self, notes=(*self.notes, note))

    def with_column(self, name: str, column: Column) -> Self:
        return replace(self, columns=self.columns | {name: column})

    def parts(self) -> Iterator[tuple[Ints, Self]]:
        """The rows that fill in the same columns, as tables without their ``blank`` ones."""
        kinds = np.zeros(len(self), dtype=np.int64)
        for column in self.columns.values():
            if "" in column.values and len(column.values) > 1:
                # Number the patterns seen so far from 0, in their order, without a sort.
                kinds = 2 * kinds + column.filled()
                kinds = (np.cumsum(np.bincount(kinds) > 0) - 1)[kinds]
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)
            part = self.take(rows)
            blank = (n for n, c in part.columns.items() if not (any(c.values) or c.fault))
            yield rows, replace(part, blank=frozenset(blank))

    def checksums(self, column: str) -> Ints:
        """A number for each cell, empty or not, that is the same however the cell is spelt."""
        found = self.columns[plain_name(column)]
        sums = [zlib.crc32(str(loosely(value)).encode()) for value in found.values]
        return np.array(sums, dtype=np.uint64)[found.places]

    def usable(self, name: str) -> Column:
        """The named column, each of whose cells can be read or is empty."""
        if plain_name(name) not in self.columns:
            titles = ", ".join(column.title for column in self.columns.values())
            remedy = f"If one of them is it, add --column {name}=HEADER"
            raise FileError(
                f"{self.path} has no column {name!r}; its columns are {titles}. {remedy}"
            )
        column = self.columns[plain_name(name)]
        if column.fault and (self.faults is None or column.spoilt is None):
            raise FileError(column.fault)
        if column.spoilt is not None:
            self.refuse(column.spoilt, name, "is the error of a formula, or has no value")
        return column

    def column(self, name: str) -> Column:
        """The named column, none of whose cells is empty."""
        column = self.usable(name)
        if "" in column.values:
            self.refuse(~column.filled(), name, "is empty")
        return column

    def filled(self, column: str) -> Bools:
        """(rows,) which cells are not empty."""
        return self.columns[plain_name(column)].filled()

    def texts(self, column: str) -> list[str]:
        """Each row's cell, which may be empty. A column that is missing has none."""
        return self.usable(column).texts() if plain_name(column) in self.columns else []

    def row_name(self, row: int) -> str:
        """Such as "row 7", from its index."""
        sheet = f"{quoted(self.sheets.values[self.sheets.places[row]])} " if self.sheets else ""
        return f"{sheet}row {self.rows[row]}"

    def row_names(self, rows: Ints) -> str:
        """Such as "rows 7, 9", from their indices; only the first few."""
        if self.sheets or len(rows) == 1:
            return listed([self.row_name(row) for row in rows[:20]], len(rows))
        return f"rows {listed(self.rows[rows[:20]].tolist(), len(rows))}"

    def refuse(self, wrong: Bools, column: str, complaint: str) -> None:
        """Raise an error for the rows where ``wrong`` holds, if there are any."""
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
        """For a fault that lies in no row, and so cannot be skipped."""
        if self.faults is None:
            raise FileError(error)
        self.faults.append(Fault(column, error, np.empty(0, dtype=np.int64), error))

    def _refuse_values(self, name: str, complaints: Complaints) -> None:
        """By cause, for the cells that are not empty."""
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
        value = column.values[column.places[row]]
        subject = quoted(value) if value else "the cell"
        return f"{self.path}, {self.row_name(row)}, column {column.title}: {subject} {complaint}"
