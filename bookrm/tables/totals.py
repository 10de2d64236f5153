"""Sets aside the totals and footers that reports put under their rows."""

import re
from contextlib import suppress

import numpy as np

from bookrm.core.arrays import Bools
from bookrm.core.errors import FileError
from bookrm.tables.table import Table

_ANY_TOTAL = re.compile(r"(?i)tota|sum|gesamt")
_TOTAL = re.compile(
    r"(?i)\W{0,9}(?:(?:grand|sub|report|page)[ -]?)?(?:totals?|sum|summe|gesamt\w*|totaal|totale)\b"
    r"|.{1,60}\b(?:sub-?)?totals?\W{0,9}$"
)
# A footer is one cell of several words in the last rows of a wide table. In a narrow one, a row
# with one cell may be data.
_WIDE, _WORDS_IN_A_FOOTER, _LAST_ROWS = 5, 2, 10
_MOST_COLUMNS = 200


def without_totals(table: Table) -> Table:
    """Drop totals and footers. As a customer may be called Total, a label alone is not enough."""
    if len(table) < 2 or len(table.columns) > _MOST_COLUMNS:
        return table
    columns = list(table.columns.values())
    filled = np.column_stack([column.filled() for column in columns])
    first, labelled = filled.argmax(axis=1), np.zeros(len(table), dtype=bool)
    for place in np.unique(first):
        column = columns[place]
        if _ANY_TOTAL.search("\n".join(column.values)):
            matches = [bool(_TOTAL.match(value)) for value in column.values]
            labelled |= column.where(matches) & (first == place)
    footer = _footer(table, filled, first)
    data = ~labelled & ~footer
    usual = np.flatnonzero(filled[data].sum(axis=0) >= 0.9 * max(int(data.sum()), 1))
    lacking = filled[:, usual].sum(axis=1) < len(usual)
    gone = footer | (labelled & lacking)
    last = np.flatnonzero(~gone)[-1:]
    if len(last) and (labelled[last] | (lacking[last] & ~filled[last, 0])).any():
        gone[last] = _adds_up(table.take(np.flatnonzero(~gone)))
        if labelled[last].any() and not gone[last].any() and labelled.sum() == 1:
            place = f"{table.path}, {table.row_name(last[0])}"
            raise FileError(f"{place} is a total and not data; remove it")
    if not gone.any():
        return table
    note = f"Left out as a total or a footer: {table.rows_named(gone)}."
    return table.without(gone, ["a total or a footer"], note)


def _footer(table: Table, filled: Bools, first: np.ndarray) -> Bools:
    """Return (rows,) the last rows that hold one line of text, such as the report's date."""
    footer, columns = np.zeros(len(table), dtype=bool), list(table.columns.values())
    for row in range(len(table) - 1, max(len(table) - _LAST_ROWS, 0), -1):
        column = columns[first[row]]
        words = column.cell(row).split()
        alone = filled[row].sum() == 1 and np.sum(column.places == column.places[row]) == 1
        if not (len(columns) >= _WIDE and alone and len(words) >= _WORDS_IN_A_FOOTER):
            break
        footer[row] = any(word.isalpha() for word in words)
    return footer


def _adds_up(table: Table) -> bool:
    """Return whether some number in the last row is the sum of the two or more above it."""
    for name in table.columns:
        with suppress(FileError):
            *above, last = table.lenient().optional(name, np.nan)
            several = np.count_nonzero(np.nan_to_num(above)) > 1
            if several and np.isclose(np.nansum(above), last, 1e-3):
                return True
    return False
