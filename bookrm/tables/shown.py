"""Numbers that a spreadsheet shows with a unit, as 551 lb is shown for a stored 551.

A sheet does not know which column is which, so it writes each such cell's look behind its number.
Once the columns have their names, that becomes a unit where a column has one, and goes elsewhere.
"""

import re
import unicodedata
from dataclasses import replace
from typing import NamedTuple

from bookrm.tables.column import Column
from bookrm.tables.faults import Note
from bookrm.tables.names import plain_name
from bookrm.tables.rows import cell_text
from bookrm.tables.table import Table
from bookrm.tables.units import QUANTITIES, SIGNS, currency_of, is_unit, rate_words

# Not a character, so no text holds it.
_MARK = "\ufdd1"
_THOUSANDS = re.compile(r"(?i)(?<!\S)(?:k|m|mm|mn|mio|tsd|bn|000s?)\.?(?!\S)|\b[kmt](?=[€$£]|eur)")
_DATES = ("departure_date", "booked", "cancelled_date", "updated")
_SERIALS = (20_000, 80_000)
_DAYS_FROM_1900_TO_1904 = 1462


class Look(NamedTuple):
    """The ``words`` shown beside a number, which is first divided by 1,000 so many ``times``."""

    words: str = ""
    times: int = 0

    @classmethod
    def of(cls, text: str, times: int = 0) -> "Look":
        """Brackets, signs and padding are no words."""
        words = " ".join(re.sub(r"[()+\-\u2212\u200e\u200f]", " ", text).split())
        worded = any(c.isalpha() or unicodedata.category(c) in ("Sc", "So") for c in words)
        return cls(words * worded, times)


_FROM_1904 = Look("1904")


def shown(number: float, look: Look, from_1904: bool = False) -> str:
    """A number's cell. In a workbook that counts days ``from_1904``, it may be a date as well."""
    if not any(look) and from_1904 and _SERIALS[0] <= number < _SERIALS[1]:
        look = _FROM_1904
    text = cell_text(number)
    return f"{text}{_MARK}{look.words}{_MARK}{look.times}" if any(look) else text


def with_shown_units(table: Table) -> Table:
    """With no look left in any cell."""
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
            (cell_text(float(n) + shift) if look == _FROM_1904 else n, look) for n, look in cells
        ]
    if quantity:
        cells = [
            _unscaled(n, Look() if look == _FROM_1904 else look, quantity) for n, look in cells
        ]
        table, kept = _units_among(table, name, {look.words for _, look in cells} - {""})
    else:
        kept = set()
    values = [f"{n} {look.words}" if look.words in kept else n for n, look in cells]
    column = Column.joined([replace(column, values=values)])
    scaled = any(look.times and not look.words for _, look in cells)
    if scaled and column.unit and quantity not in ("money", "rate") and not _given(table, name):
        fault = (
            f"{table.path}, column {column.title} is shown in thousands, so {column.unit} may be "
            f"the unit of what is shown or stored; give the stored one with --unit {name}=UNIT"
        )
        column = replace(column, fault=fault, spoilt=None)
    return table.with_column(name, column)


def _parted(cell: str) -> tuple[str, Look]:
    found = re.fullmatch(f"([\\d.e+-]+){_MARK}(.*){_MARK}(\\d+)", cell)
    return (found[1], Look(found[2], int(found[3]))) if found else (cell, Look())


def _unscaled(number: str, look: Look, quantity: str) -> tuple[str, Look]:
    """A stored 1500 that is shown as 1.5 t is that; and one shown as $1.5K is $1500."""
    if not look.times:
        return number, look
    words = _THOUSANDS.sub("", look.words).strip()
    if words != look.words or not words or quantity in ("money", "rate"):
        return number, Look(words, look.times)
    return cell_text(float(number) / 1000**look.times), Look(words)


def _units_among(table: Table, name: str, words: set[str]) -> tuple[Table, set[str]]:
    """Those of a column's ``words`` that stay in its cells, to be read as units or refused."""
    column, quantity = table.columns[name], QUANTITIES[name]
    if quantity not in ("money", "rate"):
        return table, {word for word in words if is_unit(word, quantity) or not column.unit}
    if len(words) != 1:
        return table, words
    (word,) = words
    said = rate_words(word)
    if said.weight or said.spelt_out:
        return table, words
    # Money that is all shown alike adds up, whatever its sign. A column is often given the local
    # currency's format without a thought, so a title or a column of currencies overrules that.
    sign = currency_of(word)
    others = table.columns["currency"].values if "currency" in table else []
    named = {currency_of(text) for text in [rate_words(column.unit).currency, *others]} - {None}
    if sign and not named <= {sign, *SIGNS.get(sign, ())}:
        note = (
            f"{column.title} is shown in {word}, but is taken in the currency that the file names."
        )
        return table.noting(Note(note)), set()
    return table, words if sign else set()


def _given(table: Table, name: str) -> bool:
    """Whether the user has said the column's unit, now or for an earlier export."""
    spellings = filter(None, [table.spelling, table.spelling.usual])
    keys = {plain_name(key) for spelling in spellings for key in spelling.units or ()}
    return not keys.isdisjoint([name, plain_name(table.columns[name].title)])
