from datetime import datetime

import pytest

from bookrm import ExportFormat, FileError, read_table

EVENING = (datetime(2025, 3, 14, 18, 30) - datetime(1970, 1, 1)).total_seconds() / 86_400


def days(tmp_path, *values, **spelling):
    (tmp_path / "x.csv").write_text("n;when\n" + "".join(f"1;{value}\n" for value in values))
    return read_table(tmp_path / "x.csv", ["when"], ExportFormat(**spelling)).dates("when")[0]


@pytest.mark.parametrize(
    "text",
    [
        *("2025-03-14 18:30", "2025-03-14T18:30:00.000", "2025/3/14 6:30 PM", "20250314 18:30"),
        *("14.03.2025 18:30", "14/3/25 18:30:00", "03/14/2025 6:30pm", "14-Mar-25 18:30"),
        *("Friday, March 14th, 2025, 6:30 p.m.", "14 march 2025 18:30", "14MAR25 18:30"),
        *("2025-03-14T18:30Z", "2025-03-15T00:00+05:30", "2025-03-14 13:30 -0500", "45730,770833"),
    ],
)
def test_spellings_of_one_moment(tmp_path, text):
    assert days(tmp_path, text)[0] == pytest.approx(EVENING, abs=1e-5)


def test_a_zone_has_its_offsets_before_1970_too(tmp_path):
    assert days(tmp_path, "1969-12-30T23:00Z", timezone="Asia/Tokyo") == pytest.approx(-1 + 8 / 24)


def test_another_row_or_the_user_settles_the_order(tmp_path):
    april = days(tmp_path, "2025-04-03")[0]
    assert days(tmp_path, "03/04/2025", "13/04/2025")[0] == april
    assert days(tmp_path, "04/03/2025", "04/13/2025")[0] == april
    assert days(tmp_path, "04/03/2025", dates="month-first")[0] == april


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["01/01/2025", "03/04/2025"], "row 3, column when: '03/04/2025' may have its day or"),
        (["13/04/2025", "04/13/2025"], "row 3.*not a date in the day-first order"),
        (["2025-02-30"], "row 2.*is not a date"),
        (["2025-02-03 25:00"], "is not a date"),
        (["soon"], "is not a date"),
        (["2025-02-03 10:00", "2025-02-03 10:00Z"], "row 3.*time zone"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(tmp_path, values, message):
    with pytest.raises(FileError, match=message):
        days(tmp_path, *values)
