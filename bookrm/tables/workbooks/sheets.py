"""The base class of worksheets in any format, which handles merged cells and hidden rows."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from bookrm.core.errors import FileError
from bookrm.tables.messages import Note, counted, listed
from bookrm.tables.rows import Row
from bookrm.tables.text import MAX_FILE_BYTES, quoted

# The limits of Excel's formats.
LAST_ROW = 1_048_576
LAST_COLUMN = 16_384

# Real sheets unpack to some ten times their size. A harmless size passes at any ratio.
_MOST_INFLATION = 100
_HARMLESS_BYTES = 20_000_000
_MOST_MERGED_CELLS = 5_000_000
_MOST_PLACES = 50_000_000


class Merge(NamedTuple):
    """A merged range: its last row, and its first and last columns from 0."""

    bottom: int
    left: int
    right: int


def check_unpacked(path: Path, size: int, packed: int | None = None) -> None:
    """Refuse a workbook that unpacks to too great a ``size``, or to too many times its own."""
    limit = 2 * MAX_FILE_BYTES
    if packed is not None:
        limit = min(limit, max(_HARMLESS_BYTES, _MOST_INFLATION * packed))
    if size > limit:
        complaint = f"unpacks to more than {limit // 10**6:,} MB, which is its limit"
        raise FileError(f"{path} {complaint}; save it as CSV")


def check_extent(rows: int, columns: int) -> None:
    """Refuse a huge sheet, as calamine stores every cell and aborts if memory runs out."""
    if rows > LAST_ROW or columns > LAST_COLUMN or rows * columns > _MOST_PLACES:
        raise ValueError(f"a sheet reaches over more than {_MOST_PLACES:,} cells")


class Sheet(ABC):
    """The worksheet called ``name``, in the workbook at ``path``."""

    def __init__(self, path: Path, name: str, hidden: bool) -> None:
        self.path, self.name, self.hidden = path, name, hidden
        self.place = f"{path}, sheet {quoted(name)}"
        #: The numbers of the hidden rows that are not empty. Reading the rows fills this in.
        self.hidden_rows: set[int] = set()

    @abstractmethod
    def stored_rows(self) -> Iterator[tuple[int, dict[int, str]]]:
        """Yield the rows that are not empty, with each merged value in its first cell only."""

    @abstractmethod
    def merges(self) -> Mapping[int, list[Merge]]:
        """Return the merged ranges, by their first row."""

    def rows(self, titled: Sequence[int] = ()) -> Iterator[Row]:
        """Yield the rows with merged values filled in. A row with no cell of its own is skipped."""
        spreading: list[tuple[int, dict[int, str]]] = []
        filled, merges = 0, self.merges()
        for number, cells in self.stored_rows():
            spreading = [(bottom, fill) for bottom, fill in spreading if bottom >= number]
            for _, fill in spreading:
                cells.update(fill)
                filled = self._count_filled(filled, len(fill))
            for bottom, left, right in merges.get(number, ()):
                if left in cells:
                    beside = titled[bisect_right(titled, left) : bisect_right(titled, right)]
                    fill = dict.fromkeys([left, *beside], cells[left])
                    cells.update(fill)
                    filled = self._count_filled(filled, len(beside))
                    spreading.append((bottom, fill))
            yield number, cells

    def _count_filled(self, filled: int, more: int) -> int:
        if filled + more > _MOST_MERGED_CELLS:
            raise FileError(f"{self.place} has too many merged cells; unmerge them")
        return filled + more

    def notes(self) -> list[Note]:
        if not self.hidden_rows:
            return []
        # Most are hidden by a filter that was left on, and are bookings like the others.
        count, rows = counted(len(self.hidden_rows), "hidden row"), listed(sorted(self.hidden_rows))
        found = f"WARNING: sheet {quoted(self.name)} has {count}, read like the others: {rows}"
        return [Note(f"{found}. Delete any that should not count, or choose rows with --where.")]
