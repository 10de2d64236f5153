"""Lists the files of a folder, a zip or a tar archive, and unpacks them within one limit."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable
from compression import zstd
from contextlib import AbstractContextManager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from bookrm.core.errors import FileError
from bookrm.tables import text
from bookrm.tables.messages import damage_reported
from bookrm.tables.names import natural_key

# Spark writes a checksum beside each of its files, and those count too.
_MOST_MEMBERS = 20_000
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zstd.ZstdError,
    zipfile.BadZipFile,
    tarfile.TarError,
    RuntimeError,
    ValueError,
)


_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": zstd.open,
}


class Member(NamedTuple):
    """A file in a folder or an archive. ``open`` is None for a link or another special file."""

    name: str
    open: Callable[[], IO[bytes] | None] | None


class TooLargeError(FileError):
    """An archive unpacks to more bytes or more files than the limit allows."""


class Unpacker:
    """Unpacks the file or folder at ``path``. Archives within it share its size limit."""

    def __init__(self, path: Path) -> None:
        self._path, self._left, self._members = path, text.MAX_FILE_BYTES, 0

    def read(self, path: Path, opened: Callable[[], IO[bytes] | None]) -> bytes:
        """Return the contents of a member. ``path`` names it in errors."""
        blocks = []
        with _damage_reported(path), opened() or io.BytesIO() as stream:
            while self._left >= 0 and (block := stream.read(1 << 22)):
                blocks.append(block)
                self._left -= len(block)
        if self._left < 0:
            limit = f"{text.MAX_FILE_BYTES // 10**6} MB"
            raise TooLargeError(f"{self._path} unpacks to more than {limit}, which is the limit")
        return b"".join(blocks)

    def decompressed(self, data: bytes, path: Path) -> bytes:
        """Undo any gzip, bzip2, xz or Zstandard compression."""
        for mark, opener in _STREAMS.items():
            if re.match(mark, data):
                return self.read(path, partial(opener, io.BytesIO(data)))
        return data

    def members(self, source: bytes | None, path: Path, pattern: str = "") -> list[Member]:
        """List the files in a zip or a tar, or with no ``source`` in the folder at ``path``.

        A ``pattern``, such as ``*.csv``, picks some of a folder's files.
        """
        with _damage_reported(path):
            if source is None:
                found = _matching(path, pattern) if pattern else _in_folder(path)
            elif is_tar(source):
                found = _in_tar(source)
                # A tar's files are the bytes that were just counted, so they must not count twice.
                self._left = min(self._left + len(source), text.MAX_FILE_BYTES)
            else:
                found = _in_zip(source, path)
            members = list(islice(found, _MOST_MEMBERS + 1))
        self._members += len(members)
        if self._members > _MOST_MEMBERS:
            raise TooLargeError(f"{self._path} holds more than {_MOST_MEMBERS:,} files, the limit")
        return sorted(members, key=lambda member: natural_key(member.name))


def is_tar(data: bytes) -> bool:
    return data[257:265] in (b"ustar\x0000", b"ustar  \x00")


def zipped_names(data: bytes) -> list[str] | None:
    """List a zip's files in lower case and with forward slashes, or None if it is damaged."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except _DAMAGE:
        return None
    return [_tidy(name).lower() for name in names]


def _damage_reported(path: Path) -> AbstractContextManager[None]:
    return damage_reported(f"{path} cannot be unpacked", _DAMAGE)


def _tidy(name: str) -> str:
    return "/".join(part for part in re.split(r"[\\/]", name) if part not in ("", "."))


def _in_folder(folder: Path) -> Iterable[Member]:
    def refuse(error: OSError) -> None:
        raise FileError(f"cannot read {error.filename}: {error.strerror}")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        # A link to a folder is not followed, as it may lead back here.
        links = [name for name in folders if Path(parent, name).is_symlink()]
        for path in (Path(parent, name) for name in [*files, *links]):
            opened = partial(io.FileIO, path) if path.is_file() else None
            yield Member(path.relative_to(folder).as_posix(), opened)


def _matching(folder: Path, pattern: str) -> Iterable[Member]:
    names = glob.glob(pattern, root_dir=folder, recursive=True)
    if not (files := [name for name in names if (folder / name).is_file()]):
        raise FileError(f"no file matches {folder / pattern}")
    return (Member(_tidy(name), partial(io.FileIO, folder / name)) for name in files)


def _in_tar(data: bytes) -> Iterable[Member]:
    # The archive is left open for its members to be read. It holds nothing but memory.
    archive = tarfile.TarFile(fileobj=io.BytesIO(data))
    for each in archive:
        if not each.isdir():
            opened = partial(archive.extractfile, each) if each.isfile() else None
            yield Member(_tidy(each.name), opened)


def _in_zip(data: bytes, path: Path) -> Iterable[Member]:
    archive = zipfile.ZipFile(io.BytesIO(data))

    def opened(member: zipfile.ZipInfo) -> IO[bytes]:
        # Python unpacks the other methods without a bound on memory.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FileError(f"{path} is compressed in an unusual way; unpack it first")
        return archive.open(member)

    for each in archive.infolist():
        if not each.filename.endswith(("/", "\\")):
            yield Member(_tidy(each.filename), partial(opened, each))
