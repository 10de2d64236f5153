"""Decides which classes a saved file may name, and what it calls them.

Ours go by stable words. A user's go by a word that they `register`, or else by ``module:Class``.
"""

import dataclasses
import importlib
import pkgutil
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType

from bookrm import moved
from bookrm.core.errors import FileError, require
from bookrm.storage.words import STORED

_PROBLEMS = "bookrm.problems"
_registered: dict[str, type] = {}


def register[ClassT: type](kind: ClassT, word: str | None = None) -> ClassT:
    """Let saved files hold this dataclass. Under a ``word``, it is free to change its module.

    Raises
    ------
    SettingError
        If the word is taken by one of bookrm's classes.
    """
    word = word or _place(kind)
    require(dataclasses.is_dataclass(kind), "kind", f"{kind.__name__} must be a dataclass")
    require(word not in _ours(), "word", f"{word!r} is taken by bookrm")
    _registered[word] = kind
    return kind


def word_for(kind: type) -> str | None:
    """Return what a file calls ``kind``, or None for a class of ours that is never saved."""
    if is_ours(kind):
        return _words().get(_place(kind))
    return next((word for word, each in _registered.items() if each is kind), _place(kind))


def is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == "bookrm"


def class_for(word: str) -> type:
    """Return the class that a file names. Only bookrm is imported, since an import runs code."""
    if word in _registered:
        return _registered[word]
    module, _, name = _ours().get(word, word).partition(":")
    if word in _ours():
        found: type = getattr(importlib.import_module(module), name)
        return found
    if not name:
        remedy = "import the file that registers it (--import on the command line)"
        raise FileError(f"it holds a {word!r}; {remedy}, or upgrade bookrm")
    return _users_class(module, name)


def word_since_format_1(place: str) -> str:
    """Return the word for a class that format 1 named by its module in that release."""
    module, _, name = place.partition(":")
    if module.partition(".")[0] != "bookrm":
        return place
    for home in moved.homes(module):
        if word := _words().get(f"{home}:{moved.RENAMED.get(name, name)}"):
            return word
    raise FileError(f"it names {place}, which is not a class that bookrm saves")


def _users_class(module: str, name: str) -> type:
    if module not in sys.modules:
        remedy = f"import the module {module} first (--import on the command line)"
        raise FileError(f"it holds a {name}; {remedy}")
    found: object = sys.modules[module]
    for part in name.split("."):
        found = getattr(found, part, None)
    if not (isinstance(found, type) and dataclasses.is_dataclass(found)):
        raise FileError(f"it names {module}:{name}, which is not a dataclass")
    # The name may be one that the user's module took from a library.
    if is_ours(found) or not _is_users(found.__module__):
        raise FileError(
            f"it names {module}:{name}, which is a library's class; "
            "if you trust the file, pass that class to bookrm.register"
        )
    return found


def _is_users(module: str) -> bool:
    """Return whether a module was written for use with bookrm, and is not just a library."""
    package = module.partition(".")[0]
    if package == "__main__":
        return True
    file = getattr(sys.modules.get(module), "__file__", None)
    if package in sys.stdlib_module_names or not file:
        return False
    folders = {sysconfig.get_path("purelib"), sysconfig.get_path("platlib")}
    folders |= {p for p in sys.path if Path(p).name in ("site-packages", "dist-packages")}
    if not any(Path(file).is_relative_to(folder) for folder in folders):
        return True
    members = [m for name, m in list(sys.modules.items()) if name.partition(".")[0] == package]
    return any(_comes_from_us(item) for m in members if m for item in list(vars(m).values()))


def _comes_from_us(item: object) -> bool:
    # By its type alone: asking a library's lazy object for an attribute could run anything.
    if type(item) is ModuleType:
        return item.__name__.partition(".")[0] == "bookrm"
    return issubclass(type(item), type) and is_ours(item)  # type: ignore[arg-type]


def _place(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


@cache
def _ours() -> dict[str, str]:
    """Map each word to its class's module and name, importing only each problem's ``__init__``."""
    tables = {"bookrm": STORED}
    for found in pkgutil.iter_modules(importlib.import_module(_PROBLEMS).__path__, f"{_PROBLEMS}."):
        if found.ispkg:
            tables[found.name] = vars(importlib.import_module(found.name)).get("STORED", {})
    return {w: f"{root}.{place}" for root, table in tables.items() for w, place in table.items()}


@cache
def _words() -> dict[str, str]:
    return {place: word for word, place in _ours().items()}
