import io
import json

import numpy as np
import pytest

from bookrm import FileError
from bookrm.storage import archive
from tests.tables.workbooks import zipped


def load(tmp_path, value, **arrays):
    contents = f'{{"format_version": 1, "value": {value}}}'
    members = {f"{name}.npy": data for name, data in arrays.items()}
    (tmp_path / "x.zip").write_bytes(zipped({"contents.json": contents} | members))
    return archive.load(tmp_path / "x.zip")


def npy(shape, data):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue() + data


def test_an_array_that_claims_more_than_it_holds_is_refused(tmp_path):
    with pytest.raises(FileError, match="does not hold an array of the shape"):
        load(tmp_path, '{"array": "a"}', a=npy((10**6, 10**6), bytes(8)))


def test_an_array_that_is_named_many_times_is_read_once(tmp_path):
    first, second = load(tmp_path, json.dumps([{"array": "a"}] * 2), a=npy((1,), bytes(8)))
    assert first is second


def test_contents_that_unpack_beyond_reason_are_refused(tmp_path):
    with pytest.raises(FileError, match="bytes would unpack to 21,"):
        load(tmp_path, "[" + "[]," * 7_000_000 + "[]]")


def test_what_save_packs_tightest_is_within_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "_MOST_UNPACKED", (0, archive._MOST_UNPACKED[1]))
    archive.save(np.zeros(2_000_000), tmp_path / "x.zip")
    assert archive.load(tmp_path / "x.zip").shape == (2_000_000,)


@pytest.mark.parametrize(
    "value",
    [
        pytest.param("[" * 100_000, id="deep"),
        '{"dict": [1]}',
        '{"path": 1}',
        '{"class": 1, "fields": {}}',
        '{"class": "bookrm.files.table:ExportFormat", "fields": {"colour": 1}}',
    ],
)
def test_a_wrong_description_is_reported_as_damage(tmp_path, value):
    with pytest.raises(FileError, match="is damaged"):
        load(tmp_path, value)
