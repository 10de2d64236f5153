"""Reads numbers as people write them, and refuses those that could mean two things."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from bookrm.core.arrays import Floats

_DECORATION = str.maketrans({"\u2212": "-"} | dict.fromkeys("$€£¥ '\u00a0\u202f\u2009\u2019"))
_ENOUGH = 10_000
# Only groups of three are set apart by spaces.
_TWO_NUMBERS = re.compile(r"\d\s+(?!\d{3}(?!\d))\d")
_NOT_PLAIN = re.compile(r"[^0-9.\-]")
# 1,234 and 1.234 are a thousand or so in one country and about one in another.
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    ".": re.compile(
        r"[+-]?(?:(?:[1-9]\d{0,2}(?:,\d\d\d?)*,\d{3}|\d+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
    ),
    ",": re.compile(r"[+-]?(?:(?:[1-9]\d{0,2}(?:\.\d{3})+|\d+)(?:,\d*)?|,\d+)(?:[eE][+-]?\d+)?"),
}


class CellError(ValueError):
    """The value at ``index`` cannot be read."""

    def __init__(self, index: int, complaint: str) -> None:
        super().__init__(index, complaint)
        self.index = index
        self.complaint = complaint


#: What is wrong with some values, by their index.
Complaints = dict[int, str]


def complain(complaints: Complaints | None, index: int, complaint: str) -> None:
    """Add the complaint to ``complaints``, or raise a `CellError` if that is None."""
    if complaints is None:
        raise CellError(index, complaint)
    complaints[index] = complaint


def decimal_mark(
    values: Sequence[str],
    neighbours: Iterable[Sequence[str]],
    comma_separated: bool,
    usual: str | None = None,
) -> str:
    """Return the decimal mark that ``values`` show, or else that all their ``neighbours`` show.

    If nothing shows it, it is the ``usual`` one, if there is one.
    """
    if mark := _first_evidence(values):
        return mark
    doubtful = [i for i, v in enumerate(values) if _EITHER_WAY.fullmatch(v.translate(_DECORATION))]
    if not doubtful:
        return "."
    marks = {mark for column in neighbours if (mark := _first_evidence(column[:_ENOUGH]))}
    if len(marks) == 1:
        return marks.pop()
    if comma_separated and not any("," in values[index] for index in doubtful):
        return "."
    if usual:
        return usual
    complaint = (
        "may have a decimal mark or a thousands separator; say which with the decimal option"
    )
    raise CellError(doubtful[0], complaint)


def decimal_example(values: Sequence[str]) -> list[str]:
    """Return a list of the first value that shows a decimal mark, or an empty list."""
    return list(islice((value for value in values[:_ENOUGH] if _first_evidence([value])), 1))


def _first_evidence(values: Iterable[str]) -> str | None:
    for value in values:
        if "." in value or "," in value:
            bare = value.translate(_DECORATION)
            marks = [mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(bare)]
            if len(marks) == 1:
                return marks[0]
    return None


def is_plain(values: Sequence[str]) -> bool:
    """Return whether ``values`` hold nothing but digits, points and minus signs."""
    return not _NOT_PLAIN.search("".join(values))


def parse_numbers(values: Sequence[str], mark: str, complaints: Complaints | None = None) -> Floats:
    """Parse finite numbers whose decimal mark is ``mark``.

    Given ``complaints``, a wrong value is noted there and read as NaN.
    """
    if mark == "." and is_plain(values):
        with suppress(ValueError):
            numbers = np.array([float(value or "nan") for value in values])
            if complaints is not None and not np.isinf(numbers).any():
                return numbers
    form, group = _WRITTEN_WITH[mark], "," if mark == "." else "."
    numbers = np.full(len(values), np.nan)
    for index, value in enumerate(values):
        bare = value.translate(_DECORATION)
        if not form.fullmatch(bare) or (len(bare) < len(value) and _TWO_NUMBERS.search(value)):
            other = _WRITTEN_WITH[group].fullmatch(bare) and not form.fullmatch(bare)
            complaint = f"does not use the decimal mark {mark!r}" if other else "is not a number"
            complain(complaints, index, complaint)
        elif math.isfinite(number := float(bare.replace(group, "").replace(mark, "."))):
            numbers[index] = number
        else:
            complain(complaints, index, "is too large")
    return numbers
