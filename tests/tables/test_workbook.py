import tracemalloc
from datetime import datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from bookrm import FileError, read_table
from tests.tables.workbooks import MAIN, parts_of, row, sheet, workbook, zipped

HEADER = row("class", "weight", "cost")
UNSAVED = "<c><f>2*10</f><v/></c>"
SAVE_IT = "holds a formula with no stored value; open the workbook in a spreadsheet program"


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "x.xlsx").write_bytes(data)
        return read_table(tmp_path / "x.xlsx", ["class", "weight"])

    return read


def costs(table):
    return table.optional("cost", 6, 0, 100).tolist()


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (UNSAVED, SAVE_IT),
        ('<c t="str"><f>A1</f></c>', SAVE_IT),
        ("<c><f>2*10</f><v>0</v></c>", SAVE_IT),
        ('<c t="e"><f>1/0</f><v>#DIV/0!</v></c>', "holds the error '#DIV/0!'"),
        pytest.param("9" * 40_000, "holds more than 32,767 characters", id="giant"),
    ],
)
def test_a_cell_without_a_value_is_named_if_its_column_is_used(read, cell, message):
    table = read(workbook(sheet(HEADER, row("a", 1, 5), row("b", 2, cell))))
    assert table.numbers("weight").tolist() == [1, 2]
    for part in [table, *(part for rows, part in table.parts() if 1 in rows)]:
        with pytest.raises(FileError, match=f"sheet 'Sheet', cell C3 {message}"):
            costs(part)


@pytest.mark.parametrize(
    ("rows", "cell"),
    [
        ([HEADER, row("a", 1, 5), row(*[UNSAVED] * 3)], "B3"),
        ([HEADER, row(None, None, UNSAVED)], "C2"),
        ([row("class", "weight", UNSAVED), row("a", 1, 5)], "C1"),
        ([row(UNSAVED, UNSAVED), row("a", 1)], "A1"),
    ],
)
def test_no_row_or_title_is_lost_to_formulas_without_values(read, rows, cell):
    with pytest.raises(FileError, match=f"cell {cell} {SAVE_IT}"):
        read(workbook(sheet(*rows))).numbers("weight")


def test_computed_formulas_give_their_values_even_nothing_or_zero(read):
    results = ["<c><f>2*10</f><v>20</v></c>", '<c t="str"><f>""</f><v></v></c>']
    results.append("<c><f>1-1</f><v>0</v></c>")
    rows = [row(UNSAVED), HEADER, *(row("a", 1, result) for result in results)]
    assert costs(read(workbook(sheet(*rows)))) == [20, 6, 0]


@pytest.mark.parametrize("extent", ["C2:C3", "C2:XFD1048576"])
def test_a_merged_value_fills_its_range_and_adds_no_rows(read, extent):
    table = read(workbook(sheet(HEADER, row("a", 1, 20), row("b", 2), merged=[extent])))
    assert costs(table) == [20, 20]


def test_a_merged_value_fills_sideways_and_stops_at_its_last_row(read):
    rows = [HEADER, row("a", 7), row("b"), row("c", 1)]
    table = read(workbook(sheet(*rows, merged=["B2:C3"])))
    assert (table.numbers("weight").tolist(), costs(table)) == ([7, 7, 1], [7, 7, 6])


def test_cells_merged_for_the_look_of_a_report_are_one_cell(read):
    rows = [
        row("Weight"),
        row("class", None, "weight"),
        row("a", None, 5),
        row(),
        row("b", None, 6),
    ]
    merged = ["A1:D1", "A2:B2", "C2:D2", "A3:B4", "C3:D4", "A5:B5", "C5:D5"]
    table = read(workbook(sheet(*rows, merged=merged)))
    assert list(table.columns) == ["class", "weight"]
    assert (table.rows.tolist(), table.numbers("weight").tolist()) == ([3, 5], [5, 6])


def test_a_header_may_have_two_tiers(read):
    rows = [row("class", "weight", "Money"), row(None, None, "cost", "tax"), row("a", 1, 20, 2)]
    assert costs(read(workbook(sheet(*rows, merged=["A1:A2", "B1:B2", "C1:D1"])))) == [20]


def test_a_cell_in_the_last_column_costs_no_more_than_any_other(read):
    note = '<c r="XFD{}" t="inlineStr"><is><t>note</t></is></c>'
    rows = [row("a", 3, note.format(number)) for number in range(2, 2002)]
    data = workbook(sheet(row("class", "weight", note.format(1)), *rows))
    tracemalloc.start()
    try:
        table, peak = read(data), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (table.numbers("weight").sum(), table.labels("note")[0]) == (6000, ["note"])
    assert peak < 30e6


@pytest.mark.parametrize("epoch", [None, MAC_EPOCH])
def test_typed_cells_read_as_they_are_shown(read, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    book.active.append(["class", "weight", "when", "taken"])
    book.active.append(["A & B", 1.234, datetime(1970, 1, 3, 12), True])
    table = read(zipped(parts_of(book)))
    assert table.labels("class")[0] == ["A & B"]
    assert [table.numbers("weight"), *table.dates("when"), table.flags("taken")] == [1.234, 2.5, 1]


def test_shared_strings_prefixes_and_utf_16_are_read(read):
    strings = f'<sst xmlns="{MAIN}"><si><r><t>Pa</t></r><r><t>rts_x000D_</t></r>'
    strings += "<rPh><t>paatsu</t></rPh></si></sst>"
    xml = sheet(HEADER, row('<c t="s"><v>0</v></c>', 1), row(None, 2), merged=["A2:A3"])
    xml = xml.replace("<", "<x:").replace("<x:/", "</x:").replace("xmlns", "xmlns:x")
    names, places = read(workbook(xml.encode("utf-16"), sharedStrings=strings)).labels("class")
    assert (names, places.tolist()) == (["Parts"], [0, 0])


BROKEN = {
    "has a row 2,000,000,000; a sheet ends at row 1,048,576": lambda: sheet(
        HEADER, '<row r="2000000000"/>'
    ),
    "too many rows; a sheet ends at row 1,048,576": lambda: sheet(HEADER, "<row/>" * 1_048_576),
    "not a readable xlsx workbook .mismatched tag": lambda: sheet(
        HEADER, row("a", 1) * 5000, "<row>"
    ),
    "row 1 comes after row 1": lambda: sheet(HEADER, '<row r="1"/>'),
    "no shared string -1": lambda: sheet(HEADER, row('<c t="s"><v>-1</v></c>')),
    "declares XML entities": lambda: '<!DOCTYPE a [<!ENTITY b "c">]>' + sheet(HEADER),
    "over 500,000 elements": lambda: sheet(HEADER, row(*[None] * 500_000)),
    "unpacks to more than 20 MB": lambda: sheet(HEADER, f"<a>{' ' * 1000}</a>" * 20_000),
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_damaged_or_endless_sheet_is_refused(read, message):
    with pytest.raises(FileError, match=message):
        read(workbook(BROKEN[message]()))
