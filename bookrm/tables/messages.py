"""The faults and notes that reading a table reports, and helpers to word them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from bookrm.core.arrays import Ints
from bookrm.core.errors import FileError

_LISTED = 12


@dataclass(frozen=True, eq=False)
class Fault:
    """The ``rows`` whose cells in a ``column`` have one ``cause``, and the ``first`` error."""

    column: str
    cause: str
    rows: Ints
    first: str


class Note(NamedTuple):
    """A message for the user, with any command-line ``option`` that deals with it."""

    text: str
    option: Sequence[str] = ()


@contextmanager
def damage_reported(complaint: str, errors: tuple[type[Exception], ...]) -> Iterator[None]:
    """Turn the ``errors`` that a library raises for a damaged file into a `FileError`."""
    try:
        yield
    except FileError:
        raise
    except errors as error:
        raise FileError(f"{complaint} ({error!s:.200})") from None


def listed(names: Sequence[object], count: int | None = None) -> str:
    """List the first few ``names``, and say how many more of the ``count`` there are."""
    rest = (len(names) if count is None else count) - _LISTED
    return ", ".join(map(str, names[:_LISTED])) + (f" and {rest:,} more" if rest > 0 else "")


def counted(count: int, noun: str = "row") -> str:
    ending = "" if count == 1 else "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{ending}"
