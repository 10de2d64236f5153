"""Adds to a log the requests that the desk answered and the export lacks, such as refused ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.history import PastOutcomes
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.times import DIGITS
from bookrm.logs.timetable import CAPACITIES, Timetable
from bookrm.service.book_rows import BookingRow
from bookrm.service.cells import AMOUNTS, CLOCKS, DETAILS, LABELS, column_of
from bookrm.tables.column import Column
from bookrm.tables.table import Table

# These say what became of a row, so a new row must not copy them from another.
_OUTCOMES = ("tendered_weight", "tendered_volume", "tendered_size", "closed_lead_time")


def with_requests(log: BookingLog, rows: Sequence[BookingRow], departures: Timetable) -> BookingLog:
    """The log with these ``rows``, of which each is for its own one of the ``departures``."""
    log = log.with_departures(departures)
    assert log.listed is not None
    places, old = departures.places_in(log.listed), len(log.table)
    days = log.days[places]
    lead_times = np.append(log.lead_times, (days - [row.booked_at for row in rows]).round(DIGITS))
    departure_of = np.append(log.departure_of, places)
    accepted = np.append(log.booked, [row.accepted for row in rows])
    cancelled_at = days - np.array([row.cancelled_at for row in rows], dtype=float)
    outcomes = log.outcomes
    if outcomes or not np.isnan(cancelled_at).all():
        own = replace(PastOutcomes.all_shown(len(rows)), cancelled_at=cancelled_at)
        outcomes = PastOutcomes.join([outcomes or PastOutcomes.all_shown(old), own])
    turns = np.append(log.order, np.arange(old, len(lead_times)))
    return replace(
        log,
        table=_with_rows(log, rows, places),
        departure_of=departure_of,
        lead_times=lead_times,
        order=turns[np.lexsort((-lead_times[turns], departure_of[turns]))],
        accepted=None if log.accepted is None and accepted.all() else accepted,
        outcomes=outcomes,
    )


def _with_rows(log: BookingLog, rows: Sequence[BookingRow], places: Ints) -> Table:
    """The log's table with the new rows. A cell that they lack is copied from its last row."""
    old, cells = log.table, [row.cells for row in rows]
    donors = np.full(len(rows), log.moments.argmax())
    table = old.take(np.append(np.arange(len(old)), donors))

    def add(name: str, known: Floats, new: Floats) -> Table:
        column = Column.of_numbers(old.columns[name].title, np.append(known, new))
        return table.with_column(name, column)

    measure = next(iter(old.present("weight", "size")), None)
    for name in old.present(*AMOUNTS, "offloading_penalty"):
        known = old.optional(name, np.nan)
        new = np.array([each.get(name, np.nan) for each in cells])
        if measure and np.isnan(new).any():
            # As a request without a volume is priced, it gets the usual one for its weight.
            sizes = np.array([each.get(measure, 0.0) for each in cells])
            new = np.where(np.isnan(new), sizes * known.sum() / old.amounts(measure).sum(), new)
        table = add(name, known, new)
    for name in old.present(*DETAILS):
        table = add(
            name, old.optional(name, np.nan), np.array([c.get(name, np.nan) for c in cells])
        )
    for name in old.present(*CAPACITIES):
        table = add(name, old.amounts(name), log.by_departure(name)[places])
    for name in old.present(*_OUTCOMES):
        table = add(name, old.optional(name, np.nan), np.full(len(rows), np.nan))
    for name in old.present(*LABELS):
        usual = {name: "" if name in CLOCKS else old.columns[name].cell(donors[0])}
        new_labels = column_of(name, [usual | each for each in cells])
        table = table.with_column(name, Column.joined([old.columns[name], new_labels]))
    return table
