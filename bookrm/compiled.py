"""Compiles inner loops with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])


def compiled(function: FunctionT) -> FunctionT:
    """Compile on first use, and keep the machine code for later processes if that is possible."""
    return _compile(function, fastmath=False)


def compiled_loosely(function: FunctionT) -> FunctionT:
    """`compiled`, with leave to reorder sums. The function must meet no infinity and no NaN."""
    return _compile(function, fastmath=True)


def _compile(function: FunctionT, fastmath: bool) -> FunctionT:
    try:
        return njit(cache=True, fastmath=fastmath)(function)
    except RuntimeError:
        # Numba can write neither beside the source nor under HOME, as in a locked-down container.
        return njit(fastmath=fastmath)(function)
