import re

import numpy as np
import openpyxl
import pytest

from bookrm import BookrmError, Replay
from bookrm.storage.archive import fingerprint

REQUESTS = """episode,period,class,rate,weight,volume
Zürich 10,1,10,0.7,1109.5,78.25
Zürich 10,3,8,1.4,61.5,29.75
Zürich 9,60,24,1.0,221,135.5
"""
CAPACITIES = "episode,weight,volume\nZürich 9,500,300\nZürich 10,900,200\nZürich 11,1,1\n"
HEADER, *ROWS = REQUESTS.splitlines()

FORMS = {
    "byte-order mark": REQUESTS.encode("utf-8-sig"),
    "utf-16": REQUESTS.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": REQUESTS.encode("utf-16-le"),
    "windows": REQUESTS.replace("\n", "\r\n").encode("cp1252"),
    "old mac": REQUESTS.replace("\n", "\r").encode(),
    "decomposed accents": REQUESTS.replace("ü", "u\u0308").encode(),
    "german": REQUESTS.replace(",", ";").replace(".", ",").replace("1109", "1.109").encode(),
    "grouped": REQUESTS.replace("1109.5", '"1,109.5"').encode(),
    "title rows": f"Bookings, December\n\n{REQUESTS}".encode(),
    "empty rows": REQUESTS.replace("\n", "\n\n,,,,,\n").encode(),
    "header case": "\n".join([HEADER.upper().replace(",", " , "), *ROWS]).encode(),
    "any order": "\n".join([HEADER, *ROWS[::-1]]).encode(),
    "trailing commas": REQUESTS.replace("\n", ",\n").encode(),
    "numbers respelt": REQUESTS.replace(",8,1.4", ",8.0,1.40").replace(",1.0,", ",1,").encode(),
}


@pytest.fixture
def read(cargo, tmp_path):
    def read(data, capacities=CAPACITIES, **options):
        (tmp_path / "ré quests.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
        (tmp_path / "capacities.csv").write_text(capacities)
        return Replay(tmp_path / "ré quests.csv", tmp_path / "capacities.csv", **options).load(
            cargo, 0
        )

    return read


def assert_read_right(episodes):
    assert episodes.labels.tolist() == ["Zürich 9", "Zürich 10", "Zürich 11"]
    assert np.argwhere(episodes.requests >= 0).tolist() == [[0, 59], [1, 0], [1, 2]]
    assert episodes.requests[episodes.requests >= 0].tolist() == [70, 27, 23]
    np.testing.assert_allclose(
        episodes.revenues.sum(1), [135.5 / 0.6, 0.7 * 1109.5 + 1.4 * 61.5, 0]
    )
    assert episodes.capacities[:, 0].tolist() == [500, 900, 1]


@pytest.mark.parametrize("data", [REQUESTS, *FORMS.values()], ids=["clean", *FORMS])
def test_every_form_reads_the_same(read, data):
    assert_read_right(read(data))


def test_a_workbook_reads_the_same(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Requests")
    for row in [["Export"], [], HEADER.split(",")]:
        sheet.append(row)
    for label, *numbers in (row.split(",") for row in ROWS):
        sheet.append([label, *map(float, numbers)])
    book.save(tmp_path / "book.xlsx")
    assert_read_right(read((tmp_path / "book.xlsx").read_bytes()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",8,", ",25,", "row 3, column class: '25' is unknown"),
        ("1.4", "1.5", "row 3, column rate: '1.5' is unknown"),
        ("61.5", "-61.5", "row 3, column weight: '-61.5' must be at least 0"),
        ("61.5", "nan", "row 3, column weight: 'nan' is not a number"),
        ("61.5", "", "row 3, column weight: the cell is empty"),
        ("61.5", "61,5", "row 3 has 7 cells"),
        (",3,", ",1,", "row 3, column period: '1' already has a request"),
        (",60,", ",61,", "row 4, column period: '61' must be a whole number from 1 to 60"),
        ("Zürich 9", "Bern", "row 4, column episode: 'Bern' has no row in"),
        ("volume", "size", "has no column 'volume'"),
        ("volume", "Weight", "two columns called weight"),
        (REQUESTS, "", "no header row"),
        (REQUESTS, HEADER, "no requests"),
    ],
)
def test_faults_name_their_place(read, old, new, message):
    with pytest.raises(BookrmError, match="ré quests.csv.*" + re.escape(message)):
        read(REQUESTS.replace(old, new))


def test_a_number_that_reads_two_ways_needs_the_decimal_option(read):
    text = "episode;period;class;rate;weight;volume\nZürich 9;1;1;1;1.234;5"
    with pytest.raises(BookrmError, match=r"row 2, column weight: '1\.234' may have"):
        read(text)
    assert read(text, decimal=",").sizes.max() == 1234


def test_another_alphabet_is_not_taken_for_a_western_one(read):
    russian = [text.replace("Zürich", "Москва") for text in (REQUESTS, CAPACITIES)]
    with pytest.raises(BookrmError, match=r"line 2: .* is in some other encoding"):
        read(russian[0].encode("cp1251"), russian[1])
    named = read(russian[0].encode("cp1251"), "\ufeff" + russian[1], encoding="cp1251")
    assert named.labels[0] == "Москва 9"


def test_a_row_of_totals_is_not_taken_for_a_request(read, caplog):
    assert fingerprint(read(REQUESTS + "Total,1,1,1.0,1392,243.5\n")) == fingerprint(read(REQUESTS))
    assert "Left out as a total or a footer: row 5" in caplog.text
    with pytest.raises(BookrmError, match="row 5 is a total"):
        read(REQUESTS + "Total,9,9,9.0,9,9\n")
