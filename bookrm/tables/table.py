"""A table from a user's file, whose every complaint names the file, the row and the column."""

import re
import unicodedata
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NoReturn

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import FileError, suggest
from bookrm.tables.dates import DateOrder, date_order, parse_dates
from bookrm.tables.numbers import CellError, decimal_mark, parse_numbers, telling
from bookrm.tables.text import quoted

_NO_AND_YES = ("no", "yes", "0", "1", "false", "true", "n", "y", "rejected", "accepted")
# Composing accents and finding the nearest name take time that is quadratic in the length.
_LONGEST_NAME = 1_000


@dataclass(frozen=True, kw_only=True)
class Spelling:
    """Settles what a file leaves open.

    Attributes
    ----------
    encoding
        Such as cp1250, for a file that is not Unicode or Western European.
    decimal, dates
        The decimal mark, and whether the day or the month comes first.
    columns
        For any of our column names, the file's own.
    """

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    dates: DateOrder | None = None
    columns: Mapping[str, str] | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """A column as its distinct ``values`` and each row's place among them.

    Logs repeat most values, so each is stored and parsed once. ``fault`` is the error for a
    cell that has no value, such as a failed formula. It matters only if the column is used.
    """

    title: str
    values: list[str]
    places: Ints
    fault: str | None = None

    @cached_property
    def telling(self) -> list[str]:
        """A value that shows the column's decimal mark, if one does."""
        return telling(self.values)

    def filled(self) -> Bools:
        """(rows,) which cells are not empty."""
        return np.array(list(map(bool, self.values)), dtype=bool)[self.places]

    def take(self, rows: Ints) -> "Column":
        """The column of some of the rows."""
        if len(self.values) == 1:
            return replace(self, places=self.places[: len(rows)])
        used, places = np.unique(self.places[rows], return_inverse=True)
        if len(used) == 1:
            places = np.broadcast_to(0, len(rows))
        return replace(self, values=[self.values[place] for place in used], places=places)


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a file, by `plain_name` of column. Errors name the file, row and column.

    ``rows`` holds each row's number as an editor or a spreadsheet shows it.
    """

    path: Path | str
    columns: dict[str, Column]
    rows: Ints
    spelling: Spelling
    comma_separated: bool = False
    blank: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return plain_name(column) in self.columns and plain_name(column) not in self.blank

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
            columns = {name: column.take(rows) for name, column in self.columns.items()}
            blank = frozenset(n for n, c in columns.items() if not (any(c.values) or c.fault))
            yield rows, replace(self, columns=columns, rows=self.rows[rows], blank=blank)

    def checksums(self, column: str) -> Ints:
        """A number for each cell, empty or not, that is the same however the cell is spelt."""
        found = self.columns[plain_name(column)]
        sums = [zlib.crc32(str(_loosely(value)).encode()) for value in found.values]
        return np.array(sums, dtype=np.uint64)[found.places]

    def column(self, name: str) -> Column:
        """The named column, none of whose cells is empty."""
        if plain_name(name) not in self.columns:
            titles = ", ".join(column.title for column in self.columns.values())
            raise FileError(f"{self.path} has no column {name!r}; its columns are {titles}")
        column = self.columns[plain_name(name)]
        if column.fault:
            raise FileError(column.fault)
        if "" in column.values:
            self.fail_at_value(name, column.values.index(""), "is empty")
        return column

    def numbers(self, column: str) -> Floats:
        """The column as finite numbers."""
        found = self.column(column)
        others = (other.telling for other in self.columns.values())
        try:
            mark = self.spelling.decimal or decimal_mark(found.values, others, self.comma_separated)
            return parse_numbers(found.values, mark)[found.places]
        except CellError as error:
            self.fail_at_value(column, error.index, error.complaint)

    def amounts(self, column: str) -> Floats:
        """The column as finite numbers of at least 0."""
        numbers = self.numbers(column)
        self.refuse(numbers < 0, column, "must be at least 0")
        return numbers

    def optional(self, column: str, default: float, low: float, high: float) -> Floats:
        """Numbers from ``low`` to ``high``, or ``default`` where there is none."""
        if column not in self:
            return np.full(len(self), float(default))
        numbers, given = self._with_blanks_as(column, "0").numbers(column), self.filled(column)
        span = f"at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
        self.refuse(given & ((numbers < low) | (numbers > high)), column, f"must be {span}")
        return np.where(given, numbers, default)

    def labels(self, column: str) -> tuple[list[str], Ints]:
        """The column's distinct names in natural order, and each row's place among them.

        Spellings that differ in case or spacing, or as 7 does from 7.0, are one name.
        """
        found = self.column(column)
        keys = list(map(_as_label, found.values))
        shown: dict[str, str] = {}
        for key, value in sorted(zip(keys, found.values, strict=True)):
            shown.setdefault(key, key if key.isdigit() else value)
        order = {key: place for place, key in enumerate(in_natural_order(list(shown)))}
        places = np.array([order[key] for key in keys], dtype=np.int64)
        return [shown[key] for key in order], places[found.places]

    def texts(self, column: str) -> list[str]:
        """Each row's cell, which may be empty. A column that is missing has none."""
        if (found := self.columns.get(plain_name(column))) is None:
            return []
        if found.fault:
            raise FileError(found.fault)
        return [found.values[place] for place in found.places]

    def filled(self, column: str) -> Bools:
        """(rows,) which cells are not empty."""
        return self.columns[plain_name(column)].filled()

    def _with_blanks_as(self, column: str, text: str) -> "Table":
        found = self.columns[plain_name(column)]
        filled = replace(found, values=[value or text for value in found.values])
        return replace(self, columns=self.columns | {plain_name(column): filled})

    def optional_dates(self, column: str) -> Floats:
        """As `dates`, in the spelling of the table's other dates, with NaN for an empty cell."""
        some = next(filter(None, self.columns[plain_name(column)].values), "2000-01-01")
        others = [name for name in ("booked", "departure_date") if name in self]
        days = self._with_blanks_as(column, some).dates(column, *others)[0]
        return np.where(self.filled(column), days, np.nan)

    def flags(self, column: str, blank: bool | None = None) -> Bools:
        """The column as yes or no. An empty cell is an error, unless it is to be ``blank``."""
        if blank is not None:
            return self._with_blanks_as(column, str(blank)).flags(column)
        return self.choices(column, _NO_AND_YES) % 2 == 1

    def dates(self, *columns: str) -> list[Floats]:
        """Each column as days since 1970. They all spell the day and the month in one order."""
        found = [self.column(column) for column in columns]
        order = self.spelling.dates or date_order(v for each in found for v in each.values)
        days, zones = [], set[bool]()
        for column, each in zip(columns, found, strict=True):
            try:
                days.append(parse_dates(each.values, order, zones)[each.places])
            except CellError as error:
                self.fail_at_value(column, error.index, error.complaint)
        return days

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
                options = [*names[:30], "..."] if len(names) > 30 else names
                hint = suggest(value[:_LONGEST_NAME], options)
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
        subject = quoted(value) if value else "the cell"
        place = f"{self.path}, row {self.rows[row]}, column {column.title}"
        raise FileError(f"{place}: {subject} {complaint}")


def plain_name(title: str) -> str:
    """A column's title without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "_", clean(title).casefold()).strip("_")


def clean(cell: str) -> str:
    """A cell without its padding, or the apostrophe that keeps it from being a formula."""
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text) if len(text) <= _LONGEST_NAME else text
        text = text.strip("\ufeff\u200b")
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text


def _loosely(name: str) -> str | float:
    try:
        return float(name.replace(",", "."))
    except ValueError:
        return " ".join(clean(name).casefold().split())


def _as_label(name: str) -> str:
    return re.sub(r"^(\d+)[.,]0$", r"\1", " ".join(name.casefold().split()))


def in_natural_order(labels: Sequence[str]) -> list[str]:
    """Sorted with runs of digits compared as numbers, so that 9 comes before 10."""
    return sorted(labels, key=lambda x: (re.sub(r"\d+", lambda run: run[0].zfill(30), x), x))


def repeats(keys: Ints) -> Bools:
    """Which keys have stood in an earlier row."""
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated
