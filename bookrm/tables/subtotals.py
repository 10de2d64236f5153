"""Sets aside subtotals that look like bookings, with every cell filled in.

A booking may happen to be the sum of some others, so a sum alone never makes a row a subtotal. It
must also be marked as one, as with the waybill ALL; or else every departure must have such a row.
"""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.errors import FileError
from bookrm.tables.column import Column
from bookrm.tables.table import Table
from bookrm.tables.units import QUANTITIES

_AMOUNTS = ("weight", "revenue", "size", "volume")
_KEYS = ("departure", "departure_date", "lane", "route")
_OF_A_LOG = ("departure", "departure_date", "booked", "booking_id")
_LABEL = re.compile(
    r"(?i)(?<![a-z])(all|alle|(sub|grand)?tota+le?s?|ttl|sum|summary|\w*summe|gesamt\w*|rollup)"
    r"(?![a-z])|^\*+$|合计|合計|小计|小計"
)
# One of these is in every label. Looking for them is far quicker than trying the pattern.
_HINTS = ("all", "tota", "ttl", "sum", "gesamt", "rollup", "*", "计", "計")
_NULLS = {"", "NULL", "null", "\\N", "-"}
# Reports round each amount, and so the sum may be a little off.
_SHARE_OFF, _AMOUNT_OFF = 0.003, 0.051
# A mark means a subtotal only if this share of the rows that have it are sums.
_MOST_MARKS = 0.8
_FEWEST_GROUPS = 3
_DIGITS = re.compile(r"\d+")
_SAMPLE, _USUAL_SHARE = 1000, 0.4


def without_subtotals(table: Table) -> Table:
    """Drop the rows that surely are subtotals, and warn of those that may be."""
    if len(table) < 3 or not any(name in table for name in _OF_A_LOG):
        return table
    amounts = _amounts(table)
    if amounts is None:
        return table
    sure, doubtful = _marked_sums(table, amounts)
    more, unmarked = _regular_sums(table, amounts, sure)
    sure |= more
    if (doubtful := (doubtful | unmarked) & ~sure).any():
        warning = (
            f"WARNING: these may be subtotals, but count as requests: {table.rows_named(doubtful)}"
        )
        table = table.noting(f"{warning}. If so, remove them.")
    if not sure.any():
        return table
    note = f"Left out as a subtotal, which is the sum of other rows: {table.rows_named(sure)}."
    return table.without(sure, ["a subtotal"], note)


def _amounts(table: Table) -> Floats | None:
    """Return (rows, amounts) with NaN where a cell is no number, or None if there are none."""
    found = []
    for name in filter(table.__contains__, _AMOUNTS):
        with suppress(FileError):
            found.append(table.lenient().optional(name, np.nan))
    found = [numbers for numbers in found if not np.isnan(numbers).all()]
    return np.column_stack(found) if found else None


def _same(amounts: Floats, sums: Floats) -> Bools:
    """Return (rows,) whether each amount equals its sum. All but the first may be missing."""
    equal = np.isclose(amounts, sums, _SHARE_OFF, _AMOUNT_OFF) | np.isnan(amounts)
    return equal.all(axis=1) & (amounts[:, 0] > 0)


def _groupings(table: Table) -> Iterator[Ints]:
    """Yield (rows,) group numbers for each choice of flight, day and lane, and last for none."""
    columns = [table.columns[name] for name in _KEYS if name in table]
    columns = [column for column in columns if len(column.values) > 1]
    for count in range(len(columns), -1, -1):
        for chosen in combinations(columns, count):
            groups = np.zeros(len(table), dtype=np.int64)
            for column in chosen:
                groups = groups * len(column.values) + column.places
                if groups.max() > len(table):
                    groups = np.unique(groups, return_inverse=True)[1]
            yield groups


def _sums(groups: Ints, amounts: Floats) -> Floats:
    """Return the (groups, amounts) totals."""
    return np.column_stack([np.bincount(groups, np.nan_to_num(each)) for each in amounts.T])


def _marked_sums(table: Table, amounts: Floats) -> tuple[Bools, Bools]:
    """Return (rows,) masks of the sure and the doubtful subtotals among the marked rows.

    A mark is a label such as ALL, or a NULL in a column that identifies the row.
    """
    sure, doubtful = np.zeros((2, len(table)), dtype=bool)
    sized = amounts[:, 0] > 0
    for name, column in table.columns.items():
        if name in QUANTITIES:
            continue
        labelled = _labelled(column) & sized & ~sure
        # SQL's ROLLUP leaves NULL where it has summed over a column.
        marked = labelled
        if name in (*_KEYS, "booking_id"):
            marked = labelled | (_null(column) & sized & ~sure)
        if name != "booking_id":
            # A customer may be called Total, but then its rows have waybills as others do.
            marked = _unnumbered(table, marked)
        if not 0 < marked.sum() < np.sum(sized & ~sure):
            continue
        counts = _rows_summed(table, np.where(sure[:, None], np.nan, amounts), marked)
        # One correct sum proves that a label marks subtotals. A NULL is commoner, and takes two.
        proven = np.any(counts[labelled] > 1) or np.sum(counts > 1) > 1
        if proven and np.mean(counts[marked] > 0) >= _MOST_MARKS:
            sure |= counts > 0
            doubtful |= marked
        elif name == "booking_id" and labelled.any():
            sure |= labelled & (counts > 1)
            doubtful |= labelled & (amounts[:, 0] > np.nanmedian(amounts[:, 0]))
    return sure, doubtful


def _labelled(column: Column) -> Bools:
    text = "\n".join(column.values).lower()
    if not any(hint in text for hint in _HINTS):
        return np.zeros(len(column.places), dtype=bool)
    return column.where([len(v) < 80 and bool(_LABEL.search(v)) for v in column.values])


def _null(column: Column) -> Bools:
    nulls = _NULLS.intersection(column.values)
    return np.isin(column.places, list(map(column.values.index, nulls)))


def _unnumbered(table: Table, rows: Bools) -> Bools:
    """Narrow ``rows`` to those that lack a waybill of their own in the usual pattern."""
    if "booking_id" not in table or not rows.any():
        return rows
    column = table.columns["booking_id"]
    sample = column.values[:: len(column.values) // _SAMPLE + 1]
    usual, count = Counter(_DIGITS.sub("0", value) for value in sample).most_common(1)[0]
    own = np.bincount(column.places, minlength=len(column.values)) == 1
    # Where the waybills have no usual pattern, any that is unique counts.
    if count >= _USUAL_SHARE * len(sample):
        places = np.flatnonzero(np.bincount(column.places[rows])).tolist()
        shapes = _DIGITS.sub("0", "\0".join(column.values[p].replace("\0", "") for p in places))
        own[places] &= [shape == usual for shape in shapes.split("\0")]
    return rows & ~(column.where(own) & column.filled())


def _rows_summed(table: Table, amounts: Floats, marked: Bools) -> Ints:
    """Return (rows,) how many unmarked rows each ``marked`` one is the sum of, or 0.

    They are the rows of its flight, day or lane, or else the run of rows above it or below it.
    """
    rows, counts = np.flatnonzero(marked), np.zeros(len(table), dtype=np.int64)
    # The last column counts the rows.
    plain = np.column_stack([np.nan_to_num(amounts), amounts[:, 0] > 0]) * ~marked[:, None]
    candidates = [_sums(groups, plain)[groups[rows]] for groups in _groupings(table)]
    running = np.vstack([np.zeros(plain.shape[1]), plain.cumsum(axis=0)])
    # A run reaches to another marked row, which for a total of subtotals is not the nearest.
    ends = running[[0, *rows, -1]]
    ends = ends[np.argsort(ends[:, 0])]
    for way in (-1, 1):
        target = running[rows, 0] + way * np.nan_to_num(amounts[rows, 0])
        after = np.searchsorted(ends[:, 0], target)
        for end in (np.maximum(after - 1, 0), np.minimum(after, len(ends) - 1)):
            candidates.append(way * (ends[end] - running[rows]))
    for sums in candidates:
        summed = sums[:, -1].round().astype(np.int64) * _same(amounts[rows], sums[:, :-1])
        counts[rows] = np.maximum(counts[rows], summed)
    return counts


def _regular_sums(table: Table, amounts: Floats, known: Bools) -> tuple[Bools, Bools]:
    """Return (rows,) masks of the sure and the doubtful subtotals that have no mark.

    They show where most groups have a row that is the sum of the rest. Groups whose subtotal is
    ``known`` already are skipped.
    """
    none, sized = np.zeros(len(table), dtype=bool), amounts[:, 0] > 0
    for groups in _groupings(table):
        sizes = np.bincount(groups, sized)
        # A group of two equal rows shows nothing.
        telling = sizes > 2
        enough = max(2, telling.sum() / 2)
        # The first amount alone rules out nearly every log, and quickly.
        rows = np.flatnonzero(_same(amounts[:, :1], _sums(groups, amounts[:, :1])[groups] / 2))
        if len(rows) < enough:
            continue
        sums = _same(amounts, _sums(groups, amounts)[groups] - np.nan_to_num(amounts))
        found = sums & telling[groups]
        if found.sum() < enough:
            continue
        unknown = np.bincount(groups, known)[groups] == 0
        everywhere = np.array_equal(np.bincount(groups, found) == 1, telling)
        # With like sizes, one row is often the sum of two; but hardly of more, every time.
        if everywhere and np.sum(sizes > 3) >= _FEWEST_GROUPS:
            unnumbered = _unnumbered(table, sums)
            if unnumbered[found].all():
                rows = np.flatnonzero(unnumbered & unknown)
                # Of a group's two equal rows, one is its booking.
                firsts = rows[np.unique(groups[rows], return_index=True)[1]]
                return np.isin(np.arange(len(table)), firsts), none
        return none, found & unknown
    return none, none
