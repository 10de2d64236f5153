"""How a problem reads rows of a user's table without knowing about files."""

from collections.abc import Sequence
from typing import Protocol

from bookrm.core.arrays import Bools, Floats, Ints


class Records(Protocol):
    """Rows with named columns. Every error names the file, the row and the column."""

    def __len__(self) -> int: ...

    def __contains__(self, column: str) -> bool: ...

    def amounts(self, column: str) -> Floats:
        """The column as finite numbers of at least 0."""

    def numbers(self, column: str) -> Floats:
        """The column as finite numbers."""

    def choices(self, column: str, names: Sequence[str]) -> Ints:
        """The position of each row's value among ``names``."""

    def refuse(self, wrong: Bools, column: str, complaint: str) -> None:
        """Raise an error for the first row where ``wrong`` holds, if there is one."""


def by_type(records: Records) -> bool:
    """Whether requests are given by the numbers of their types, and in no other way.

    Beside a class, a location or a weight, a column called type is the user's own.
    """
    return "type" in records and not any(c in records for c in ("class", "location", "weight"))
