"""Reads what calamine omits of an ods sheet: units, failed formulas, merges and hidden rows."""

import re
import zipfile
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from bookrm.tables.shown_units import ShownUnit
from bookrm.tables.workbooks.sheets import Merge, check_extent
from bookrm.tables.workbooks.xml_parts import elements, pieces

_CONTENT = "content.xml"
_NUMBER = re.compile(r"\d(?:[\d.,'\s]*\d)?(?:E[+-]?\d+)?%?")


@dataclass
class Appearance:
    """How one sheet is displayed. A cell's key is its row's number and its column from 0."""

    shown_units: dict[tuple[int, int], ShownUnit] = field(default_factory=dict)
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    merges: dict[int, list[Merge]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    width: int = 0


def scales_numbers(package: zipfile.ZipFile) -> bool:
    """Return whether a format shows thousands, so that a shown unit may not be the stored one."""
    parts = {_CONTENT, "styles.xml"}.intersection(package.namelist())
    return any("display-factor" in piece for part in parts for piece in pieces(package, part))


def appearances(package: zipfile.ZipFile) -> dict[str, Appearance]:
    """Return the appearance of each sheet, by the sheet's name."""
    found: dict[str, Appearance] = {}
    sheet, number = Appearance(), 1
    for element in elements(package, _CONTENT, "table-row", opening=["table"]):
        facts = _attributes(element)
        if element.tag == "table":
            sheet, number = found.setdefault(facts.get("name", ""), Appearance()), 1
            continue
        rows = range(number, number := number + int(facts.get("number-rows-repeated", 1)))
        if _add_cells(sheet, element, rows) and facts.get("visibility", "visible") != "visible":
            sheet.hidden_rows.update(rows)
    return found


def _add_cells(sheet: Appearance, row: Element, rows: range) -> bool:
    """Record the cells of a ``row`` that repeats over ``rows``; return whether any is filled."""
    place, filled = 0, False
    for cell in row:
        facts = _attributes(cell)
        places = range(place, place := place + int(facts.get("number-columns-repeated", 1)))
        text = "".join(part for line in cell.findall("p") for part in line.itertext())
        if not (text or "value-type" in facts):
            continue
        filled, sheet.width = True, max(sheet.width, place)
        check_extent(rows.stop - 1, sheet.width)
        cells = ((number, each) for number in rows for each in places)
        if "error" in (value for key, value in cell.items() if key.endswith("}value-type")):
            sheet.errors.update(dict.fromkeys(cells, text))
        elif "value" in facts and any(unit := _shown_unit(text, facts.get("currency", ""))):
            sheet.shown_units.update(dict.fromkeys(cells, unit))
        down, across = (int(facts.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            merge = Merge(rows.start + down - 1, places.start, places.start + across - 1)
            sheet.merges.setdefault(rows.start, []).append(merge)
    return filled


def _shown_unit(text: str, currency: str) -> ShownUnit:
    """Take the unit from a cell's displayed ``text``, preferring a currency's code to its sign."""
    words, count = _NUMBER.subn(" ", text, count=1)
    per = re.search(r"(/|\bper\b).*", words)
    return ShownUnit.of(f"{currency} {per[0] if per else ''}" if currency else words * count)


def _attributes(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}
