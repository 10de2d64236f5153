"""Logs that tell what became of each offer: with ``won``, or with ``offer`` and ``chosen``."""

from dataclasses import replace

import numpy as np

from bookrm.core.arrays import Bools
from bookrm.core.errors import FileError
from bookrm.logs.exports.cleaning import completed
from bookrm.logs.exports.selection import chosen_rows
from bookrm.logs.outcomes import is_answered, read_won, tells_answers
from bookrm.responses.fitting import (
    ResponseFit,
    fit_choices,
    fit_quotes,
    price_column,
    reference_columns,
)
from bookrm.responses.tariff import REFERENCES
from bookrm.tables.column import Column
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.reader import Source, read_table
from bookrm.tables.table import Table

#: The columns that such a log may have.
COLUMNS = ("won", "quoted_price", "offer", "option", "available", "chosen", *REFERENCES)


def tells_choices(table: Table) -> bool:
    """Whether the table has a row for each option that was shown."""
    return "offer" in table and tells_answers(table, "chosen")


def one_row_each_offer(table: Table) -> Table:
    """A table of options as one of requests: each offer's chosen row, or else its first."""
    offers, chosen = table.labels("offer")[1], read_won(table, "chosen")
    turns = np.argsort(~chosen, kind="stable")
    rows = np.sort(turns[np.unique(offers[turns], return_index=True)[1]])
    won = Column("won", ["no", "yes"], chosen[rows].astype(np.int64), computed=True)
    return table.take(rows).with_column("won", won)


def read_answers(
    source: Source, spelling: ExportFormat, relative_to: str | None, terms: str | None
) -> ResponseFit:
    """Read a file or a DataFrame, and give what `fit_answers` makes of it."""
    table = chosen_rows(read_table(source, ["won", "chosen", "offer", "revenue"], spelling))
    return fit_answers(table, relative_to, terms)


def fit_answers(table: Table, relative_to: str | None, terms: str | None) -> ResponseFit:
    """Fit to a table of quotes or of options. One that still awaits its answer is left out.

    ``relative_to`` and ``terms`` list columns, with commas between them.
    """
    ratios, others = (
        [*filter(None, map(str.strip, (t or "").split(",")))] for t in (relative_to, terms)
    )
    table = completed(table)
    if "offer" in table and "chosen" in table:
        answered = _answered_offers(table)
        if not answered.any():
            raise FileError(f"{table.path} has no offer with an answer")
        fitted = table.take(np.flatnonzero(answered))
        fit = fit_choices(fitted, read_won(fitted, "chosen"), others)
        return _noting(fit, table, ~answered, "No answer yet")
    if "won" not in table:
        titles = ", ".join(table.titles)
        raise FileError(f"{table.path} needs a column won, or offer and chosen; it has {titles}")
    table.usable(price_column(table))
    read_won(table)
    answered = is_answered(table) & (table.optional(price_column(table), 0, low=0) > 0)
    referred = np.ones(len(table), dtype=bool)
    for name in (references := reference_columns(table, ratios)):
        referred &= table.optional(name, 0, low=0) > 0
    quoted = table.take(np.flatnonzero(answered & referred))
    fit = fit_quotes(quoted, read_won(quoted), references, others)
    fit = _noting(fit, table, ~answered, "No price or no answer")
    return _noting(fit, table, answered & ~referred, f"No {' or '.join(references)}")


def _answered_offers(table: Table) -> Bools:
    """(rows,) whether the customer has answered each row's offer."""
    offers, blank = table.labels("offer")[1], ~table.filled("chosen")
    answered = is_answered(table, "chosen")
    # Some logs mark only what was chosen. An offer with no mark is then one that was left.
    only_marks = np.any(blank & (np.bincount(offers, read_won(table, "chosen"))[offers] > 0))
    return np.bincount(offers, answered | (blank & only_marks))[offers] > 0


def _noting(fit: ResponseFit, table: Table, left_out: Bools, cause: str) -> ResponseFit:
    note = f"{cause}, and so not fitted: {table.rows_named(left_out)}."
    return replace(fit, notes=[*fit.notes, note]) if left_out.any() else fit
