"""Finds the sheets and files in which a table may be. Formats are recognised by their contents."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from bookrm.core.errors import FileError
from bookrm.tables import text
from bookrm.tables.archives import Member, TooLargeError, Unpacker, is_tar, zipped_names
from bookrm.tables.collecting import MAX_ROWS, too_long
from bookrm.tables.delimited import DELIMITERS, Delimited
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.messages import Note, listed
from bookrm.tables.rows import Grid
lazy from bookrm.tables.parquet import Parquet
lazy from bookrm.tables.workbooks.calamine import read_other_sheets
lazy from bookrm.tables.workbooks.xlsx import read_sheets

HEADER_SEARCH_ROWS = 50
_DEEPEST = 4
# A file with such a name must be readable. Others are read if possible, and else reported.
_TABLE = re.compile(r"(?i)\.(csv|tsv|txt|dat|xls[xmb]?|ods|parquet|pq|zip|tar|tgz|gz|bz2|xz|zst)$")
# Documents, backups, and what systems leave beside their files.
_NO_TABLE = re.compile(
    r"(?i)(\.(pdf|docx?|pptx?|odt|rtf|md|png|jpe?g|gif|svg|bak|old|orig|tmp|crc|md5|sha\d+)|~)$"
    r"|(^|/)(\.(?!\./)|~\$|__MACOSX/|_temporary/|_delta_log/|thumbs\.db$|desktop\.ini$"
    r"|_(success|metadata|common_metadata|committed_\d+|started_\d+)$)"
)
_OTHER_FORMATS = {
    rb"7z\xbc\xaf": "a 7z archive; unpack it first",
    rb"Rar!\x1a": "a RAR archive; unpack it first",
    rb"%PDF-": "a PDF document; export the table as CSV or xlsx",
    rb"ARROW1\x00": "an Arrow file; save it as Parquet or CSV",
    rb"Obj\x01": "an Avro file; save it as Parquet or CSV",
    rb"ORC[\x00-\x1f]": "an ORC file; save it as Parquet or CSV",
    rb"SQLite format 3\x00": "an SQLite database; export the table as CSV",
    rb"(?i)(\xef\xbb\xbf)?\s{0,99}<(\?xml|!doctype|html|table)\b": (
        "HTML or XML, whatever its name; open it in a spreadsheet program and save it as xlsx"
    ),
}
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Part:
    """One sheet or file. It has several ``grids`` if its delimiter is not known yet.

    ``constants`` are the columns that its folders stand for, as in lane=AMS-JFK/part-0.parquet.
    """

    grids: Sequence[Grid]
    hidden: bool = False
    constants: Mapping[str, str] = field(default_factory=dict)


#: The parts of a file or a folder, by the name of each sheet or file.
Parts = dict[str, Part]


def parts_of(path: Path, export_format: ExportFormat) -> tuple[Parts, list[Note]]:
    """Return the parts of a file, a folder or a pattern, and notes that name each skipped file."""
    start, pattern = _split_off_pattern(path)
    search = _Search(Unpacker(path), export_format, pattern)
    data = None if start.is_dir() else text.read_bytes(path)
    parts = search.parts(data, start, "")
    if not parts:
        others = [*search.unreadable, *search.no_tables]
        raise FileError(f"{path} holds no table" + f", but only {listed(others)}" * bool(others))
    return parts, search.notes()


def _split_off_pattern(path: Path) -> tuple[Path, str]:
    """Split a path such as exports/*.csv into a folder and a pattern. Any other path has none."""
    if os.path.lexists(path) or not re.search(r"[*?]", str(path)):
        return path, ""
    folder = next((each for each in path.parents if os.path.isdir(each)), path)
    return folder, path.relative_to(folder).as_posix()


@dataclass
class _Search:
    """Searches nested archives for parts, and records the names of the files that it skips."""

    unpacker: Unpacker
    export_format: ExportFormat
    pattern: str = ""
    no_tables: list[str] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)

    def parts(self, data: bytes | None, path: Path, within: str, depth: int = 0) -> Parts:
        """Find the parts in a file's ``data``, or in a folder. ``within`` names its archives."""
        if data is not None:
            data = self.unpacker.decompressed(data, path)
            if not is_tar(data) and (kind := _kind(data)) != "zip":
                return _parts(data, kind, path, self.export_format)
        if depth == _DEEPEST:
            raise FileError(f"{path} lies in {_DEEPEST} other archives; unpack it first")
        found: Parts = {}
        for member in self.unpacker.members(data, path, self.pattern):
            for inner, part in self._of_member(member, path, within, depth).items():
                name = f"{member.name} {inner}".strip()
                # An archive may hold two files of one name.
                while name in found:
                    name += " (again)"
                found[name] = replace(part, constants={**_constants(member.name), **part.constants})
        return found

    def _of_member(self, member: Member, archive: Path, within: str, depth: int) -> Parts:
        name, path = f"{within}{member.name}", archive / member.name
        if _NO_TABLE.search(member.name):
            self.no_tables.append(text.quoted(name))
            return {}
        try:
            if member.open and (data := self.unpacker.read(path, member.open)):
                return self.parts(data, path, f"{name} ", depth + 1)
        except FileError as error:
            if _TABLE.search(name) or isinstance(error, TooLargeError):
                raise
        self.unreadable.append(text.quoted(name))
        return {}

    def notes(self) -> list[Note]:
        notes = []
        if self.unreadable:
            cause = "as they are empty, links, or in no format that is known"
            notes.append(Note(f"WARNING: not read, {cause}: {listed(self.unreadable)}."))
        if any("_delta_log/" in name for name in self.no_tables):
            doubt = "this is a Delta table, whose files also hold the rows that were deleted"
            notes.append(Note(f"WARNING: {doubt} or replaced. Export it as plain Parquet."))
        if self.no_tables:
            names = sorted(self.no_tables, key=lambda name: bool(re.search(r"['/][._]", name)))
            notes.append(Note(f"Not read, as they are not named like tables: {listed(names)}."))
        return notes


def _constants(name: str) -> dict[str, str]:
    folders = (folder.partition("=") for folder in PurePosixPath(name).parts[:-1])
    return {
        unquote(key): "" if value == _NO_VALUE else unquote(value)
        for key, equals, value in folders
        if key and equals
    }


def _kind(data: bytes) -> str:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if data.startswith(b"PAR1") and b"\0" in data:
        return "parquet"
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "text"
    names = zipped_names(data)
    # A damaged zip is most often a workbook, whose reader explains the damage.
    if names is None:
        return "xlsx"
    if "xl/workbook.bin" in names:
        return "xlsb"
    if "mimetype" in names and "content.xml" in names:
        return "ods"
    is_workbook = any(name.startswith(("xl/", "_rels/", "[content_types]")) for name in names)
    return "xlsx" if is_workbook else "zip"


def _parts(data: bytes, kind: str, path: Path, export_format: ExportFormat) -> Parts:
    # These readers take longer to import than most text files take to read.
    if kind == "parquet":
        return {"": Part([Parquet(path, data)])}
    if kind != "text":
        sheets = read_sheets(data, path) if kind == "xlsx" else read_other_sheets(data, path, kind)
        if not sheets:
            raise FileError(f"{path} has no worksheet")
        return {sheet.name: Part([sheet], sheet.hidden) for sheet in sheets}
    for mark, what in _OTHER_FORMATS.items():
        if re.match(mark, data):
            raise FileError(f"{path} is {what}")
    usual = export_format.usual.encoding if export_format.usual else None
    decoded = text.decode(data, path, export_format.encoding, usual)
    if decoded.count("\n") > MAX_ROWS + HEADER_SEARCH_ROWS:
        raise too_long(path)
    return {"": Part([Delimited(path, decoded, delimiter) for delimiter in DELIMITERS])}
