"""Parses a spreadsheet's number format, to tell whether a cell is a time or has a unit."""

import operator
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from openpyxl.styles.numbers import BUILTIN_FORMATS

from bookrm.tables.shown_units import ShownUnit

#: Excel's built-in formats, by number. The Chinese, Japanese, Korean and Thai ones differ by
#: language, but here it matters only that they are dates or times.
BUILT_IN: dict[int, str] = (
    dict.fromkeys([*range(27, 37), *range(50, 59), *range(71, 82)], "yyyy-mm-dd")
    | dict.fromkeys([32, 33, 75, 76, 78, 80], "h:mm:ss")
    | {79: "[h]:mm:ss"}
    | BUILTIN_FORMATS
    # openpyxl's copy of this one has lost its semicolons.
    | {44: BUILTIN_FORMATS[42]}
)

_LONGEST = 255
_TOKEN = re.compile(r'"[^"]*"?|\[[^\]]*\]?|[\\_*].|general|e[+-]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+(?:\.\d+)?)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)
# Each comma after the last digit shows the number a thousand times smaller.
_SCALING = re.compile(r"[0#?](,+)[^0#?]*$")

#: A ``clock`` shows a time of day, and perhaps days, but no year.
Kind = Literal["number", "date", "clock", "duration"]


class _Section(NamedTuple):
    """The part of a format for numbers that meet a ``condition``, or for all if it is None."""

    condition: tuple[str, float] | None
    unit: ShownUnit


@dataclass(frozen=True)
class NumberFormat:
    kind: Kind
    sections: tuple[_Section, ...] = ()

    def shown_unit(self, number: float) -> ShownUnit:
        """Return the unit shown with a number. Negatives and zero take that of the positives."""
        for condition, unit in self.sections:
            if condition is None or _COMPARISONS[condition[0]](number, condition[1]):
                return unit
        return ShownUnit()


@lru_cache(maxsize=1000)
def number_format(code: str) -> NumberFormat:
    """Parse a format as Excel writes it, such as ``#,##0.00 [$€-407]``."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:_LONGEST]):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    letters = {token.lower() for token in sections[0]}
    if any(map(_ELAPSED.fullmatch, sections[0])):
        return NumberFormat("duration")
    # Scripts leave the quotes off a unit, as in 0 lbs, whose s is then no second.
    counts = "#" in letters or ("0" in letters and not letters & set(":dy"))
    if letters & set("dmyhs") and not counts:
        return NumberFormat("clock" if "h" in letters and "y" not in letters else "date")
    return NumberFormat("number", tuple(map(_section, sections)))


def _section(tokens: list[str]) -> _Section:
    condition, words, pattern = None, "", ""
    for token in tokens:
        if found := _CONDITION.fullmatch(token):
            condition = found[1], float(found[2])
        elif token.startswith("[$"):
            words += f" {token[2:].rstrip(']').partition('-')[0]} "
        elif token[0] in '"\\':
            words += token[1:].removesuffix('"')
        elif token in "0#?.,%@" or token.lower() in ("general", "e+", "e-"):
            words, pattern = words + " ", pattern + token
        elif token[0] not in "[_*":
            words += token
    scaling = _SCALING.search(pattern)
    return _Section(condition, ShownUnit.of(words, len(scaling[1]) if scaling else 0))
