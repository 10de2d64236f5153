"""The options that say how to read an export from a booking system."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from bookrm.core.errors import require, require_non_negative
from bookrm.tables.dates import DateOrder


@dataclass(frozen=True, kw_only=True)
class ExportFormat:
    """Options for whatever a file itself leaves ambiguous. docs/exports.md describes each.

    Arguments and config keys that take one of these are called ``spelling``.

    Attributes
    ----------
    encoding
        The code page, such as cp1250, of a file that is not Unicode or Western European.
    decimal, dates
        The decimal mark, and whether the day or the month comes first.
    columns, units
        The file's title and unit for any of our column names. An empty title ignores the column.
    sheet
        The sheet of a workbook, or the file in an archive, to read.
    timezone
        The zone of the dates and times that name none.
    exchange_rates, statuses, where
        Lists of ``NAME=VALUE``: a currency's worth, a status word's meaning, the rows to keep.
    retimed_within
        The minutes by which the times of one departure may differ. None infers it from the log.
    last_version, add_charges
        Whether rows with one booking number are versions of it, or lines of its charges.
    keep_outliers
        Whether to use a row whose size or price is far beyond all the others.
    since, as_of
        When the log starts and when it was exported. None infers that from its rows.
    timetable, fill_gaps
        A file of all departures; or whether each lane left on all its usual weekdays.
    usual
        How an earlier export of the same system was read. It settles what this file does not.
    """

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    dates: DateOrder | None = None
    columns: Mapping[str, str] | None = None
    units: Mapping[str, str] | None = None
    sheet: str | None = None
    timezone: str | None = None
    exchange_rates: Sequence[str] = ()
    statuses: Sequence[str] = ()
    where: Sequence[str] = ()
    skip_bad_rows: bool = False
    drop_duplicates: bool = False
    group_by_day: bool = False
    retimed_within: float | None = None
    last_version: bool = False
    add_charges: bool = False
    keep_outliers: bool = False
    since: str | None = None
    as_of: str | None = None
    timetable: str | None = None
    fill_gaps: bool = False
    usual: ExportFormat | None = None

    def __post_init__(self) -> None:
        for key in ("exchange_rates", "statuses", "where"):
            for text in getattr(self, key):
                require("=" in text, key, f"expected NAME=VALUE, got {text!r}")
        if self.retimed_within is not None:
            require_non_negative(self, "retimed_within")

    def after(self, usual: ExportFormat | None) -> ExportFormat:
        """Return these options, completed by the ``usual`` ones of an earlier export."""
        if usual is None:
            return self
        carried = ["timezone", "where", "skip_bad_rows", "drop_duplicates", "group_by_day"]
        carried += ["last_version", "add_charges", "keep_outliers", "fill_gaps"]
        own = self.retimed_within
        return replace(
            self,
            **{key: getattr(self, key) or getattr(usual, key) for key in carried},
            exchange_rates=(*usual.exchange_rates, *self.exchange_rates),
            statuses=(*usual.statuses, *self.statuses),
            retimed_within=usual.retimed_within if own is None else own,
            usual=usual,
        )

    def for_typed(self) -> ExportFormat:
        """Return the options for typed rows, which share no file's units or decimal mark."""
        usual = self.usual and ExportFormat(columns=self.usual.columns, dates=self.usual.dates)
        return replace(self, usual=usual)

    def for_other_files(self) -> ExportFormat:
        """Return the options that also hold for a map or a table of legs that comes with a log."""
        return ExportFormat(encoding=self.encoding, decimal=self.decimal)


def pairs_in(texts: Sequence[str]) -> list[tuple[str, str]]:
    """Split each ``NAME=VALUE`` into its two sides."""
    return [(name.strip(), value.strip()) for name, _, value in (t.partition("=") for t in texts)]
