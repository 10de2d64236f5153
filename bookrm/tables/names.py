"""Normalises titles and labels, so that different ways to write one name compare equal."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

# Composing accents and finding the nearest name take time that is quadratic in the length.
LONGEST_NAME = 1_000
# Chinese and Japanese keyboards type digits and their marks in a wide form, from U+FF0B on.
_NARROW = {ord(each) + 0xFEE0: each for each in "+,-./0123456789:"}


@lru_cache(maxsize=1000)
def plain_name(title: str) -> str:
    """Return a column's title in lower case, with underscores for spacing and punctuation."""
    return re.sub(r"[\W_]+", "_", clean(title).casefold()).strip("_")


def clean(cell: str) -> str:
    """Strip a cell of its padding, and of the apostrophe that keeps it from being a formula."""
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text) if len(text) <= LONGEST_NAME else text
        text = text.strip("\ufeff\u200b")
        # Wide characters are narrowed only in a number or a date, so that a name is unchanged.
        text = narrow if (narrow := text.translate(_NARROW)).isascii() else text
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text


def loose_key(name: str) -> str | float:
    """Return a key that ignores case, spacing and the way in which a number is written."""
    try:
        return float(name.replace(",", "."))
    except ValueError:
        return " ".join(clean(name).casefold().split())


def as_label(name: str) -> str:
    """Return a key that ignores case and spacing, and is the same for 7 and 7.0."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", " ".join(name.casefold().split()))


def in_natural_order(labels: Sequence[str]) -> list[str]:
    """Sort labels with runs of digits compared as numbers, so that 9 comes before 10."""
    return sorted(labels, key=natural_key)


def natural_key(label: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda run: run[0].zfill(30), label), label
