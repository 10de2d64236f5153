"""Workbooks from the XML of their sheet, for what openpyxl cannot or will not write."""

import io
import zipfile

import openpyxl

SHEET = "xl/worksheets/sheet1.xml"
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def zipped(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as package:
        for name, contents in parts.items():
            package.writestr(zipfile.ZipInfo(name), contents, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as package:
        return {name: package.read(name) for name in package.namelist()}


def parts_of(book):
    data = io.BytesIO()
    book.save(data)
    parts = unzipped(data.getvalue())
    del parts["docProps/core.xml"]  # It holds the time, so no two runs would be alike.
    return parts


def row(*cells):
    """A row of texts, numbers, None for an empty cell, and cells that are XML already."""

    def xml(cell):
        if isinstance(cell, str):
            return cell if cell[:2] == "<c" else f'<c t="inlineStr"><is><t>{cell}</t></is></c>'
        return "<c/>" if cell is None else f"<c><v>{cell}</v></c>"

    return f"<row>{''.join(map(xml, cells))}</row>"


def sheet(*rows, merged=()):
    merges = "".join(f'<mergeCell ref="{extent}"/>' for extent in merged)
    body = f"<sheetData>{''.join(rows)}</sheetData><mergeCells>{merges}</mergeCells>"
    return f'<worksheet xmlns="{MAIN}">{body}</worksheet>'


def workbook(xml, **other_parts):
    others = {f"xl/{name}.xml": contents for name, contents in other_parts.items()}
    return zipped(parts_of(openpyxl.Workbook()) | {SHEET: xml} | others)
