"""Finds the places in a file where its table may be. The format is told by the contents."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

from bookrm.core.errors import FileError
from bookrm.tables import text
from bookrm.tables.columns import MAX_ROWS, too_long
from bookrm.tables.delimited import DELIMITERS, Delimited
from bookrm.tables.rows import Grid
from bookrm.tables.spelling import Spelling

HEADER_SEARCH_ROWS = 50
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY&SY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    ValueError,
)
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".dat", "")
_MOST_MEMBERS = 1000

#: By the name of each sheet or file in the container, the ways in which it may be cut into cells.
Parts = dict[str, Sequence[Grid]]


def parts_of(path: Path, spelling: Spelling) -> Parts:
    data = text.read_bytes(path)
    for mark, opener in _STREAMS.items():
        if data.startswith(mark):
            data = _unpacked(path, lambda: opener(io.BytesIO(data)))  # noqa: B023
            break
    if not data.startswith(b"PK") or _is_workbook(data):
        return _parts(data, path, spelling)
    return _zipped(data, path, spelling)


def _is_workbook(data: bytes) -> bool:
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except _DAMAGE:
        # The workbook's reader has the words for a damaged one; and text may start with PK too.
        return True
    return any(name.startswith(("xl/", "_rels/", "[Content_Types]")) for name in names)


def _parts(data: bytes, path: Path, spelling: Spelling) -> Parts:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"{path} is an old or encrypted Excel file; save it as xlsx or CSV")
    # These two readers take longer to import than most text files take to read.
    if data.startswith(b"PK\x03\x04"):
        from bookrm.tables.workbook import read_sheets

        return {sheet.name: [sheet] for sheet in read_sheets(data, path)}
    if data.startswith(b"PAR1") and b"\0" in data:
        from bookrm.tables.parquet import Parquet

        return {"": [Parquet(path, data)]}
    usual = spelling.usual.encoding if spelling.usual else None
    decoded = text.decode(data, path, spelling.encoding, usual)
    if decoded.count("\n") > MAX_ROWS + HEADER_SEARCH_ROWS:
        raise too_long(path)
    return {"": [Delimited(path, decoded, delimiter) for delimiter in DELIMITERS]}


def _zipped(data: bytes, path: Path, spelling: Spelling) -> Parts:
    package = zipfile.ZipFile(io.BytesIO(data))
    if "mimetype" in package.namelist():
        raise FileError(f"{path} is an OpenDocument file; save it as xlsx or CSV")
    members = [
        member
        for member in package.infolist()
        if not (
            member.is_dir()
            or any(p.startswith((".", "__MACOSX")) for p in Path(member.filename).parts)
        )
        and Path(member.filename).suffix.lower() in _TABLES
    ]
    if not 0 < len(members) <= _MOST_MEMBERS:
        raise FileError(f"{path} holds {len(members):,} tables; it may hold 1 to {_MOST_MEMBERS:,}")
    if sum(member.file_size for member in members) > text.MAX_FILE_BYTES:
        raise _too_large(path)
    # Python unpacks the other methods without a bound on memory.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise FileError(f"{path} is compressed in an unusual way; unpack it first")
    found: Parts = {}
    for member in sorted(members, key=lambda each: each.filename):
        contents = _unpacked(path, lambda: package.open(member))  # noqa: B023
        for sheet, grids in _parts(
            contents, Path(path, member.filename.lstrip("/")), spelling
        ).items():
            found[f"{member.filename} {sheet}".strip()] = grids
    return found


def _unpacked(path: Path, opened: Callable[[], IO[bytes]]) -> bytes:
    blocks, total = [], 0
    try:
        with opened() as stream:
            while total <= text.MAX_FILE_BYTES and (block := stream.read(1 << 22)):
                blocks.append(block)
                total += len(block)
    except _DAMAGE as error:
        raise FileError(f"{path} cannot be unpacked ({error!s:.200})") from None
    if total > text.MAX_FILE_BYTES:
        raise _too_large(path)
    return b"".join(blocks)


def _too_large(path: Path) -> FileError:
    return FileError(
        f"{path} unpacks to more than {text.MAX_FILE_BYTES // 10**6} MB, which is the limit"
    )
