"""Turns an error into the one line that the user sees."""

import io
import traceback


def one_line(error: BaseException) -> str:
    """The error's message, with the file's name added if it is a failed write that lacks one."""
    if isinstance(error, OSError) and error.strerror and error.filename is None:
        # Hydra and its launchers write with a plain `open`, which their frames still hold.
        for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
            for value in frame.f_locals.values():
                if isinstance(value, io.IOBase) and _is_written_by_name(value):
                    return f"cannot write {getattr(value, 'name', '')}: {error.strerror}"
    return str(error)


def _is_written_by_name(file: io.IOBase) -> bool:
    named = isinstance(getattr(file, "name", None), str)
    return named and not set(getattr(file, "mode", "")).isdisjoint("wax")
