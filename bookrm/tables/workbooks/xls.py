"""Reads the number formats and the date system of an xls or xlsb file, which calamine omits.

Which cell has which format is not looked for. The records are those of [MS-XLS] and [MS-XLSB].
"""

import re
import struct
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

from bookrm.tables.workbooks.number_formats import BUILT_IN
from bookrm.tables.workbooks.sheets import check_extent

# In xls each record starts with its type and its length. These are Format, XF and Date1904.
_FORMAT = re.compile(rb"\x1e\x04(..)(..)(.)\x00([\x00\x01])", re.DOTALL)
_STYLE = re.compile(rb"\xe0\x00\x14\x00..(..)(.)", re.DOTALL)
_FROM_1904 = b"\x22\x00\x02\x00\x01\x00"
_IS_NAMED_STYLE = 0b100
# The records of the whole workbook end where those of its first sheet begin.
_BOOK = re.compile(
    rb"\x09\x08\x10\x00\x00\x06\x05\x00.*?(?=\x09\x08\x10\x00\x00\x06|\Z)", re.DOTALL
)
# In xlsb: BrtFmt, BrtXF, BrtWbProp and BrtBeginCellXFs.
_BRT_FORMAT, _BRT_STYLE, _BRT_PROPERTIES, _BRT_CELL_STYLES = 44, 47, 153, 617
# BrtRowHdr, and the cells that hold a value or a formula. Each starts with its row or its column.
_BRT_ROW, _BRT_CELLS = 0, range(2, 12)


class BookFormats(NamedTuple):
    """The format ``codes`` that a workbook uses, and whether it counts days ``from_1904``."""

    codes: list[str]
    from_1904: bool = False


def xls_formats(data: bytes) -> BookFormats:
    """Find the formats by searching the bytes, since programs write these records together."""
    book, codes = found[0] if (found := _BOOK.search(data)) else b"", dict(BUILT_IN)
    for record in _FORMAT.finditer(book):
        length, number, count, wide = (int.from_bytes(each, "little") for each in record.groups())
        if length == 5 + (size := count * (1 + wide)):
            code = book[record.end() : record.end() + size]
            codes[number] = code.decode("utf-16-le" if wide else "latin-1", "replace")
    styles = _STYLE.findall(book)
    used = {int.from_bytes(n, "little") for n, flags in styles if not flags[0] & _IS_NAMED_STYLE}
    return BookFormats([codes.get(number, "") for number in sorted(used)], _FROM_1904 in book)


def xlsb_formats(package: zipfile.ZipFile) -> BookFormats:
    codes, used, of_cells = dict(BUILT_IN), set(), False
    for kind, body in _records(package, "xl/styles.bin"):
        of_cells |= kind == _BRT_CELL_STYLES
        if kind == _BRT_FORMAT:
            codes[struct.unpack_from("<H", body)[0]] = body[6:].decode("utf-16-le", "replace")
        elif kind == _BRT_STYLE and of_cells:
            used.add(struct.unpack_from("<H", body, 2)[0])
    book = _records(package, "xl/workbook.bin")
    from_1904 = any(kind == _BRT_PROPERTIES and body[0] & 1 for kind, body in book)
    return BookFormats([codes.get(number, "") for number in sorted(used)], from_1904)


def check_xlsb_extents(package: zipfile.ZipFile) -> None:
    """Refuse a sheet that spans so many cells that calamine would run out of memory."""
    for part in filter(re.compile(r"xl/worksheets/[^/]+\.bin").fullmatch, package.namelist()):
        row = height = width = 0
        for kind, body in _records(package, part):
            if kind == _BRT_ROW:
                row = int.from_bytes(body[:4], "little")
            elif kind in _BRT_CELLS:
                height = max(height, row + 1)
                width = max(width, int.from_bytes(body[:4], "little") + 1)
        check_extent(height, width)


def _records(package: zipfile.ZipFile, part: str) -> Iterator[tuple[int, bytes]]:
    data, at = package.read(part) if part in package.namelist() else b"", 0
    while at < len(data):
        kind, at = _number(data, at)
        size, at = _number(data, at)
        yield kind, data[at : at + size]
        at += size


def _number(data: bytes, at: int) -> tuple[int, int]:
    """Read an integer of up to four bytes with seven bits each. Also return where it ends."""
    number = 0
    for count, byte in enumerate(data[at : at + 4]):
        number |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return number, at + count + 1
    raise ValueError("a record is cut short")
