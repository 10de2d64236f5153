"""Finds the rows of an export that share a booking number, and reads them as `BookingRow` records.

It runs before the cells are checked, since a reversal's are negative. A wrong one is read as NaN.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.errors import FileError
from bookrm.logs.exports.cleaning import completed, with_routes
from bookrm.logs.exports.duplicates import row_keys
from bookrm.logs.exports.merge_rules import BookingRow
from bookrm.logs.outcomes import CANCELLATION_TIMES, Status, read_status, was_moved
from bookrm.logs.times import (
    date_column,
    departure_days,
    longest_delay,
    moments_of,
    request_moments,
)
from bookrm.tables.column import Column
from bookrm.tables.headers import FREIGHT
from bookrm.tables.names import as_label, in_natural_order, plain_name
from bookrm.tables.table import Table

_NO_NUMBER = re.compile(r"[\W0_]*|tb[acd]|n/?a|nan|new|nil|none|null|pending|unknown")
_AIR_WAYBILL = re.compile(r"(\d{3})[- ]?(\d{4}) ?(\d{4})")
_LEGS = ("leg", "leg_no", "leg_number", "leg_seq", "segment_no")
# A house waybill beside a master one, or the number of a part, tells bookings apart too.
_NARROWING = {
    word.replace("_", "")
    for words in (FREIGHT["booking_id"].partition("|")[0], "part part_no split split_no", *_LEGS)
    for word in words.split()
}
# Airlines issue their numbers again. Departures so many days apart have different bookings.
_REISSUED = 60
# A number that stands on more departures than this is a customer's or a contract's.
_MOST_DEPARTURES = 6
# How far along each `Status` is, for rows that have no other order.
_PROGRESS = {Status.REJECTED: 1, Status.CONFIRMED: 2, Status.FLOWN: 3}


def size_columns(table: Table) -> list[str]:
    """Name the columns that give a request's size. Beside a weight, "size" needs a location."""
    own = "weight" in table and "location" not in table
    return [name for name in ("weight", "volume", *["size"] * (not own)) if name in table]


def money_column(table: Table) -> str | None:
    """Name the column that says what a booking pays."""
    return next(iter(table.present("revenue", "rate")), None)


def amounts(table: Table, name: str | None) -> Floats:
    """Read (rows,) signed amounts, with 0 for an empty cell and NaN for a wrong one."""
    return table.lenient().optional(name or "", 0)


def numbered_groups(table: Table) -> Iterator[list[BookingRow]]:
    """Yield the rows of each booking number that has several."""
    if "booking_id" not in table:
        return
    column = table.columns["booking_id"]
    if len(column.values) == len(table) and not _has_variants(column):
        return
    plain = column.rewritten(list(map(booking_number, column.values)))
    others = [
        n for n in table.columns if n.replace("_", "") in _NARROWING and table.filled(n).all()
    ]
    if leg := leg_column(table := with_routes(table)):
        others = ["route" if name == leg else name for name in others]
    keys = row_keys(table.with_column("booking_id", plain), ["booking_id", *others])
    yield from _groups(table, np.where(plain.filled(), keys, -1))


def leg_column(table: Table) -> str | None:
    """Name the column that numbers a booking's legs, if each row would take its whole route.

    Where rows name their flights, each takes only that flight, and they are separate requests.
    """
    by_day = date_column(table) == "departure_date" and "departure" not in table
    filled = (name for name in table.present(*_LEGS) if table.filled(name).all())
    return next(filled, None) if by_day and "route" in table else None


def groups_with_reversals(table: Table) -> Iterator[list[BookingRow]]:
    """Yield the rows that have a negative row's size, for a table with no booking numbers."""
    sizes = next((amounts(table, name) for name in size_columns(table)), np.zeros(len(table)))
    negated = np.unique(-sizes[sizes < 0])
    reversible = np.isin(abs(sizes), negated)
    yield from _groups(table, np.where(reversible, np.searchsorted(negated, abs(sizes)), -1))


def booking_number(cell: str) -> str:
    """Normalise a booking number. A stand-in such as TBA becomes empty."""
    label = as_label(cell)
    if waybill := _AIR_WAYBILL.fullmatch(label):
        label = "".join(waybill.groups())
    return "" if _NO_NUMBER.fullmatch(label) else label


def _has_variants(column: Column) -> bool:
    """Check quickly whether two cells differ only in case, hyphens or spaces."""
    bare = "\n".join(column.values).casefold().replace("-", "").replace(" ", "")
    return len(set(bare.split("\n"))) < len(column.values)


def _groups(table: Table, keys: Ints) -> Iterator[list[BookingRow]]:
    """Yield the rows of each of the (rows,) ``keys`` that has several. A key of -1 is none."""
    rows = np.flatnonzero((keys >= 0) & (np.bincount(keys + 1)[keys + 1] > 1))
    if not len(rows):
        return
    lenient = completed(table.lenient())
    names, days = _departures(lenient)
    rows = rows[np.lexsort((days[rows], keys[rows]))]
    entries = _entries(lenient, rows, _numbered(lenient, keys, names, days), days)
    starts = np.flatnonzero((np.diff(keys[rows]) != 0) | (np.diff(days[rows]) > _REISSUED)) + 1
    for start, stop in zip([0, *starts], [*starts, len(rows)], strict=True):
        named = [entry for entry in entries[start:stop] if entry.departure >= 0]
        for entry in entries[start:stop] if named else ():
            # An event need not repeat the departure of its booking.
            if entry.departure < 0 and entry.sizeless:
                entry.departure = max(named, key=lambda each: each.order).departure
        spread = len({entry.departure for entry in named}) if "booking_id" in table else 0
        if stop - start > 1 and spread <= _MOST_DEPARTURES:
            yield entries[start:stop]


def _departures(table: Table) -> tuple[Ints, Floats]:
    """Return (rows,) a number for the departure's name and lane, or 0, and its day, or NaN."""
    days, dated = departure_days(table), date_column(table)
    names: Ints = np.zeros(len(table), dtype=np.int64)
    for column in (c for c in ("departure", "lane") if c in table and c != dated):
        labels, places = table.labels(column)
        names = names * (len(labels) + 1) + (places + 1) * table.filled(column)
    return names, np.full(len(table), np.nan) if days is None else days


def _numbered(table: Table, keys: Ints, names: Ints, days: Floats) -> Ints:
    """Number (rows,) the departures of each key, with one number for a retimed one; or -1."""
    within, named = table.spelling.retimed_within, "departure" in table and names.any()
    delay = longest_delay(bool(named), daily=True) if within is None else within / 1440
    times = np.nan_to_num(days)
    order = np.lexsort((times, names, keys))
    other = np.diff([keys[order], names[order]]).any(axis=0)
    other |= np.diff(times[order]) > delay + 1e-9
    numbers = np.empty(len(table), dtype=np.int64)
    numbers[order] = np.append(0, np.cumsum(other))
    return np.where((names > 0) | ~np.isnan(days), numbers, -1)


def _entries(table: Table, rows: Ints, departures: Ints, days: Floats) -> list[BookingRow]:
    booked, (words, status) = request_moments(table), _statuses(table)
    exports, starts = _exports(table, booked)
    versions = _ranks(table.columns["version"]) if "version" in table else 0 * exports
    latest = np.fmax(booked, _moments(table, "cancelled_date"))
    if "cancelled_lead_time" in table:
        left = table.optional("cancelled_lead_time", np.nan)
        latest = np.fmax(latest, np.nan_to_num(days) - left)
    progress = np.array([_PROGRESS.get(each, 4 * bool(each)) for each in Status])[status]
    times = [np.nan_to_num(each, nan=np.inf) for each in (_moments(table, "updated"), latest)]
    order = np.column_stack([versions, *times, progress, exports, np.arange(len(table))])
    sizes = [amounts(table, name) for name in size_columns(table)]
    codes = table.columns["charge_code"].texts() if "charge_code" in table else [""] * len(table)
    routed = "route" in table and table.filled("route").all()
    routes = table.columns["route"].texts() if routed else [""] * len(table)
    legs = _ranks(table.columns[leg]) if routed and (leg := leg_column(table)) else 0 * exports
    columns = (
        rows.tolist(),
        *(each[rows].tolist() for each in (departures, versions, booked)),
        zip(exports[rows].tolist(), starts[rows].tolist(), strict=True),
        map(tuple, order[rows].tolist()),
        [words[row] for row in rows],
        status[rows].tolist(),
        was_moved(table)[rows].tolist(),
        map(tuple, np.reshape(sizes, (-1, len(table))).T[rows].tolist()),
        amounts(table, money_column(table))[rows].tolist(),
        [as_label(codes[row]) for row in rows],
        [plain_name(routes[row]) for row in rows],
        legs[rows].tolist(),
    )
    return list(map(BookingRow, *columns, strict=True))


def _statuses(table: Table) -> tuple[list[str], Ints]:
    """Return (rows,) all that each row says of its outcome, as text and as a `Status`."""
    said = table.present("status", "accepted", "no_show")
    status = np.maximum(read_status(table), read_status(table, "accepted")).clip(0)
    cancelled = table.any_filled(*CANCELLATION_TIMES)
    cells = zip(cancelled.tolist(), *(table.columns[name].texts() for name in said), strict=True)
    return [str(each).casefold() for each in cells], np.where(cancelled, Status.CANCELLED, status)


def _exports(table: Table, booked: Floats) -> tuple[Ints, Floats]:
    """Return (rows,) the rank in time of each row's file or sheet, and its first booking."""
    places = np.zeros(len(table), dtype=np.int64) if table.sheets is None else table.sheets.places
    first, last = np.full((2, int(places.max()) + 1), np.nan)
    np.fmin.at(first, places, booked)
    np.fmax.at(last, places, booked)
    return np.argsort(np.argsort(last, kind="stable"))[places], first[places]


def _ranks(column: Column) -> Ints:
    labels = list(map(as_label, column.values))
    ranks = {label: rank for rank, label in enumerate(in_natural_order(list(set(labels))))}
    return np.array([ranks[label] for label in labels])[column.places]


def _moments(table: Table, column: str) -> Floats:
    """Read (rows,) dates, or NaN. A column that only orders the rows need not be readable."""
    if column in table:
        with suppress(FileError):
            return moments_of(table, column).days
    return np.full(len(table), np.nan)
