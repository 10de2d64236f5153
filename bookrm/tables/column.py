"""One column of a table."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.tables.numbers import decimal_example


@dataclass(frozen=True, eq=False)
class Column:
    """A column, stored as its distinct ``values`` and each row's index among them, its ``places``.

    Logs repeat most values, so each is stored and parsed once.

    Attributes
    ----------
    fault
        An error, such as a failed formula, that is raised only if the column is used.
    faulty_rows : (rows,)
        The rows to which that error applies, or None if it applies to the whole column.
    unit
        The unit that the title or the user gives.
    computed
        Whether bookrm worked the values out, so that they are plain numbers in our units.
    """

    title: str
    values: list[str]
    places: Ints
    fault: str | None = None
    faulty_rows: Bools | None = None
    unit: str = ""
    computed: bool = False

    @classmethod
    def of_numbers(cls, title: str, numbers: Floats) -> Column:
        """Make a computed column, with an empty cell for each NaN."""
        distinct, places = numbers, np.zeros(1, dtype=np.int64)
        if len(numbers) != 1:
            distinct, places = np.unique(numbers, return_inverse=True)
        values = ["" if number != number else repr(number) for number in distinct.tolist()]
        column = cls(title, values, places, computed=True)
        if not np.isinf(distinct).any():
            column.parsed["numbers"] = distinct.astype(float)
        return column

    @classmethod
    def of_texts(cls, title: str, texts: Any) -> Column:
        """Make a column from the text of each row."""
        values, places = np.unique(texts, return_inverse=True)
        return cls(title, values.tolist(), places)

    @classmethod
    def constant(cls, title: str, value: str, rows: int) -> Column:
        """Make a column with the same ``value`` in all its ``rows``."""
        return cls(title, [value], np.broadcast_to(0, rows))

    @classmethod
    def joined(cls, parts: list[Column]) -> Column:
        """Make one column of the rows of all ``parts``, in order."""
        values: dict[str, int] = {}
        codes = [
            np.array([values.setdefault(v, len(values)) for v in p.values], int) for p in parts
        ]
        places = np.concatenate([own[part.places] for own, part in zip(codes, parts, strict=True)])
        fault, faulty = next((part.fault for part in parts if part.fault), None), None
        if fault and all(part.faulty_rows is not None for part in parts if part.fault):
            masks = [p.places < 0 if p.faulty_rows is None else p.faulty_rows for p in parts]
            faulty = np.concatenate(masks)
        return replace(parts[0], values=[*values], places=places, fault=fault, faulty_rows=faulty)

    @cached_property
    def decimal_example(self) -> list[str]:
        """One value that shows the column's decimal mark, or none if no value does."""
        return [] if self.computed else decimal_example(self.values)

    @cached_property
    def parsed(self) -> dict[Any, Any]:
        """A cache of the parsed values, with an entry for each way in which they were parsed."""
        return {}

    def where(self, holds: list[bool] | Bools) -> Bools:
        """Turn a flag for each distinct value into a (rows,) mask."""
        return np.asarray(holds, dtype=bool)[self.places]

    def filled(self) -> Bools:
        """Return a (rows,) mask of the cells that are not empty."""
        if "" not in self.values:
            return np.ones(len(self.places), dtype=bool)
        return self.where(list(map(bool, self.values)))

    def cell(self, row: int | np.integer[Any]) -> str:
        return self.values[self.places[row]]

    def rewritten(self, values: list[str]) -> Column:
        """Return the column with a new text for each of its values. Equal texts become one."""
        return Column.joined([replace(self, values=values)])

    def with_fault(self, fault: str | None) -> Column:
        """Return the column with an error that applies to all of it."""
        return replace(self, fault=fault, faulty_rows=None)

    def texts(self) -> list[str]:
        return [self.values[place] for place in self.places]

    def take(self, rows: Ints) -> Column:
        """Return the column with only the given rows."""
        column = self
        if self.faulty_rows is not None:
            faulty = self.faulty_rows[rows]
            column = replace(self, faulty_rows=faulty) if faulty.any() else self.with_fault(None)
        if len(self.values) == 1:
            return replace(column, places=np.broadcast_to(0, len(rows)))
        used, places = np.unique(self.places[rows], return_inverse=True)
        if len(used) == 1:
            places = np.broadcast_to(0, len(rows))
        return replace(column, values=[self.values[place] for place in used], places=places)
