"""The interface by which long work reports its progress."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

Advance = Callable[[int], None]


class Progress(Protocol):
    """Opens a task of ``total`` steps, and gives a function to call with the steps just done."""

    def __call__(self, task: str, total: int) -> AbstractContextManager[Advance]: ...


def silent(task: str, total: int) -> AbstractContextManager[Advance]:
    """Show no progress."""
    return nullcontext(lambda steps: None)
