"""Logs with a row for each option that was shown: their usual forms, and the requests in them."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.logs.exports.cleaning import with_given_words
from bookrm.logs.outcomes import read_won, status_of, tells_answers
from bookrm.logs.times import date_column, day_label, local_dates, moments_of
from bookrm.tables.column import Column
from bookrm.tables.messages import counted
from bookrm.tables.names import loose_key, plain_name
from bookrm.tables.table import Table, repeats

_WALKING_AWAY = {
    *("none", "nothing", "no_choice", "no_purchase", "no_buy", "no_booking", "no_sale"),
    *("walk_away", "walkaway", "walked_away", "opt_out", "outside", "outside_option"),
}
_AVAILABLE = dict.fromkeys(("available", "open", "offered", "shown"), "yes") | dict.fromkeys(
    ("unavailable", "not_available", "sold_out", "soldout", "full", "closed", "hidden"), "no"
)
_WINDOWS = ("window", "window_start", "window_end")


def tells_choices(table: Table) -> bool:
    """Whether a table that is `in_plain_form` has a row for each option that was shown."""
    return "offer" in table and tells_answers(table, "chosen")


def in_plain_form(table: Table) -> Table:
    """Make ``chosen`` and ``available`` say yes or no. Any other table is left as it is.

    A row that stands for walking away becomes an option that was neither.
    """
    if not ("offer" in table and "chosen" in table):
        return table
    table = _with_availability(_with_marks(with_given_words(table, "chosen")))
    named = table.present("option", "window")
    if not (named and tells_choices(table) and (away := _is_walking_away(table, named[0])).any()):
        return table
    offers, chosen = table.labels("offer")[1], table.columns["chosen"]
    left = np.bincount(offers, away & read_won(table, "chosen"))[offers] > 0
    said = np.where(away | (left & ~chosen.filled()), "no", chosen.texts())
    table = table.with_column("chosen", Column.of_texts(chosen.title, said))
    title = (
        table.columns["available"].title if "available" in table else table.columns[named[0]].title
    )
    return table.with_column("available", _yes_or_no(title, was_available(table) & ~away))


def was_available(table: Table) -> Bools:
    """(rows,) which options could be taken."""
    return table.flags("available") if "available" in table else np.ones(len(table), dtype=bool)


def read_chosen(table: Table) -> Bools:
    """(rows,) which options were taken: at most one of each offer, and one that was available."""
    offers, chosen = table.labels("offer")[1], read_won(table, "chosen")
    several = chosen & (np.bincount(offers, chosen)[offers] > 1)
    table.refuse(
        several, "chosen", "is one of several in its offer; does each have its own number?"
    )
    table.refuse(chosen & ~was_available(table), "chosen", "is an option that was not available")
    return chosen


def one_row_each_offer(table: Table) -> Table:
    """A table of options as one of requests: each offer's chosen row, or else an open one.

    Any other table keeps its rows.
    """
    if not tells_choices(table := in_plain_form(table)):
        return _doubting_options(table)
    offers, chosen = table.labels("offer")[1], read_chosen(table)
    turns = np.lexsort((~was_available(table), ~chosen))
    rows = np.sort(turns[np.unique(offers[turns], return_index=True)[1]])
    table = _on_the_dates_chosen(table, offers, chosen).take(rows)
    return table.with_column("won", _yes_or_no(table.columns["chosen"].title, chosen[rows]))


def _doubting_options(table: Table) -> Table:
    """Speak up if rows look like options but no choice can be read, as each would be a request."""
    if not ("offer" in table and table.present("option", *_WINDOWS)):
        return table
    offers = table.columns["offer"]
    if not np.any(repeats(offers.places) & offers.filled()):
        return table
    read_won(table, "chosen")
    return table.noting(
        f"WARNING: several rows share one {offers.title}, but none is marked as chosen, so each is "
        "taken for a request. If a column says which was, add --column chosen=HEADER."
    )


def _yes_or_no(title: str, flags: Bools) -> Column:
    return Column(title, ["no", "yes"], flags.astype(np.int64), computed=True)


def _is_walking_away(table: Table, name: str) -> Bools:
    column = table.columns[name]
    return column.where([plain_name(value) in _WALKING_AWAY for value in column.values])


def _alike_in_offers(column: Column, offers: Ints) -> bool:
    """Whether the rows of each offer have one value, and some offers have several rows."""
    firsts = np.unique(offers, return_index=True)[1]
    return len(firsts) < len(offers) and bool(
        np.all(column.places == column.places[firsts][offers])
    )


def _with_marks(table: Table) -> Table:
    """Read a ``chosen`` that has the name of the option taken, or one mark such as x."""
    column, offers = table.columns["chosen"], table.labels("offer")[1]
    if tells_answers(table, "chosen"):
        # Names such as 0 and 1 pass for no and yes, but they stand in every row of an offer.
        several = np.bincount(offers, read_won(table, "chosen")).max() > 1
        if not (several and _alike_in_offers(column, offers)):
            return table
    for name in table.present("option", "window")[:1]:
        cells = zip(column.texts(), table.columns[name].texts(), strict=True)
        own = np.array([bool(one) and loose_key(one) == loose_key(other) for one, other in cells])
        if own.any():
            none = column.where([value in ("", "0") for value in column.values])
            lost = ~(
                none | _is_walking_away(table, "chosen") | (np.bincount(offers, own) > 0)[offers]
            )
            table.refuse(lost, "chosen", "is none of the options of its offer")
            return table.with_column("chosen", _yes_or_no(column.title, own))
    marks = [value for value in column.values if value]
    if len(marks) == 1 < len(column.values) and status_of(marks[0]) is None:
        return table.with_column("chosen", _yes_or_no(column.title, column.filled()))
    return table


def _with_availability(table: Table) -> Table:
    """Read the trade's words. If only one answer is ever written, an empty cell is the other."""
    if "available" not in table:
        return table
    column = table.columns["available"]
    words = [_AVAILABLE.get(plain_name(value), value) for value in column.values]
    table = table.with_column("available", column.rewritten(words))
    said = table.flags("available", blank=False)[column.filled()]
    if column.filled().all() or (said.any() and not said.all()):
        return table
    flags = table.flags("available", blank=not said.any())
    return table.with_column("available", _yes_or_no(column.title, flags))


def _on_the_dates_chosen(table: Table, offers: Ints, chosen: Bools) -> Table:
    """Where all of an offer's rows have the departure asked for, move the one that was taken."""
    dated, steps = date_column(table), _steps(table) * chosen
    named = table.present("departure", "lane", "route", "departure_date")
    if not (steps.any() and all(_alike_in_offers(table.columns[name], offers) for name in named)):
        return table
    if dated is None:
        complaint = "is another departure than its row's; give each option its own"
        table.refuse(steps != 0, "option", complaint)
        return table
    days, offsets = moments_of(table.lenient(), dated)
    moved = (steps != 0) & ~np.isnan(days)
    dates = local_dates(np.nan_to_num(days), offsets)
    lanes = [table.columns[name].places for name in named if name != dated]
    shifts = moved * _days_to(steps, dates, ~np.isnan(days), np.column_stack([0 * offers, *lanes]))
    cells = table.columns[dated].texts()
    for row in np.flatnonzero(moved):
        cells[row] = _written(days[row] + shifts[row], offsets[row])
    table = table.with_column(dated, Column.of_texts(table.columns[dated].title, cells))
    for name in table.present("lead_time", "cancelled_lead_time"):
        later = Column.of_numbers(table.columns[name].title, table.optional(name, np.nan) + shifts)
        table = table.with_column(name, later)
    return table.noting(
        f"Each offer has one date, so {counted(int(moved.sum()), 'booking')} went to the departure "
        "that its option counts to, on the weekdays that its lane flies."
    )


def _steps(table: Table) -> Ints:
    """(rows,) each option as a count of departures, such as -1, 0 or +1; else all 0."""
    if "option" in table and not table.present(*_WINDOWS):
        column = table.columns["option"]
        keys = [0 if plain_name(v) in _WALKING_AWAY else loose_key(v) for v in column.values]
        if "0" in column.values and all(key in range(-99, 100) for key in keys):
            return np.array(keys).astype(np.int64)[column.places]
    return np.zeros(len(table), dtype=np.int64)


def _days_to(steps: Ints, dates: Floats, known: Bools, lanes: Ints) -> Floats:
    """(rows,) the days from each date to the departure of its lane that is ``steps`` away."""
    lane_of, found = np.unique(lanes, axis=0, return_inverse=True)[1], np.zeros(len(steps))
    for lane in np.unique(lane_of[known]):
        own = dates[rows := known & (lane_of == lane)].astype(np.int64)
        # Dates that span less than a week do not show the other weekdays to be idle.
        possible = np.append(own, np.arange(own.max() + 1, own.min() + 7))
        # Day 0 was a Thursday, and NumPy's weeks start on Monday.
        flown = np.isin(np.arange(7), (possible + 3) % 7)
        later = np.busday_offset(own.astype("M8[D]"), steps[rows], weekmask=flown)
        found[rows] = later.astype(np.int64) - own
    return found


def _written(day: float, offset: float) -> str:
    """Days since 1970 as a cell, with their ``offset`` from UTC if they have one."""
    if not np.isfinite(offset):
        return day_label(day)
    zone = timezone(timedelta(minutes=round(offset * 1440)))
    return datetime.fromtimestamp(round(day * 86_400), UTC).astimezone(zone).isoformat()
