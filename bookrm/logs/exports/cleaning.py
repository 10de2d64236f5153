"""Turns what a system writes for "nothing" into empty cells, and works out missing columns."""

import re
import shlex
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import SettingError
from bookrm.logs.exports.duplicates import row_keys
from bookrm.logs.outcomes import (
    CANCELLATION_TIMES,
    Status,
    is_open_quote,
    read_status,
    says_won_or_lost,
    status_of,
    tells_answers,
)
from bookrm.tables import conversion
from bookrm.tables.clock_times import window_ends
from bookrm.tables.column import Column
from bookrm.tables.dates import PLACEHOLDER, is_clock
from bookrm.tables.export_format import pairs_in
from bookrm.tables.messages import Note, counted
from bookrm.tables.names import plain_name
from bookrm.tables.table import Table
from bookrm.tables.units import FACTORS, OUR_UNITS, unit_key

_DASHES = {"-", "--", "\u2013"}
_NOTHING = {"", "null", "none", "nan", "nat", "n/a", "na", "nil", "\\n", "(blank)", *_DASHES}
_NO_STATION = {*_DASHES, "null", "none", "n/a", "direct", "nonstop"}
#: The columns from which a route is put together, in its order.
STATIONS = ("origin", "via", "via_1", "via1", "via_2", "via2", "destination")
_OPTIONAL = (
    *("cancelled_date", "cancelled_lead_time", "no_show", "closed_lead_time", "status"),
    *("tendered_weight", "tendered_volume", "tendered_size", "booking_id"),
    *("service_time", "window", "windows", "window_start", "window_end"),
)
# Cargo-IMP's codes for space. Beside these, NA is a request for space and not a missing value.
_SPACE_CODES = {"kk", "uu", "un", "xx", "nn", "ss", "ca", "cn", "hk", "hn", "hl", "ll", "nl"}
_MIDNIGHT = re.compile(
    r"(?i)[T ]\s*(?:0?0:00(?::00(?:[.,]0+)?)?|12:00(?::00)? ?am) ?(z|utc|[+-]\d\d(?::?\d\d)?)?$"
)
_ZONE_AT_THE_END = re.compile(r"(?i)(z|utc|gmt|[+-][\d:]+)$")
_SAMPLE = 1000
_WINDOW = ("window_start", "window_end")
_SIDES = ("length", "width", "height")
_TIMES = re.compile(r"\s*[x\u00d7*]\s*", re.IGNORECASE)
_UNIT_AT_THE_END = re.compile(r"[^\d\s.,]{1,12}$")


def completed(table: Table) -> Table:
    """Bring each column that we use into the form that we read. A second call changes nothing."""
    steps = (_blanks, _statuses, _booking_times, _volumes, _open_quotes, _quoted_prices, _unpriced)
    for step in (*steps, _tendered_units, _windows, with_routes):
        table = step(table)
    return table


def with_routes(table: Table) -> Table:
    """Join each row's origin, any stations on the way, and its destination into a route."""
    if "route" in table or "origin" not in table or "destination" not in table:
        return table
    stations = [table.columns[name] for name in table.present(*STATIONS)]
    keys = row_keys(table, table.present(*STATIONS))
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    stops = ([_unless_among(_NO_STATION, each.cell(row)) for each in stations] for row in firsts)
    # Without one of its ends, the rest would pass for a shorter route.
    routes = ["-".join(filter(None, own)) * bool(own[0] and own[-1]) for own in stops]
    fault = next((each.fault for each in stations if each.fault), None)
    column = Column("-".join(each.title for each in stations), routes, places, fault, computed=True)
    return table.with_column("route", column.rewritten(routes))


def _open_quotes(table: Table) -> Table:
    """Find the column that says won or lost, and mark the quotes that have no answer.

    Those would else pass for bookings that are open, or for rows that are no quotes.
    """
    worded = [name for name in table.columns if says_won_or_lost(table, name)]
    for name in {*worded, *["won"] * tells_answers(table)}:
        table = _rewritten(table, name, lambda v: "pending" if is_open_quote(v) else v)[0]
    named = "won" in table or "won" in (table.spelling.columns or {})
    if not named and len(worded) == 1 and worded[0] not in ("status", "accepted"):
        table = table.renamed(worded[0], "won")
    if not tells_answers(table := with_given_words(table, "won")):
        return table
    # One that is cancelled at no known time may never have been a booking, and holds nothing.
    status, column = read_status(table, "won"), table.columns["won"]
    withdrawn = (status == Status.CANCELLED) & ~table.any_filled(*CANCELLATION_TIMES)
    if not (waiting := withdrawn | (status == Status.UNSAID)).any():
        return table
    said = np.where(waiting, "pending", column.texts())
    return table.with_column("won", Column.of_texts(column.title, said))


def _quoted_prices(table: Table) -> Table:
    """Give a quote that was lost its price, where only those that were won have a revenue."""
    if (
        len(table.present("revenue", "quoted_price", "won")) < 3
        or table.columns["revenue"].computed
    ):
        return table
    revenues, quoted = (table.optional(name, np.nan) for name in ("revenue", "quoted_price"))
    prices = np.where(revenues > 0, revenues, np.nan_to_num(quoted))
    return table.with_column("revenue", Column.of_numbers(table.columns["revenue"].title, prices))


def whole_windows(table: Table) -> Column:
    """Each row's ``window``, or else its ``windows``; empty if it has neither."""
    if not (names := table.present("window", "windows")):
        return Column.constant("window", "", len(table))
    first, *others = (table.columns[name] for name in names)
    if not others:
        return first
    return Column.of_texts(first.title, np.where(first.filled(), first.texts(), others[0].texts()))


def _windows(table: Table) -> Table:
    """Split whole time windows into starts and ends, in the rows that have neither of those."""
    if "window" not in table:
        return table
    whole, timed = whole_windows(table), table.any_filled(*_WINDOW)
    if table.present(*_WINDOW) and not np.any(whole.filled() & ~timed):
        return table
    halves = zip(*map(window_ends, whole.values), strict=True)
    for name, cells in zip(_WINDOW, halves, strict=False):
        title = f"{whole.title} ({name.partition('_')[2]})"
        half = replace(whole.rewritten(list(cells)), title=title, computed=True)
        if name in table:
            own = table.columns[name]
            half = Column.of_texts(own.title, np.where(timed, own.texts(), half.texts()))
        table = table.with_column(name, half)
    return table


def _rewritten(table: Table, name: str, change: Callable[[str], str]) -> tuple[Table, int]:
    """Apply ``change`` to each cell of a column. Also return how many cells that changed."""
    column = table.columns[name]
    values = list(map(change, column.values))
    count = int(column.where([a != b for a, b in zip(values, column.values, strict=True)]).sum())
    return (table.with_column(name, column.rewritten(values)) if count else table), count


def _blanks(table: Table) -> Table:
    for name in table.present(*_OPTIONAL):
        nothing = _NOTHING - {"na"} if name == "status" and _has_na_status(table) else _NOTHING
        table = _rewritten(table, name, partial(_unless_among, nothing))[0]
        count, title = 0, table.columns[name].title
        if name == "cancelled_date":
            table, count = _rewritten(table, name, lambda v: "" if PLACEHOLDER.match(v) else v)
        elif name.startswith("tendered"):
            table, count = _rewritten(table, name, lambda v: v if v.strip("0.,") else "")
        if count:
            what = "placeholder date" if name == "cancelled_date" else "zero"
            table = table.noting(f"{title}: taken as empty: {counted(count, what)}.")
    return table


def _unless_among(words: set[str], cell: str) -> str:
    return "" if cell.casefold() in words else cell


def _has_na_status(table: Table) -> bool:
    """Return whether NA is a Cargo-IMP status in this log, and not a missing value."""
    given = (plain_name(word) for word, _ in pairs_in(table.spelling.statuses))
    words = map(str.casefold, table.columns["status"].values)
    return "na" in given or not _SPACE_CODES.isdisjoint(words)


def with_given_words(table: Table, name: str) -> Table:
    """Give the unknown words in a customer's answers the meanings that the user gave them."""
    meanings = {plain_name(word): meaning for word, meaning in pairs_in(table.spelling.statuses)}

    def meaning(cell: str) -> str:
        return meanings.get(plain_name(cell), cell) if status_of(cell) is None else cell

    return _rewritten(table, name, meaning)[0] if meanings and name in table else table


def _statuses(table: Table) -> Table:
    meanings = {plain_name(word): meaning for word, meaning in pairs_in(table.spelling.statuses)}
    for meaning in meanings.values():
        if status_of(meaning) is None:
            known = "confirmed, flown, rejected, cancelled or no-show"
            raise SettingError("status", f"{meaning!r} is not one of {known}")
    for name in table.present("status", "accepted") if meanings else ():
        table = _rewritten(table, name, lambda v: meanings.get(plain_name(v), v))[0]
    column = table.columns.get("status")
    if not column or column.fault or "status" in map(plain_name, table.spelling.columns or {}):
        return table
    # A digit or a letter may mean anything in a column of this name.
    if not any(column.values) or any(status_of(v) and len(v) > 1 for v in column.values):
        return table
    unknown = f"WARNING: no word in {column.title} is a known status, so it is not used"
    example = shlex.quote(f"{max(column.values)}=cancelled")
    note = f"{unknown}. Say what each means, as in --status {example}."
    return table.renamed("status", "own_status").noting(note)


def _booking_times(table: Table) -> Table:
    """Join the booking date with a time of day that has a column of its own."""
    if "booked_time" not in table or "lead_time" in table:
        return table
    times = table.columns["booked_time"]
    clocks = _clocks(times.values)
    sample = list(filter(None, clocks[:_SAMPLE]))
    timed = 2 * sum(map(is_clock, sample)) >= len(sample)
    if "booked" not in table:
        return table if timed else table.renamed("booked_time", "booked")
    days = table.columns["booked"]
    if not timed:
        return _times_unused(table, "it holds no times of day")
    if any(":" in _MIDNIGHT.sub("", value) for value in days.values[:_SAMPLE]):
        both = zip(days.places[:_SAMPLE], times.places[:_SAMPLE], strict=True)
        if all(clocks[clock].lstrip("0")[:4] in days.values[day] for day, clock in both):
            return table
        return _times_unused(table, f"{days.title} has other times of its own")
    keys = days.places.astype(np.int64) * len(clocks) + times.places
    pairs, places = np.unique(keys, return_inverse=True)
    dates = [_MIDNIGHT.split(value) for value in days.values]
    values = [_at(dates[pair // len(clocks)], clocks[pair % len(clocks)]) for pair in pairs]
    return table.with_column("booked", replace(days, values=values, places=places))


def _clocks(cells: list[str]) -> list[str]:
    """Put colons into times such as 0915 and 091500, which as numbers lose their first zeros."""
    cells = [_unless_among(_NOTHING, cell) for cell in cells]
    widest = max((len(cell) for cell in cells if cell.isdigit()), default=0)
    if not 3 <= widest <= 6:
        return cells
    width = widest + widest % 2
    return [":".join(re.findall("..", c.zfill(width))) if c.isdigit() else c for c in cells]


def _at(date: list[str], clock: str) -> str:
    """Write a ``date``, given as its day and any zone, with the time of the ``clock``."""
    day, zone = date[0].strip(), date[1] if len(date) > 1 else None
    if not (day and clock):
        return day
    return f"{day} {clock}" + (zone if zone and not _ZONE_AT_THE_END.search(clock) else "")


def _times_unused(table: Table, cause: str) -> Table:
    note = f"{table.columns['booked_time'].title} is not used, as {cause}."
    return table.renamed("booked_time", "own_booked_time").noting(note)


def _volumes(table: Table) -> Table:
    """Work out length times width times height times pieces, for rows with no volume."""
    has_sides = all(side in table for side in _SIDES)
    if "weight" not in table or not (has_sides or "dimensions" in table):
        return table
    missing = ~table.any_filled("volume")
    rows = np.flatnonzero(missing & table.filled("length" if has_sides else "dimensions"))
    if not len(rows):
        return table
    part = table.take(rows)
    sides = [part.amounts(side) for side in _SIDES] if has_sides else _split_dimensions(part)
    volumes = table.optional("volume", np.nan, low=0)
    pieces = part.whole_numbers("pieces", 1, 10**6) if "pieces" in part else 1
    volumes[rows] = np.round(np.prod(sides, axis=0) * pieces, 9)
    names = ["volume", *(_SIDES if has_sides else ["dimensions"]), "pieces"]
    titles = [table.columns[name].title for name in names if name in table]
    title = " \u00d7 ".join(titles[1:]) if "volume" in table else " \u00d7 ".join(titles)
    if table.faults is not None:
        # A row with neither is refused under a column that the file has.
        neither = np.isnan(volumes) & ~np.isin(np.arange(len(table)), rows) & missing
        table.refuse(neither, names["volume" not in table], "is empty")
        volumes = np.nan_to_num(volumes, nan=1.0)
    title = f"{titles[0]}, or else {title}" if "volume" in table else title
    return table.with_column("volume", Column.of_numbers(title, volumes))


def _split_dimensions(table: Table) -> list[Floats]:
    """Read the three sides from cells such as 120x80x104 cm."""
    column = table.column("dimensions")
    cells = [_TIMES.split(value) for value in column.values]
    table.refuse(column.where([len(c) != 3 for c in cells]), "dimensions", "is not L x W x H")
    cells = [cell if len(cell) == 3 else ["1"] * 3 for cell in cells]
    units = [found[0] if (found := _UNIT_AT_THE_END.search(cell[2])) else "" for cell in cells]
    sides = []
    for side in range(3):
        values = [
            c[side] + unit * c[side][-1:].isdigit() for c, unit in zip(cells, units, strict=True)
        ]
        one_side = table.with_column("dimensions", replace(column, values=values))
        sides.append(one_side.amounts("dimensions"))
    return sides


def _unpriced(table: Table) -> Table:
    """Fill in 0 for the missing price of a rejected or cancelled request."""
    if "revenue" not in table or table.columns["revenue"].computed:
        return table
    column = table.columns["revenue"]
    empty = column.where([value.casefold() in _NOTHING for value in column.values])
    if not empty.any():
        return table
    lost = table.any_filled(*CANCELLATION_TIMES)
    for name in table.present("status", "accepted", *["won"] * tells_answers(table)):
        lost |= read_status(table, name) >= Status.REJECTED
    if "no_show" in table:
        lost |= table.flags("no_show", blank=False)
    places = np.where(empty & lost, len(column.values), column.places)
    zeroed = replace(column, values=[*column.values, "0"], places=places)
    return table.with_column("revenue", zeroed.take(np.arange(len(table))))


def _tendered_units(table: Table) -> Table:
    """Warn of a tendered size with no unit, where the booked size is in another than ours."""
    for booked in ("weight", "volume"):
        name = f"tendered_{booked}"
        if booked not in table or name not in table or table.columns[booked].computed:
            continue
        units = set(filter(None, conversion.units_of(table, booked)[0]))
        other = sorted(unit for unit in units if FACTORS[booked].get(unit_key(unit)) != 1)
        if other and table.filled(name).any() and not any(conversion.units_of(table, name)[0]):
            note = (
                f"WARNING: {table.columns[name].title} has no unit, and is taken to be in "
                f"{OUR_UNITS[booked]}. If it is in {other[0]}, as {table.columns[booked].title} "
                f"is, add --unit {shlex.quote(f'{name}={other[0]}')}."
            )
            table = table if Note(note) in table.notes else table.noting(note)
    return table
