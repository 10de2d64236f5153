"""Reads the rows of xls, xlsb and ods workbooks through the calamine library."""

import io
import struct
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from functools import cached_property
from pathlib import Path

from openpyxl.utils.cell import get_column_letter
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetMetadata,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from bookrm.core.errors import FileError
from bookrm.tables.durations import duration_text
from bookrm.tables.messages import Note, listed
from bookrm.tables.rows import Unreadable, cell_text
from bookrm.tables.shown_units import ShownUnit, shown
from bookrm.tables.text import quoted
from bookrm.tables.units import FACTORS, currency_of, rate_words, unit_key
from bookrm.tables.workbooks.number_formats import number_format
from bookrm.tables.workbooks.ods import Appearance, appearances, scales_numbers
from bookrm.tables.workbooks.sheets import Merge, Sheet, check_unpacked
from bookrm.tables.workbooks.xls import BookFormats, check_xlsb_extents, xls_formats, xlsb_formats
from bookrm.tables.workbooks.xml_parts import DAMAGE

_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_REMEDY = "save it as xlsx, or give the units with --unit"


def read_other_sheets(data: bytes, path: Path, kind: str) -> list[Sheet]:
    """Return the worksheets of a workbook whose ``kind`` is xls, xlsb or ods."""
    with _damage_reported(path, kind):
        if kind == "xls" and _ENCRYPTED in data:
            raise PasswordError
        book = _Book(data, path, kind)
        listing = book.values.sheets_metadata
    return [_Sheet(book, each) for each in listing if each.typ == SheetTypeEnum.WorkSheet]


@contextmanager
def _damage_reported(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except PasswordError:
        raise FileError(f"{path} is encrypted; save it without a password") from None
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        panic = type(error).__name__ == "PanicException"
        if not (panic or isinstance(error, (CalamineError, struct.error, *DAMAGE))):
            raise
        complaint = f"is not a readable {kind} workbook ({error!s:.200})"
        raise FileError(f"{path} {complaint}; save it as xlsx or CSV") from None


class _Book:
    """The ``values`` of a workbook, and as much as can be seen of how they are shown."""

    def __init__(self, data: bytes, path: Path, kind: str) -> None:
        self.path, self.kind = path, kind
        self.appearances: dict[str, Appearance] = {}
        self.formats, self.scaled = BookFormats([]), False
        if kind == "xls":
            self.formats = xls_formats(data)
        else:
            package = zipfile.ZipFile(io.BytesIO(data))
            check_unpacked(path, sum(part.file_size for part in package.infolist()), len(data))
            if kind == "xlsb":
                check_xlsb_extents(package)
                self.formats = xlsb_formats(package)
            else:
                self.appearances, self.scaled = appearances(package), scales_numbers(package)
        self.values = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def notes(self) -> list[Note]:
        """Warn of units in number formats that cannot be tied to their cells."""
        if self.scaled:
            unread = "the workbook shows some numbers in thousands, so no unit of a format is read"
            return [Note(f"WARNING: {unread}. If there are any, {_REMEDY}.")]
        if self.kind == "ods":
            return []
        unseen = f"in {self.kind} a cell's format is not read"
        sections = (s for code in self.formats.codes for s in number_format(code).sections[:1])
        words = sorted({section.unit.words for section in sections})
        monies = {currency_of(rate_words(word).currency) for word in words} - {None}
        mixed = [word for word in words if len(monies) > 1 and rate_words(word).currency]
        if units := sorted({*filter(_is_other_unit, words), *mixed}):
            shows = f"the workbook shows numbers in {listed(units)}, but {unseen}"
            return [Note(f"WARNING: {shows}. Unless the titles say the same, {_REMEDY}.")]
        return [Note(f"Hidden rows are read like others, and {unseen}.")]


def _is_other_unit(word: str) -> bool:
    """Return whether a number in this unit would be misread if the unit were ignored."""
    weight = rate_words(word).weight
    known = (table.get(unit_key(weight or word), 1) for table in FACTORS.values())
    return any(factor != 1 for factor in known) or bool(weight and rate_words(word).has_per)


class _Sheet(Sheet):
    def __init__(self, book: _Book, facts: SheetMetadata) -> None:
        super().__init__(book.path, facts.name, facts.visible != SheetVisibleEnum.Visible)
        self._book, self._appearance = book, book.appearances.get(facts.name, Appearance())
        self.hidden_rows = self._appearance.hidden_rows

    @cached_property
    def _values(self) -> CalamineSheet:
        with _damage_reported(self.path, self._book.kind):
            merged = self._book.kind != "ods"
            return self._book.values.get_sheet_by_name(self.name, load_merged_cells=merged)

    def merges(self) -> Mapping[int, list[Merge]]:
        # Calamine does not read those of an ods file.
        if self._book.kind == "ods":
            return self._appearance.merges
        merges: dict[int, list[Merge]] = {}
        for (top, left), (bottom, right) in self._values.merged_cell_ranges:
            merges.setdefault(top + 1, []).append(Merge(bottom + 1, left, right))
        return merges

    def stored_rows(self) -> Iterator[tuple[int, dict[int, str]]]:
        with _damage_reported(self.path, self._book.kind):
            rows = self._values.to_python(skip_empty_area=False)
        errors: dict[int, dict[int, str]] = {}
        for (number, place), error in self._appearance.errors.items():
            cell = f"{self.place}, cell {get_column_letter(place + 1)}{number}"
            cause = f"holds the error {quoted(error)}; mend or clear it"
            errors.setdefault(number, {})[place] = Unreadable(f"{cell} {cause}")
        for number, row in enumerate(rows, start=1):
            texts = (
                (p, self._text(value, number, p)) for p, value in enumerate(row) if value != ""
            )
            if cells := {place: text for place, text in texts if text} | errors.get(number, {}):
                yield number, cells

    def _text(self, value: object, number: int, place: int) -> str:
        if isinstance(value, timedelta):
            return duration_text(value.total_seconds())
        if isinstance(value, bool) or not isinstance(value, int | float):
            return cell_text(value).strip()
        unit = None if self._book.scaled else self._appearance.shown_units.get((number, place))
        return shown(value, unit or ShownUnit(), self._book.formats.from_1904)

    def notes(self) -> list[Note]:
        return [*super().notes(), *self._book.notes()]
