"""Writes the same sheets as xlsx, xls, xlsb or ods."""

import io
import struct
from datetime import datetime, timedelta
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import openpyxl
import xlwt
from openpyxl.utils.datetime import MAC_EPOCH

from tests.tables.workbooks import parts_of, zipped

KINDS = ("xlsx", "xls", "xlsb", "ods")
STATES = ("visible", "hidden", "veryHidden")


class Shown(NamedTuple):
    """A ``number`` in Excel's format ``code``, which shows it as this ``text``."""

    number: float
    code: str
    text: str = "{}"


def book(kind, sheets, states=None, from_1904=False):
    """``sheets`` has each one's rows by its name, and ``states`` says which are hidden."""
    states = {name: (states or {}).get(name, "visible") for name in sheets}
    if kind == "ods":
        return ods(sheets, states)
    epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
    stored = {n: [[_stored(c, epoch) for c in row] for row in rows] for n, rows in sheets.items()}
    return {"xlsx": _xlsx, "xls": _xls, "xlsb": _xlsb}[kind](stored, states, from_1904)


def _stored(cell, epoch):
    if isinstance(cell, datetime):
        return Shown((cell - epoch) / timedelta(1), "yyyy-mm-dd hh:mm")
    if isinstance(cell, timedelta):
        return Shown(cell / timedelta(1), "[h]:mm")
    return Shown(cell, "General") if isinstance(cell, int | float) else cell


def _xlsx(sheets, states, from_1904):
    written = openpyxl.Workbook()
    written.remove(written.active)
    written.epoch = MAC_EPOCH if from_1904 else written.epoch
    for name, rows in sheets.items():
        sheet = written.create_sheet(name)
        sheet.sheet_state = states[name]
        for row, column, cell in _cells(rows):
            made = sheet.cell(row + 1, column + 1, getattr(cell, "number", cell))
            made.number_format = getattr(cell, "code", "General")
    return zipped(parts_of(written))


def _cells(rows):
    return [(r, c, cell) for r, row in enumerate(rows) for c, cell in enumerate(row) if cell != ""]


def _xls(sheets, states, from_1904):
    written, data = xlwt.Workbook(style_compression=2), io.BytesIO()
    written.dates_1904 = from_1904
    for name, rows in sheets.items():
        sheet = written.add_sheet(name)
        sheet.visibility = STATES.index(states[name])
        for row, column, cell in _cells(rows):
            style = xlwt.easyxf(num_format_str=getattr(cell, "code", "General"))
            sheet.write(row, column, getattr(cell, "number", cell), style)
    written.save(data)
    return data.getvalue()


def _record(kind, body=b""):
    def number(value):
        return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + number(value >> 7)

    return number(kind) + number(len(body)) + body


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _xlsb(sheets, states, from_1904):
    """The fewest records of [MS-XLSB] that make a workbook."""
    codes, parts, listing, links = ["General"], {}, b"", ""
    for index, (name, rows) in enumerate(sheets.items()):
        body = _record(129) + _record(148, struct.pack("<4I", 0, len(rows), 0, 30)) + _record(145)
        for number, row in enumerate(rows):
            body += _record(0, struct.pack("<I", number) + bytes(13))
            for _, column, cell in _cells([row]):
                if isinstance(cell, str):
                    body += _record(6, struct.pack("<II", column, 0) + _wide(cell))
                    continue
                codes += [cell.code] * (cell.code not in codes)
                body += _record(5, struct.pack("<IId", column, codes.index(cell.code), cell.number))
        parts[f"xl/worksheets/{index}.bin"] = body + _record(146) + _record(130)
        state = struct.pack("<II", STATES.index(states[name]), index + 1)
        listing += _record(156, state + _wide(f"r{index}") + _wide(name))
        links += f'<Relationship Id="r{index}" Type="{_LINKS}/worksheet" '
        links += f'Target="worksheets/{index}.bin"/>'
    count = struct.pack("<I", len(codes))
    styles = [_record(615, count)]
    styles += [_record(44, struct.pack("<H", 164 + n) + _wide(c)) for n, c in enumerate(codes)]
    styles += [_record(616), _record(617, count)]
    styles += [_record(47, struct.pack("<HH", 0, 164 + n) + bytes(12)) for n in range(len(codes))]
    properties = _record(153, struct.pack("<II", from_1904, 0) + _wide(""))
    main = f'<Relationship Id="r" Type="{_LINKS}/officeDocument" Target="xl/workbook.bin"/>'
    return zipped(
        parts
        | {
            "_rels/.rels": f"<Relationships>{main}</Relationships>",
            "xl/workbook.bin": properties + listing + _record(144) + _record(132),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{links}</Relationships>",
            "xl/styles.bin": b"".join(styles) + _record(618),
        }
    )


_LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_ODS = "application/vnd.oasis.opendocument.spreadsheet"


def ods(sheets, states=None):
    """A row or a cell that starts with "<table:" is XML already."""
    tables = ""
    for name, rows in sheets.items():
        style = "seen" if (states or {}).get(name, "visible") == "visible" else "hidden"
        tables += f'<table:table table:name={quoteattr(name)} table:style-name="{style}">'
        for row in rows:
            cells = "" if isinstance(row, str) else "".join(map(ods_cell, row))
            tables += row if isinstance(row, str) else f"<table:table-row>{cells}</table:table-row>"
        tables += "</table:table>"
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style", "calcext")
    )
    styles = "".join(
        f'<style:style style:name="{name}" style:family="table">'
        f'<style:table-properties table:display="{display}"/></style:style>'
        for name, display in (("seen", "true"), ("hidden", "false"))
    )
    content = f"<office:automatic-styles>{styles}</office:automatic-styles>"
    content += f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": _ODS,
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}>{content}</office:document-content>",
        }
    )


def ods_cell(cell):
    if isinstance(cell, str) and (not cell or cell.startswith("<table:")):
        return cell or "<table:table-cell/>"
    if isinstance(cell, str):
        kind, text = '"string"', cell
    elif isinstance(cell, datetime):
        kind, text = f'"date" office:date-value="{cell.isoformat()}"', f"{cell:%d %b}"
    elif isinstance(cell, timedelta):
        hours, minutes = divmod(round(cell.total_seconds() / 60), 60)
        kind, text = f'"time" office:time-value="PT{hours:02}H{minutes:02}M00S"', "a while"
    else:
        cell = cell if isinstance(cell, Shown) else Shown(cell, "General")
        kind, text = f'"float" office:value="{cell.number!r}"', cell.text.format(round(cell.number))
    shown = f"<text:p>{escape(text)}</text:p>"
    return f"<table:table-cell office:value-type={kind}>{shown}</table:table-cell>"
