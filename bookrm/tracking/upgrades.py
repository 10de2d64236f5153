"""Brings a SQLite store that an earlier MLflow wrote up to the schema of the installed one."""

import logging
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from alembic.script import ScriptDirectory
from filelock import FileLock
from mlflow.store.db.utils import _get_alembic_config, _upgrade_db
from sqlalchemy import NullPool, create_engine

from bookrm.core.errors import FileError
from bookrm.storage.atomic import replacing
from bookrm.tracking.settings import sqlite_uri

log = logging.getLogger(__name__)


def store_lock(database: Path) -> FileLock:
    """The lock of whoever creates or upgrades a store."""
    return FileLock(database.with_name(f".{database.name}.lock"))


def upgrade(database: Path) -> None:
    """Upgrade the store if it needs that, and keep it as it was in a file beside it.

    MLflow's migrations can ruin a file when they are interrupted, so they run on a copy.
    """
    migrations = ScriptDirectory.from_config(_get_alembic_config(""))
    if _revision(database) in (None, *migrations.get_heads()):
        return
    with store_lock(database), tempfile.TemporaryDirectory() as folder:
        if (revision := _revision(database)) in migrations.get_heads():
            return
        if revision not in {each.revision for each in migrations.walk_revisions()}:
            raise FileError(f"a later MLflow wrote {database}; pip install --upgrade mlflow")
        backup, copy = Path(f"{database}.{revision}"), Path(folder, "mlflow.db")
        with replacing(backup) as draft:
            _copy(database, draft)
        _copy(backup, copy)
        _upgrade_db(create_engine(sqlite_uri(copy), poolclass=NullPool))
        _copy(copy, database)
    log.warning("upgraded %s for this MLflow; %s is the store as it was", database, backup.name)


def _revision(database: Path) -> str | None:
    """The store's schema, or None if it has none yet."""
    with closing(sqlite3.connect(database, timeout=20)) as store:
        if not store.execute("PRAGMA table_info(alembic_version)").fetchall():
            return None
        return next((row[0] for row in store.execute("SELECT * FROM alembic_version")), None)


def _copy(source: Path, target: Path) -> None:
    """Copy a database in one transaction, which is safe while others have either one open."""
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)
