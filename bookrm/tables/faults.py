"""What is wrong with a table's rows, and what else its reader has to say."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from bookrm.core.arrays import Ints
from bookrm.core.errors import FileError

_LISTED = 12


@dataclass(frozen=True, eq=False)
class Fault:
    """One ``cause`` in one ``column``: the indices of its ``rows``, and the error for the first."""

    column: str
    cause: str
    rows: Ints
    first: str


class Note(NamedTuple):
    """Something that the user should know, with the ``option`` that deals with it, if any."""

    text: str
    option: Sequence[str] = ()


@contextmanager
def damage_reported(complaint: str, errors: tuple[type[Exception], ...]) -> Iterator[None]:
    """Turns the ``errors`` that a library raises for a damaged file into our ``complaint``."""
    try:
        yield
    except FileError:
        raise
    except errors as error:
        raise FileError(f"{complaint} ({error!s:.200})") from None


def listed(names: Sequence[object], count: int | None = None) -> str:
    """The first few of ``count`` things."""
    rest = (len(names) if count is None else count) - _LISTED
    return ", ".join(map(str, names[:_LISTED])) + (f" and {rest:,} more" if rest > 0 else "")


def counted(count: int, noun: str = "row") -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
