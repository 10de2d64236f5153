"""Logs that tell what became of each offer: with ``won``, or with ``offer`` and ``chosen``."""

from dataclasses import replace

import numpy as np

from bookrm.core.arrays import Bools
from bookrm.core.errors import FileError
from bookrm.logs.choices import in_plain_form, read_chosen, was_available
from bookrm.logs.exports.booking_numbers import leg_column
from bookrm.logs.exports.cleaning import STATIONS, completed, with_routes
from bookrm.logs.exports.merging import one_row_each
from bookrm.logs.exports.rates import priced_by_rate, reference_rates, require_revenue
from bookrm.logs.exports.selection import chosen_rows, column_called
from bookrm.logs.outcomes import is_answered, read_won, says_won_or_lost
from bookrm.responses.fitting import (
    ResponseFit,
    fit_choices,
    fit_quotes,
    price_column,
    reference_columns,
)
from bookrm.responses.tariff import LANES, MEASURES, REFERENCES
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.messages import listed
from bookrm.tables.reader import Source, read_table
from bookrm.tables.table import Table

#: The columns that such a log may have.
COLUMNS = ("won", "quoted_price", "offer", "option", "available", "chosen", *REFERENCES)


def read_answers(
    source: Source, spelling: ExportFormat, relative_to: str | None, terms: str | None
) -> ResponseFit:
    """Read a file or a DataFrame, and give what `fit_answers` makes of it."""
    given = {"quoted_price" if k == "price" else k: v for k, v in (spelling.columns or {}).items()}
    spelling = replace(spelling, columns=given)
    table = chosen_rows(read_table(source, ["won", "chosen", "offer", "revenue"], spelling))
    said = len(table.notes)
    repeats = spelling.last_version or "version" in table or leg_column(with_routes(table))
    if "offer" not in table and repeats:
        table = one_row_each(table)
    table = priced_by_rate(completed(table))
    worded = [name for name in table.present("status", "accepted") if says_won_or_lost(table, name)]
    table = table.renamed(worded[0], "won") if worded and "won" not in table else table
    fit = fit_answers(table, relative_to, terms)
    merged = [note.text for note in table.notes[said:]]
    unused = _unused(table, _listed(relative_to), _listed(terms))
    return replace(fit, notes=[*fit.notes, *merged, *unused])


def _listed(titles: str | None) -> list[str]:
    return [*filter(None, map(str.strip, (titles or "").split(",")))]


def _unused(table: Table, ratios: list[str], terms: list[str]) -> list[str]:
    """A note that names the columns which the fit did not read, if there are any."""
    used = [price_column(table), *(column_called(table, title) for title in terms)]
    if "offer" in table and "chosen" in table:
        used += ["offer", "chosen", "available", "option", "window", "window_start", "window_end"]
        used += reference_columns(table, ratios) * bool(ratios)
    else:
        used += ["won", *reference_columns(table, ratios), *MEASURES, *LANES, *STATIONS]
    # These are read on the way, where the table has them.
    used += ["booking_id", "version", "currency", "rate", "chargeable_weight"]
    titles = table.titles_except([*filter(None, used), *reference_rates(table).values()])
    return [f"Not used: {listed(titles)}."] * bool(titles)


def fit_answers(table: Table, relative_to: str | None, terms: str | None) -> ResponseFit:
    """Fit to a table of quotes or of options. One that still awaits its answer is left out.

    ``relative_to`` and ``terms`` list columns, with commas between them.
    """
    ratios, others = _listed(relative_to), _listed(terms)
    table = completed(in_plain_form(table))
    if "offer" in table and "chosen" in table:
        answered, references = _answered_offers(table), reference_columns(table, ratios)
        if not answered.any():
            raise FileError(f"{table.path} has no offer with an answer")
        rows = np.flatnonzero(answered & was_available(table))
        fit = fit_choices(
            table.take(rows), read_chosen(table)[rows], others, references[:1] * bool(ratios)
        )
        return _noting(fit, table, ~answered, "No answer yet")
    if "won" not in table:
        titles = ", ".join(table.titles)
        needs = f"{table.path} needs a column won, or offer and chosen"
        raise FileError(f"{needs}; it has {titles}. Name each with --column OURS=YOURS")
    require_revenue(table)
    table.usable(price_column(table))
    read_won(table)
    answered = is_answered(table) & (table.optional(price_column(table), 0, low=0) > 0)
    referred = np.ones(len(table), dtype=bool)
    for name in (references := reference_columns(table, ratios)):
        referred &= table.optional(name, 0, low=0) > 0
    quoted = table.take(np.flatnonzero(answered & referred))
    fit = fit_quotes(quoted, read_won(quoted), references, others)
    fit = _noting(fit, table, ~answered, "No price or no answer")
    if not references and (
        rates := [table.columns[n].title for n in reference_rates(table).values()]
    ):
        lacks = f"WARNING: {rates[0]} is no reference without a chargeable weight"
        fit = replace(fit, notes=[f"{lacks}; add --column chargeable_weight=HEADER.", *fit.notes])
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
