"""The rows of an xlsx workbook, at the cost of the cells that hold something.

openpyxl's streaming reader pads every gap between cells and rows, knows nothing of merged
cells, and gives a formula that was never computed as an empty cell. So the XML is read here,
and openpyxl is asked only about dates and the names of columns.
"""

import io
import posixpath
import re
import zipfile
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.cell import column_index_from_string, get_column_letter, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from bookrm.core.errors import FileError
from bookrm.tables.rows import Row, Unreadable, cell_text
from bookrm.tables.text import MAX_FILE_BYTES, quoted
from bookrm.tables.xml_parts import elements, pieces

# The limits of the format.
LAST_ROW = 1_048_576
LAST_COLUMN = 16_384
_LONGEST_CELL = 32_767
_LONGEST_FORMAT = 255

# Real sheets unpack to some ten times their size. A harmless size passes at any ratio.
_MOST_INFLATION = 100
_HARMLESS_BYTES = 20_000_000
_MOST_MERGED_CELLS = 5_000_000

_ROW_TAG = re.compile(r"[<:]row[\s/>]")
_MERGE_TAG = re.compile(r"""mergeCell\s+ref\s*=\s*["']([^"'<]*)["']""")
_FORMULA_RESULT = re.compile(r"</f><v>([^<]+)")
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_TRUE = ("1", "true")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    ArithmeticError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    ValueError,
)


def read_sheets(data: bytes, path: Path) -> list["Sheet"]:
    """The worksheets of the workbook in ``data``, which ``path`` names in errors."""
    with _damage_reported(path):
        package = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(part.file_size for part in package.infolist())
        _check_unpacked(path, unpacked, 2 * MAX_FILE_BYTES)
        sheets = _Book(path, package).sheets()
        for sheet in sheets:
            sheet.check_length()
        _check_unpacked(path, unpacked, max(_HARMLESS_BYTES, _MOST_INFLATION * len(data)))
    if not sheets:
        raise FileError(f"{path} has no worksheet")
    return sheets


def _check_unpacked(path: Path, size: int, limit: int) -> None:
    if size > limit:
        complaint = f"unpacks to more than {limit // 10**6:,} MB, which is its limit"
        raise FileError(f"{path} {complaint}; save it as CSV")


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except _DAMAGE as error:
        raise FileError(f"{path} is not a readable xlsx workbook ({error!s:.200})") from None


class _Book:
    """What the sheets of a workbook share."""

    def __init__(self, path: Path, package: zipfile.ZipFile) -> None:
        self.path, self.package = path, package
        main = [part for kind, part in self._links("").values() if kind == "officeDocument"]
        self._main = main[0] if main else "xl/workbook.xml"
        self._parts = self._links(self._main)
        self.epoch, self.awaits_calculation = WINDOWS_EPOCH, False
        for setting in elements(package, self._main, "workbookPr", "calcPr"):
            if setting.get("date1904") in _TRUE:
                self.epoch = MAC_EPOCH
            self.awaits_calculation |= setting.get("fullCalcOnLoad") in _TRUE

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """By id, the kind and the name of each part to which ``part`` refers."""
        folder, name = posixpath.split(part)
        listing, links = posixpath.join(folder, "_rels", f"{name}.rels"), {}
        if part or listing in self.package.namelist():
            for link in elements(self.package, listing, "Relationship"):
                target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"]))
                kind = posixpath.basename(link.attrib["Type"])
                links[link.attrib["Id"]] = kind, target.lstrip("/")
        return links

    def _elements(self, kind: str, *names: str) -> Iterator[Element]:
        """The named elements of the one part of that kind, which a workbook may lack."""
        parts = [part for found, part in self._parts.values() if found == kind]
        part = parts[0] if parts else f"xl/{kind}.xml"
        if part in self.package.namelist():
            yield from elements(self.package, part, *names)

    def sheets(self) -> list["Sheet"]:
        sheets = {}
        for entry in elements(self.package, self._main, "sheet"):
            for link in (value for key, value in entry.items() if key.endswith("}id") and value):
                kind, part = self._parts[link]
                if kind == "worksheet":
                    sheets[part] = Sheet(entry.get("name", ""), part, self)
        return list(sheets.values())

    @cached_property
    def strings(self) -> list[str]:
        return list(map(_string, self._elements("sharedStrings", "si")))

    @cached_property
    def time_styles(self) -> dict[int, bool]:
        """The styles that show a number as a time, and whether as a duration."""
        formats, used = dict(BUILTIN_FORMATS), []
        for group in self._elements("styles", "numFmts", "cellXfs"):
            if group.tag == "cellXfs":
                used = [int(style.get("numFmtId", 0)) for style in group]
            else:
                for own in group:
                    formats[int(own.attrib["numFmtId"])] = own.get("formatCode", "")
        codes = {number: formats.get(number, "")[:_LONGEST_FORMAT] for number in used}
        times = {n: is_timedelta_format(code) for n, code in codes.items() if is_date_format(code)}
        return {style: times[number] for style, number in enumerate(used) if number in times}


def _string(item: Element) -> str:
    """Plain text and runs of rich text, without any guide to their pronunciation."""
    parts = (part if part.tag == "t" else part.find("t") for part in item if part.tag != "rPh")
    text = "".join(part.text or "" for part in parts if part is not None)
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text).strip()


class _Merge(NamedTuple):
    """The last row of a merged range, and its first and last places."""

    bottom: int
    left: int
    right: int


class _NoValueError(Exception):
    """Why a cell has no value to give."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """The worksheet called ``name``, whose XML is the book's ``part``."""

    name: str
    part: str
    book: _Book

    def check_length(self) -> None:
        """Refuse too many rows by counting their tags, which is far quicker than parsing them."""
        count = 0
        for piece in pieces(self.book.package, self.part):
            if (count := count + len(_ROW_TAG.findall(piece))) > LAST_ROW:
                raise self._past_the_end("has too many rows")

    def rows(self, titled: Sequence[int] = ()) -> Iterator[Row]:
        """The rows with a cell of their own. One that only lies under merged cells is no row."""
        spreading: list[tuple[int, dict[int, str]]] = []
        filled = 0
        with _damage_reported(self.book.path):
            for number, cells in self._stored_rows():
                spreading = [(bottom, fill) for bottom, fill in spreading if bottom >= number]
                for _, fill in spreading:
                    cells.update(fill)
                    filled = self._count_filled(filled, len(fill))
                for bottom, left, right in self._merges.get(number, ()):
                    if left in cells:
                        beside = titled[bisect_right(titled, left) : bisect_right(titled, right)]
                        fill = dict.fromkeys([left, *beside], cells[left])
                        cells.update(fill)
                        filled = self._count_filled(filled, len(beside))
                        spreading.append((bottom, fill))
                yield number, cells

    def _count_filled(self, filled: int, more: int) -> int:
        if filled + more > _MOST_MERGED_CELLS:
            raise FileError(f"{self._place} has too many merged cells; unmerge them")
        return filled + more

    @property
    def _place(self) -> str:
        return f"{self.book.path}, sheet {quoted(self.name)}"

    def _past_the_end(self, complaint: str) -> FileError:
        return FileError(f"{self._place} {complaint}; a sheet ends at row {LAST_ROW:,}")

    @cached_property
    def _merges(self) -> dict[int, list[_Merge]]:
        """Merged ranges by their first row. They are listed after all the rows, so look ahead."""
        merges: dict[int, list[_Merge]] = {}
        for piece in pieces(self.book.package, self.part):
            for extent in dict.fromkeys(_MERGE_TAG.findall(piece)):
                left, top, right, bottom = range_boundaries(extent)
                merge = _Merge(bottom or LAST_ROW, (left or 1) - 1, (right or LAST_COLUMN) - 1)
                merges.setdefault(top or 1, []).append(merge)
        return merges

    @cached_property
    def _stores_placeholders(self) -> bool:
        """XlsxWriter stores 0 for every formula, and asks the spreadsheet program to compute it."""
        if not self.book.awaits_calculation:
            return False
        texts = pieces(self.book.package, self.part)
        return all(result == "0" for text in texts for result in _FORMULA_RESULT.findall(text))

    def _stored_rows(self) -> Iterator[tuple[int, dict[int, str]]]:
        number = 0
        for row in elements(self.book.package, self.part, "row"):
            before, number = number, int(float(row.get("r", number + 1)))
            if number > LAST_ROW:
                raise self._past_the_end(f"has a row {number:,}")
            if number <= before:
                raise ValueError(f"row {number} comes after row {before}")
            if cells := self._cells(row, number):
                yield number, cells

    def _cells(self, row: Element, number: int) -> dict[int, str]:
        cells, column = {}, 0
        for cell in row.findall("c"):
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_index_from_string(letters) if letters else column + 1
            if column > LAST_COLUMN or column - 1 in cells:
                raise ValueError(f"row {number} has a cell past the last column, or one twice")
            try:
                text = self._text(cell)
                if len(text) > _LONGEST_CELL:
                    raise _NoValueError(f"holds more than {_LONGEST_CELL:,} characters")
            except _NoValueError as cause:
                text = Unreadable(
                    f"{self._place}, cell {get_column_letter(column)}{number} {cause}"
                )
            if text:
                cells[column - 1] = text
        return cells

    def _text(self, cell: Element) -> str:
        kind, stored = cell.get("t", "n"), cell.findtext("v")
        if kind == "inlineStr" and (inline := cell.find("is")) is not None:
            return _string(inline)
        if cell.find("f") is not None and not self._is_computed(kind, stored):
            remedy = "open the workbook in a spreadsheet program and save it"
            raise _NoValueError(f"holds a formula with no stored value; {remedy}")
        if not stored:
            return ""
        match kind:
            case "n":
                return self._number(stored, int(cell.get("s") or 0))
            case "s" if 0 <= int(stored) < len(self.book.strings):
                return self.book.strings[int(stored)]
            case "s":
                raise ValueError(f"there is no shared string {stored}")
            case "b":
                return str(stored in _TRUE)
            case "d":
                return cell_text(from_ISO8601(stored))
            case "e":
                raise _NoValueError(f"holds the error {quoted(stored)}; mend or clear it")
        return stored.strip()

    def _is_computed(self, kind: str, stored: str | None) -> bool:
        if stored == "0":
            return not self._stores_placeholders
        # Only a formula that gives text can give nothing.
        return bool(stored) or (stored == "" and kind == "str")

    def _number(self, stored: str, style: int) -> str:
        number = int(stored) if stored.lstrip("-").isdigit() else float(stored)
        if style not in self.book.time_styles:
            return cell_text(number)
        try:
            return cell_text(from_excel(number, self.book.epoch, self.book.time_styles[style]))
        except (OverflowError, ValueError):
            raise _NoValueError(f"is formatted as a date, which {stored:.30} is not") from None
