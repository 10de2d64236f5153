"""Merges the rows of each booking of an export into one, and records what became of the others."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from bookrm.core.arrays import Ints
from bookrm.logs.exports.booking_numbers import (
    amounts,
    groups_with_reversals,
    money_column,
    numbered_groups,
    size_columns,
)
from bookrm.logs.exports.duplicates import duplicates, without_duplicates
from bookrm.logs.exports.merge_rules import BookingRow, Cause, SameBooking
from bookrm.logs.outcomes import CANCELLATION_TIMES, Status, read_status
from bookrm.responses.tariff import REFERENCES
from bookrm.tables import conversion
from bookrm.tables.column import Column
from bookrm.tables.messages import Note, counted
from bookrm.tables.table import Table

_TIMES = ("booked", "booked_time", "lead_time", "period")
# In these, an empty cell of a later row says something, and is not filled in from an earlier one.
_OUTCOMES = (*CANCELLATION_TIMES, "status", "no_show", "tendered_weight", "tendered_volume")
_MINUS = re.compile("[-\u2212]")
_NUMBER = re.compile(r"[-+]?[\d.,](?:[\d.,'\s]*\d)?(?:[eE][-+]?\d+)?")

#: For each column, new texts by the index of their row.
_Edits = dict[str, dict[int, str]]


def one_row_each(table: Table) -> Table:
    """Merge the versions, events, reversals and charges of each booking into one row.

    Rows that could as well be parts of a split shipment stay, with a warning and the option.
    """
    if len(table) < 2:
        return table
    # Reversals go first, since a booking that is entered again after one looks like a duplicate.
    table = _without_reversals(table)
    if table.spelling.drop_duplicates:
        table = without_duplicates(table, within_files=True)
    bookings = list(map(SameBooking, numbered_groups(table)))
    for booking in bookings:
        booking.merge(table.spelling.last_version, table.spelling.add_charges)
    if bookings:
        notes = (*table.notes, *_doubts(table, bookings))
        edited = _edited(table, _edits(table, [e for each in bookings for e in each.entries]))
        table = _without(replace(edited, notes=notes), bookings)
    return without_duplicates(table)


def _without_reversals(table: Table) -> Table:
    names = table.present(*size_columns(table), "revenue")
    if not any(_MINUS.search("".join(table.columns[name].values)) for name in names):
        return table
    groups = numbered_groups if "booking_id" in table else groups_with_reversals
    bookings = list(map(SameBooking, groups(table)))
    for booking in bookings:
        booking.reverse()
    return _without(table, bookings)


def _without(table: Table, bookings: list[SameBooking]) -> Table:
    causes = {entry.row: cause for booking in bookings for entry, cause in booking.gone}
    if not causes:
        return table
    lines, rows = [], sorted(causes)
    for cause in Cause:
        if own := [row for row in rows if causes[row] is cause]:
            lines.append(f"{cause.value}: {table.row_names(np.array(own))}")
    opening = f"Each booking counts once. Merged or left out, {counted(len(rows))}:"
    gone = np.isin(np.arange(len(table)), rows)
    note = "\n  ".join([opening, *lines])
    return table.without(gone, [causes[row].value for row in rows], note)


def _edits(table: Table, entries: list[BookingRow]) -> _Edits:
    """Collect the cells that the remaining rows take over from those that are dropped."""
    edits: _Edits = defaultdict(dict)
    for entry in (each for each in entries if each.replaces):
        _take_over(table, entry, edits)
    _time_cancellations(table, entries, edits)
    _add_up_legs(table, [entry for entry in entries if entry.other_legs], edits)
    names = [*size_columns(table), money_column(table)]
    rows = np.array([entry.row for entry in entries], dtype=np.int64)
    # The entries have a volume too where it is worked out from dimensions.
    sums = np.array([(*entry.sizes[: len(names) - 1], entry.money) for entry in entries])
    for name, found in zip(names, sums.reshape(-1, len(names)).T, strict=True):
        changed = abs(found - amounts(table, name)[rows]) > 1e-9
        if name and changed.any():
            edits[name] |= _as_written(table, name, rows[changed], found[changed].tolist())
    return edits


def _take_over(table: Table, entry: BookingRow, edits: _Edits) -> None:
    """Give a booking the time of its first version, and the cells that its last leaves out."""
    earlier = sorted(entry.replaces, key=lambda each: each.order, reverse=True)
    amountless = size_columns(table) * entry.sizeless + ["revenue", "rate"] * (not entry.money)
    for name in (name for name in table.columns if name not in _OUTCOMES):
        if name in amountless or not _cell(table, name, entry):
            texts = (_cell(table, name, each) for each in earlier)
            if text := next((text for text in texts if text.strip("0.,")), ""):
                edits[name][entry.row] = text
    first = min(earlier, key=lambda each: np.nan_to_num(each.booked, nan=np.inf))
    for name in table.present(*_TIMES) if first.booked < entry.booked else ():
        edits[name][entry.row] = _cell(table, name, first)


def _add_up_legs(table: Table, entries: list[BookingRow], edits: _Edits) -> None:
    """Add up each other price that is shared out among a booking's legs, as its revenue is."""
    for name in table.present("quoted_price", *REFERENCES) if entries else ():
        prices, sums = amounts(table, name), {}
        for entry in entries:
            own = prices[[entry.row, *(leg.row for leg in entry.other_legs)]]
            if np.isfinite(own).all() and (np.ptp(own) or table.spelling.add_charges):
                sums[entry.row] = float(own.sum())
        edits[name] |= _as_written(table, name, np.array([*sums], int), [*sums.values()])


def _time_cancellations(table: Table, entries: list[BookingRow], edits: _Edits) -> None:
    """Use a cancelling event's own time as the time of cancellation, if it has no other."""
    own = "lead_time" if "lead_time" in table else "booked"
    name = "cancelled_lead_time" if "lead_time" in table else "cancelled_date"
    given = table.present(*CANCELLATION_TIMES)
    times = {
        entry.row: " ".join(_cell(table, n, entry) for n in table.present(own, "booked_time"))
        for entry in entries
        if entry.status == Status.CANCELLED
        and entry.row in edits.get(own, ())
        and any(entry.booked > each.booked for each in entry.replaces)
        and not any(_cell(table, n, entry) for n in given)
    }
    # A log has times for all its cancellations, or for none.
    if times and (given or len(times) == np.sum(read_status(table.lenient()) == Status.CANCELLED)):
        edits[name] |= times


def _cell(table: Table, name: str, entry: BookingRow) -> str:
    return table.columns[name].cell(entry.row)


def _as_written(table: Table, name: str, rows: Ints, sums: list[float]) -> dict[int, str]:
    """Write ``sums`` in our units as cells, in each row's own unit, currency and decimal mark."""
    lenient, column = table.lenient(), table.columns[name]
    factors, mark, cells = conversion.factors(lenient, name), lenient.decimal_mark(name), {}
    for row, total in zip(rows.tolist(), sums, strict=True):
        number = f"{total / (1 if factors is None else factors[row]):.6f}".replace(".", mark)
        cells[row] = _NUMBER.sub(number, column.cell(row) or "0", count=1)
    return cells


def _edited(table: Table, edits: _Edits) -> Table:
    for name, cells in edits.items():
        column = table.columns.get(name) or Column.constant(name, "", len(table))
        places = np.array(column.places, dtype=np.int64)
        places[list(cells)] = len(column.values) + np.arange(len(cells))
        longer = replace(column, values=[*column.values, *cells.values()], places=places)
        table = table.with_column(name, Column.joined([longer]).take(np.arange(len(table))))
    return table


def _doubts(table: Table, bookings: list[SameBooking]) -> list[Note]:
    """Warn of repeated numbers that still count twice. Exact copies have their own warning."""
    repeated = duplicates(table)
    moved, amended, charged = list[list[int]](), list[list[int]](), list[list[int]]()
    for booking in filter(lambda each: each.in_doubt, bookings):
        first, *rest = booking.entries
        rows = sorted(entry.row for entry in booking.entries if not repeated[entry.row])
        if any(entry.departure != first.departure for entry in rest):
            moved.append(rows)
        elif len(rows) > 1:
            alike = all(e.sizes == first.sizes and not e.booked > first.booked for e in rest)
            (charged if alike else amended).append(rows)
    # An amended price looks like a second charge, but real charge lines are on most bookings.
    if 2 * sum(map(len, charged)) < len(table):
        amended, charged = amended + charged, []
    last = "If they are versions of one booking, --last-version keeps the last"
    add = "If they are the charges of one booking, --add-charges adds them up"
    doubts = [
        (moved, "on another departure", [last], "--last-version"),
        (amended, "on the same departure, with other details,", [last, add], "--last-version"),
        (charged, "on the same departure, with the same size,", [add, last], "--add-charges"),
    ]
    return [
        Note(
            f"WARNING: the same {table.columns['booking_id'].title} {where} in "
            f"{table.row_names(np.sort([row for rows in groups for row in rows[1:]]))} as in "
            f"{table.row_names(np.sort([rows[0] for rows in groups]))}. Each row counts, as a part "
            f"of a split shipment would. {'. '.join(remedies)}.",
            [option],
        )
        for groups, where, remedies, option in doubts
        if groups
    ]
