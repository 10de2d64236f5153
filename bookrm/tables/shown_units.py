"""Keeps the unit that a number format shows, as when a stored 551 is displayed as 551 lb.

A sheet does not know which column is which, so it appends the shown unit to each such cell's text.
Once the columns are named, it is kept in those that can have a unit, and dropped in others.
"""

import re
import unicodedata
from typing import NamedTuple

from bookrm.tables.names import plain_name
from bookrm.tables.rows import cell_text
from bookrm.tables.table import Table
from bookrm.tables.units import QUANTITIES, SIGNS, currency_of, is_unit, rate_words

# This code point is not a character, so no text contains it.
_MARK = "\ufdd1"
_THOUSANDS = re.compile(r"(?i)(?<!\S)(?:k|m|mm|mn|mio|tsd|bn|000s?)\.?(?!\S)|\b[kmt](?=[€$£]|eur)")
_DATES = ("departure_date", "booked", "cancelled_date", "updated")
_SERIALS = (20_000, 80_000)
_DAYS_FROM_1900_TO_1904 = 1462


class ShownUnit(NamedTuple):
    """The ``words`` that a format shows beside a number, which it divides by 1000 ** ``times``."""

    words: str = ""
    times: int = 0

    @classmethod
    def of(cls, text: str, times: int = 0) -> ShownUnit:
        """Take the words from a format's ``text``, without brackets, signs and padding."""
        words = " ".join(re.sub(r"[()+\-\u2212\u200e\u200f]", " ", text).split())
        worded = any(c.isalpha() or unicodedata.category(c) in ("Sc", "So") for c in words)
        return cls(words * worded, times)


_FROM_1904 = ShownUnit("1904")


def shown(number: float, unit: ShownUnit, from_1904: bool = False) -> str:
    """Write a number with its shown unit. If days count ``from_1904``, mark a possible date."""
    if not any(unit) and from_1904 and _SERIALS[0] <= number < _SERIALS[1]:
        unit = _FROM_1904
    text = cell_text(number)
    return f"{text}{_MARK}{unit.words}{_MARK}{unit.times}" if any(unit) else text


def with_shown_units(table: Table) -> Table:
    """Resolve what `shown` appended to cells, into a unit or into nothing."""
    for name, column in table.columns.items():
        if any(_MARK in value for value in column.values):
            table = _settled(table, name)
    return table


def _settled(table: Table, name: str) -> Table:
    column, quantity = table.columns[name], QUANTITIES.get(name)
    cells = [_parted(value) for value in column.values]
    if name in _DATES:
        shift = _DAYS_FROM_1900_TO_1904
        cells = [
            (cell_text(float(n) + shift) if unit == _FROM_1904 else n, unit) for n, unit in cells
        ]
    if quantity:
        cells = [
            _unscaled(n, ShownUnit() if unit == _FROM_1904 else unit, quantity) for n, unit in cells
        ]
        table, kept = _units_among(table, name, {unit.words for _, unit in cells} - {""})
    else:
        kept = set()
    values = [f"{n} {unit.words}" if unit.words in kept else n for n, unit in cells]
    column = column.rewritten(values)
    scaled = any(unit.times and not unit.words for _, unit in cells)
    if scaled and column.unit and quantity not in ("money", "rate") and not _given(table, name):
        fault = (
            f"{table.path}, column {column.title} is shown in thousands, so {column.unit} may be "
            f"the unit of what is shown or stored; give the stored one with --unit {name}=UNIT"
        )
        column = column.with_fault(fault)
    return table.with_column(name, column)


def _parted(cell: str) -> tuple[str, ShownUnit]:
    found = re.fullmatch(f"([\\d.e+-]+){_MARK}(.*){_MARK}(\\d+)", cell)
    return (found[1], ShownUnit(found[2], int(found[3]))) if found else (cell, ShownUnit())


def _unscaled(number: str, unit: ShownUnit, quantity: str) -> tuple[str, ShownUnit]:
    """Undo a format's scaling: a stored 1500 shown as 1.5 t is 1.5 t, and as $1.5K is $1500."""
    if not unit.times:
        return number, unit
    words = _THOUSANDS.sub("", unit.words).strip()
    if words != unit.words or not words or quantity in ("money", "rate"):
        return number, ShownUnit(words, unit.times)
    return cell_text(float(number) / 1000**unit.times), ShownUnit(words)


def _units_among(table: Table, name: str, words: set[str]) -> tuple[Table, set[str]]:
    """Pick the shown ``words`` that stay in a column's cells, to be read as units or refused."""
    column, quantity = table.columns[name], QUANTITIES[name]
    if quantity not in ("money", "rate"):
        return table, {word for word in words if is_unit(word, quantity) or not column.unit}
    if len(words) != 1:
        return table, words
    (word,) = words
    said = rate_words(word)
    if said.weight or said.has_per:
        return table, words
    # Money that is all shown alike adds up, whatever its sign. A column is often given the local
    # currency's format without a thought, so a title or a column of currencies overrules that.
    sign = currency_of(word)
    others = table.columns["currency"].values if "currency" in table else []
    named = {currency_of(text) for text in [rate_words(column.unit).currency, *others]} - {None}
    if sign and not named <= {sign, *SIGNS.get(sign, ())}:
        taken = "but is taken in the currency that the file names"
        return table.noting(f"{column.title} is shown in {word}, {taken}."), set()
    return table, words if sign else set()


def _given(table: Table, name: str) -> bool:
    """Return whether the user has given the column's unit, now or for an earlier export."""
    formats = filter(None, [table.spelling, table.spelling.usual])
    keys = {plain_name(key) for each in formats for key in each.units or ()}
    return not keys.isdisjoint([name, plain_name(table.columns[name].title)])
