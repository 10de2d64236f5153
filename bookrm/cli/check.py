"""Shows how a log is read and what looks wrong in it, and gives the fit command to run next.

It takes the options of bookrm fit, and needs none of them. It writes nothing.
Given a desk's YAML file, it checks that desk's source, with the options under its fit.
The exit code is 2 if the log cannot be fitted as it is.
"""

import shlex
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bookrm.cli.console import announced, print_table
from bookrm.cli.fit import parser_for, settings_of
from bookrm.cli.options import flag, in_terms_of
from bookrm.config.yaml_files import SUFFIXES
from bookrm.core.errors import BookrmError, require
from bookrm.logs.booking_log import HEADER, BookingLog
from bookrm.logs.exports.booking_numbers import size_columns
from bookrm.logs.exports.coverage import described_window
from bookrm.logs.exports.findings import findings
from bookrm.logs.exports.remembering import used_columns
from bookrm.logs.exports.selection import BadRowsError, parts_by
from bookrm.logs.fit_interface import checked_log, fitter_for
from bookrm.logs.times import day_label
from bookrm.report.reading import reading_table
from bookrm.tables.messages import counted
from bookrm.tables.reader import read_rows
lazy from bookrm.service.settings import read_settings
lazy from bookrm.service.source import fit_settings_of, read_source


def main(arguments: Sequence[str]) -> None:
    options = parser_for("check", __doc__, arguments=arguments).parse_args(arguments)
    more: list[str] = []
    with in_terms_of(options), announced(f"reading {options.log.name}"):
        if of_a_desk := options.log.suffix.lower() in SUFFIXES:
            require(len(arguments) == 1, options.log.name, "a desk's options go under its fit")
            settings = fit_settings_of(desk := read_settings(options.log), None)
            rows = read_source(desk, settings)
        else:
            settings = settings_of(options)
            rows = read_rows(options.log, HEADER, settings.spelling)
            parts_by(rows, options.by)
        try:
            try:
                log, fitter = checked_log(rows, settings)
            except BadRowsError:
                more, skipping = ["--skip-bad-rows"], replace(rows.spelling, skip_bad_rows=True)
                log, fitter = checked_log(replace(rows, spelling=skipping), settings)
        except BookrmError:
            used = used_columns(rows, fitter_for(rows, settings).columns)
            print_table(reading_table(rows, used, units=False))
            raise
    used = used_columns(log, fitter.columns)
    print_table(reading_table(log.table, used))
    notes = [note for note in findings(log, used) if not (options.by and "--by" in note.option)]
    print(*_overview(log), *(note.text for note in notes), sep="\n")
    if not any(note.text.startswith("WARNING") for note in notes):
        print("Nothing looks wrong.")
    lacking = fitter.lacking(log.table, settings)
    words = [
        *arguments,
        *more,
        *(word for each in dict.fromkeys(tuple(n.option) for n in notes) for word in each),
    ]
    words += [word for key in lacking for word in (flag(key), key.rpartition("_")[2].upper())]
    command = f"bookrm fit {shlex.join(words)}"
    if of_a_desk:
        added = f"under fit, add {shlex.join(words[1:])} as keys\n  " * (len(words) > 1)
        command = f"{added}bookrm refresh {shlex.quote(words[0])}"
    print(f"\nNext{', with your own figures' * bool(lacking)}:\n  {command}", flush=True)
    if more:
        raise BookrmError(f"{options.log} has bad rows: mend them, or add --skip-bad-rows")


def _overview(log: BookingLog) -> list[str]:
    table = log.table
    span = f", from {day_label(log.days.min())} to {day_label(log.days.max())}" if log.dated else ""
    ahead = f"booked up to {log.lead_times.max():,.4g} days ahead"
    departures = counted(len(log.departures), "departure")
    lines = [f"{counted(len(table), 'request')} for {departures}{span}, {ahead}."]
    carried = np.ones(len(table), dtype=bool) if log.accepted is None else log.accepted
    ends = {"rejected": ~carried}
    if log.outcomes:
        ends |= {"cancelled": ~np.isnan(log.outcomes.cancelled_at), "no-show": log.outcomes.no_show}
        carried = carried & log.outcomes.shows
    if counts := [f"{rows.sum():,} {name}" for name, rows in ends.items() if rows.any()]:
        lines.append(f"Of those: {', '.join(counts)}.")
    what = "Logged for" if log.accepted is None else "Carried on"
    counted_on = log.complete if log.complete.any() else ~log.complete
    which = "a departure" if counted_on.all() else "a complete departure"
    for name in filter(table.__contains__, (*size_columns(table), "revenue")):
        amounts = carried * table.optional(name, 0, -np.inf, np.inf)
        totals = np.bincount(log.departure_of, amounts, len(log.departures))[counted_on]
        lines.append(
            f"{what} {which}, {name}: mean {totals.mean():,.1f}, most {totals.max():,.1f}."
        )
    # A window that hides something is among the findings, which a fit shows too.
    return lines + [described_window(log)] * bool(log.dated and log.complete.all())
