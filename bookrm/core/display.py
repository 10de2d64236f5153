"""Short descriptions for a prompt or a notebook, of objects that hold large arrays."""

import dataclasses
from html import escape
from typing import Any

import numpy as np

_LONGEST = 60


class Brief:
    """Shows itself by a few facts: in one line at a prompt, and as a table in a notebook."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # A dataclass would write its own, with every array in full, unless the class has one.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def _facts(self) -> dict[str, str]:
        """What to show, by name. By default, each field that is set, with arrays as shapes."""
        owner: Any = self
        values = {each.name: getattr(self, each.name) for each in dataclasses.fields(owner)}
        return {name: _short(value) for name, value in values.items() if value is not None}

    def __repr__(self) -> str:
        facts = "; ".join(f"{name}: {text}" for name, text in self._facts().items())
        return f"<{type(self).__name__} {facts}>"

    def _repr_html_(self) -> str:
        facts = self._facts().items()
        rows = "".join(f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in facts)
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def _short(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"array {value.shape}"
    if isinstance(value, dict | list | tuple):
        return f"{type(value).__name__} of {len(value):,}"
    if isinstance(value, str | int | float | np.generic):
        return str(value)[:_LONGEST]
    return type(value).__name__
