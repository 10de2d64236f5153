"""Selects the rows of an export that are used. None is left out without a note."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
lazy import pandas as pd

from bookrm.core.errors import FileError, SettingError, require, suggest
from bookrm.logs.exports.cleaning import completed
from bookrm.logs.exports.duplicates import row_keys, without_duplicates
from bookrm.logs.exports.merging import one_row_each
from bookrm.logs.exports.start_and_end import within_given_window
from bookrm.tables.export_format import ExportFormat, pairs_in
from bookrm.tables.messages import Fault, counted
from bookrm.tables.names import as_label, plain_name
from bookrm.tables.reader import TOO_WIDE, too_wide
from bookrm.tables.table import Table

_MOST_PARTS = 500

#: A function that reads all the cells that it will need, so that each wrong one is refused.
Check = Callable[[Table], object]


class BadRowsError(FileError):
    """Some rows cannot be read. The message has a line for each cause."""


def usable_rows(table: Table, check: Check, strict: bool = True, bookings: bool = False) -> Table:
    """Return the rows that the user asked for, `completed`, and without faults.

    Unless it is ``strict``, a filter on a column that the table lacks keeps every row.
    Rows of ``bookings`` are merged by their numbers; requests that await an answer are not.

    Raises
    ------
    BadRowsError
        With all that ``check`` refuses, unless bad rows are to be skipped.
    """
    table = chosen_rows(table, strict)
    table = one_row_each(within_given_window(table)) if bookings else without_duplicates(table)
    # Dropping rows can make others wrong, so the rest are checked again.
    while faults := _faults(table, check):
        lines = [_described(fault, table) for fault in faults]
        if not len(faults[0].rows):
            raise FileError("\n  ".join(lines))
        causes: dict[int, list[str]] = {}
        for fault in faults:
            cause = f"{table.columns[fault.column].title} {fault.cause}".strip()
            for row in fault.rows.tolist():
                causes.setdefault(row, []).append(cause)
        if not table.spelling.skip_bad_rows or len(causes) == len(table):
            raise BadRowsError(_summary(table, lines, len(causes)))
        wrong = np.isin(np.arange(len(table)), list(causes))
        note = "\n  ".join([f"WARNING: skipped {counted(len(causes), 'bad row')}:", *lines])
        table = table.without(wrong, ["; ".join(causes[row]) for row in sorted(causes)], note)
    columns = {name: column for name, column in table.columns.items() if name != TOO_WIDE}
    return completed(replace(table, columns=columns))


def _faults(table: Table, check: Check) -> list[Fault]:
    faults: list[Fault] = []
    rows = np.arange(len(table))
    if TOO_WIDE in table.columns and (wide := table.columns[TOO_WIDE].filled()).any():
        cause = "has more cells than the header"
        faults.append(Fault(TOO_WIDE, cause, rows[wide], too_wide(table, int(wide.argmax()))))
        table, rows = table.take(rows[~wide]), rows[~wide]
    with warnings.catch_warnings():
        # Wrong cells are read as NaN, which the checks were not written for.
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            if len(table):
                check(completed(replace(table, faults=faults, origins=rows)))
        except (ValueError, IndexError) as error:
            if isinstance(error, FileError | SettingError) or not faults:
                raise
    merged: dict[tuple[str, str], Fault] = {}
    for fault in sorted(faults, key=lambda each: each.rows[:1].tolist()):
        first = merged.setdefault((fault.column, fault.cause), fault)
        merged[fault.column, fault.cause] = replace(first, rows=np.union1d(first.rows, fault.rows))
    # A column that was worked out is wrong only where those that it came from are.
    return [each for each in merged.values() if each.column in table.columns or not len(each.rows)]


def _described(fault: Fault, table: Table) -> str:
    count = len(fault.rows)
    every = f"{count:,} in all: {table.row_names(fault.rows)}" if count > 1 else "1 row"
    return f"{fault.first} ({every})" if count else fault.first


def _summary(table: Table, lines: list[str], count: int) -> str:
    remedy = "--skip-bad-rows goes on without them" if count < len(table) else "No row is left"
    if len(lines) == 1:
        return f"{lines[0]}. {remedy}"
    opening = f"{table.path} has {counted(count, 'bad row')}, for {len(lines)} causes. {remedy}:"
    return "\n  ".join([opening, *lines])


def column_called(table: Table, title: str) -> str | None:
    """Return our key for a column, from its title in the file or from our name for it."""
    name = plain_name(title)
    titled = (key for key, column in table.columns.items() if plain_name(column.title) == name)
    return next(titled, name if title in table else None)


def _no_such_column(table: Table, option: str, title: str) -> SettingError:
    hint = suggest(title, table.titles)
    return SettingError(option, f"{table.path} has no column {title!r}; {hint}")


def chosen_rows(table: Table, strict: bool = True) -> Table:
    """Apply the ``where`` option. A row must have one of the given values in every column."""
    wanted: dict[str, list[str]] = {}
    for title, value in pairs_in(table.spelling.where):
        if (name := column_called(table, title)) is not None:
            wanted.setdefault(name, []).append(value)
        elif strict:
            raise _no_such_column(table, "where", title)
    kept = np.ones(len(table), dtype=bool)
    for name, values in wanted.items():
        column = table.columns[name]
        labels = list(map(as_label, column.values))
        for value in (v for v in values if strict and as_label(v) not in labels):
            hint = suggest(value, column.values[:30])
            raise SettingError("where", f"no row has {column.title}={value}; {hint}")
        kept &= column.where(np.isin(labels, list(map(as_label, values))))
    if kept.all():
        return table
    if strict and not kept.any():
        raise SettingError("where", f"no row has all of {', '.join(table.spelling.where)}")
    note = f"Kept {kept.sum():,} of {counted(len(table))}, by {', '.join(table.spelling.where)}."
    return table.take(np.flatnonzero(kept)).noting(note)


def parts_by(table: Table, titles: Sequence[str]) -> dict[str, ExportFormat]:
    """Split a log by the values in some columns, into a folder name and options for each part."""
    if not titles:
        return {"": table.spelling}
    kept, parts = chosen_rows(table), dict[str, ExportFormat]()
    names = [column_called(table, title) for title in titles]
    if None in names:
        raise _no_such_column(table, "by", titles[names.index(None)])
    columns = [kept.columns[str(name)] for name in names]
    firsts = np.unique(row_keys(kept, list(map(str, names))), return_index=True)[1]
    found = (tuple(column.cell(row) for column in columns) for row in firsts)
    distinct = {tuple(map(as_label, values)): values for values in sorted(found, reverse=True)}
    too_many = f"makes {len(distinct):,} parts; the limit is {_MOST_PARTS}"
    require(len(distinct) <= _MOST_PARTS, "by", too_many)
    others = [
        w for w in table.spelling.where if column_called(table, w.partition("=")[0]) not in names
    ]
    for values in sorted(distinct.values()):
        name = re.sub(r"[^\w-]+", "_", "_".join(values)).strip("_-")[:60] or "blank"
        while name.casefold() in map(str.casefold, parts):
            name += "_"
        own = (f"{plain_name(column.title)}={v}" for column, v in zip(columns, values, strict=True))
        parts[name] = replace(table.spelling, where=(*others, *own))
    return parts


def left_out_records(table: Table) -> pd.DataFrame | None:
    """Tabulate each row that was left out, as it stood in the file, with its place and cause."""
    parts = []
    for gone, causes in table.left_out:
        place = ({"sheet": gone.sheets.texts()} if gone.sheets else {}) | {"row": gone.rows}
        columns = [column for name, column in gone.columns.items() if name != TOO_WIDE]
        frame = pd.DataFrame(place | {"cause": causes})
        for column in columns:
            title = column.title
            while title in frame:
                title += "_"
            frame[title] = column.texts()
        parts.append(frame)
    return pd.concat(parts, ignore_index=True).fillna("") if parts else None
