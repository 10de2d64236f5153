import pytest

from bookrm import FileError
from bookrm.config.yaml_files import read_yaml

LAUGHS = "a0: &a0 ha\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
REFUSED = {
    "aliases repeat more than 50,000 values, at line 6": LAUGHS,
    "aliases repeat more than 50,000 values, at line 1": "a: &a [*a]",
    "nested more than 40 deep": "a: " + "[" * 100_000,
    "a value has more than 100,000 characters": "a: 1" + ":1" * 100_000,
    "not valid YAML: invalid literal": "a: !!int many",
    "names a file that cannot be looked for": "path: ~nobody_of_this_name/x.csv",
}


def read(tmp_path, text):
    (tmp_path / "x.yaml").write_text(text)
    return read_yaml(tmp_path / "x.yaml")


def test_aliases_and_merges_are_read(tmp_path):
    settings = read(tmp_path, "small: &hold {weight: 1, volume: 2}\nlarge: {<<: *hold, weight: 9}")
    assert settings["large"] == {"weight": 9, "volume": 2}


@pytest.mark.parametrize("message", REFUSED)
def test_an_endless_or_impossible_document_is_refused(tmp_path, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, REFUSED[message])
