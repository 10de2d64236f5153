"""Reads the table of demand and the timeline, which all problems from a user's tables have."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.errors import FileError, require, require_positive
from bookrm.core.limits import MAX_PERIODS, check_size
from bookrm.tables.table import Table


@dataclass(frozen=True)
class BookingInterval:
    """A part of the horizon: equal ``periods`` from ``start`` to ``end`` days ahead."""

    periods: int
    start: float
    end: float

    def __post_init__(self) -> None:
        require_positive(self, "periods")
        require(self.start > -1, "start", "must not be after the day of departure")
        require(self.end < self.start, "end", "must be fewer days before departure than start")


def lead_times(timeline: Sequence[BookingInterval], periods: int, spare: int) -> Floats | None:
    """Return (periods + spare,) when each period starts. No lead time is in a spare one."""
    if not timeline:
        return None
    total = sum(interval.periods for interval in timeline)
    require(total == periods, "timeline", f"has {total} periods, but the demand has {periods}")
    parts = [np.linspace(s.start, s.end, s.periods, endpoint=False) for s in timeline]
    starts = np.concatenate([*parts, np.full(spare, -2.0)])
    require(np.all(np.diff(starts[:periods]) < 0), "timeline", "must run toward the departure")
    return starts


def time_left(periods: int, lead_times: Floats | None) -> Floats:
    """Return (periods,) the time left as each starts: in days if known, and else in periods."""
    return np.arange(periods, 0.0, -1) if lead_times is None else lead_times


def read_demand(table: Table, keys: Floats, classes: int, spare: int) -> tuple[Ints, Floats]:
    """Return one row of the table for each type, and the (periods + spare, types) chances.

    Rows of one type have the same (rows, any) ``keys``. A row holds for its period, or for each
    from that one to its last_period.
    """
    require(0 <= spare <= MAX_PERIODS, "spare_periods", f"must be from 0 to {MAX_PERIODS:,}")
    if not len(table):
        raise FileError(f"{table.path} has a header but no rows")
    first = table.whole_numbers("period", 1, MAX_PERIODS)
    last = table.optional("last_period", 0, 1, MAX_PERIODS)
    if "last_period" in table:
        wrong = (last % 1 != 0) | ((last > 0) & (last < first))
        table.refuse(wrong, "last_period", "must be a whole number, and not before the period")
    ends, chances = np.maximum(last, first).astype(int), table.amounts("probability")
    _, examples, types = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    check_size(ends.max() + spare, classes, len(examples))

    probabilities = np.zeros((ends.max() + spare, len(examples)))
    given, twice = np.zeros(probabilities.shape, dtype=bool), np.zeros(len(table), dtype=bool)
    for row, (start, end, kind) in enumerate(zip(first - 1, ends, types, strict=True)):
        twice[row] = given[start:end, kind].any()
        given[start:end, kind], probabilities[start:end, kind] = True, chances[row]
    table.refuse(twice, "period", "already has a probability for this kind of request")
    totals = probabilities.sum(axis=1)
    if (period := int(np.argmax(totals > 1 + 1e-5))) or totals[0] > 1 + 1e-5:
        complaint = f"the probabilities of period {period + 1} add up to {totals[period]:g}"
        raise FileError(f"{table.path}: {complaint}, more than 1")
    return examples, probabilities
