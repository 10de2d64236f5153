"""Records how a log was read: which columns were used, and the options for its next export."""

from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any

from bookrm.core.errors import FileError
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.exports.cleaning import STATIONS
from bookrm.logs.exports.merge_rules import Cause
from bookrm.logs.exports.rates import reference_rates
from bookrm.logs.outcomes import tells_answers
from bookrm.logs.quotes import COLUMNS as QUOTE_COLUMNS
from bookrm.logs.times import date_column
from bookrm.tables import conversion
from bookrm.tables.names import plain_name
from bookrm.tables.table import Table
from bookrm.tables.units import QUANTITIES

_OF_ANY_LOG = (
    *("departure", "departure_date", "lane", "lead_time", "revenue", "currency", "accepted"),
    *("status", "cancelled_date", "cancelled_lead_time", "no_show", "closed_lead_time"),
)
_MERGED = {cause.value for cause in Cause}
_SOURCES = {
    "volume": ("length", "width", "height", "dimensions", "dimensions_unit", "pieces"),
    "route": STATIONS,
    "revenue": ("rate", "rate_unit", "chargeable_weight", "chargeable_weight_unit"),
}


def used_columns(source: BookingLog | Table, own: Collection[str] | None) -> list[str]:
    """Name the columns that are read, given the ``own`` ones of the kind of problem, if known."""
    table = source if isinstance(source, Table) else source.table
    names = {*_OF_ANY_LOG, *(table.columns if own is None else own)}
    if isinstance(source, BookingLog) and source.constant("lane") is None:
        names.remove("lane")
    if any(len(causes) and causes[0] in _MERGED for _, causes in table.left_out):
        names |= {"booking_id", "version", "updated", "charge_code"}
    if tells_answers(table):
        names |= {*QUOTE_COLUMNS, *reference_rates(table).values()}
    if "lead_time" not in table:
        names |= {"booked", "booked_time"}
    for name, sources in _SOURCES.items():
        if name in names and name in table and table.columns[name].computed:
            names |= set(sources)
    return [name for name, column in table.columns.items() if name in names and not column.fault]


def remembered(table: Table, used: Collection[str]) -> dict[str, Any]:
    """Return the `ExportFormat` settings that make a later export of this system read alike."""
    read = {name: table.columns[name] for name in used if not table.columns[name].computed}
    titles = {name: c.title for name, c in read.items() if plain_name(c.title) != name}
    dated = [name for name in (date_column(table), "booked", "cancelled_date") if name in read]
    marks = {_mark(table, name) for name in read if name in QUANTITIES}
    found = replace(
        table.spelling,
        columns={**(table.spelling.columns or {}), **titles} or None,
        decimal="," if "," in marks else None,
        dates=table.date_order(*dated),
        exchange_rates=_with_base_currency(table),
        sheet=None,
        since=None,
        as_of=None,
        timetable=None,
        usual=None,
    )
    settings = {each.name: getattr(found, each.name) for each in fields(found)}
    return {
        key: _escaped(value)
        for key, value in settings.items()
        if value or (key == "retimed_within" and value is not None)
    }


def _escaped(value: Any) -> Any:
    """Escape text from a log, so that a config does not take it for a reference to a key."""
    if isinstance(value, Mapping):
        return {key: _escaped(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_escaped, value))
    # Titles are compared without their punctuation, so this changes none.
    return value.replace("${", "$ {") if isinstance(value, str) else value


def _mark(table: Table, name: str) -> str | None:
    try:
        return table.decimal_mark(name)
    except FileError:
        return None


def _with_base_currency(table: Table) -> tuple[str, ...]:
    """Add a rate of 1 for the log's own currency, so that any other is refused later."""
    given, own = tuple(table.spelling.exchange_rates), conversion.own_currency(table)
    return (*given, f"{own}=1") if own and own not in conversion.exchange_rates(table) else given
