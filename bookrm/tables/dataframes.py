"""Turns a pandas DataFrame into the rows of text that the reader takes from any file."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bookrm.core.arrays import Ints
from bookrm.tables.durations import duration_text
from bookrm.tables.messages import Note, listed
from bookrm.tables.rows import Rows, cell_text
from bookrm.tables.table import Table

_MIDNIGHT = re.compile(r"\d{4}-\d\d-\d\d 00:00:00")


@dataclass(frozen=True, eq=False)
class FrameGrid:
    """A DataFrame's cells as text, with fractions written with the ``decimal`` mark.

    Rows are numbered by position, from 0. Each named level of the index counts as a column.
    """

    frame: pd.DataFrame
    decimal: str = "."
    name: str = "DataFrame"

    def titles(self) -> list[str]:
        """Return the header. The levels of a title in several tiers are joined by spaces."""
        titles = [*self._index_levels().values(), *self.frame.columns]
        return [" ".join(map(str, t)).strip() if isinstance(t, tuple) else str(t) for t in titles]

    def rows(self, titled: Sequence[int] = ()) -> Rows:
        columns: list[Any] = [self.frame.index.get_level_values(n) for n in self._index_levels()]
        columns += [column for _, column in self.frame.items()]
        texts = [_texts(pd.Series(column.array), self.decimal) for column in columns]
        return enumerate(map(list, zip(*texts, strict=True)))

    def notes(self) -> list[Note]:
        return []

    def _index_levels(self) -> dict[int, Any]:
        names = enumerate(self.frame.index.names)
        return {n: name for n, name in names if name is not None and name not in self.frame}


@dataclass(frozen=True, eq=False, kw_only=True)
class FrameTable(Table):
    """A table from a DataFrame. ``rows`` are positions, and messages name them by ``index``."""

    index: pd.Index

    def row_name(self, row: int) -> str:
        return self.row_names(np.array([row]))

    def row_names(self, rows: Ints) -> str:
        labels = self.index[self.rows[rows[:20]]].tolist()
        return f"row{'s' * (len(rows) > 1)} {listed(labels, len(rows))}"


def zone_of(frame: pd.DataFrame) -> str | None:
    """Name the one time zone, other than UTC, that a DataFrame's columns of times are in."""
    kinds = (getattr(kind, "pyarrow_dtype", kind) for kind in frame.dtypes)
    names = {str(getattr(kind, "tz", None)) for kind in kinds}
    # A fixed offset has no such name, and may stand for any of several zones.
    zones = [name for name in names if "/" in name and not name.startswith(("Etc/", "tz"))]
    return zones[0] if len(zones) == 1 else None


def _texts(column: pd.Series, decimal: str) -> list[str]:
    """Write a column's cells, each distinct value once. A missing one of any type is empty."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        places, values = column.cat.codes.to_numpy(), column.cat.categories
    else:
        try:
            places, values = pd.factorize(column)
        except TypeError, NotImplementedError:
            # Lists and records cannot be hashed.
            places, values = pd.factorize(pd.Series([str(cell) for cell in column]))
    # By way of text, a single-precision 0.1 stays 0.1.
    narrow = pd.api.types.is_float_dtype(values) and getattr(values.dtype, "itemsize", 8) < 8
    cells = values.to_numpy(np.float32) if narrow else values
    texts = [_text(cell, decimal) for cell in cells]
    # pandas has no type for a date alone. A column that is all midnights holds dates.
    if all(_MIDNIGHT.fullmatch(text) for text in texts):
        texts = [text[:10] for text in texts]
    return list(np.array([*texts, ""], dtype=object)[places])


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, np.timedelta64 | datetime.timedelta):
        return duration_text(pd.Timedelta(cell).total_seconds())
    if isinstance(cell, pd.Period):
        return str(cell.start_time)
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    if isinstance(cell, float | np.floating | Decimal):
        return "" if cell != cell else cell_text(float(str(cell))).replace(".", decimal)
    return str(cell)
