"""What every kind of workbook shows beside its values: formats, and what is hidden."""

import random
from contextlib import suppress
from datetime import datetime, timedelta

import pytest

from bookrm import ExportFormat, FileError, read_table
from tests.tables.books import KINDS, Shown, book, ods, ods_cell
from tests.tables.workbooks import MAIN, SHEET, row, sheet, unzipped, workbook, zipped

POUND = 0.45359237
MARCH_13 = (datetime(2025, 3, 13) - datetime(1970, 1, 1)).days


@pytest.fixture
def read(tmp_path):
    def read(data, **spelling):
        (tmp_path / "book").write_bytes(data)
        expected = ["class", "weight", "revenue", "lead_time", "booked"]
        return read_table(tmp_path / "book", expected, ExportFormat(**spelling))

    return read


def column(kind, title, *cells, **options):
    return book(kind, {"A": [["class", title], *(["a", cell] for cell in cells)]}, **options)


def said(table):
    return "\n".join(note.text for note in table.notes)


@pytest.mark.parametrize(
    ("code", "kg"),
    [
        ('0 "lb"', 1500 * POUND),
        (r"#,##0.0\ \l\b\s", 1500 * POUND),
        ("0 lbs", 1500 * POUND),
        ('General" lbs."', 1500 * POUND),
        ('_-* #,##0 "t"_-;[Red]-* #,##0 "t"_-;"-"', 1_500_000),
        ('0.0, "t"', 1500),
        ('0.0,"K"', 1500),
        ('0.0,"k lb"', 1500 * POUND),
        ("#,##0,", 1500),
        ('[>=1000]0.0," t";0" kg"', 1500),
        ('[>=2000]0.0," t";0" kg"', 1500),
        ("0%", 1500),
        ("0.00E+00", 1500),
        ("[$-409]#,##0_);(#,##0)", 1500),
    ],
)
def test_a_weight_is_in_the_unit_of_its_format(read, code, kg):
    assert read(column("xlsx", "weight", Shown(1500, code))).numbers("weight") == pytest.approx(kg)


@pytest.mark.parametrize(
    ("title", "code", "complaint"),
    [
        ("weight", '0 "stone"', "'1500 stone' is not a number"),
        ("weight (t)", "0.0,", "shown in thousands.*--unit weight="),
        ("revenue", '0.00 "€/kg"', "'1500 €/kg' is not a number"),
    ],
)
def test_a_format_that_could_mislead_is_refused(read, title, code, complaint):
    with pytest.raises(FileError, match=complaint):
        read(column("xlsx", title, Shown(1500, code))).numbers(title.split()[0])


def test_the_user_says_what_a_format_leaves_open(read):
    for title, code in [("weight", '0 "stone"'), ("weight (t)", "0.0,")]:
        table = read(column("xlsx", title, Shown(1500, code)), units={"weight": "kg"})
        assert table.numbers("weight") == [1500]


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
@pytest.mark.parametrize(
    "euros",
    [
        "#,##0.00 [$€-407]",
        "[$EUR] #,##0",
        '_-* #,##0.00\\ "€"_-;\\-* #,##0.00\\ "€"_-;_-* "-"??\\ "€"_-;_-@_-',
        '€#,##0.0,"K"',
    ],
)
def test_money_shown_in_two_currencies_is_not_added(read, kind, euros):
    dollars = Shown(10, '"$"#,##0.00_);("$"#,##0.00)', "${}.00")
    data = column(kind, "revenue", dollars, Shown(2000, euros, "{},00 €"))
    with pytest.raises(FileError, match=r"USD in row 2.*EUR in row 3"):
        read(data).numbers("revenue")
    assert read(data, exchange_rates=["EUR=1.5"]).numbers("revenue").tolist() == [10, 3000]


def test_one_format_for_all_money_gives_way_to_what_the_file_says(read):
    money = Shown(10, "$0.00")
    rows = [["class", "revenue", "currency"], ["a", money, "USD"], ["a", money, "EUR"]]
    table = read(book("xlsx", {"A": rows}), exchange_rates=["EUR=2"])
    assert table.numbers("revenue").tolist() == [10, 20]
    assert "revenue is shown in $" in said(table)
    assert read(column("xlsx", "revenue", Shown(10, '0 "Ft"'))).numbers("revenue") == [10]


@pytest.mark.parametrize("kind", KINDS)
def test_a_format_changes_nothing_in_a_column_that_has_no_unit(read, kind):
    assert read(column(kind, "pieces", Shown(3, '0 "pcs"', "{} pcs"))).numbers("pieces") == [3]


@pytest.mark.parametrize("kind", KINDS)
def test_pounds_in_a_format_are_read_or_warned_of(read, kind):
    table = read(column(kind, "weight", Shown(100, '0 "lb"', "{} lb")))
    if kind in ("xlsx", "ods"):
        assert table.numbers("weight") == pytest.approx(100 * POUND)
    else:
        assert "WARNING: the workbook shows numbers in lb" in said(table)
    assert "WARNING" not in said(read(column(kind, "weight", Shown(1, '0 "kg"', "{} kg"))))


@pytest.mark.parametrize("kind", ["xls", "xlsb"])
def test_two_currencies_in_formats_that_are_not_read_are_warned_of(read, kind):
    cells = Shown(1, '"$"#,##0.00'), Shown(2, "[$€-407]#,##0.00")
    assert "WARNING: the workbook shows numbers in $, €" in said(
        read(column(kind, "revenue", *cells))
    )
    assert "WARNING" not in said(read(column(kind, "revenue", cells[1])))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("title", ["lead_time", "Lead time (hours)"])
def test_elapsed_hours_are_a_lead_time_whatever_the_title(read, kind, title):
    table = read(column(kind, title, timedelta(hours=180), timedelta(hours=6), timedelta(1)))
    assert table.numbers("lead_time").tolist() == [7.5, 0.25, 1]


@pytest.mark.parametrize("code", ["h:mm", 'd "days" h:mm', "[m]"])
def test_days_shown_as_a_clock_are_a_lead_time(read, code):
    assert read(column("xlsx", "lead_time", Shown(7.5, code))).numbers("lead_time") == [7.5]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_are_read_from_either_first_year(read, kind, from_1904):
    serial = 45729 - 1462 * (from_1904 and kind != "ods")
    data = column(kind, "booked", datetime(2025, 3, 13, 6), serial, from_1904=from_1904)
    assert read(data).dates("booked")[0].tolist() == [MARCH_13 + 0.25, MARCH_13]
    assert read(column(kind, "weight", 45729, from_1904=from_1904)).numbers("weight") == [45729]


@pytest.mark.parametrize("number", [*range(27, 37), *range(50, 59), *range(71, 79), 81])
def test_the_built_in_dates_of_east_asia_are_dates(read, number):
    styles = f'<styleSheet xmlns="{MAIN}"><cellXfs><xf numFmtId="{number}"/></cellXfs></styleSheet>'
    parts = unzipped(workbook(sheet(row("class", "day"), row("a", 44267)), styles=styles))
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b"Pr ", b'Pr date1904="1" ', 1)
    assert read(zipped(parts)).dates("day")[0] == [MARCH_13]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_named_and_read_only_if_asked_for_or_alone(read, kind, state):
    sheets = {"Now": [["class", "weight"], ["a", 1]], "Old": [["class", "weight"], ["a", 2]]}
    table = read(data := book(kind, sheets, {"Old": state}))
    assert table.numbers("weight") == [1]
    assert "hidden: 'Old'. --sheet Old" in said(table)
    assert read(data, sheet="old").numbers("weight") == [2]
    table = read(book(kind, sheets | {"Now": [["A cover"]]}, {"Old": state}))
    assert table.numbers("weight") == [2]
    assert "Read though hidden" in said(table)


def test_hidden_rows_count_and_are_named(read):
    hidden = row("b", 2).replace("<row>", '<row hidden="1">')
    filtered = f'<table:table-row table:visibility="filter">{ods_cell("b")}{ods_cell(2)}'
    for data in (
        workbook(sheet(row("class", "weight"), row("a", 1), hidden)),
        ods({"A": [["class", "weight"], ["a", 1], f"{filtered}</table:table-row>"]}),
    ):
        table = read(data)
        assert table.numbers("weight").tolist() == [1, 2]
        assert "has 1 hidden row, read like the others: 3" in said(table)


def test_ods_has_merged_cells_failed_formulas_and_empty_rows_to_its_end(read):
    merged = ods_cell("a").replace(" ", ' table:number-rows-spanned="2" ', 1)
    failed = '<table:table-cell office:value-type="string" calcext:value-type="error">'
    failed += "<text:p>#DIV/0!</text:p></table:table-cell>"
    rest = '<table:table-row table:number-rows-repeated="1048570">'
    rest += '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    rows = [[""], ["", "class", "weight", "revenue"], ["", merged, 1, 5]]
    table = read(ods({"A": [*rows, ["", "<table:covered-table-cell/>", 2, failed], rest]}))
    assert (table.texts("class"), table.rows.tolist()) == (["a", "a"], [3, 4])
    with pytest.raises(FileError, match="cell D4 holds the error '#DIV/0!'"):
        table.numbers("revenue")
    with pytest.raises(FileError, match="reaches over more than"):
        read(ods({"A": [rest.replace("/>", ' office:value-type="float" office:value="1"/>')]}))


def test_a_stray_cell_in_the_far_corner_of_an_xlsb_sheet_is_refused(read):
    rows = [["class", "weight"], *[[]] * 5000, [""] * 16_000 + [1]]
    with pytest.raises(FileError, match="reaches over more than"):
        read(book("xlsb", {"A": rows}))


@pytest.mark.parametrize("rename", [str.upper, lambda name: name.replace("/", "\\"), "/{}".format])
def test_parts_are_found_however_their_names_are_spelt(read, rename):
    parts = unzipped(column("xlsx", "weight", Shown(1, '0 "t"')))
    assert SHEET in parts
    assert read(zipped({rename(n): part for n, part in parts.items()})).numbers("weight") == [1000]


@pytest.mark.parametrize("kind", ["xls", "xlsb", "ods"])
def test_a_workbook_that_is_cut_short_is_read_or_refused(read, kind):
    data, rng = column(kind, "weight", *range(50)), random.Random(kind)
    for _ in range(20):
        parts = {"": data} if kind == "xls" else unzipped(data)
        name = rng.choice(list(parts))
        parts[name] = parts[name][: rng.randrange(len(parts[name]))]
        with suppress(FileError):
            assert read(parts.get("") or zipped(parts)).numbers("weight").tolist() == [*range(50)]
