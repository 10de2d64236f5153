"""The command line. No other package imports hydra.

Heavy libraries are imported only once there is work to do, so that ``--help`` is quick.
"""

import importlib
import io
import logging
import os
import signal
import sys
import threading
from types import FrameType
from typing import Any

from bookrm import __version__
from bookrm.cli.failures import one_line
from bookrm.core.errors import BookrmError, interrupt_behind
from bookrm.workers import collect_rarely

# Each is a module here with a `main(arguments)`. Any other first word goes to Hydra.
_COMMANDS = (
    *("backtest", "check", "decide", "evaluate", "fit", "forecast", "help", "hurdles"),
    *("refresh", "response", "serve", "ui"),
)
# The status that a shell gives a command which SIGPIPE has ended.
_CLOSED_PIPE = 141


def main() -> None:
    """Run the command in ``sys.argv``."""
    command, arguments = "launch", sys.argv[1:]
    if arguments and arguments[0] in _COMMANDS:
        command, *arguments = arguments
    elif {"-h", "--help"} & set(arguments):
        command = "help"
    elif arguments == ["--version"]:
        # Hydra would give its own.
        return print(f"bookrm {__version__}")
    collect_rarely()
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _repeat_lost_interrupt
    # A log file on a full disk would otherwise print a traceback for every line.
    logging.raiseExceptions = False
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that has no m³ or ± should still get the figures.
        sys.stdout.reconfigure(errors="replace")
    try:
        importlib.import_module(f"bookrm.cli.{command}").main(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has all that it wants, as `head` does. Python would flush again at the exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_CLOSED_PIPE)
    except BaseException as error:
        if interrupt := interrupt_behind(error):
            print("interrupted; the same command goes on from the finished stages", file=sys.stderr)
            sys.exit(128 + (signal.SIGTERM if interrupt.args else signal.SIGINT))
        if not isinstance(error, BookrmError | OSError):
            raise
        print(f"error: {one_line(error)}", file=sys.stderr)
        sys.exit(2)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Raise KeyboardInterrupt for SIGTERM as for Ctrl-C, so that the run is closed as KILLED."""
    while frame:
        # A Cython module swallows any exception at some points of its loading.
        if frame.f_code.co_qualname.startswith("ExtensionFileLoader."):
            return _signal_again(number)
        frame = frame.f_back
    raise KeyboardInterrupt("SIGTERM") if number == signal.SIGTERM else KeyboardInterrupt


def _repeat_lost_interrupt(unraisable: Any) -> None:
    """Send an interrupt again that Python dropped, as it does in destructors and C callbacks."""
    if not isinstance(unraisable.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)
        return
    _signal_again(signal.SIGTERM if unraisable.exc_value.args else signal.SIGINT)


def _signal_again(number: int) -> None:
    """Send the signal again after 50 ms, to the main thread, so that it wakes from any wait."""
    if sys.platform == "win32":
        threading.Timer(0.05, signal.raise_signal, [number]).start()
    else:
        threading.Timer(0.05, signal.pthread_kill, [threading.main_thread().ident, number]).start()
