"""Reads what became of each row of a log, and refuses what cannot have happened."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.history import PastOutcomes
from bookrm.logs.times import clock_change, in_time, moments_of
from bookrm.tables.names import plain_name
from bookrm.tables.table import Table

CANCELLATION_TIMES = ("cancelled_lead_time", "cancelled_date")
# Half of the step to which lead times are rounded.
_TOLERANCE = 1e-5
_MOST_WORDS, _MOSTLY = 30, 0.9
_ANSWERS = {"won", "lost", "yes", "no", "true", "false"}
_OF_QUOTES = {"outcome", "result", "quote"}


class Status(IntEnum):
    """What a status word means. From `REJECTED` on, the request was not carried."""

    UNSAID = 0
    CONFIRMED = 1
    FLOWN = 2
    REJECTED = 3
    CANCELLED = 4
    NO_SHOW = 5


#: A request with no answer yet, and a booking that has left for another departure.
PENDING_WORDS = "nn na hn pending requested on_request queued unconfirmed awaiting_confirmation"
MOVED_WORDS = "rebooked re_booked rebook moved rerouted re_routed rescheduled superseded replaced"
#: The words for each status. Those of two and three letters are airlines' Cargo-IMP codes.
STATUS_WORDS = {
    Status.CONFIRMED: """confirmed confirm conf cnf accepted booked reserved active open ok kk hk kl
        ss ca bkd yes y true 1 1_0 won approved allocated planned scheduled amended""",
    Status.FLOWN: """flown departed dep shipped delivered dlv completed complete closed invoiced
        loaded uplifted manifested man tendered received rcs arrived showed show in_transit
        collected picked_up offloaded off_loaded rolled bumped check_out checked_out
        foh pre rct rcf arr nfd awd awr tfd trm tgc ccd crc ddl""",
    Status.REJECTED: f"""rejected reject rej declined denied refused unable uu un uc no n false 0
        0_0 lost not_confirmed turned_down no_space no_capacity waitlisted waitlist expired
        ll hl nl {PENDING_WORDS}""",
    Status.CANCELLED: f"""cancelled canceled cancel cancellation cancelation cxl cxld canc cnl xx cn
        hx withdrawn void voided cancelled_by_customer cancelled_by_shipper storniert
        {MOVED_WORDS}""",
    Status.NO_SHOW: "no_show noshow no_showed ns nosh not_shown did_not_show not_tendered",
}
_STATUS_OF = {word: status for status, words in STATUS_WORDS.items() for word in words.split()}


def status_of(word: str) -> Status | None:
    """Return the meaning of a cell, or None if it is no known word."""
    return _STATUS_OF.get(plain_name(word)) if word else Status.UNSAID


def read_status(table: Table, column: str = "status") -> Ints:
    """Return (rows,) each row's `Status`."""
    if column not in table:
        return np.zeros(len(table), dtype=np.int8)
    found = table.usable(column)
    codes = np.array([-1 if (s := status_of(v)) is None else s for v in found.values], np.int8)
    known = "yes, no, confirmed, flown, rejected, cancelled or no-show"
    complaint = f"is unknown; write {known}, or give --status WORD=MEANING"
    table.refuse(codes[found.places] < 0, column, complaint)
    return codes[found.places]


def is_pending(table: Table) -> Bools:
    """Return (rows,) which requests have had no answer yet."""
    return _says(table, PENDING_WORDS)


def was_moved(table: Table) -> Bools:
    """Return (rows,) which bookings left their departure for another."""
    return _says(table, MOVED_WORDS)


def _says(table: Table, words: str) -> Bools:
    found, wanted = np.zeros(len(table), dtype=bool), set(words.split())
    for column in (table.columns[name] for name in ("status", "accepted") if name in table):
        found |= column.where([plain_name(value) in wanted for value in column.values])
    return found


def tells_answers(table: Table, column: str = "won") -> bool:
    """Return whether the column is there and says yes or no, and is not some other of that name.

    A few unknown cells do not make it another, or they would turn every no into a booking.
    """
    if column not in table or not any((found := table.columns[column]).values):
        return False
    known = found.where([status_of(value) is not None for value in found.values])
    worded = not _ANSWERS.isdisjoint(map(plain_name, found.values))
    return bool(worded or known[found.filled()].mean() >= _MOSTLY)


def is_open_quote(word: str) -> bool:
    """Return whether a word, if it is said of a quote, means that it awaits its answer."""
    return plain_name(word) in ("open", "active", "quoted", "sent", "offered")


def says_won_or_lost(table: Table, name: str) -> bool:
    """Return whether a column's words show that it holds the outcomes of quotes."""
    column = table.columns[name]
    if len(column.values) > _MOST_WORDS:
        return False
    words, title = set(map(plain_name, column.values)), plain_name(column.title).split("_")
    # By itself, won may be a currency, and lost may be said of a shipment.
    titled = not (_OF_QUOTES.isdisjoint(title) or words.isdisjoint({"won", "lost"}))
    telling = titled or {"won"} < words - {""}
    known = (status_of(value) is not None or is_open_quote(value) for value in column.values)
    return {"won", "lost"} <= words or (telling and all(known))


def read_won(table: Table, column: str = "won") -> Bools:
    """Return (rows,) which quotes the customer took. One with no answer yet was not."""
    return ~np.isin(read_status(table, column), (Status.REJECTED, Status.UNSAID))


def is_answered(table: Table, column: str = "won") -> Bools:
    """Return (rows,) which quotes the customer has taken or left, and is not still weighing."""
    found, waiting = table.columns[column], {"", *PENDING_WORDS.split()}
    return found.where([plain_name(value) not in waiting for value in found.values])


def read_accepted(table: Table) -> Bools | None:
    """Return (rows,) which requests were booked, or None if no column or status says so."""
    decided = _decisions(table)
    return read_won(table) & (decided is None or decided) if tells_answers(table) else decided


def _decisions(table: Table) -> Bools | None:
    status = read_status(table)
    if "accepted" not in table:
        return status != Status.REJECTED if np.any(status == Status.REJECTED) else None
    accepted = read_won(table, "accepted")
    table.column("accepted")
    confirmed = np.isin(status, (Status.CONFIRMED, Status.FLOWN))
    clash = np.where(accepted, status == Status.REJECTED, confirmed)
    table.refuse(clash, "status", "contradicts the accepted column")
    return accepted


def tells_outcomes(table: Table, measures: Sequence[str] = ("weight", "volume", "size")) -> bool:
    """Return whether the table has a column for cancellations, no-shows or tendered sizes."""
    columns = (*CANCELLATION_TIMES, "no_show", "status", *(f"tendered_{name}" for name in measures))
    worded = "accepted" in table and np.any(read_status(table, "accepted") >= Status.CANCELLED)
    return bool(worded) or any(column in table for column in columns)


def read_outcomes(table: Table, lead_times: Floats, days: Floats | None) -> PastOutcomes:
    """Read cancellations and no-shows, given each row's lead time and any day of departure.

    The decisions, kinds and tendered sizes are left at their defaults, for the caller to fill in.
    """
    worded = "status" if "status" in table else "accepted"
    status, cancelled_at = read_status(table, worded), np.full(len(table), np.nan)
    if worded == "accepted":
        status[status < Status.CANCELLED] = Status.UNSAID
    no_show = status == Status.NO_SHOW
    if "no_show" in table:
        flagged, said = table.flags("no_show", blank=False), table.filled("no_show")
        clash = np.where(flagged, (status > Status.CONFIRMED) & ~no_show, said & no_show)
        table.refuse(clash, worded, "contradicts the no_show column")
        no_show |= flagged
    columns = [
        column for column in CANCELLATION_TIMES if column in table and table.filled(column).any()
    ]
    for column in columns:
        found = _cancellation_times(table, column, lead_times, days)
        differs = abs(found - cancelled_at) >= 1
        table.refuse(differs, column, f"is another day than the row's {columns[0]}")
        cancelled_at = np.where(np.isnan(cancelled_at), found, cancelled_at)
    timed = ~np.isnan(cancelled_at)
    if columns:
        title = table.columns[columns[0]].title
        said = (status != Status.UNSAID) & (status != Status.CANCELLED)
        table.refuse(said & timed, worded, f"contradicts the row's {title}, which is filled in")
        untimed = (status == Status.CANCELLED) & ~table.any_filled(*columns) & ~was_moved(table)
        table.refuse(untimed, worded, f"contradicts the row's {title}, which is empty")
        table.refuse(no_show & timed, "no_show", "is set, but the booking was cancelled")
    cancelled_at[(status == Status.CANCELLED) & ~timed] = -np.inf
    return replace(PastOutcomes.all_shown(len(table)), cancelled_at=cancelled_at, no_show=no_show)


def _cancellation_times(
    table: Table, column: str, lead_times: Floats, days: Floats | None
) -> Floats:
    """Return (rows,) the lead time of each cancellation, or NaN."""
    if column == "cancelled_lead_time":
        times = table.optional(column, np.nan).round(5)
        early = times > lead_times + _TOLERANCE
        table.refuse(times < np.minimum(lead_times, 0), column, "is after the departure")
    else:
        if days is None:
            table.refuse(table.filled(column), column, "is a date, but departures have none")
            return np.full(len(table), np.nan)
        written, booked = moments_of(table, column), days - lead_times
        moments = in_time(table, column, written, days) + clock_change(table, written, days)
        # A date alone is taken as the end of its day, so that a replay learns nothing early.
        dateless = not np.any(moments[~np.isnan(moments)] % 1)
        spare = (1 - 2 * _TOLERANCE) * (dateless and bool(np.any(booked.round(5) % 1)))
        early = moments + spare < booked - _TOLERANCE
        times = np.maximum(days - moments - spare, np.where(days % 1, 0, -1)).round(5)
    table.refuse(early, column, "is before the booking was made")
    return np.minimum(times, lead_times)


def tendered_sizes(table: Table, columns: Sequence[str], booked: Floats, shows: Bools) -> Floats:
    """Return (rows, resources) the sizes that were tendered. An empty cell means ``booked``."""
    sizes = booked.copy()
    for resource, column in enumerate(columns):
        given = table.optional(f"tendered_{column}", np.nan, low=0)
        gone = ~shows & (given > 0) & (given != booked[:, resource])
        table.refuse(gone, f"tendered_{column}", "is given for a booking that did not show")
        sizes[:, resource] = np.where(np.isnan(given) | ~shows, sizes[:, resource], given)
    return sizes
