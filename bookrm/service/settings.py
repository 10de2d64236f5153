"""Reads desk.yaml."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from bookrm.config.building import build
from bookrm.config.composition import resolve
from bookrm.config.keywords import RUN_KEYS
from bookrm.config.yaml_files import read_yaml
from bookrm.core.errors import FileError, SettingError, require, suggest
from bookrm.tracking.settings import SQLITE, Tracking, sqlite_uri, without_passwords


@dataclass(frozen=True)
class Query:
    """An export that a ``query`` takes from the database at a SQLAlchemy ``url``."""

    url: str
    query: str


@dataclass(frozen=True, kw_only=True)
class DeskSettings:
    """The keys of desk.yaml, which docs/desk.md describes. Paths are relative to its ``folder``."""

    folder: Path
    source: str | Query
    fit: Mapping[str, Any] = field(default_factory=dict)
    schedule: Path | None = None
    store: str = f"{SQLITE}desk.db"
    run: Mapping[str, Any] = field(default_factory=dict)
    tracking: Tracking = field(default_factory=Tracking)
    currency: str = ""

    def __post_init__(self) -> None:
        for key in ("fit", "run"):
            require(isinstance(getattr(self, key), Mapping), key, "must hold keys and values")
        for key in self.run:
            known = str(key).partition(".")[0] in RUN_KEYS
            require(known, f"run.{key}", f"no such key; {suggest(str(key), RUN_KEYS)}")
        url = self.store_url
        supported = url.get_backend_name() in ("sqlite", "postgresql")
        require(supported, "store", "must be SQLite or PostgreSQL")
        lasting = url.get_backend_name() != "sqlite" or url.database not in (None, "", ":memory:")
        require(lasting, "store", f"needs a file, as in {SQLITE}desk.db")

    @property
    def store_url(self) -> URL:
        return self.url(self.store, "store")

    @property
    def today(self) -> Path:
        """The folder of the morning's files."""
        return self.folder / "today"

    def url(self, text: str, key: str) -> URL:
        """Parse a database's URL, and look for a SQLite file beside desk.yaml."""
        try:
            url = make_url(text)
        except ArgumentError, ValueError:
            example = f"such as {SQLITE}desk.db or postgresql://user@host/name"
            given = without_passwords(text)
            raise SettingError(key, f"must be a database's URL, {example}; got {given}") from None
        if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
            return url
        return url.set(database=str(self.folder / Path(url.database or "").expanduser()))


def read_settings(path: Path | str) -> DeskSettings:
    """Read and check a desk's file. ``${oc.env:NAME}`` in it stands for an environment variable."""
    folder = Path(path).resolve().parent
    given = {k: v for k, v in resolve(OmegaConf.create(read_yaml(Path(path)))).items() if v}
    if isinstance(tracking := given.setdefault("tracking", {}), dict):
        # Under cron, the current folder is no place for the store of runs.
        uri = tracking.get("uri") or os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}mlflow.db"
        if str(uri).startswith(SQLITE) and not os.path.isabs(own := uri.removeprefix(SQLITE)):
            tracking["uri"] = sqlite_uri(folder / Path(own).expanduser())
    try:
        settings: DeskSettings = build(given | {"folder": folder}, "desk", DeskSettings)
    except SettingError as error:
        raise FileError(f"{path}: {str(error).removeprefix('desk.')}") from None
    return replace(settings, schedule=settings.schedule and folder / settings.schedule)
