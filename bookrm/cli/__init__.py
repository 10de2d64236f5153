"""The command line. No other package imports hydra.

Heavy libraries are imported only once there is work to do, so that ``--help`` is quick.
"""

import importlib
import io
import logging
import signal
import sys
import threading
from typing import Any, NoReturn

from bookrm.cli.failures import one_line
from bookrm.core.errors import BookrmError, interrupt_behind
from bookrm.workers import collect_rarely

# Each is a module here with a `main(arguments)`. Any other first word goes to Hydra.
_COMMANDS = ("backtest", "check", "decide", "evaluate", "fit", "help", "hurdles", "ui")


def main() -> None:
    """Run the command in ``sys.argv``."""
    command, arguments = "launch", sys.argv[1:]
    if arguments and arguments[0] in _COMMANDS:
        command, *arguments = arguments
    elif {"-h", "--help"} & set(arguments):
        command = "help"
    collect_rarely()
    signal.signal(signal.SIGTERM, _terminate)
    sys.unraisablehook = _repeat_lost_interrupt
    # A log file on a full disk would otherwise print a traceback for every line.
    logging.raiseExceptions = False
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that has no m³ or ± should still get the figures.
        sys.stdout.reconfigure(errors="replace")
    try:
        importlib.import_module(f"bookrm.cli.{command}").main(arguments)
    except BaseException as error:
        if interrupt := interrupt_behind(error):
            print("interrupted; the same command goes on from the finished stages", file=sys.stderr)
            sys.exit(128 + (signal.SIGTERM if interrupt.args else signal.SIGINT))
        if not isinstance(error, BookrmError | OSError):
            raise
        print(f"error: {one_line(error)}", file=sys.stderr)
        sys.exit(2)


def _terminate(number: int, frame: object) -> NoReturn:
    # Unwinding as for Ctrl-C closes the run as KILLED.
    raise KeyboardInterrupt("SIGTERM")


def _repeat_lost_interrupt(unraisable: Any) -> None:
    """Python drops an interrupt that lands in a destructor or a callback from C."""
    if not isinstance(unraisable.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)
        return
    number = signal.SIGTERM if unraisable.exc_value.args else signal.SIGINT
    threading.Timer(0.05, signal.raise_signal, [number]).start()
