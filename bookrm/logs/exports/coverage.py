"""Says what a log cannot show: the time outside its window, and days with no requests."""

from collections.abc import Iterator

import numpy as np

from bookrm.core.window import find_window
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.times import day_label
from bookrm.tables.messages import Note, counted, listed

# Gaps get a warning if they number at least this share of the departures.
_MANY_GAPS = 0.03
# An export may end in so many days without a request, as after a weekend.
_QUIET_DAYS = 3


def coverage(log: BookingLog) -> Iterator[Note]:
    """Yield notes on what the log lacks: time outside its window, and days with no requests."""
    if not log.complete.all():
        yield Note(described_window(log))
    if log.dated:
        yield from _on_doubtful_window(log)
        yield from _on_gaps(log)
    if empty := int(np.sum(np.bincount(log.departure_of, minlength=len(log.departures)) == 0)):
        yield Note(f"Counted as having had no request: {counted(empty, 'departure')}.")


def described_window(log: BookingLog) -> str:
    """Say when a log with dates starts and when it was exported, and what follows from that."""
    return f"{_on_start(log)} {_on_end(log)}"


def _on_start(log: BookingLog) -> str:
    early = int(np.sum(~log.complete[: log.departed]))
    if not early:
        first = day_label(log.moments.min())
        return f"The log starts on {first}, with all the bookings of its first departures."
    return (
        f"The log starts on {day_label(log.window.start)}, so the early bookings of "
        f"{counted(early, 'departure')} are unknown (--since overrules that time)."
    )


def _on_end(log: BookingLog) -> str:
    if not (still_open := len(log.departures) - log.departed):
        return (
            f"Its last request came on {day_label(log.moments.max())}, and it was taken after all "
            "its departures had left (if not, give --as-of)."
        )
    overrule = " (--as-of overrules that time)" * (log.table.spelling.as_of is None)
    return (
        f"It was taken on {day_label(log.window.end)}{overrule}, when "
        f"{counted(still_open, 'departure')} {'was' if still_open == 1 else 'were'} still taking "
        "bookings. The forecast learns from their bookings so far; the average departure and a "
        "backtest leave them out."
    )


def _on_doubtful_window(log: BookingLog) -> Iterator[Note]:
    window = log.window
    outside = ~window.holds(np.floor(log.moments + 1e-4)) & ~window.holds(log.moments)
    if outside.any():
        yield Note(
            f"WARNING: booked days away from all other requests: {log.table.rows_named(outside)}. "
            "Is the time right? It is taken to lie outside the log, and is not counted as demand."
        )
    if log.table.spelling.as_of is not None:
        shown = find_window(log.request_days, log.lead_times).end
        if shown + _QUIET_DAYS < min(window.end, float(log.days.max())):
            yield Note(
                f"WARNING: requests stop on {day_label(shown)}, well before --as-of. The days in "
                "between count as having had none, which lowers the forecast and the prices."
            )
    past = log.departure_of < log.departed
    if window.start > -np.inf and past.any() and not past.all():
        longer = np.mean(log.lead_times[~past] > log.lead_times[past].max())
        if longer > 0.1:
            yield Note(
                "WARNING: the log is shorter than the time for which a departure is on sale, so no "
                f"demand is known over {log.lead_times[past].max():,.0f} days ahead. Export more."
            )


def _on_gaps(log: BookingLog) -> Iterator[Note]:
    if log.listed is None or log.table.spelling.timetable or not log.complete.any():
        return
    complete = log.listed[log.complete]
    if not len(gaps := complete.gaps(np.inf)):
        return
    many = len(gaps) >= _MANY_GAPS * len(complete)
    counts = np.bincount(log.departure_of, minlength=len(log.departures))[log.complete]
    by_chance = _empty_by_chance(counts, np.unique(complete.series, return_inverse=True)[1])
    likely = many and len(gaps) <= 2 * by_chance + 2 * by_chance**0.5
    text = (
        f"{'WARNING: no' if many else 'No'} request for {counted(len(gaps), 'day')} on which a "
        f"lane usually has a departure: {listed(gaps.labels)}. These gaps are not counted. If "
        "those departures left empty, demand is overstated: list them in a --timetable or as rows "
        "of zeros, or add --fill-gaps if they all did."
    )
    chance = f" Chance alone would leave about {by_chance:,.0f} empty." * likely
    yield Note(text + chance, ["--fill-gaps"] * likely)


def _empty_by_chance(counts: np.ndarray, lanes: np.ndarray) -> float:
    """Estimate how many departures Poisson demand left empty, from the others' ``counts``."""
    if not counts.all():
        return 0.0
    departures = np.bincount(lanes)
    means = rates = np.bincount(lanes, counts) / departures
    # The mean of a zero-truncated Poisson count is its rate over the chance that it is not 0.
    for _ in range(20):
        rates = -means * np.expm1(-rates)
    return float(np.sum(departures * (means / rates - 1)))
