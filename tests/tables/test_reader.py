import openpyxl
import pytest

from bookrm import ExportFormat, FileError, read_table


def read(tmp_path, text, **spelling):
    (tmp_path / "x.csv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "x.csv", ["class", "weight", "revenue"], ExportFormat(**spelling))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('class,weight\nA,"1\nB,2\nC,3', "row 2: a quote is opened"),
        ("class,weight\nA,1\nclass,weight,revenue\nB,2,3", "row 1 heads a second table"),
        ("class;weight;volume\n2.1;1.200;7,2", "'1.200' may have a decimal mark or a thousands"),
    ],
)
def test_what_could_lose_a_row_or_a_thousand_is_refused(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, text).numbers("weight")


def test_a_second_sheet_of_requests_is_not_passed_over(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["class", "weight"])
    book.create_sheet("Feb").append(["class", "weight", "remark"])
    book.save(tmp_path / "x.xlsx")
    with pytest.raises(FileError, match="on sheets 'Sheet', 'Feb'"):
        read_table(tmp_path / "x.xlsx", ["class", "weight"])


def test_the_user_chooses_between_columns_of_like_names(tmp_path):
    text = "class,Revenue EUR,Revenue USD,revenue_tax\nA,1,2,3"
    assert read(tmp_path, text, columns={"revenue": "Revenue USD"}).numbers("revenue") == [2]


def test_many_titles_over_short_rows_cost_only_the_cells_in_use(tmp_path):
    # The header is longer than the csv module lets one cell be, as it is at the wrong delimiter.
    titles = ",".join(f"remark {number}" for number in range(16_000))
    table = read(tmp_path, f"class,weight,{titles}\n" + "A,2\n" * 500 + "B,3,late\n")
    assert table.numbers("weight").sum() == 1003
    assert table.columns["remark_9"].places.strides == (0,)
    parts = [(len(rows), "remark 0" in part) for rows, part in table.parts()]
    assert parts == [(500, False), (1, True)]


def test_wide_digits_are_digits(tmp_path):
    assert read(tmp_path, "class,weight\nA,\uff12\uff15\uff0e\uff15").numbers("weight") == [25.5]


def test_a_failed_formula_is_not_taken_for_a_name(tmp_path):
    table = read(tmp_path, "class,weight\nA,1\n#N/A,2")
    assert table.numbers("weight").tolist() == [1, 2]
    with pytest.raises(FileError, match="row 3, column class: '#N/A' is the error of a formula"):
        table.labels("class")


@pytest.mark.parametrize(
    "cell", [f"1{' ' * 100_000}x", "a" + "\u0301\u0316" * 50_000, "9" * 30 + " May 2025"], ids=len
)
def test_a_giant_cell_is_refused_in_a_short_message(tmp_path, cell):
    with pytest.raises(FileError, match="is not a date") as refusal:
        read(tmp_path, f"class,weight\n{cell},1").dates("class")
    assert len(str(refusal.value)) < len(str(tmp_path)) + 200


def test_rows_keep_their_numbers_whatever_ends_the_lines(tmp_path):
    (tmp_path / "x.csv").write_bytes(b"weight\r\r\n1\r\n2\r3\n4" + b"\r" * 200_000)
    assert read_table(tmp_path / "x.csv", ["weight"]).rows.tolist() == [2, 3, 4, 5]


def test_a_zero_byte_is_not_blamed_on_the_encoding(tmp_path):
    with pytest.raises(FileError, match="line 3 has a zero byte"):
        read(tmp_path, "class,weight\nPièces,1\nMail\0,2")
