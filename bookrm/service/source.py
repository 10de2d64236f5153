"""Reads the rows of a desk's source and its schedule, with the one reader of tables."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from bookrm.config.building import convert
from bookrm.core.errors import FileError, SettingError, require, suggest
from bookrm.logs.booking_log import HEADER, BookingLog
from bookrm.logs.exports.selection import chosen_rows, column_called
from bookrm.logs.fit_interface import fitter_for
from bookrm.logs.keywords import fit_keywords, settings_from
from bookrm.logs.settings import FitSettings
from bookrm.logs.times import date_column, moments_of, offsets_in
from bookrm.logs.timetable import Timetable, departures_in, timetable_rows
from bookrm.service.settings import DeskSettings, Query
from bookrm.service.store import engine_for, reaching
from bookrm.tables.dates import LOCAL
from bookrm.tables.reader import read_rows
from bookrm.tables.table import Table

_NOT_FOR_A_DESK = {"holdout": "a desk fits on all of its export", "as_of": "give --as-of instead"}
_FILES = (
    *("timetable", "schedule", "events", "locations", "legs", "allotments"),
    *("fleet", "travel_times"),
)


def fit_settings_of(desk: DeskSettings, as_of: str | None) -> FitSettings:
    """Check the ``fit`` of desk.yaml. Its keys may have hyphens, as on the command line."""
    options = {str(key).replace("-", "_"): value for key, value in desk.fit.items() if key != "by"}
    try:
        for key in options:
            require(key in fit_keywords(), key, f"no such key; {suggest(key, fit_keywords())}")
            require(key not in _NOT_FOR_A_DESK, key, f"leave it out; {_NOT_FOR_A_DESK.get(key)}")
        options |= {key: desk.folder / str(options[key]) for key in _FILES if options.get(key)}
        return settings_from(options | {"as_of": as_of}, desk.folder)
    except SettingError as error:
        raise error.under("fit") from None


def read_source(desk: DeskSettings, settings: FitSettings) -> Table:
    """All the rows of the export, with a departure for each lane."""
    if isinstance(desk.source, Query):
        rows = read_rows(_queried(desk, desk.source), HEADER, settings.spelling, name="the query")
    else:
        rows = read_rows(desk.folder / Path(desk.source).expanduser(), HEADER, settings.spelling)
    if by := desk.fit.get("by"):
        title = convert(by[0] if isinstance(by, list) and len(by) == 1 else by, str, "fit.by")
        name = column_called(rows, title)
        require(name, "fit.by", f"there is no column {title!r}; {suggest(title, rows.titles)}")
        return _named_by(rows, str(name))
    on_legs = "route" in (fitter_for(rows, settings).columns or ())
    return rows if on_legs or _has_names(rows) or "lane" not in rows else _named_by(rows, "lane")


def _queried(desk: DeskSettings, source: Query) -> pd.DataFrame:
    url = desk.url(source.url, "source.url")
    # SQLite would create the file, and then miss the table.
    if url.get_backend_name() == "sqlite" and not os.path.isfile(url.database or ""):
        raise FileError(f"source.url: there is no file {url.database}")
    engine = engine_for(url)
    try:
        with reaching(url), engine.connect() as connection:
            # Colons and per cent signs in the query are SQL, and not parameters.
            found = connection.exec_driver_sql(source.query, None, {"no_parameters": True})
            require(found.returns_rows, "source.query", "must select rows")
            return pd.DataFrame(found.all(), columns=list(found.keys()), dtype=object)
    finally:
        engine.dispose()


def _has_names(table: Table) -> bool:
    return "departure" in table and date_column(table) != "departure"


def _named_by(table: Table, column: str) -> Table:
    """Take a column for the departures' names, so that its values do not share a hold."""
    if "departure" in table and column != "departure":
        table = table.renamed("departure", "flight" if _has_names(table) else "departure_date")
    return table.renamed(column, "departure")


def read_schedule(path: Path, log: BookingLog) -> Timetable:
    """The schedule's departures, named as the log's are."""
    table = chosen_rows(timetable_rows(path, log.table.spelling), strict=False)
    assert log.listed is not None
    if "lane" in table and not log.listed.lanes.any():
        by_lane = table.columns["lane"].values
        # Beside flight numbers, the lanes are the names only if the log calls its flights so.
        if not _has_names(table) or not set(by_lane).isdisjoint(log.listed.names.tolist()):
            table = _named_by(table, "lane")
    listed = departures_in(table)
    if not (len(listed) and listed.dated):
        raise FileError(f"{path} needs a row for each departure, with its departure_date")
    timed = np.any(listed.days % 1)
    if (
        timed
        and offsets_in(log.table).any()
        and np.all(moments_of(table, str(date_column(table))).offsets == LOCAL)
    ):
        doubt = "has times without a zone, beside the export's with one"
        raise FileError(f"{path} {doubt}; write them alike, or give fit.timezone")
    return listed
