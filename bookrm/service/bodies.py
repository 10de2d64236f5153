"""Reads the body of a request for space, whose fields are a log's columns."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from bookrm.core.errors import FileError, require
from bookrm.desk.reading import Departure, Entry, departures_of, read_untimed
from bookrm.logs.exports.booking_numbers import booking_number
from bookrm.logs.exports.cleaning import completed
from bookrm.logs.exports.rates import priced_by_rate, reference_rates
from bookrm.logs.exports.remembering import used_columns
from bookrm.responses.tariff import REFERENCES
from bookrm.service.cells import AMOUNTS, CLOCKS, LABELS, Cells, columns_of, table_of_cells
from bookrm.service.served import Served
from bookrm.tables.clock_times import windows_in
from bookrm.tables.headers import Namer
from bookrm.tables.reader import table_of
from bookrm.tables.rows import cell_text

_SOURCE = "the request"
# The reader's errors are worded for a file and a command line.
_PLACE = re.compile(rf"{_SOURCE},? (?:row 1,? )?(?:column )?")
_REMEDY = re.compile(r"[.;,] (?:If one of them is it, add|or give|give the departure's) --.*")
# The desk goes by its own book for these, whatever a request says.
_NOT_TAKEN = ("accepted", "status", "cancelled_date", "cancelled_lead_time", "no_show")
# None of these bears on how an amount is read, as a unit or a currency does.
_NO_AMOUNTS = {"departure", "lane", "departure_date", "booked", "lead_time", *LABELS}
# A network's own reader asks for the route.
_OPTIONAL = ("revenue", "volume", "class", "route", *REFERENCES)


@dataclass(frozen=True)
class Body:
    """What a body gives. It may lack any part, as an amendment does.

    ``booked_at`` and ``lead_time`` are two ways of giving the time; ``unused`` has the titles of
    the fields that say nothing to the desk.
    """

    booking_id: str | None
    departure: Departure
    cells: Cells
    booked_at: float | None
    lead_time: float | None
    unused: list[str]


@contextmanager
def _naming_fields() -> Iterator[None]:
    try:
        yield
    except FileError as error:
        raise FileError(_REMEDY.sub("", _PLACE.sub("", str(error)))) from None


def for_each_window(served: Served, given: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """A body for each time window that a road order lists; or else the body as it is."""
    if served.desk.saved.problem.demand.empty_plan:
        given = {title: cell for title, cell in given.items() if cell_text(cell)}
        for title in (title for title in given if served.namer(title) == "window"):
            return [{**given, title: each} for each in windows_in(cell_text(given[title]))]
        if not any(served.namer(title) in CLOCKS for title in given):
            return [{**given, "window": each} for each in served.desk.usual_windows] or [given]
    return [given]


def read_body(served: Served, given: Mapping[str, Any]) -> Body:
    """Read the fields as the export's columns were, but in kg and m³ unless they name a unit."""
    record = {key: value for key, value in given.items() if value not in (None, "")}
    require(record, "body", "has no fields")
    # Reading takes as long as deciding. Plain amounts need none, and the rest mostly recurs.
    plain = {
        name: float(value)
        for name, value in record.items()
        if name in AMOUNTS
        and name in served.facts.given
        and type(value) in (int, float)
        and value >= 0
    }
    number = record.get("booking_id")
    rest = {name: value for name, value in record.items() if name not in (*plain, "booking_id")}
    if not (rest and rest.keys() <= _NO_AMOUNTS):
        return _read(served.namer, served.facts.columns, record)
    body = _read_again(
        served.namer, tuple(served.facts.columns), tuple((k, cell_text(v)) for k, v in rest.items())
    )
    return replace(
        body, booking_id=booking_number(cell_text(number)) or None, cells=body.cells | plain
    )


@lru_cache(maxsize=20_000)
def _read_again(
    namer: Namer, columns: tuple[str, ...], fields: tuple[tuple[str, str], ...]
) -> Body:
    return _read(namer, columns, dict(fields))


def _read(namer: Namer, columns: Collection[str], record: Mapping[str, Any]) -> Body:
    with _naming_fields():
        table = table_of(_SOURCE, [record], namer)
        for name in table.present(*_NOT_TAKEN):
            table = table.renamed(name, f"own_{name}")
        table = priced_by_rate(completed(table))
        cells = {name: each.tolist()[0] for name, each in columns_of(table, columns).items()}
        booked_at = lead_time = None
        if "lead_time" in table:
            lead_time = float(table.amounts("lead_time")[0])
        elif "booked" in table:
            booked_at = float(table.dates("booked")[0][0])
        # The two times are read apart, as only one of them may name its zone.
        departure = departures_of(table.renamed("booked", "own_booked"))[0]
        number = booking_number(table.column("booking_id").cell(0)) if "booking_id" in table else ""
    used = {*used_columns(table, columns), "booking_id", "weight_unit", "volume_unit"}
    if rates := reference_rates(table):
        used |= {*rates.values(), "chargeable_weight"} if table.present(*rates) else set()
    used |= {"window"} if "window_start" in used else set()
    unused = table.titles_except(used)
    return Body(number or None, departure, cells, booked_at, lead_time, unused)


def entry_of(served: Served, cells: Cells) -> Entry:
    """The request that some ``cells`` make, so far without its departure and its time."""
    # A road order's reader knows best which of its columns it needs.
    on_the_road = served.desk.saved.problem.demand.empty_plan is not None
    for name in (name for name in served.facts.given if name not in _OPTIONAL and not on_the_road):
        require(name in cells, name, "is needed")
    sized = [name for name in ("weight", "size") if name in cells]
    require(
        on_the_road or not sized or cells[sized[0]] or cells.get("volume"),
        "".join(sized[:1]),
        "must be above 0",
    )
    with _naming_fields():
        return read_untimed(served.desk.saved.problem, table_of_cells(_SOURCE, [cells]))
