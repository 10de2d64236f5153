"""Opens the desk's database, brings its schema up to date, and lets one writer in at a time."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from filelock import FileLock
from sqlalchemy import URL, Connection, Engine, create_engine, event, update
from sqlalchemy.exc import DBAPIError, NoSuchModuleError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from bookrm.core.errors import BookrmError
from bookrm.service.schema import departures, state

_SECONDS_TO_WAIT = 30
# Any number, by which PostgreSQL knows the lock that migrations take.
_MIGRATION_LOCK = 0x626F6F6B


class StoreError(BookrmError):
    """A database cannot be reached, or has nothing to serve."""


@contextmanager
def reaching(url: URL) -> Iterator[None]:
    """Turn a failure of the database at ``url`` into a `StoreError`. It names no password."""
    try:
        yield
    except (DBAPIError, PoolTimeoutError) as error:
        cause = " ".join(str(getattr(error, "orig", error)).split())[:300]
        raise StoreError(f"cannot use the database at {url}: {cause}") from error


def engine_for(url: URL, **options: Any) -> Engine:
    """An engine, or an error that says which driver to install."""
    try:
        return create_engine(url, **options)
    except (ImportError, NoSuchModuleError) as error:
        extra = "; bookrm's postgres extra has one" * (url.get_backend_name() == "postgresql")
        raise StoreError(f"there is no driver for {url} ({error}){extra}") from None


class Store:
    """The database at ``url``, which is created or migrated as it is opened."""

    def __init__(self, url: URL) -> None:
        self.url, self._writer = url, threading.Lock()
        self._file = Path(url.database or "") if url.get_backend_name() == "sqlite" else None
        self._durable = self._engine(durable=True, isolation="READ COMMITTED")
        self._quick = self._engine(durable=False, isolation="AUTOCOMMIT")
        with reaching(url):
            self._migrate()

    def close(self) -> None:
        self._durable.dispose()
        self._quick.dispose()

    @contextmanager
    def connected(self) -> Iterator[Connection]:
        """A connection on which each statement stands alone, and does not wait for the disk.

        What it writes outlasts a killed process, but perhaps not a power cut.
        """
        with reaching(self.url), self._quick.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that no other one, in any process, runs beside. It ends on the disk."""
        # Threads queue here, since SQLite would have them sleep and try again.
        with self._writer, reaching(self.url), self._durable.begin() as connection:
            # This takes SQLite's one lock, or PostgreSQL's on the one row.
            connection.execute(update(state).values(version=state.c.version))
            yield connection

    def _engine(self, durable: bool, isolation: str) -> Engine:
        options: dict[str, Any] = {"isolation_level": isolation}
        if self._file:
            options = {} if durable else options
            options["connect_args"] = {"timeout": _SECONDS_TO_WAIT}
            first = [f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}"]
        else:
            first = [f"SET lock_timeout = '{_SECONDS_TO_WAIT}s'"]
            # A server that hangs, or is cut off, must not keep the others from writing.
            first += [f"SET idle_in_transaction_session_timeout = '{2 * _SECONDS_TO_WAIT}s'"]
            first += ["SET synchronous_commit = off"] * (not durable)
        engine = engine_for(self.url, pool_pre_ping=durable and not self._file, **options)

        @event.listens_for(engine, "connect")
        def prepare(connection: Any, _: object) -> None:
            for statement in first:
                connection.cursor().execute(statement)
            connection.commit()

        return engine

    def _migrate(self) -> None:
        config = Config()
        scripts = str(Path(__file__).with_name("migrations"))
        config.set_main_option("script_location", scripts.replace("%", "%%"))
        lock = FileLock(self._file.with_name(f".{self._file.name}.lock")) if self._file else None
        with lock or nullcontext(), self._durable.begin() as connection:
            if self._file:
                # Readers then never wait for a writer.
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                # Python's driver would leave the creation of tables outside the transaction.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                later = f"the store at {self.url} is from a later bookrm; upgrade to open it"
                raise StoreError(f"{later} ({error})") from None


def next_version(connection: Connection) -> int:
    """Count one more change to the book, inside `Store.writing`."""
    counted = update(state).values(version=state.c.version + 1).returning(state.c.version)
    return int(connection.execute(counted).scalar_one())


def touch(connection: Connection, ids: Iterable[int]) -> None:
    """Tell every server that these departures have changed. It comes last in a transaction."""
    changed = update(departures).where(departures.c.id.in_(set(ids)))
    connection.execute(changed.values(version=next_version(connection)))
