"""Serves a desk over HTTP: quotes, bookings, and the morning page with the analyst's changes.

On an address other than loopback it needs BOOKRM_SALES_TOKEN and BOOKRM_ANALYST_TOKEN.

  bookrm serve desk.yaml --port 8000
"""

import argparse
import logging
import socket
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

lazy import uvicorn
lazy from threadpoolctl import threadpool_limits

from bookrm.cli.options import command_parser, in_terms_of
from bookrm.core.errors import BookrmError, require
lazy from bookrm.service.api import application
lazy from bookrm.service.clock import Clock
lazy from bookrm.service.guard import tokens_for
lazy from bookrm.service.live_book import LiveBook
lazy from bookrm.service.settings import read_settings
lazy from bookrm.service.store import Store


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    require(0 < options.port < 65536, "--port", "must be between 1 and 65535")
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("bookrm").setLevel(logging.INFO)
    tokens, desk = tokens_for(options.host), read_settings(options.desk)
    with closing(Store(desk.store_url)) as store, threadpool_limits(1):
        book = LiveBook(store)
        with store.connected() as connection, book.current(connection), in_terms_of(options):
            if options.as_of:
                book.stopped = Clock(book.served.facts.zone, options.as_of).now()
        listening = _listening(options.host, options.port)
        host = f"[{options.host}]" if ":" in options.host else options.host
        print(f"Open http://{host}:{options.port}/, or /docs for the routes.", flush=True)
        config = uvicorn.Config(application(book, tokens), log_config=None, access_log=False)
        # A signal is the usual way to stop a server. Requests under way have been answered by then.
        with listening, suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listening])


def _listening(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listening = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        raise BookrmError(f"--port: cannot use {port} on {host} ({error.strerror})") from None
    # Otherwise the body of each answer waits 40 ms for its headers to be acknowledged.
    listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listening


def _parser() -> argparse.ArgumentParser:
    parser = command_parser("serve", __doc__)
    parser.add_argument("desk", type=Path, metavar="DESK", help="the desk's YAML file")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8000)
    parser.add_argument(
        "--as-of", metavar="TIME", help="stop the clock there, to try an old export"
    )
    return parser
