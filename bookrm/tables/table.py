"""A table from a user's file, whose every complaint names the file, the row and the column."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.display import Brief
from bookrm.core.errors import FileError, suggest
from bookrm.tables import measures
from bookrm.tables.column import Column
from bookrm.tables.dates import (
    EITHER_ORDER,
    LOCAL,
    MIXED_ZONES,
    UNIX,
    DateOrder,
    Moments,
    date_order,
    in_zone,
    parse_moments,
)
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.faults import Fault, Note, listed
from bookrm.tables.names import LONGEST_NAME, as_label, clean, in_natural_order, loosely, plain_name
from bookrm.tables.numbers import CellError, Complaints, decimal_mark, parse_numbers
from bookrm.tables.text import quoted

__all__ = ["Column", "ExportFormat", "Table", "clean", "in_natural_order", "plain_name", "repeats"]

_NO_AND_YES = ("no", "yes", "0", "1", "false", "true", "n", "y", "rejected", "accepted")
_MOST_HINTS = 20


@dataclass(frozen=True, eq=False)
class Table(Brief):
    """The rows of a file, by our name for each column. Errors name the file, row and column.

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
    left_out: tuple[tuple["Table", list[str]], ...] = ()
    faults: list[Fault] | None = None
    origins: Ints | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return plain_name(column) in self.columns and plain_name(column) not in self.blank

    def take(self, rows: Ints) -> "Table":
        """The table of some of the rows."""
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        sheets = self.sheets.take(rows) if self.sheets else None
        origins = None if self.origins is None else self.origins[rows]
        return replace(self, columns=columns, rows=self.rows[rows], sheets=sheets, origins=origins)

    def without(self, wrong: Bools, causes: list[str], note: Note) -> "Table":
        """Less some rows, which stay on record with their ``causes``, or with one for all."""
        gone = replace(self.take(np.flatnonzero(wrong)), left_out=())
        record = (gone, causes * len(gone) if len(causes) == 1 else causes)
        kept = self.take(np.flatnonzero(~wrong)).noting(note)
        return replace(kept, left_out=(*self.left_out, record))

    def noting(self, note: Note) -> "Table":
        return replace(self, notes=(*self.notes, note))

    def with_column(self, name: str, column: Column) -> "Table":
        return replace(self, columns=self.columns | {name: column})

    def parts(self) -> Iterator[tuple[Ints, "Table"]]:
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

    def decimal_mark(self, column: str) -> str:
        """The one that the column is read with."""
        found = self.columns[plain_name(column)]
        if mark := "." if found.computed else self.spelling.decimal:
            return mark
        texts = measures.without_units(plain_name(column), found)[0]
        others = (other.telling for other in self.columns.values())
        usual = self.spelling.usual.decimal if self.spelling.usual else None
        try:
            return decimal_mark(texts, others, self.comma_separated, usual)
        except CellError as error:
            self.fail_at_value(column, error.index, error.complaint)

    def numbers(self, column: str) -> Floats:
        """The column as finite numbers, in our units."""
        self.column(column)
        return self._numbers(plain_name(column))

    def _numbers(self, name: str) -> Floats:
        """With NaN for an empty cell."""
        found, mark = self.usable(name), self.decimal_mark(name)
        if mark not in found.parsed:
            complaints: Complaints = {}
            texts = measures.without_units(name, found)[0]
            found.parsed[mark] = (parse_numbers(texts, mark, complaints), complaints)
        numbers, complaints = found.parsed[mark]
        self._refuse_values(name, complaints)
        factors = measures.factors(self, name)
        # Rounded, so that 0.35 t is the very number that 350 kg is.
        return (
            numbers[found.places] if factors is None else (numbers[found.places] * factors).round(9)
        )

    def amounts(self, column: str) -> Floats:
        """The column as finite numbers of at least 0."""
        numbers = self.numbers(column)
        self.refuse(numbers < 0, column, "must be at least 0")
        return numbers

    def optional(self, column: str, default: float, low: float, high: float) -> Floats:
        """Numbers from ``low`` to ``high``, or ``default`` where there is none."""
        if column not in self:
            return np.full(len(self), float(default))
        numbers = self._numbers(plain_name(column))
        span = f"at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
        self.refuse((numbers < low) | (numbers > high), column, f"must be {span}")
        return np.where(self.filled(column), numbers, default)

    def whole_numbers(self, column: str, low: int, high: int) -> Ints:
        """The column as whole numbers from ``low`` to ``high``."""
        numbers = self.numbers(column)
        wrong = (numbers % 1 != 0) | (numbers < low) | (numbers > high)
        self.refuse(wrong, column, f"must be a whole number from {low} to {high}")
        return np.where(wrong, low, numbers).astype(np.int64)

    def labels(self, column: str) -> tuple[list[str], Ints]:
        """The column's distinct names in natural order, and each row's place among them.

        Spellings that differ in case or spacing, or as 7 does from 7.0, are one name.
        """
        found = self.column(column)
        keys = list(map(as_label, found.values))
        shown: dict[str, str] = {}
        for key, value in sorted(zip(keys, found.values, strict=True)):
            shown.setdefault(key, key if key.isdigit() else value)
        order = {key: place for place, key in enumerate(in_natural_order(list(shown)))}
        places = np.array([order[key] for key in keys], dtype=np.int64)
        return [shown[key] for key in order], places[found.places]

    def texts(self, column: str) -> list[str]:
        """Each row's cell, which may be empty. A column that is missing has none."""
        return self.usable(column).texts() if plain_name(column) in self.columns else []

    def flags(self, column: str, blank: bool | None = None) -> Bools:
        """The column as yes or no. An empty cell is an error, unless it is to be ``blank``."""
        if blank is None:
            return self.choices(column, _NO_AND_YES) % 2 == 1
        found = self.columns[plain_name(column)]
        filled = replace(found, values=[value or str(blank) for value in found.values])
        return self.with_column(plain_name(column), filled).flags(column)

    def choices(self, column: str, names: Sequence[str]) -> Ints:
        """Each row's position among ``names``; case and the spelling of numbers may differ."""
        found = self.column(column)
        exact = {name: position for position, name in enumerate(names)}
        loose: dict[str | float, int | None] = {}
        for name, position in exact.items():
            loose[loosely(name)] = None if loosely(name) in loose else position
        matches = [exact.get(value, loose.get(loosely(value))) for value in found.values]
        options, complaints = [*names[:30], "..."] if len(names) > 30 else names, Complaints()
        for index in (index for index, match in enumerate(matches) if match is None):
            hinted = len(complaints) < _MOST_HINTS
            hint = f"; {suggest(found.values[index][:LONGEST_NAME], options)}" if hinted else ""
            complaints[index] = f"is unknown{hint}"
        self._refuse_values(column, complaints)
        return np.array([match or 0 for match in matches], dtype=np.int64)[found.places]

    def date_order(self, *columns: str) -> DateOrder | None:
        """The order of day and month that the user gave, or that these columns show."""
        found = [self.columns[plain_name(column)] for column in columns]
        for each in found:
            if "order" not in each.parsed:
                each.parsed["order"] = date_order(each.values)
        shown = next(filter(None, (each.parsed["order"] for each in found)), None)
        return self.spelling.dates or shown or (self.spelling.usual or ExportFormat()).dates

    def dates(self, *columns: str) -> list[Floats]:
        """Each column as days since 1970. They all spell the day and the month in one order."""
        for column in columns:
            self.column(column)
        return [each.days for each in self.moments(*columns)]

    def moments(self, *columns: str) -> list[Moments]:
        """As `dates`, with each row's zone, and with NaN for an empty cell."""
        order, zone, found = self.date_order(*columns), self.spelling.timezone, []
        zoned: bool | None = None
        for name in columns:
            column = self.usable(name)
            if order not in column.parsed:
                complaints: Complaints = {}
                column.parsed[order] = (parse_moments(column.values, order, complaints), complaints)
            (days, offsets), complaints = column.parsed[order]
            for index, complaint in complaints.items():
                if complaint == EITHER_ORDER:
                    self.fail_at_value(name, index, complaint)
            self._refuse_values(name, complaints)
            if zone:
                days = np.where(offsets < LOCAL, in_zone(days, zone), days)
                offsets = np.where(np.isnan(offsets), np.nan, LOCAL)
            timed = np.flatnonzero(offsets > UNIX)
            named = offsets[timed] != LOCAL
            zoned = bool(named[0]) if zoned is None and len(timed) else zoned
            if np.any(named != zoned):
                self.fail_at_value(name, int(timed[named != zoned][0]), MIXED_ZONES)
            found.append(Moments(days[column.places], offsets[column.places]))
        return found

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


def repeats(keys: Ints) -> Bools:
    """Which keys have stood in an earlier row."""
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated
