"""The form to which every file format is reduced: numbered rows of text, with no header yet."""

import re
from collections.abc import Iterator, Sequence
from typing import Protocol

from bookrm.tables.messages import Note

#: A row's cells from the left, or only those that hold something, by their place from 0.
Cells = list[str] | dict[int, str]
#: A row's number as an editor or a spreadsheet shows it, and its cells.
Row = tuple[int, Cells]
Rows = Iterator[Row]

_THREE_DECIMALS = re.compile(r"\.\d{3}$")


class Grid(Protocol):
    """One place to look for a table: a sheet, or a text cut at one delimiter."""

    @property
    def name(self) -> str:
        """The sheet's title, or the delimiter."""

    def rows(self, titled: Sequence[int] = ()) -> Rows:
        """Yield the rows from the top. A merged cell fills only the ``titled`` columns."""

    def notes(self) -> list[Note]:
        """Return what the user should know of the rows, once they have been read."""


class Unreadable(str):
    """A cell whose value cannot be read. Its text is the error to give if it is needed."""

    __slots__ = ()


def by_place(cells: Cells) -> dict[int, str]:
    """Return the cells that are not empty, by their column from 0."""
    if isinstance(cells, dict):
        return cells
    return {place: cell for place, cell in enumerate(cells) if cell.strip()}


def cell_text(value: object) -> str:
    """Write a number, date or other typed value as text that parses back to that value."""
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from being taken for a thousands group.
        text = f"{value:.15g}"
        return text + "0" if _THREE_DECIMALS.search(text) else text
    return "" if value is None else str(value)
