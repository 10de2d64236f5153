"""Streams the XML parts of a zipped document, in memory that does not grow with their length."""

import codecs
import io
import zipfile
import zlib
from collections.abc import Collection, Iterator
from functools import cached_property, lru_cache
from itertools import chain
from typing import cast
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

# Small pieces are faster, as their elements are freed before the garbage collector rescans them.
_PIECE = 1 << 12
_LONGEST_RUN = 10_000_000
# A full row of a sheet is under 100,000 elements.
_MOST_ELEMENTS = 500_000

#: What reading a damaged document may raise.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    ArithmeticError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    ValueError,
)

_Events = Iterator[tuple[str, Element]]


class Package(zipfile.ZipFile):
    """A zipped document. As in Excel, a part is found in any case and with either slash."""

    @cached_property
    def _by_key(self) -> dict[str, zipfile.ZipInfo]:
        return {_key(part.filename): part for part in self.infolist()}

    def getinfo(self, name: str) -> zipfile.ZipInfo:
        return self._by_key.get(_key(name)) or super().getinfo(name)

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._by_key


def _key(part: str) -> str:
    return unquote(part).replace("\\", "/").lstrip("/").lower()


def pieces(package: zipfile.ZipFile, part: str) -> Iterator[str]:
    """Yield the text of a part, in pieces that never end inside a tag."""
    # Python unpacks the other methods without a bound on memory, and the format forbids them.
    if package.getinfo(part).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{part} is compressed in an unusual way")
    with package.open(part) as packed:
        wide = packed.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with io.TextIOWrapper(package.open(part), "utf-16" if wide else "utf-8-sig") as text:
        rest = ""
        while piece := text.read(max(_PIECE, len(rest))):
            whole, bracket, tail = (rest + piece).rpartition("<")
            rest = bracket + tail
            if len(rest) > _LONGEST_RUN:
                raise ValueError(f"{part} has a tag or text of over {_LONGEST_RUN:,} characters")
            if "<!ENTITY" in whole:
                raise ValueError(f"{part} declares XML entities")
            yield whole
        yield rest


def elements(
    package: zipfile.ZipFile, part: str, *names: str, opening: Collection[str] = ()
) -> Iterator[Element]:
    """Yield each outermost element with one of the ``names``. Tags lose their namespace.

    Those named in ``opening`` are yielded as they start, for the sake of their attributes.
    """
    parents: list[Element] = []
    wanted, held = None, 0
    local = lru_cache(lambda tag: tag.rpartition("}")[2])
    for event, element in chain.from_iterable(_events(package, part)):
        if event == "start":
            element.tag = local(element.tag)
            if wanted is None:
                if element.tag in opening:
                    yield element
                parents.append(element)
                wanted, held = element if element.tag in names else None, len(parents)
            if (held := held + 1) > _MOST_ELEMENTS:
                raise ValueError(f"{part} has over {_MOST_ELEMENTS:,} elements inside one")
        elif wanted is None or element is wanted:
            if element is wanted:
                yield element
            wanted = None
            parents.pop()
            if parents:
                del parents[-1][:]


def _events(package: zipfile.ZipFile, part: str) -> Iterator[_Events]:
    parser: XMLPullParser[Element] = XMLPullParser(["start", "end"])
    for piece in pieces(package, part):
        parser.feed(piece)
        yield cast(_Events, parser.read_events())
    parser.close()
    yield cast(_Events, parser.read_events())
