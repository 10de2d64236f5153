"""Errors that the user can mend, as opposed to bugs. The command line shows them bare."""

import difflib
import math
from collections.abc import Iterable


class BookrmError(Exception):
    """A failure whose message says all that the user needs."""


class SettingError(BookrmError, ValueError):
    """A setting has an impossible value, or does not fit the others."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(key, complaint)
        self.key = key
        self.complaint = complaint

    def __str__(self) -> str:
        return f"{self.key}: {self.complaint}"

    def under(self, parent: str) -> SettingError:
        """The same error, with its key spelled from one level further up in the config."""
        return SettingError(f"{parent}.{self.key}" if self.key else parent, self.complaint)


class FileError(BookrmError, ValueError):
    """A file is missing, damaged or says something impossible."""


def interrupt_behind(error: BaseException | None) -> KeyboardInterrupt | None:
    """The interrupt that led to ``error``, if one did. Libraries wrap it in errors of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error


def require(condition: object, key: str, complaint: str) -> None:
    """Raise a `SettingError` for ``key`` unless ``condition`` holds."""
    if not condition:
        raise SettingError(key, complaint)


def require_positive(owner: object, *keys: str) -> None:
    """Check that the named attributes of ``owner`` are finite and above zero."""
    for key in keys:
        value = getattr(owner, key)
        require(0 < value < math.inf, key, f"must be above 0, got {value}")


def require_between(owner: object, low: float, high: float, *keys: str) -> None:
    """Check that the named attributes of ``owner`` are finite and in ``[low, high]``."""
    span = f"at least {low}" if high == math.inf else f"between {low} and {high}"
    for key in keys:
        value = getattr(owner, key)
        require(low <= value <= high and value != math.inf, key, f"must be {span}, got {value}")


def require_non_negative(owner: object, *keys: str) -> None:
    """Check that the named attributes of ``owner`` are finite and at least zero."""
    require_between(owner, 0, math.inf, *keys)


def require_probabilities(owner: object, key: str) -> None:
    """Check that the named attribute of ``owner`` lists one probability or more."""
    values = list(getattr(owner, key))
    valid = values and all(0 <= value <= 1 for value in values)
    require(valid, key, f"must list one or more values between 0 and 1, got {values}")


def suggest(word: str, options: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest option, or all of them."""
    options = list(options)
    close = difflib.get_close_matches(word, options, n=1, cutoff=0.7)
    if close:
        return f"did you mean {close[0]}?"
    return f"choose from {', '.join(options)}" if options else "it takes no settings"
