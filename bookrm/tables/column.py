"""One column of a table."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.tables.numbers import telling


@dataclass(frozen=True, eq=False)
class Column:
    """A column as its distinct ``values`` and each row's place among them.

    Logs repeat most values, so each is stored and parsed once.

    Attributes
    ----------
    fault, spoilt
        The error for a cell that has no value, such as a failed formula, and if they are known
        the (rows,) that have such cells. It matters only if the column is used.
    unit
        As the title or the user gives it.
    computed
        Whether the values are numbers that we wrote, in our own units.
    """

    title: str
    values: list[str]
    places: Ints
    fault: str | None = None
    spoilt: Bools | None = None
    unit: str = ""
    computed: bool = False

    @classmethod
    def of_numbers(cls, title: str, numbers: Floats) -> "Column":
        """NaN makes an empty cell."""
        distinct, places = np.unique(numbers, return_inverse=True)
        values = ["" if number != number else repr(number) for number in distinct.tolist()]
        return cls(title, values, places, computed=True)

    @classmethod
    def constant(cls, title: str, value: str, rows: int) -> "Column":
        """Make a column with the same ``value`` in all its ``rows``."""
        return cls(title, [value], np.broadcast_to(0, rows))

    @classmethod
    def joined(cls, parts: list["Column"]) -> "Column":
        """The rows of all ``parts``, in order."""
        values: dict[str, int] = {}
        codes = [
            np.array([values.setdefault(v, len(values)) for v in p.values], int) for p in parts
        ]
        places = np.concatenate([own[part.places] for own, part in zip(codes, parts, strict=True)])
        fault, spoilt = next((part.fault for part in parts if part.fault), None), None
        if fault and all(part.spoilt is not None for part in parts if part.fault):
            masks = [p.places < 0 if p.spoilt is None else p.spoilt for p in parts]
            spoilt = np.concatenate(masks)
        return replace(parts[0], values=list(values), places=places, fault=fault, spoilt=spoilt)

    @cached_property
    def telling(self) -> list[str]:
        """A value that shows the column's decimal mark, if one does."""
        return [] if self.computed else telling(self.values)

    @cached_property
    def parsed(self) -> dict[Any, Any]:
        """What the values have been read as so far, by the way of reading."""
        return {}

    def where(self, holds: list[bool] | Bools) -> Bools:
        """(rows,) from a flag for each of the values."""
        return np.asarray(holds, dtype=bool)[self.places]

    def filled(self) -> Bools:
        """(rows,) which cells are not empty."""
        if "" not in self.values:
            return np.ones(len(self.places), dtype=bool)
        return self.where(list(map(bool, self.values)))

    def cell(self, row: int | np.integer[Any]) -> str:
        return self.values[self.places[row]]

    def rewritten(self, values: list[str]) -> "Column":
        """Return the column with a new text for each of its values. Equal texts become one."""
        return Column.joined([replace(self, values=values)])

    def texts(self) -> list[str]:
        return [self.values[place] for place in self.places]

    def take(self, rows: Ints) -> "Column":
        """The column of some of the rows."""
        column = self
        if self.spoilt is not None:
            spoilt = self.spoilt[rows]
            column = (
                replace(self, spoilt=spoilt)
                if spoilt.any()
                else replace(self, fault=None, spoilt=None)
            )
        if len(self.values) == 1:
            return replace(column, places=self.places[: len(rows)])
        used, places = np.unique(self.places[rows], return_inverse=True)
        if len(used) == 1:
            places = np.broadcast_to(0, len(rows))
        return replace(column, values=[self.values[place] for place in used], places=places)
