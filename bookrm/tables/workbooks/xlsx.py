"""Reads the rows of an xlsx workbook. Empty cells take no time or memory.

openpyxl's streaming reader pads every gap between cells and rows, knows nothing of merged
cells, and gives a formula that was never computed as an empty cell. So the XML is read here,
and openpyxl is asked only about dates and the names of columns.
"""

import io
import posixpath
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element

from openpyxl.utils.cell import column_index_from_string, get_column_letter, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from bookrm.core.errors import FileError
from bookrm.tables.durations import duration_text
from bookrm.tables.messages import damage_reported
from bookrm.tables.rows import Unreadable, cell_text
from bookrm.tables.shown_units import shown
from bookrm.tables.text import quoted
from bookrm.tables.workbooks.number_formats import BUILT_IN, NumberFormat, number_format
from bookrm.tables.workbooks.sheets import LAST_COLUMN, LAST_ROW, Merge, Sheet, check_unpacked
from bookrm.tables.workbooks.xml_parts import DAMAGE, Package, elements, pieces

_LONGEST_CELL = 32_767
# Fewer days than this, shown with a clock and no year, are a length of time and not a date.
_LONGEST_DURATION = 10_000
_GENERAL = number_format("General")

_ROW_TAG = re.compile(r"[<:]row[\s/>]")
_MERGE_TAG = re.compile(r"""mergeCell\s+ref\s*=\s*["']([^"'<]*)["']""")
_FORMULA_RESULT = re.compile(r"</f><v>([^<]+)")
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_TRUE = ("1", "true")


def read_sheets(data: bytes, path: Path) -> list[Sheet]:
    """Return the worksheets of the workbook in ``data``, which ``path`` names in errors."""
    with _damage_reported(path):
        package = Package(io.BytesIO(data))
        unpacked = sum(part.file_size for part in package.infolist())
        check_unpacked(path, unpacked)
        sheets = _Book(path, package).sheets()
        for sheet in sheets:
            sheet.check_length()
        check_unpacked(path, unpacked, len(data))
    return list(sheets)


def _damage_reported(path: Path) -> AbstractContextManager[None]:
    return damage_reported(f"{path} is not a readable xlsx workbook", DAMAGE)


class _Book:
    """The parts of a workbook that its sheets share: strings, formats and the date system."""

    def __init__(self, path: Path, package: Package) -> None:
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
        """Return the kind and the name of each part to which ``part`` refers, by the link's id."""
        folder, name = posixpath.split(part)
        listing, links = posixpath.join(folder, "_rels", f"{name}.rels"), {}
        if part or listing in self.package:
            for link in elements(self.package, listing, "Relationship"):
                target = link.attrib["Target"].replace("\\", "/")
                target = posixpath.normpath(posixpath.join(folder, target))
                kind = posixpath.basename(link.attrib["Type"])
                links[link.attrib["Id"]] = kind, target.lstrip("/")
        return links

    def _elements(self, kind: str, *names: str) -> Iterator[Element]:
        """Yield the named elements of the part of this ``kind``, if the workbook has one."""
        parts = [part for found, part in self._parts.values() if found == kind]
        part = parts[0] if parts else f"xl/{kind}.xml"
        if part in self.package:
            yield from elements(self.package, part, *names)

    def sheets(self) -> list[_Sheet]:
        sheets = {}
        for entry in elements(self.package, self._main, "sheet"):
            for link in (value for key, value in entry.items() if key.endswith("}id") and value):
                kind, part = self._parts[link]
                if kind == "worksheet":
                    hidden = entry.get("state", "visible") != "visible"
                    sheets[part] = _Sheet(self, part, entry.get("name", ""), hidden)
        return list(sheets.values())

    @cached_property
    def strings(self) -> list[str]:
        return list(map(_string, self._elements("sharedStrings", "si")))

    @cached_property
    def formats(self) -> dict[int, NumberFormat]:
        """The number format of each style, by the style's index."""
        codes, used = dict(BUILT_IN), []
        for group in self._elements("styles", "numFmts", "cellXfs"):
            if group.tag == "cellXfs":
                used = [int(style.get("numFmtId", 0)) for style in group]
            else:
                for own in group:
                    codes[int(own.attrib["numFmtId"])] = own.get("formatCode", "")
        return {style: number_format(codes.get(number, "")) for style, number in enumerate(used)}


def _string(item: Element) -> str:
    """Return the text of a plain or rich string, without any guide to its pronunciation."""
    parts = (part if part.tag == "t" else part.find("t") for part in item if part.tag != "rPh")
    text = "".join(part.text or "" for part in parts if part is not None)
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text).strip()


class _NoValueError(Exception):
    """A cell has no value that can be read. The message says why."""


class _Sheet(Sheet):
    """A worksheet whose XML is the book's ``part``."""

    def __init__(self, book: _Book, part: str, name: str, hidden: bool) -> None:
        super().__init__(book.path, name, hidden)
        self.book, self.part = book, part

    def check_length(self) -> None:
        """Refuse too many rows by counting their tags, which is far quicker than parsing them."""
        count = 0
        for piece in pieces(self.book.package, self.part):
            if (count := count + len(_ROW_TAG.findall(piece))) > LAST_ROW:
                raise self._past_the_end("has too many rows")

    def _past_the_end(self, complaint: str) -> FileError:
        return FileError(f"{self.place} {complaint}; a sheet ends at row {LAST_ROW:,}")

    def merges(self) -> Mapping[int, list[Merge]]:
        with _damage_reported(self.path):
            return self._merges

    @cached_property
    def _merges(self) -> dict[int, list[Merge]]:
        """The merged ranges. The XML lists them after all rows, so this takes an extra pass."""
        merges: dict[int, list[Merge]] = {}
        for piece in pieces(self.book.package, self.part):
            for extent in dict.fromkeys(_MERGE_TAG.findall(piece)):
                left, top, right, bottom = range_boundaries(extent)
                merge = Merge(bottom or LAST_ROW, (left or 1) - 1, (right or LAST_COLUMN) - 1)
                merges.setdefault(top or 1, []).append(merge)
        return merges

    @cached_property
    def _stores_placeholders(self) -> bool:
        """XlsxWriter stores 0 for every formula, and asks the spreadsheet program to compute it."""
        if not self.book.awaits_calculation:
            return False
        texts = pieces(self.book.package, self.part)
        return all(result == "0" for text in texts for result in _FORMULA_RESULT.findall(text))

    def stored_rows(self) -> Iterator[tuple[int, dict[int, str]]]:
        number = 0
        with _damage_reported(self.path):
            for row in elements(self.book.package, self.part, "row"):
                before, number = number, int(float(row.get("r", number + 1)))
                if number > LAST_ROW:
                    raise self._past_the_end(f"has a row {number:,}")
                if number <= before:
                    raise ValueError(f"row {number} comes after row {before}")
                if cells := self._cells(row, number):
                    if row.get("hidden") in _TRUE:
                        self.hidden_rows.add(number)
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
                text = Unreadable(f"{self.place}, cell {get_column_letter(column)}{number} {cause}")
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
        # Only a formula whose result is text can have an empty result.
        return bool(stored) or (stored == "" and kind == "str")

    def _number(self, stored: str, style: int) -> str:
        number = int(stored) if stored.lstrip("-").isdigit() else float(stored)
        form = self.book.formats.get(style, _GENERAL)
        if form.kind == "number":
            return shown(number, form.shown_unit(number), self.book.epoch == MAC_EPOCH)
        try:
            if form.kind == "duration" or (form.kind == "clock" and number < _LONGEST_DURATION):
                return duration_text(number * 86_400)
            return cell_text(from_excel(number, self.book.epoch))
        except OverflowError, ValueError:
            raise _NoValueError(f"is formatted as a date, which {stored:.30} is not") from None
