"""Where runs are logged. Importing this does not import mlflow."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from bookrm.core.errors import require

SQLITE = "sqlite:///"


@dataclass(frozen=True)
class Tracking:
    """The ``tracking`` group.

    ``uri`` defaults to ``MLFLOW_TRACKING_URI``, and then to mlflow.db in the current folder.
    """

    enabled: bool = True
    uri: str | None = None
    experiment: str = "bookrm"
    run_name: str | None = None

    def __post_init__(self) -> None:
        require(self.experiment.strip(), "experiment", "must not be empty")
        if self.enabled:
            uri = self.resolved_uri
            form = f"{SQLITE}path/to/mlflow.db or http://host:port"
            valid = ("://" in uri and not uri.startswith("file:")) or uri == "databricks"
            require(valid, "uri", f"must be a database or a server, such as {form}; got {uri}")
            complaint = "SQLite would cut the path at its '?' and open another file; move it"
            require("?" not in str(self.database or ""), "uri", complaint)

    @property
    def _given_uri(self) -> str:
        return self.uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}mlflow.db"

    @property
    def database(self) -> Path | None:
        """The absolute path of the SQLite file, if the store is one."""
        given = self._given_uri
        return (
            Path(given[len(SQLITE) :]).expanduser().resolve() if given.startswith(SQLITE) else None
        )

    @property
    def resolved_uri(self) -> str:
        return f"{SQLITE}{self.database}" if self.database else self._given_uri


def without_passwords(text: str) -> str:
    """``text`` with the password of any URI in it hidden."""
    return re.sub(r"(://[^/:@\s]*:)[^\s/]*@", r"\1***@", text)
