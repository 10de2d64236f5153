import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from bookrm import FileError, load, load_problem, save
from bookrm.storage.archive import fingerprint
from bookrm.storage.cache import Cache


def forbidden(_):
    raise AssertionError("computed again")


def test_a_hit_returns_the_value_and_the_time_it_first_took(tmp_path):
    first = Cache(tmp_path).fetch("stage", [1], lambda _: np.arange(3))
    second = Cache(tmp_path).fetch("stage", [1], forbidden)
    assert (second.value.tolist(), second.seconds) == ([0, 1, 2], first.seconds)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped"])
def test_a_damaged_entry_is_recomputed_with_a_warning(tmp_path, caplog, damage):
    Cache(tmp_path).fetch("stage", [1], lambda _: np.random.default_rng(0).random(1000))
    (path,) = tmp_path.glob("stage/*.zip")
    data = bytearray(path.read_bytes())
    data[4000] ^= 1
    path.write_bytes({"empty": b"", "cut": data[:3000], "flipped": data}[damage])
    assert Cache(tmp_path).fetch("stage", [1], lambda _: "again").value == "again"
    assert "damaged" in caplog.text


def test_a_failed_stage_leaves_only_its_checkpoint(tmp_path):
    def fail(checkpoint):
        checkpoint.save({"done": 7})
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Cache(tmp_path).fetch("stage", [1], fail)
    assert Cache(tmp_path).fetch("stage", [1], lambda saved: saved.load()["done"]).value == 7
    assert not list(tmp_path.glob("stage/*.checkpoint"))


def test_any_changed_setting_changes_the_key(cargo):
    changed = [load_problem("cargo", correlation=0.7), replace(cargo, rates=cargo.rates + 1e-9)]
    assert len({fingerprint(problem) for problem in [cargo, replace(cargo), *changed]}) == 3


def archive_of(path, contents):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("contents.json", json.dumps(contents))
    return path


def test_a_later_format_is_refused(tmp_path):
    with pytest.raises(FileError, match="format version 99; upgrade"):
        load(archive_of(tmp_path / "a.zip", {"format_version": 99, "value": 1}))


@pytest.mark.parametrize(
    ("name", "cause"), [("os:getcwd", "not a dataclass"), ("this:x", "import")]
)
def test_a_file_can_neither_call_nor_import_what_it_likes(tmp_path, name, cause):
    contents = {"format_version": 1, "value": {"class": name, "fields": {}}}
    with pytest.raises(FileError, match=cause):
        load(archive_of(tmp_path / "a.zip", contents))


def test_a_failed_save_keeps_the_old_file(tmp_path):
    save("old", tmp_path / "a.zip")
    with pytest.raises(ValueError, match="pickle"):
        save(np.array([object()]), tmp_path / "a.zip")
    assert load(tmp_path / "a.zip") == "old"
    assert len(list(tmp_path.iterdir())) == 1
