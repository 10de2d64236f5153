"""Where runs are logged. Importing this does not import mlflow."""

import os
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from bookrm.core.errors import require

SQLITE = "sqlite:///"
EXPERIMENT_VARIABLE = "MLFLOW_EXPERIMENT_NAME"


@dataclass(frozen=True)
class Tracking:
    """The ``tracking`` group.

    ``uri`` defaults to ``MLFLOW_TRACKING_URI``, and then to mlflow.db in the current folder.
    ``experiment`` defaults to ``MLFLOW_EXPERIMENT_NAME``, and then to bookrm.
    """

    enabled: bool = True
    uri: str | None = None
    experiment: str = field(default_factory=lambda: os.environ.get(EXPERIMENT_VARIABLE) or "bookrm")
    run_name: str | None = None

    def __post_init__(self) -> None:
        require(self.experiment.strip(), "experiment", "must not be empty")
        if self.enabled:
            uri = self.resolved_uri
            form = f"{SQLITE}path/to/mlflow.db or http://host:port"
            valid = ("://" in uri and not uri.startswith("file:")) or uri == "databricks"
            require(valid, "uri", f"must be a database or a server, such as {form}; got {uri}")
            complaint = "SQLite would cut the path at its '?' and open another file; write %3F"
            require(not (self.database and "?" in self._given_uri), "uri", complaint)

    @property
    def _given_uri(self) -> str:
        return self.uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}mlflow.db"

    @cached_property
    def database(self) -> Path | None:
        """The absolute path of the SQLite file, if the store is one. It outlasts a ``chdir``."""
        if not self._given_uri.startswith(SQLITE):
            return None
        text = self._given_uri.removeprefix(SQLITE)
        typed, decoded = (Path(path).expanduser().resolve() for path in (text, unquote(text)))
        # In a URI %20 is a space, unless a folder has been pasted in that really is called so.
        pasted = typed.parent.is_dir() and not decoded.parent.is_dir()
        return typed if pasted else decoded

    @property
    def resolved_uri(self) -> str:
        return sqlite_uri(self.database) if self.database else self._given_uri


def sqlite_uri(database: Path) -> str:
    """The URI that SQLAlchemy reads as ``database``."""
    return SQLITE + str(database).replace("%", "%25").replace("?", "%3F")


def without_passwords(text: str) -> str:
    """``text`` with the password of any URI in it hidden."""
    return re.sub(r"(://[^/:@\s]*:)[^\s/]*@", r"\1***@", text)
