"""What calamine does not tell of an ods sheet: units, failed formulas, merges and hidden rows."""

import re
import zipfile
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from bookrm.tables.sheets import Merge, check_extent
from bookrm.tables.shown import Look
from bookrm.tables.xml_parts import elements, pieces

_CONTENT = "content.xml"
_NUMBER = re.compile(r"\d(?:[\d.,'\s]*\d)?(?:E[+-]?\d+)?%?")


@dataclass
class Appearance:
    """Of one sheet. Cells go by their row's number, and by their place from 0."""

    looks: dict[tuple[int, int], Look] = field(default_factory=dict)
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    merges: dict[int, list[Merge]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    width: int = 0


def scales_numbers(package: zipfile.ZipFile) -> bool:
    """Whether some format shows thousands, so that a shown unit may not be the stored number's."""
    parts = {_CONTENT, "styles.xml"}.intersection(package.namelist())
    return any("display-factor" in piece for part in parts for piece in pieces(package, part))


def appearances(package: zipfile.ZipFile) -> dict[str, Appearance]:
    """By the name of each sheet."""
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
    """Note the cells of a ``row`` that stands for some ``rows``. True if any holds something."""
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
        elif "value" in facts and any(look := _look(text, facts.get("currency", ""))):
            sheet.looks.update(dict.fromkeys(cells, look))
        down, across = (int(facts.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            merge = Merge(rows.start + down - 1, places.start, places.start + across - 1)
            sheet.merges.setdefault(rows.start, []).append(merge)
    return filled


def _look(text: str, currency: str) -> Look:
    """From the ``text`` that is shown. A currency's code says more than its sign."""
    words, count = _NUMBER.subn(" ", text, count=1)
    per = re.search(r"(/|\bper\b).*", words)
    return Look.of(f"{currency} {per[0] if per else ''}" if currency else words * count)


def _attributes(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}
