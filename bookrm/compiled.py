"""Compiles inner loops with Numba, which is imported only once one of them is needed."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

# Python goes through so many rows in a small part of the time that loading Numba takes.
_ROWS_IN_PYTHON = 1000


def compiled(function: FunctionT) -> FunctionT:
    """Compile on first use, and keep the machine code for later processes if that is possible."""
    return cast(FunctionT, _Deferred(function, fastmath=False))


def compiled_loosely(function: FunctionT) -> FunctionT:
    """`compiled`, with leave to reorder sums. The function must meet no infinity and no NaN."""
    return cast(FunctionT, _Deferred(function, fastmath=True))


def for_rows(function: FunctionT, rows: int) -> FunctionT:
    """A `compiled` function; or its source, while it has been given only a few ``rows`` in all."""
    if isinstance(function, _Deferred) and function.rows < _ROWS_IN_PYTHON:
        function.rows += rows
        if function.rows < _ROWS_IN_PYTHON:
            return cast(FunctionT, function.py_func)
    return function


class _Deferred:
    def __init__(self, function: Callable[..., Any], fastmath: bool) -> None:
        update_wrapper(self, function)
        self.py_func, self.fastmath, self.rows = cast(FunctionType, function), fastmath, 0

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.machine_code(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @cached_property
    def machine_code(self) -> Callable[..., Any]:
        from numba import njit

        try:
            found = njit(cache=True, fastmath=self.fastmath)(self.py_func)
        except RuntimeError:
            # Numba can write neither beside the source nor under HOME, as in a locked container.
            found = njit(fastmath=self.fastmath)(self.py_func)
        # Set now, for a function that calls itself. Numba can call only what is its own.
        self.__dict__["machine_code"], names = found, self.py_func.__globals__
        for name in _names_in(self.py_func.__code__):
            if isinstance(names.get(name), _Deferred):
                names[name] = names[name].machine_code
        return cast(Callable[..., Any], found)


def _names_in(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]


@compiled
def fill(target: Any, source: Any) -> None:
    """``target[:] = source``, on one axis.

    Numba spends about four seconds on the error message of any such assignment of an array.
    """
    for index in range(len(target)):
        target[index] = source[index]


@compiled
def scatter(target: Any, places: Any, source: Any) -> None:
    """``target[places] = source``, for the reason that `fill` gives."""
    for index in range(len(places)):
        target[places[index]] = source[index]
