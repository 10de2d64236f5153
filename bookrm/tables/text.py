"""Opens users' text files, in whatever encoding they were saved."""

import codecs
import logging
import re
from collections.abc import Iterator
from pathlib import Path

from bookrm.core.errors import FileError

log = logging.getLogger(__name__)

MAX_FILE_BYTES = 500_000_000

# Other alphabets come out as long runs of accents, and UTF-8 as pairs that start with these two.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4,}|[ÃÂ][\xa0-\xbf]|[\xa6\xa8\xb8\xbc-\xbe]{2}")

# A text written twice in Windows' text mode ends its lines with CR CR LF.
_LINE = re.compile(r"[^\r\n]*+(?:\r{0,3}\n|\r)|[^\r\n]+")
_LONGEST_QUOTE = 60

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """Return the contents of a file, unless it has more than `MAX_FILE_BYTES`."""
    limit = f"the limit is {MAX_FILE_BYTES // 10**6} MB"
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise FileError(f"{path} has {size / 1e6:,.0f} MB; {limit}")
        with path.open("rb") as file:
            # A pipe has no size, and need not end.
            blocks, total = [], 0
            while block := file.read(max(size, 1 << 20)):
                blocks.append(block)
                if (total := total + len(block)) > MAX_FILE_BYTES:
                    raise FileError(f"{path} is too large; {limit}")
        return b"".join(blocks)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None


def decode(data: bytes, path: Path, encoding: str | None = None, usual: str | None = None) -> str:
    """Decode by the byte-order mark, else as ``encoding``, else as UTF-8, else as ``usual``.

    The ``usual`` code page is by default Windows' Western one.
    """
    marked = [name for mark, name in _MARKS if data.startswith(mark)]
    head = data[:400]
    if marked:
        candidates = marked[:1]
    elif encoding:
        candidates = [encoding]
    elif head.count(0) > len(head) / 4:
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        candidates = ["utf-8", usual or "cp1252"]
    for name in candidates:
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        except LookupError:
            raise FileError(f"{path}: there is no encoding called {name!r}") from None
        if name == "cp1252" and name not in (encoding, usual):
            _check_western(text, path)
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise FileError(f"{path} is not text: line {line} has a zero byte; save it as UTF-8")
        # Old DOS programs end a file with Ctrl-Z.
        return text.lstrip("\ufeff").rstrip("\x1a")
    raise FileError(f"{path} is not text in {' or '.join(candidates)}; save it as UTF-8")


def _check_western(text: str, path: Path) -> None:
    """Refuse text that is implausible in a Western code page, which decodes almost any bytes."""
    if odd := _NOT_WESTERN.search(text):
        line = len(text[: odd.end()].splitlines())
        remedy = "save it as UTF-8, or name its code page with the encoding option"
        complaint = f"{quoted(odd[0])} is in some other encoding; {remedy}"
        raise FileError(f"{path}, line {line}: {complaint}")
    log.warning("%s is not Unicode; reading it as Western European (cp1252)", path)


def read_text(path: Path) -> str:
    """Return the text of a user's file, in whichever encoding it is."""
    return decode(read_bytes(path), path)


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines as an editor counts them, with their ends."""
    return map(re.Match.group, _LINE.finditer(text))


def quoted(text: str) -> str:
    """Quote a user's text for a message, on one line, and cut short if it is long."""
    return repr(text) if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]!r}..."
