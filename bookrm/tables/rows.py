"""What every format of table comes down to: numbered rows of text, with no header picked yet."""

import re
from collections.abc import Iterator, Sequence
from typing import Protocol

from bookrm.tables.faults import Note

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
        """The rows from the top. A merged cell spreads sideways only to the ``titled`` places."""

    def notes(self) -> list[Note]:
        """What the user should know of the rows, once they have been read."""


class Unreadable(str):
    """Stands for a cell whose value is not to be had. Its text is the error, should it matter."""

    __slots__ = ()


def by_place(cells: Cells) -> dict[int, str]:
    """The cells that hold something."""
    if isinstance(cells, dict):
        return cells
    return {place: cell for place, cell in enumerate(cells) if cell.strip()}


def cell_text(value: object) -> str:
    """A typed value as the text that reads back as that value."""
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from being taken for a thousands group.
        text = f"{value:.15g}"
        return text + "0" if _THREE_DECIMALS.search(text) else text
    return "" if value is None else str(value)
