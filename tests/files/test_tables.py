import openpyxl
import pytest

from bookrm import FileError, Spelling, read_table


def read(tmp_path, text, **spelling):
    (tmp_path / "x.csv").write_text(text)
    return read_table(tmp_path / "x.csv", ["class", "weight", "revenue"], Spelling(**spelling))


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
