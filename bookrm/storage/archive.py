"""Saves policies, cost models and datasets as arrays and JSON, with no pickles.

An archive is a zip file: ``contents.json`` describes a tree of dataclasses, lists, dicts and
plain values, and each array in it is a ``.npy`` member. The same description, hashed, is the
cache's key. `registry` says how classes are named, and `migrations` reads earlier formats.
"""

import dataclasses
import hashlib
import inspect
import json
import math
import re
import sys
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bookrm.core.errors import BookrmError, FileError
from bookrm.storage import migrations
from bookrm.storage.atomic import replacing
from bookrm.storage.registry import class_for, is_ours, word_for

FORMAT_VERSION = migrations.FORMAT_VERSION

_SAMPLE = 250
_CONTENTS = "contents.json"
# What a file may unpack to: any file so many bytes, and a larger one so many times its size.
# `save` packs even zeros no tighter than 250 to 1.
_MOST_UNPACKED = (500_000_000, 300)
_MOST_CONTENTS = (20_000_000, 10)
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    ArithmeticError,
    AssertionError,
    AttributeError,
    EOFError,
    SyntaxError,
    LookupError,
    ValueError,
    TypeError,
    RuntimeError,
)


class NotStorableError(BookrmError):
    """An object holds something other than dataclasses, arrays and plain values."""


def save(value: Any, path: Path | str) -> None:
    """Write ``value`` to ``path``, whole or not at all."""
    arrays: list[NDArray[Any]] = []

    def keep(array: NDArray[Any]) -> int:
        arrays.append(array)
        return len(arrays) - 1

    contents = {"format_version": FORMAT_VERSION, "value": _describe(value, keep, _saved_name)}
    with (
        replacing(Path(path)) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        with archive.open(_CONTENTS, "w") as member:
            member.write(json.dumps(contents).encode())
        for number, array in enumerate(arrays):
            archive.compression = zipfile.ZIP_DEFLATED if _shrinks(array) else zipfile.ZIP_STORED
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _shrinks(array: NDArray[Any]) -> bool:
    """Judge by a sample whether an array is worth compressing, which takes most of the time."""
    sample = array.flat[array.size // 2 :: max(array.size // 2 // _SAMPLE, 1)].tobytes()
    return array.size < 10 * _SAMPLE or len(zlib.compress(sample, 1)) < 0.8 * len(sample)


def load(path: Path | str) -> Any:
    """Read what `save` wrote.

    Raises
    ------
    FileError
        If the file is missing, damaged, or from a later version of the format.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            _check_sizes(archive, Path(path).stat().st_size)
            with archive.open(_CONTENTS) as member:
                contents = json.loads(member.read(archive.getinfo(_CONTENTS).file_size))
            if (version := contents["format_version"]) > FORMAT_VERSION:
                raise FileError(f"it has format version {version}; upgrade bookrm to open it")
            array = cache(partial(_read_array, archive))
            return _restore(migrations.migrated(contents["value"], version, array), array)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror or error}") from error
    except FileError as error:
        raise FileError(f"cannot read {path}: {error}") from error
    except MemoryError:
        raise FileError(f"cannot read {path}: there is not enough memory") from None
    except _DAMAGE as error:
        raise FileError(f"{path} is damaged, or is not a bookrm file ({error})") from error


def modules_in(path: Path) -> list[str]:
    """List the modules of the user's classes that a saved file holds."""
    with zipfile.ZipFile(path) as archive:
        text = archive.read(_CONTENTS).decode()
    found = re.findall(r'\{"class": "(?:[^"]+", "module": "([\w.]+)"|([\w.]+):)', text)
    return sorted({"".join(groups) for groups in found})


def fingerprint(value: Any) -> str:
    """Return 32 hex digits that change with ``value``, or with the code of its user's classes."""

    def digest(array: NDArray[Any]) -> str:
        return f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"

    text = json.dumps(_describe(value, digest, _class_and_source, whole=False), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _saved_name(kind: type) -> dict[str, str]:
    if (word := word_for(kind)) is None:
        raise NotStorableError(f"{kind.__name__} is not among the classes that bookrm saves")
    # The module tells a logged model which files to carry. Opening a file never follows it.
    return {"class": word} if is_ours(kind) else {"class": word, "module": kind.__module__}


@cache
def _class_and_source(kind: type) -> dict[str, str]:
    name = {"class": word_for(kind) or kind.__qualname__}
    if is_ours(kind):
        return name
    try:
        return name | {"source": inspect.getsource(sys.modules[kind.__module__])}
    except OSError, TypeError, KeyError:
        raise NotStorableError(f"the source of {kind.__name__} cannot be read") from None


def _describe(
    value: Any,
    array: Callable[[NDArray[Any]], object],
    name: Callable[[type], dict[str, str]],
    whole: bool = True,
) -> Any:
    """Describe a value for JSON. Unless ``whole``, skip fields of ours that are not compared."""
    describe = partial(_describe, array=array, name=name, whole=whole)
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        return {"array": array(value)}
    if isinstance(value, list | tuple):
        return list(map(describe, value))
    if isinstance(value, Path):
        return {"path": str(value)}
    if isinstance(value, Mapping):
        return {"dict": {key: describe(item) for key, item in value.items()}}
    if dataclasses.is_dataclass(value):
        every = whole or not is_ours(type(value))
        names = [f.name for f in dataclasses.fields(value) if f.init and (every or f.compare)]
        return {**name(type(value)), "fields": {k: describe(getattr(value, k)) for k in names}}
    raise NotStorableError(f"{type(value).__name__} is not a dataclass, array or plain value")


def _check_sizes(archive: zipfile.ZipFile, packed: int) -> None:
    members = archive.infolist()
    # Python unpacks the other methods without a bound on memory.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise ValueError("it is compressed in an unusual way")
    for size, (harmless, ratio) in (
        (sum(member.file_size for member in members), _MOST_UNPACKED),
        (archive.getinfo(_CONTENTS).file_size, _MOST_CONTENTS),
    ):
        if size > max(harmless, ratio * packed):
            raise ValueError(f"its {packed:,} bytes would unpack to {size:,}")


def _read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    npy = np.lib.format
    with archive.open(name) as member:
        # NumPy sets memory aside for the shape that the header claims, before it reads any data.
        first = npy.read_magic(member) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            member
        )
        if math.prod(shape) * dtype.itemsize != archive.getinfo(name).file_size - member.tell():
            raise ValueError(f"{name} does not hold an array of the shape {shape}")
        member.seek(0)
        array = npy.read_array(member, allow_pickle=False)
        member.read()  # The checksum is verified on reaching the end.
    return array


def _restore(node: Any, array: Callable[[str], NDArray[Any]]) -> Any:
    if isinstance(node, list):
        return tuple(_restore(item, array) for item in node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return array(f"{node['array']}.npy")
    if "path" in node:
        return Path(node["path"])
    if "dict" in node:
        return {key: _restore(item, array) for key, item in node["dict"].items()}
    fields = {key: _restore(item, array) for key, item in node["fields"].items()}
    return class_for(node["class"])(**fields)
