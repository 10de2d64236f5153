"""Quotes and escapes text, such as paths, that Hydra and OmegaConf would take for syntax."""

import os
import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString

from bookrm.tracking.settings import SQLITE

_NEEDS_QUOTES = re.compile(r"""[^\x00-\x7f]|[()&#;!=<>^`~'"\[\]{}]""")
_STRUCTURED = re.compile(r"""["'\[{]|\w+\(.*\)$|\$\{""")
# Interpolations, and brackets that the user has escaped for Hydra.
_READABLE = re.compile(r"\$\{.*\}|\\[\[\]{}]")


def quoted(argument: str) -> str:
    """Quote a value, such as a path with accents, that Hydra could not read bare.

    A file or folder that exists is taken by its name, whatever commas or brackets that holds.
    """
    key, equals, value = argument.partition("=")
    if key.startswith("-"):
        return argument
    existing = _existing_start(value)
    rest = value.removeprefix(existing)
    if ("," in existing or _NEEDS_QUOTES.search(existing)) and "," not in rest:
        parts = [escaped(existing) + rest]
    elif _STRUCTURED.match(value) or not _NEEDS_QUOTES.search(_READABLE.sub("", value)):
        return argument
    else:
        parts = value.split(",")
    return key + equals + ",".join(QuotedString(part, Quote.double).with_quotes() for part in parts)


def _existing_start(value: str) -> str:
    """The longest start of ``value`` that names a file or folder."""
    path = value.removeprefix(SQLITE)
    ends = [len(path), *(i for i in reversed(range(len(path))) if path[i] in ("/", os.sep))]
    end = next((end for end in ends if os.path.exists(os.path.expanduser(path[:end]))), 0)
    return value[: len(value) - len(path) + end]


def escaped(node: Any, below: PurePath | None = None) -> Any:
    """``node`` with each ``${`` escaped: in all its text, or only in paths ``below`` a folder."""
    if isinstance(node, Mapping):
        return {key: escaped(value, below) for key, value in node.items()}
    if isinstance(node, list):
        return [escaped(item, below) for item in node]
    if isinstance(node, str) and (below is None or PurePath(node).is_relative_to(below)):
        # Backslashes before it count in pairs.
        return re.sub(r"(\\*)\$\{", r"\1\1\\${", node)
    return node
