"""A user's table, whose columns are parsed on demand. Errors name the file, row and column."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import suggest
from bookrm.tables import conversion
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
from bookrm.tables.messages import listed
from bookrm.tables.names import LONGEST_NAME, as_label, in_natural_order, loose_key, plain_name
from bookrm.tables.numbers import CellError, Complaints, decimal_mark, parse_numbers
from bookrm.tables.raw_table import RawTable

_NO_AND_YES = ("no", "yes", "0", "1", "false", "true", "n", "y", "rejected", "accepted")
_MOST_HINTS = 20


@dataclass(frozen=True, eq=False)
class Table(RawTable):
    """A table whose columns can be read as numbers in our units, as dates, or as labels."""

    def decimal_mark(self, column: str) -> str:
        """Return the decimal mark with which the column is read."""
        found = self.columns[plain_name(column)]
        if mark := "." if found.computed else self.spelling.decimal:
            return mark
        texts = conversion.without_units(plain_name(column), found)[0]
        others = (other.decimal_example for other in self.columns.values())
        usual = self.spelling.usual.decimal if self.spelling.usual else None
        try:
            return decimal_mark(texts, others, self.comma_separated, usual)
        except CellError as error:
            self.fail_at_value(column, error.index, error.complaint)

    def numbers(self, column: str) -> Floats:
        """Read the column as finite numbers, in our units."""
        self.column(column)
        return self._numbers(plain_name(column))

    def _numbers(self, name: str) -> Floats:
        """Read the column as numbers in our units, with NaN for an empty cell."""
        found = self.usable(name)
        if "numbers" in found.parsed:
            return found.parsed["numbers"][found.places]
        mark = self.decimal_mark(name)
        if mark not in found.parsed:
            complaints: Complaints = {}
            texts = conversion.without_units(name, found)[0]
            found.parsed[mark] = (parse_numbers(texts, mark, complaints), complaints)
        numbers, complaints = found.parsed[mark]
        self._refuse_values(name, complaints)
        numbers, factors = numbers[found.places], conversion.factors(self, name)
        # Rounding makes 0.35 t exactly the same number as 350 kg.
        return numbers if factors is None else (numbers * factors).round(9)

    def amounts(self, column: str) -> Floats:
        """Read the column as finite numbers of at least 0."""
        numbers = self.numbers(column)
        self.refuse(numbers < 0, column, "must be at least 0")
        return numbers

    def optional(
        self, column: str, default: float, low: float = -np.inf, high: float = np.inf
    ) -> Floats:
        """Read numbers from ``low`` to ``high``, with ``default`` for a missing cell or column."""
        if column not in self:
            return np.full(len(self), float(default))
        numbers = self._numbers(plain_name(column))
        span = f"at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
        self.refuse((numbers < low) | (numbers > high), column, f"must be {span}")
        return np.where(self.filled(column), numbers, default)

    def whole_numbers(self, column: str, low: int, high: int) -> Ints:
        """Read the column as whole numbers from ``low`` to ``high``."""
        numbers = self.numbers(column)
        wrong = (numbers % 1 != 0) | (numbers < low) | (numbers > high)
        self.refuse(wrong, column, f"must be a whole number from {low} to {high}")
        return np.where(wrong, low, numbers).astype(np.int64)

    def labels(self, column: str) -> tuple[list[str], Ints]:
        """Return the column's distinct names in natural order, and each row's index among them.

        Names that differ in case or spacing, or as 7 does from 7.0, count as one.
        """
        found = self.column(column)
        keys = list(map(as_label, found.values))
        shown: dict[str, str] = {}
        for key, value in sorted(zip(keys, found.values, strict=True)):
            shown.setdefault(key, key if key.isdigit() else value)
        order = {key: place for place, key in enumerate(in_natural_order(list(shown)))}
        places = np.array([order[key] for key in keys], dtype=np.int64)
        return [shown[key] for key in order], places[found.places]

    def flags(self, column: str, blank: bool | None = None) -> Bools:
        """Read the column as yes or no. An empty cell is ``blank``, or an error if that is None."""
        if blank is None:
            return self.choices(column, _NO_AND_YES) % 2 == 1
        found = self.columns[plain_name(column)]
        filled = replace(found, values=[value or str(blank) for value in found.values])
        return self.with_column(plain_name(column), filled).flags(column)

    def choices(self, column: str, names: Sequence[str]) -> Ints:
        """Return each row's index among ``names``, ignoring case and how numbers are written."""
        found = self.column(column)
        exact = {name: position for position, name in enumerate(names)}
        loose: dict[str | float, int | None] = {}
        for name, position in exact.items():
            loose[loose_key(name)] = None if loose_key(name) in loose else position
        matches = [exact.get(value, loose.get(loose_key(value))) for value in found.values]
        options, complaints = [*names[:30], "..."] if len(names) > 30 else names, Complaints()
        for index in (index for index, match in enumerate(matches) if match is None):
            hinted = len(complaints) < _MOST_HINTS
            hint = f"; {suggest(found.values[index][:LONGEST_NAME], options)}" if hinted else ""
            complaints[index] = f"is unknown{hint}"
        self._refuse_values(column, complaints)
        return np.array([match or 0 for match in matches], dtype=np.int64)[found.places]

    def date_order(self, *columns: str) -> DateOrder | None:
        """Return the order of day and month that the user gave, or that these columns show."""
        found = [self.columns[plain_name(column)] for column in columns]
        for each in found:
            if "order" not in each.parsed:
                each.parsed["order"] = date_order(each.values)
        shown = next(filter(None, (each.parsed["order"] for each in found)), None)
        return self.spelling.dates or shown or (self.spelling.usual or ExportFormat()).dates

    def dates(self, *columns: str) -> list[Floats]:
        """Read each column as days since 1970, with one order of day and month for all."""
        for column in columns:
            self.column(column)
        return [each.days for each in self.moments(*columns)]

    def moments(self, *columns: str) -> list[Moments]:
        """Read columns as `dates` does, but with each row's zone, and NaN for an empty cell."""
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


def unused_notes(table: Table, known: Collection[str]) -> list[str]:
    """Word a warning if a table that comes with a log has other columns than those ``known``."""
    if unused := table.titles_except({*known, "weight_unit", "volume_unit"}):
        return [
            f"WARNING: {table.path}: not used: {listed(unused)}. It may have {', '.join(known)}."
        ]
    return []


def warn_of_unused(table: Table, known: Collection[str]) -> None:
    """Log the warning of `unused_notes`."""
    for note in unused_notes(table, known):
        logging.getLogger(__name__).warning("%s", note.removeprefix("WARNING: "))


def repeats(keys: Ints) -> Bools:
    """Return which keys have already stood in an earlier row."""
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated
