"""Reads the rows of a Parquet file."""

import re
import struct
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bookrm.core.errors import FileError
from bookrm.tables.collecting import MAX_CELLS, MAX_ROWS, too_long
from bookrm.tables.durations import duration_text
from bookrm.tables.messages import Note, damage_reported
from bookrm.tables.rows import Row, cell_text
from bookrm.tables.text import MAX_FILE_BYTES

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_NO_FRACTION = re.compile(r"\.0+(?!\d)")
_BATCH_CELLS = 200_000


@dataclass(frozen=True)
class Parquet:
    """A Parquet file. Its rows are numbered as in a CSV file, with the header in row 1."""

    path: Path
    data: bytes = field(repr=False)
    name: str = "parquet"

    def rows(self, titled: Sequence[int] = ()) -> Iterator[Row]:
        complaint = f"{self.path} is not a readable Parquet file"
        with damage_reported(complaint, (pa.ArrowException, OSError, ValueError)):
            file = self._opened()
            stored = [file.schema.column(place) for place in range(len(file.schema))]
            kinds = {column.path: column.logical_type.type for column in stored}
            # Pandas stores its index as a column.
            fields = [f for f in file.schema_arrow if not f.name.startswith("__index_level")]
            fields = [each for each in fields if _titles(each)]
            titles = [title for each in fields for title in _titles(each)]
            yield 1, titles
            number, names = 2, list(dict.fromkeys(each.name for each in fields))
            for batch in file.iter_batches(_BATCH_CELLS // max(len(titles), 1) + 1, columns=names):
                columns = (leaf for column in batch.columns for leaf in _leaves(column))
                texts = (_texts(c, kinds.get(t)) for t, c in zip(titles, columns, strict=True))
                cells = map(list, zip(*texts, strict=True))
                yield from enumerate(cells, start=number)
                number += len(batch)

    def _opened(self) -> pq.ParquetFile:
        facts = pq.read_metadata(pa.BufferReader(self.data))
        if facts.num_rows > MAX_ROWS:
            raise too_long(self.path)
        size = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
        if size > MAX_FILE_BYTES or facts.num_rows * facts.num_columns > MAX_CELLS:
            limits = f"{MAX_FILE_BYTES // 10**6} MB and {MAX_CELLS:,} cells"
            raise FileError(f"{self.path} unpacks to more than the limits, which are {limits}")
        # As dictionaries, a long text that repeats takes its room only once.
        stored = [facts.schema.column(place) for place in range(facts.num_columns)]
        texts = [each.path for each in stored if each.logical_type.type in ("STRING", "NONE")]
        # In nanoseconds, the 9999-12-31 that Spark and Hive write for "never" would wrap around.
        return pq.ParquetFile(
            pa.BufferReader(self.data), read_dictionary=texts, coerce_int96_timestamp_unit="us"
        )

    def notes(self) -> list[Note]:
        lists = [each.name for each in self._opened().schema_arrow if not _titles(each)]
        return [Note(f"Not read, as they hold lists: {', '.join(lists)}.")] if lists else []


def _titles(column: pa.Field) -> list[str]:
    """List a column's titles: one for each field of a record, as size.weight, none for a list."""
    kind = getattr(column.type, "storage_type", column.type)
    if pa.types.is_struct(kind):
        return [f"{column.name}.{title}" for inner in kind for title in _titles(inner)]
    return [] if pa.types.is_nested(kind) else [column.name]


def _leaves(column: pa.Array) -> list[pa.Array]:
    """Flatten a column into the arrays that `_titles` names."""
    column = getattr(column, "storage", column)
    if pa.types.is_struct(column.type):
        return [leaf for inner in column.flatten() for leaf in _leaves(inner)]
    return [] if pa.types.is_nested(column.type) else [column]


def _texts(column: pa.Array, logical_type: str | None) -> list[str]:
    if pa.types.is_null(column.type):
        return [""] * len(column)
    if pa.types.is_float16(column.type):
        column = column.cast(pa.float32())
    elif pa.types.is_decimal(column.type) and column.type.bit_width < 128:
        column = column.cast(pa.decimal128(38, column.type.scale))
    coded = column if pa.types.is_dictionary(column.type) else pc.dictionary_encode(column)
    values = [*_distinct_texts(coded.dictionary, logical_type), ""]
    return [values[place] for place in coded.indices.cast(pa.int64()).fill_null(-1).to_pylist()]


def _distinct_texts(values: pa.Array, logical_type: str | None) -> list[str]:
    kind = values.type
    if pa.types.is_duration(kind):
        counts = values.cast(pa.int64()).to_pylist()
        return [duration_text(count / _PER_SECOND[kind.unit]) for count in counts]
    if pa.types.is_floating(kind) or (pa.types.is_decimal(kind) and kind.scale):
        # By way of text, so that a single-precision 0.1 stays 0.1.
        numbers = values.cast(pa.string()).to_pylist()
        return ["" if each == "nan" else cell_text(float(each)) for each in numbers]
    if pa.types.is_temporal(kind):
        return _time_texts(values)
    cells = values.to_pylist() if "binary" in str(kind) else values.cast(pa.string()).to_pylist()
    return [_bytes_text(c, logical_type) if isinstance(c, bytes) else c or "" for c in cells]


def _time_texts(values: pa.Array) -> list[str]:
    try:
        texts = values.cast(pa.string()).to_pylist()
    except pa.ArrowInvalid:
        if not getattr(values.type, "tz", None):
            raise
        # Arrow knows only the system's time zones, and Windows has none. What is stored is in UTC.
        return [f"{text}Z" for text in _time_texts(values.cast(pa.timestamp(values.type.unit)))]
    # DuckDB's and PostgreSQL's "infinity" is the largest number that the column can hold.
    return ["9999-12-31" if "out of range" in t else _NO_FRACTION.sub("", t) for t in texts]


def _bytes_text(cell: bytes, logical_type: str | None) -> str:
    if logical_type == "UUID":
        return str(uuid.UUID(bytes=cell))
    if logical_type == "INTERVAL":
        months, days, milliseconds = struct.unpack("<3i", cell)
        duration = duration_text(86_400 * days + milliseconds / 1000)
        return f"{months} months {duration}" if months else duration
    # Older writers do not mark their text as such. Other bytes must stay as distinct as they were.
    text = cell.decode(errors="backslashreplace").rstrip("\0")
    return text if text.isprintable() or logical_type == "JSON" else cell.hex()
