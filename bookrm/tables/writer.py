"""Writes CSV files whose text stays text in a spreadsheet."""

import re
from pathlib import Path

import pandas as pd

from bookrm.storage.atomic import replacing

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")


def _as_text(cell: object) -> object:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def write_csv(table: pd.DataFrame, path: Path, decimal: str = ".", marked: bool = False) -> None:
    """Write ``table``, with an apostrophe before any text that would be run as a formula.

    A file that is ``marked`` starts with a byte-order mark, from which Excel knows it for UTF-8.
    """
    safe = table.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map({v: _as_text(v) for v in safe[column].unique()})
    with replacing(path) as draft:
        safe.to_csv(
            draft,
            sep="," if decimal == "." else ";",
            decimal=decimal,
            index=False,
            lineterminator="\n",
            encoding="utf-8-sig" if marked else "utf-8",
        )
