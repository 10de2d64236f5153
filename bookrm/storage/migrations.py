"""Brings the contents of an archive from each earlier format to the next."""

from collections.abc import Callable
from typing import Any

from bookrm.storage.registry import word_since_format_1


def _to_format_2(node: Any) -> Any:
    """Our classes are named by words, and no longer by their modules."""
    if isinstance(node, list):
        return [_to_format_2(item) for item in node]
    if not isinstance(node, dict):
        return node
    if "dict" in node:
        return {"dict": {key: _to_format_2(item) for key, item in node["dict"].items()}}
    if "class" in node:
        fields = {key: _to_format_2(item) for key, item in node["fields"].items()}
        return {"class": word_since_format_1(node["class"]), "fields": fields}
    return node


_STEPS: list[Callable[[Any], Any]] = [_to_format_2]

FORMAT_VERSION = len(_STEPS) + 1


def migrated(value: Any, version: int) -> Any:
    """The description of ``value`` in today's format, from that in format ``version``."""
    if version < 1:
        raise ValueError(f"there is no format version {version}")
    for step in _STEPS[version - 1 :]:
        value = step(value)
    return value
