"""Keeps a SQLite store pointing at its files after its folder was renamed, moved or copied.

MLflow records absolute paths and has no call that changes them, so this edits its tables.
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

from bookrm.core.errors import FileError

FILES_FOLDER = "mlruns"
#: Without it, the UI opens an experiment on its pages for language models.
KIND_TAG = ("mlflow.experimentKind", "custom_model_development")

_SECONDS_TO_WAIT = 20
_LINKS = (
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def files_beside(database: Path) -> Path:
    """The folder for the files of a SQLite store."""
    return database.with_name(FILES_FOLDER)


def local_path(location: str) -> Path | None:
    """The folder that an artifact location names, if it is one on this machine."""
    if location.startswith("file:"):
        return Path(url2pathname(urlparse(location).path))
    return Path(unquote(location)) if Path(location).is_absolute() else None


def moved_to(location: str, database: Path) -> Path | None:
    """The new folder of a run's or model's files, or None if they did not move with the store.

    Their path holds a unique id, so a folder that is found there cannot be another's.
    """
    old, new = local_path(location), _counterpart(location, database)
    if not old or not new or new == old or not new.is_dir():
        return None
    return None if old.exists() and old.samefile(new) else new


def follow_move(database: Path) -> None:
    """Update the store's paths to the files that moved with it, and to where new ones go.

    An experiment that was given a folder elsewhere keeps it. If nothing moved, nothing is written.
    """
    try:
        with closing(sqlite3.connect(database, timeout=_SECONDS_TO_WAIT)) as store, store:
            _repoint(store, database)
    except sqlite3.Error as error:
        # A read-only store can still be read, and no run can be started in it.
        if not error.sqlite_errorname.startswith("SQLITE_READONLY"):
            raise FileError(f"cannot use the MLflow store at {database} ({error})") from error


def _repoint(store: sqlite3.Connection, database: Path) -> None:
    changes = [
        (table, column, row, new)
        for table, column in _LINKS
        for row, location in store.execute(f"SELECT rowid, {column} FROM {table}").fetchall()
        if location and (new := moved_to(location, database))
    ]
    owner = "SELECT experiment_id FROM runs WHERE rowid = ?"
    moved_runs = (row for table, _, row, _ in changes if table == "runs")
    followers = {store.execute(owner, [row]).fetchone()[0] for row in moved_runs}
    followers |= _made_beside(store)
    experiments = "SELECT rowid, experiment_id, artifact_location FROM experiments"
    for row, experiment, location in store.execute(experiments).fetchall():
        new = _counterpart(location, database) if experiment in followers else None
        if new and new != local_path(location):
            changes.append(("experiments", "artifact_location", row, new))
    for table, column, row, new in changes:
        store.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", [new.as_uri(), row])


def _counterpart(location: str, database: Path) -> Path | None:
    """Where ``location`` would be, had its mlruns folder moved next to ``database``."""
    if old := local_path(location):
        for folder in (old, *old.parents):
            if folder.name == FILES_FOLDER:
                return files_beside(database) / old.relative_to(folder)
    return None


def _made_beside(store: sqlite3.Connection) -> set[int]:
    """The ids of our experiments whose files were meant to lie next to the store.

    These may have no files yet. MLflow's default experiment 0 records where the store first was.
    """
    locations = dict(store.execute("SELECT experiment_id, artifact_location FROM experiments"))
    first = local_path(locations.get(0) or "")
    tagged = "SELECT experiment_id FROM experiment_tags WHERE key = ? AND value = ?"
    ours = {
        experiment
        for (experiment,) in store.execute(tagged, KIND_TAG)
        if first and local_path(locations[experiment] or "") == first.parent
    }
    return ours | {0} if ours else set()
