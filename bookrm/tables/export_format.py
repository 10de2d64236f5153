"""What a file leaves open, and how the user settles it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from bookrm.core.errors import require, require_non_negative
from bookrm.tables.dates import DateOrder


@dataclass(frozen=True, kw_only=True)
class ExportFormat:
    """Settles what a file leaves open. docs/exports.md has the option for each.

    Attributes
    ----------
    encoding
        Such as cp1250, for a file that is not Unicode or Western European.
    decimal, dates
        The decimal mark, and whether the day or the month comes first.
    columns, units
        For any of our column names, the file's own, or nothing to pass it over; and its unit.
    sheet
        The one to read, of a workbook's sheets or of the files in a zip.
    timezone
        That of the dates and times that name none.
    exchange_rates, statuses, where
        Each a list of ``NAME=VALUE``: a currency's worth, a word's meaning, the rows to keep.
    retimed_within
        Minutes by which one departure's times may differ; None goes by the log's timetable.
    last_version, add_charges
        Whether rows with one booking number are versions of it, or lines of its charges.
    keep_outliers
        Whether to use a row whose size or price is far beyond all the others.
    since, as_of
        When the log starts and when it was taken; None goes by its rows.
    timetable, fill_gaps
        A file of all departures; or whether each lane left on all its usual weekdays.
    usual
        How an earlier export was read. It holds wherever it fits, and the file leaves a doubt.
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
    usual: "ExportFormat | None" = None

    def __post_init__(self) -> None:
        for key in ("exchange_rates", "statuses", "where"):
            for text in getattr(self, key):
                require("=" in text, key, f"expected NAME=VALUE, got {text!r}")
        if self.retimed_within is not None:
            require_non_negative(self, "retimed_within")

    def after(self, usual: "ExportFormat | None") -> "ExportFormat":
        """For another export of the system whose log was read in the ``usual`` way."""
        if usual is None:
            return self
        carried = ["timezone", "where", "skip_bad_rows", "drop_duplicates", "group_by_day"]
        carried += ["last_version", "add_charges", "keep_outliers", "fill_gaps"]
        return replace(
            self,
            **{key: getattr(self, key) or getattr(usual, key) for key in carried},
            exchange_rates=(*usual.exchange_rates, *self.exchange_rates),
            statuses=(*usual.statuses, *self.statuses),
            retimed_within=usual.retimed_within
            if self.retimed_within is None
            else self.retimed_within,
            usual=usual,
        )

    def for_typed(self) -> "ExportFormat":
        """For rows that are typed, and so have none of a file's units or marks."""
        return replace(
            self,
            usual=self.usual and ExportFormat(columns=self.usual.columns, dates=self.usual.dates),
        )


def pairs_in(texts: Sequence[str]) -> list[tuple[str, str]]:
    """The two sides of each ``NAME=VALUE``."""
    return [(name.strip(), value.strip()) for name, _, value in (t.partition("=") for t in texts)]
