"""Compiles inner loops with Numba, which is imported only once one of them is needed."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cached_property, partial, update_wrapper
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, cast

lazy from filelock import FileLock
lazy from numba import njit

# Python goes through so many rows in a small part of the time that loading Numba takes.
_ROWS_IN_PYTHON = 1000
# Seconds to wait for another process that is compiling the same function.
_LONGEST_WAIT = 30


def compiled[FunctionT: Callable[..., Any]](function: FunctionT) -> FunctionT:
    """Compile on first use, and keep the machine code for later processes if that is possible."""
    return cast(FunctionT, _Deferred(function, fastmath=False))


def compiled_loosely[FunctionT: Callable[..., Any]](function: FunctionT) -> FunctionT:
    """Compile, and allow sums to be reordered. The function must meet no infinity and no NaN."""
    return cast(FunctionT, _Deferred(function, fastmath=True))


def for_rows[FunctionT: Callable[..., Any]](function: FunctionT, rows: int) -> FunctionT:
    """Return a compiled function, or its Python source until it has had enough ``rows`` in all."""
    if isinstance(function, _Deferred) and function.rows < _ROWS_IN_PYTHON:
        function.rows += rows
        if function.rows < _ROWS_IN_PYTHON:
            return cast(FunctionT, function.py_func)
    return function


class _Deferred:
    """Stands for a function until its first call, which imports Numba and compiles it."""

    def __init__(self, function: Callable[..., Any], fastmath: bool) -> None:
        update_wrapper(self, function)
        self.py_func, self.fastmath, self.rows = cast(FunctionType, function), fastmath, 0
        self._dispatchers: dict[bool, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.machine_code(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @cached_property
    def machine_code(self) -> Callable[..., Any]:
        return self._dispatcher(as_callee=False)

    def _dispatcher(self, as_callee: bool) -> Callable[..., Any]:
        """Return Numba's function. One that only compiled code calls needs no entry for Python."""
        if as_callee in self._dispatchers:
            return self._dispatchers[as_callee]
        # Entries that are not used, and checks for a zero divisor, take a third of the compiling.
        options = {"no_cpython_wrapper": as_callee, "no_cfunc_wrapper": True}
        jit = partial(njit, fastmath=self.fastmath, error_model="numpy", **options)
        copy = _named_by_content(self.py_func, as_callee)
        try:
            found = jit(cache=True)(copy)
            # Under NUMBA_DISABLE_JIT it is a plain function.
            if hasattr(found, "compile"):
                found.compile = _one_at_a_time(found)
        except RuntimeError:
            # Numba can write neither beside the source nor under HOME, as in a locked container.
            found = jit()(copy)
        # Set now, for a function that calls itself. Numba can call only what is its own.
        self._dispatchers[as_callee], names = found, copy.__globals__
        for name in (name for code in _codes_in(copy.__code__) for name in code.co_names):
            if isinstance(callee := names.get(name), _Deferred):
                names[name] = found if callee is self else callee._dispatcher(as_callee=True)
        return cast(Callable[..., Any], found)


def _one_at_a_time(dispatcher: Any) -> Callable[[Any], Any]:
    """Wrap ``compile`` in a lock, so that a second process loads what the first has compiled."""
    name = dispatcher.py_func.__qualname__.replace("<", "").replace(">", "")
    lock = FileLock(Path(dispatcher.stats.cache_path, f"{name}.lock"), timeout=_LONGEST_WAIT)
    compile_for = dispatcher.compile

    def locked(signature: Any) -> Any:
        with ExitStack() as stack:
            # Without the lock, nothing is lost but time.
            with suppress(OSError, NotImplementedError):
                stack.enter_context(lock)
            return compile_for(signature)

    return locked


def _named_by_content(function: FunctionType, as_callee: bool) -> FunctionType:
    """Return a copy of a function and its globals, named after all that is compiled into it.

    Numba keeps machine code under a function's name until that function's own file changes. It
    would miss a change to a callee or a constant that comes from another file.
    """
    digest = hashlib.sha256(repr([as_callee, *_content(function, set())]).encode()).hexdigest()
    copy = FunctionType(function.__code__, dict(function.__globals__), None, function.__defaults__)
    copy.__qualname__ = f"{function.__qualname__}_{digest[:12]}"
    return copy


def _content(function: FunctionType, met: set[CodeType]) -> Iterator[object]:
    """Yield a function's code and the constants it names, and those of its compiled callees."""
    met.add(function.__code__)
    yield function.__defaults__
    for code in _codes_in(function.__code__):
        yield code.co_code, code.co_names
        yield from (each for each in code.co_consts if not isinstance(each, CodeType))
        for value in map(function.__globals__.get, code.co_names):
            if isinstance(value, int | float | tuple):
                yield value
            elif (callee := getattr(value, "py_func", None)) and callee.__code__ not in met:
                yield from _content(callee, met)


def _codes_in(code: CodeType) -> list[CodeType]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [code, *(nested for each in inner for nested in _codes_in(each))]


@compiled
def fill(target: Any, source: Any) -> None:
    """Do ``target[:] = source``, on one axis.

    Numba spends about four seconds on the error message of any such assignment of an array.
    """
    for index in range(len(target)):
        target[index] = source[index]


@compiled
def scatter(target: Any, places: Any, source: Any) -> None:
    """Do ``target[places] = source``, which is as slow to compile as what `fill` replaces."""
    for index in range(len(places)):
        target[places[index]] = source[index]


@compiled
def sort_by(keys: Any, order: Any) -> None:
    """Sort the indices in ``order`` by their ``keys``, and those that tie by themselves.

    Numba takes seconds to compile ``np.argsort``. This is Shell's sort, which is also quicker on
    an order that is nearly right.
    """
    stride = len(order)
    while stride > 1:
        stride = stride // 4 + 1
        for start in range(stride, len(order)):
            moved, place = order[start], start
            while place >= stride:
                other = order[place - stride]
                if keys[other] < keys[moved] or (keys[other] == keys[moved] and other < moved):
                    break
                order[place] = other
                place -= stride
            order[place] = moved
