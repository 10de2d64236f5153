"""Archives, folders and Parquet files, as other programs write them."""

import bz2
import gzip
import io
import tarfile
import uuid
import zipfile
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bookrm import ExportFormat, FileError, read_table
from bookrm.tables import text
from tests.tables.books import book
from tests.tables.workbooks import zipped


def csv(weight):
    return f"class,weight\na,{weight}\n".encode()


def tarred(members):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        for name, contents in members.items():
            member = tarfile.TarInfo(f"./{name}")
            member.size = len(contents)
            archive.addfile(member, io.BytesIO(contents))
    return data.getvalue()


def parquet(columns, **options):
    data = io.BytesIO()
    pq.write_table(pa.table(columns), data, **options)
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(contents, **spelling):
        """A file's bytes, or a folder's files by their names."""
        for name, data in contents.items() if isinstance(contents, dict) else [("", contents)]:
            (tmp_path / "log" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "log" / name).write_bytes(data)
        return read_table(tmp_path / "log", ["class", "weight"], ExportFormat(**spelling))

    return read


def said(table):
    return "\n".join(note.text for note in table.notes)


@pytest.mark.parametrize("pack", [zipped, tarred, dict])
def test_members_of_any_format_are_joined_in_the_natural_order_of_their_names(read, pack):
    members = {
        "export_10.xlsm": book("xlsx", {"A": [["class", "weight"], ["a", 4]]}),
        "export_9.csv.gz": gzip.compress(csv(3)),
        "export_11.zip": zipped({"b.tgz": tarred({"c.csv": csv(5)})}),
        "export_1.2025-03": csv(1),
        "export_2.csv.zst": pa.compress(csv(2), "zstd", asbytes=True),
        "export_12.ods": book("ods", {"A": [["class", "weight"], ["a", 6]]}),
    }
    assert read(pack(members)).numbers("weight").tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("pack", [zipped, tarred, dict])
@pytest.mark.parametrize(
    ("name", "contents", "warned"),
    [
        ("guide.pdf", b"%PDF-1.4", False),
        ("a.csv.bak", csv(9), False),
        (".b.csv", csv(9), False),
        ("_SUCCESS", b"", False),
        ("readme.txt", b"Exported on Monday", False),
        ("b.7z", b"7z\xbc\xaf\x27\x1c", True),
        ("b.csv", b"", True),
        ("b.csv", b"a,9\nb,8\n", True),
        ("_delta_log/0.json", b"{}", True),
    ],
)
def test_a_member_that_is_not_read_is_named(read, pack, name, contents, warned):
    table = read(pack({"a.csv": csv(1), name: contents}))
    assert table.numbers("weight") == [1]
    assert repr(name) in said(table)
    assert ("WARNING" in said(table)) == warned


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_two_members_of_one_name_are_both_read(read):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("a.csv", csv(1))
        archive.writestr("a.csv", csv(2))
    assert read(data.getvalue()).numbers("weight").tolist() == [1, 2]


@pytest.mark.parametrize(
    ("contents", "complaint"),
    [
        (zipped({"a.csv": csv(1), "b.csv.gz": gzip.compress(csv(2))[:-9]}), "b.csv.gz cannot be"),
        (zipped({"guide.pdf": b"%PDF-"}), "holds no table, but only 'guide.pdf'"),
        (b"7z\xbc\xaf\x27\x1c", "is a 7z archive; unpack it first"),
        (b"<html><table><tr><td>class", "is HTML or XML"),
        (zipped({f"{n}.gz": gzip.compress(csv("0" * 4000)) for n in range(30)}), "unpacks to more"),
    ],
    ids=range(5),
)
def test_what_cannot_be_read_is_refused_by_name(read, monkeypatch, contents, complaint):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(FileError, match=complaint):
        read(contents)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_is_known_at_any_level(read, level):
    assert read(bz2.compress(csv(7), level)).numbers("weight") == [7]


@pytest.mark.parametrize("pack", [zipped, dict])
def test_the_folders_of_a_partitioned_table_are_columns(read, pack):
    part = parquet({"class": ["a"], "weight": [1]})
    folders = [
        "lane=AMS%2FJFK/Flight Date=2025-03-13",
        "lane=__HIVE_DEFAULT_PARTITION__/Flight Date=x",
    ]
    table = read(pack({f"out/{folder}/part-0.parquet": part for folder in folders}))
    assert table.texts("lane") == ["AMS/JFK", ""]
    assert table.texts("departure_date") == ["2025-03-13", "x"]


KEY = uuid.UUID("9e3779b9-7f4a-7c15-f39c-c0605cedc835")
TYPED = [
    (pa.array([KEY.bytes], pa.binary(16)), KEY.hex),
    (pa.array([KEY.bytes], pa.large_binary()), KEY.hex),
    (pa.array([b"AMS"], pa.binary(3)), "AMS"),
    (pa.array([b"AMS"]), "AMS"),
    (pa.array([None], pa.null()), ""),
    (pa.array([True]), "true"),
    (pa.array(np.array([1.5], np.float16)), "1.5"),
    (pa.array([2**64 - 1], pa.uint64()), "18446744073709551615"),
    (pa.array([Decimal("12.50")], pa.decimal256(40, 2)), "12.5"),
    (pa.array([Decimal(10**20 + 1)], pa.decimal128(38, 0)), "100000000000000000001"),
    (pa.array([7]).dictionary_encode(), "7"),
    (pa.array([time(9, 15)], pa.time64("ns")), "09:15:00"),
    (pa.array([date(2025, 3, 13)]), "2025-03-13"),
    (pa.array([2**31 - 1], pa.date32()), "9999-12-31"),
    (pa.array([2**63 - 1], pa.timestamp("us")), "9999-12-31"),
    (pa.array([datetime(2025, 3, 13, 9, tzinfo=UTC)]), "2025-03-13 09:00:00Z"),
    (pa.array([0], pa.timestamp("ms", "Not/Installed")), "1970-01-01 00:00:00Z"),
    (pa.array([timedelta(hours=182, minutes=45)], pa.duration("ns")), "182:45:00"),
]


@pytest.mark.parametrize(("values", "cell"), TYPED, ids=[str(each.type) for each, _ in TYPED])
def test_a_column_of_any_type_is_read(read, values, cell):
    values = pa.concat_arrays([values, pa.nulls(1, values.type)])
    assert read(parquet({"weight": [1, 2], "x": values})).texts("x") == [cell, ""]


@pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 21, reason="cannot write these types")
@pytest.mark.parametrize("store_schema", [True, False])
def test_the_newer_types_are_read_too(read, store_schema):
    columns = {
        "weight": pa.array([Decimal("1.5")], pa.decimal32(5, 1)),
        "awb": pa.array([KEY.bytes], pa.uuid()),
        "extras": pa.array(['{"pieces": 1}'], pa.json_()),
        "class": pa.array(["a"], pa.string_view()),
    }
    table = read(parquet(columns, store_schema=store_schema))
    cells = [table.texts(name)[0] for name in ("weight", "booking_id", "extras", "class")]
    assert cells == ["1.5", str(KEY), '{"pieces": 1}', "a"]


def test_records_give_columns_and_lists_are_named(read):
    size = [{"kg": 5, "tags": ["x"], "box": {"m3": 2}}, None]
    table = read(
        parquet({"class": ["a", "b"], "codes": [[1], []], "size": size}),
        columns={"weight": "size.kg"},
    )
    assert (table.texts("weight"), table.texts("size.box.m3")) == (["5", ""], ["2", ""])
    assert "hold lists: codes" in said(table)


def test_sparks_last_day_does_not_wrap_around(read):
    columns = {"weight": [1], "x": pa.array([datetime(9999, 12, 31)], pa.timestamp("us"))}
    data = parquet(columns, use_deprecated_int96_timestamps=True, store_schema=False)
    assert read(data).texts("x") == ["9999-12-31 00:00:00"]
