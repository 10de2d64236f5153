"""The rows of a Parquet file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bookrm.core.errors import FileError
from bookrm.tables.columns import MAX_CELLS, MAX_ROWS, too_long
from bookrm.tables.rows import Row, cell_text
from bookrm.tables.text import MAX_FILE_BYTES

_BATCH_CELLS = 200_000


@dataclass(frozen=True)
class Parquet:
    """Rows are numbered as they would be in a CSV file, from a header in row 1."""

    path: Path
    data: bytes = field(repr=False)
    name: str = "parquet"

    def rows(self, titled: Sequence[int] = ()) -> Iterator[Row]:
        try:
            file = self._opened()
            # Pandas stores its index as a column, and lists and records are no cells.
            fields = [f for f in file.schema_arrow if not pa.types.is_nested(f.type)]
            names = [each.name for each in fields if not each.name.startswith("__index_level")]
            yield 1, names
            number = 2
            for batch in file.iter_batches(_BATCH_CELLS // max(len(names), 1) + 1, columns=names):
                cells = map(list, zip(*map(_texts, batch.columns), strict=True))
                yield from enumerate(cells, start=number)
                number += len(batch)
        except FileError:
            raise
        except (pa.ArrowException, OSError, ValueError) as error:
            raise FileError(
                f"{self.path} is not a readable Parquet file ({error!s:.200})"
            ) from None

    def _opened(self) -> pq.ParquetFile:
        facts = pq.read_metadata(pa.BufferReader(self.data))
        if facts.num_rows > MAX_ROWS:
            raise too_long(self.path)
        size = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
        if size > MAX_FILE_BYTES or facts.num_rows * facts.num_columns > MAX_CELLS:
            limits = f"{MAX_FILE_BYTES // 10**6} MB and {MAX_CELLS:,} cells"
            raise FileError(f"{self.path} unpacks to more than the limits, which are {limits}")
        # As dictionaries, a long text that repeats takes its room only once.
        paths = [facts.schema.column(place).path for place in range(facts.num_columns)]
        return pq.ParquetFile(pa.BufferReader(self.data), read_dictionary=paths)


def _texts(column: pa.Array) -> list[str]:
    coded = column if pa.types.is_dictionary(column.type) else pc.dictionary_encode(column)
    distinct = coded.dictionary
    if pa.types.is_duration(distinct.type):
        values = [cell_text(each.total_seconds() / 86_400) for each in distinct.to_pylist()]
    elif pa.types.is_floating(distinct.type) or pa.types.is_decimal(distinct.type):
        # By way of text, so that a single-precision 0.1 stays 0.1.
        numbers = distinct.cast(pa.string()).to_pylist()
        values = ["" if each == "nan" else cell_text(float(each)) for each in numbers]
    elif pa.types.is_binary(distinct.type):
        values = [each.decode(errors="replace") for each in distinct.to_pylist()]
    else:
        values = distinct.cast(pa.string()).to_pylist()
    values.append("")
    return [values[place] for place in coded.indices.cast(pa.int64()).fill_null(-1).to_pylist()]
