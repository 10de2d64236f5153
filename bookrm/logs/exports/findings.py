"""Warns of what looks wrong in a log that can be read, with the option that deals with each."""

import shlex
from collections.abc import Collection, Iterator

import numpy as np

from bookrm.logs.booking_log import BookingLog
from bookrm.logs.exports.coverage import coverage
from bookrm.logs.outcomes import is_pending, says_won_or_lost
from bookrm.logs.times import departure_days
from bookrm.logs.timetable import CAPACITIES
from bookrm.tables.dates import LOCAL, UNIX, is_date
from bookrm.tables.headers import column_option
from bookrm.tables.messages import Note, counted, listed
from bookrm.tables.names import plain_name
from bookrm.tables.table import Table

_LANES = {"lane", "route", "routing", "leg", "sector", "od", "o_d", "trade_lane", "corridor"}
_LANES |= {"origin", "orig", "from", "destination", "dest", "to", "pol", "pod"}
# Columns that could be ours, but mean something else too often to be taken unasked.
_PERHAPS = {
    "class": ("product", "product_code", "commodity", "service", "service_level", "segment"),
    "tendered_weight": ("actual_weight", "act_wt", "final_weight", "reweigh"),
    "tendered_volume": ("actual_volume", "final_volume"),
}
_FAR_AHEAD = 365
_HUGE = 200


def findings(log: BookingLog, used: Collection[str]) -> list[Note]:
    """List the reader's notes, and then our own. ``used`` names the columns that are read."""
    unused = [name for name in log.table.columns if name not in used]
    checks = [coverage, _retimings, _changed_capacities, _single_requests, _unix_times]
    checks += [_dates_in_utc, _early_tenders, _pending, _lost_quotes, _unpriced, _outliers]
    notes = [*log.table.notes, *(note for check in checks for note in check(log))]
    # On a network, the route says what a row shares with others.
    lanes = () if "route" in used else _lanes(log, unused)
    return [*notes, *lanes, *_unused(log, unused)]


def _retimings(log: BookingLog) -> Iterator[Note]:
    written = departure_days(log.table)
    if written is not None and (moved := written != log.request_days).any():
        names = [log.departures[each] for each in np.unique(log.departure_of[moved])]
        yield Note(
            f"Retimed, and each taken as one departure: {listed(names)}. "
            "--retimed-within 0 keeps their times apart."
        )


def _single_requests(log: BookingLog) -> Iterator[Note]:
    if not log.dated:
        return
    days = len({(day // 1, lane) for day, lane in zip(log.days, log.lanes, strict=True)})
    single = np.sum(np.bincount(log.departure_of) == 1)
    if single > 0.6 * len(log.departures) and len(log.departures) >= 2 * days:
        yield Note(
            f"WARNING: {single:,} of the {len(log.departures):,} departures have one request each, "
            f"as if each row had a time of its own. --group-by-day makes {days:,} of them.",
            ["--group-by-day"],
        )


def _unix_times(log: BookingLog) -> Iterator[Note]:
    table = log.table
    if "booked" in table and "departure_date" in table and "lead_time" not in table:
        moments = table.moments("booked", "departure_date")
        offsets = np.concatenate([each.offsets for each in moments])
        if np.any(offsets == UNIX) and np.any(offsets == LOCAL):
            yield Note(
                "Beside Unix times, others are taken to be in UTC too; --timezone gives their zone."
            )


def _dates_in_utc(log: BookingLog) -> Iterator[Note]:
    if count := len(np.unique(log.departure_of[log.misdated])):
        yield Note(
            f"WARNING: dates are taken in UTC, where {counted(count, 'departure')} fall on another "
            "day than by their own clock. So a request, a holiday or an event that gives only a "
            "date would meet the wrong one. Give the zone, as in --timezone America/Chicago."
        )


def _early_tenders(log: BookingLog) -> Iterator[Note]:
    still_open = ~log.window.left(log.days)[log.departure_of]
    for name in (name for name in ("weight", "volume", "size") if f"tendered_{name}" in log.table):
        booked, tendered = (log.table.optional(n, np.nan) for n in (name, f"tendered_{name}"))
        if (larger := still_open & (tendered > booked)).any():
            yield Note(
                f"More {name} is tendered than was booked, for a departure that is still open: "
                f"{log.table.rows_named(larger)}. A booking holds its booked size until then, so "
                "amend that."
            )


def _unpriced(log: BookingLog) -> Iterator[Note]:
    if count := int(log.unpriced.sum()):
        rows = log.table.rows_named(log.unpriced)
        yield Note(
            f"WARNING: {counted(count, 'rejected or cancelled request')} with no price ({rows}). "
            "The fit gives each the rate of the last request before it that has one, which may be "
            "too high. In a backtest the rejected ones earn nothing."
        )


def _outliers(log: BookingLog) -> Iterator[Note]:
    table = log.table
    far = log.lead_times > 3 * np.quantile(log.lead_times, 0.9) + _FAR_AHEAD
    if far.any():
        ahead = f"booked up to {log.lead_times.max():,.0f} days ahead"
        yield Note(f"WARNING: {ahead}: {table.rows_named(far)}. Is that so?")
    for name in table.present("weight", "revenue"):
        amounts = table.optional(name, 0)
        if (huge := amounts > _HUGE * (np.quantile(amounts, 0.9) or np.inf)).any():
            found = f"{table.columns[name].title} is hundreds of times the usual"
            yield Note(f"WARNING: {found} in {table.rows_named(huge)}. Is it in another unit?")


def _pending(log: BookingLog) -> Iterator[Note]:
    if (pending := is_pending(log.table)).any():
        column = log.table.columns["status" if "status" in log.table else "accepted"]
        words = sorted({column.values[place] for place in np.unique(column.places[pending])})
        yield Note(
            f"{counted(int(pending.sum()), 'request')} with no answer yet ({listed(words)}) "
            "are taken for demand that was not accepted, as rejected and waitlisted ones are. "
            f"--status {shlex.quote(f'{words[0]}=confirmed')} takes them as bookings."
        )


def _lost_quotes(log: BookingLog) -> Iterator[Note]:
    for name in log.table.present("status", "accepted") if "won" not in log.table else ():
        if "lost" in map(plain_name, log.table.columns[name].values) or says_won_or_lost(
            log.table, name
        ):
            title = log.table.columns[name].title
            yield Note(
                f"{title} says that some were lost, which are taken for demand that you "
                f"refused. If those are customers' answers, {column_option('won', title)} "
                "fits them."
            )


def _changed_capacities(log: BookingLog) -> Iterator[Note]:
    for name in log.table.present(*CAPACITIES):
        differs = log.table.amounts(name) != log.by_departure(name)[log.departure_of]
        if len(changed := np.unique(log.departure_of[differs])):
            names, title = [log.departures[each] for each in changed], log.table.columns[name].title
            yield Note(
                f"{title} changes while {listed(names)} is booked, as with another aircraft. "
                "The latest is taken."
            )


def _lanes(log: BookingLog, unused: list[str]) -> Iterator[Note]:
    table, titles = log.table, []
    for name, column in table.columns.items():
        if name in unused and plain_name(column.title) in _LANES:
            first = np.zeros(len(log.departures), dtype=np.int64)
            first[log.departure_of] = column.places
            if np.any(column.places != first[log.departure_of]):
                titles.append(column.title)
            elif log.dated and np.ptp(column.places) and len(set(log.lanes)) == 1:
                option = ["--column", f"lane={column.title}"]
                yield Note(
                    f"WARNING: all departures are forecast as one lane, though {column.title} "
                    f"differs between them. {shlex.join(option)} tells them apart.",
                    option,
                )
    if titles:
        option = [word for title in titles[:2] for word in ("--by", title)]
        where = shlex.quote(f"{titles[0]}={_some_value(table, titles[0])}")
        yield Note(
            f"WARNING: rows that differ in {' and '.join(titles)}, which is not used, share one "
            f"departure's capacity. {shlex.join(option)} fits each apart, and --where {where} "
            "only one.",
            option,
        )


def _some_value(table: Table, title: str) -> str:
    return next(max(column.values) for column in table.columns.values() if column.title == title)


def _unused(log: BookingLog, unused: list[str]) -> Iterator[Note]:
    for column in (log.table.columns[name] for name in unused):
        values, name = list(filter(None, column.values[:50])), plain_name(column.title)
        if not log.dated and len(values) > 1 and all(map(is_date, values)):
            option = ["--column", f"departure_date={column.title}"]
            ignored = f"WARNING: departures have no dates, though {column.title} holds some"
            yield Note(f"{ignored}. If they are the departures', add {shlex.join(option)}.")
        # A time in only some rows is that of something which befalls only some bookings.
        sometimes = values and all(map(is_date, values)) and not column.filled().all()
        if log.dated and log.outcomes is None and sometimes:
            remedy = shlex.join(["--column", f"cancelled_date={column.title}"])
            yield Note(
                f"WARNING: no booking is taken to be cancelled, though {column.title} has a time "
                f"in some rows. If that is when they were, add {remedy}."
            )
        for ours, names in _PERHAPS.items():
            if ours not in log.table and name.removesuffix("_kg") in names:
                remedy = shlex.join(["--column", f"{ours}={column.title}"])
                yield Note(f"If {column.title} is the {ours.replace('_', ' ')}, add {remedy}.")
