"""The command line. No other package imports hydra.

Heavy libraries are imported only once there is work to do, so that ``--help`` is quick.
"""

import signal
import sys
from typing import NoReturn

from bookrm.core.errors import BookrmError


def main() -> None:
    """Run the command in ``sys.argv``."""
    from bookrm.cli.launch import launch

    signal.signal(signal.SIGTERM, _terminate)
    try:
        launch(sys.argv[1:])
    except BookrmError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt as interrupt:
        print("interrupted; the same command goes on from the finished stages", file=sys.stderr)
        sys.exit(128 + (signal.SIGTERM if interrupt.args else signal.SIGINT))


def _terminate(number: int, frame: object) -> NoReturn:
    # Unwinding as for Ctrl-C closes the run as KILLED.
    raise KeyboardInterrupt("SIGTERM")
