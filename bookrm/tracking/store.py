"""Opens an MLflow store safely, however many processes try at once."""

import sqlite3
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import mlflow
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from sqlalchemy import create_engine
from sqlalchemy.exc import SQLAlchemyError

from bookrm.core.errors import BookrmError, FileError, SettingError
from bookrm.files.atomic import discard_drafts, replacing
from bookrm.tracking.settings import SQLITE, Tracking, without_passwords


class TrackingError(BookrmError):
    """The tracking store cannot be reached or written."""


@contextmanager
def talking_to(settings: Tracking) -> Iterator[None]:
    """Turn a failure of the store into a `TrackingError`."""
    try:
        with warnings.catch_warnings():
            # MLflow's hints are about how we call it, and of no use to our users.
            warnings.filterwarnings("ignore", category=UserWarning, module="mlflow")
            yield
    except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
        message = f"cannot use the MLflow store at {settings.resolved_uri} ({_cause(error)})"
        raise TrackingError(without_passwords(f"tracking.uri: {message}")) from error


def _cause(error: BaseException) -> str:
    """The system's own words, such as "Connection refused", from under the libraries' layers."""
    inner: BaseException | None = error
    while inner is not None:
        if isinstance(inner, OSError) and isinstance(inner.strerror, str):
            return inner.strerror
        inner = inner.__cause__ or inner.__context__
    return str(error).strip().partition("\n")[0][:300]


def open_store(settings: Tracking) -> MlflowClient:
    """A client for the store, which is created if it is a SQLite file that is missing."""
    with talking_to(settings):
        if (database := settings.database) and not database.exists():
            _create_database(database)
        _knock(settings.resolved_uri)
        mlflow.set_tracking_uri(settings.resolved_uri)
        return MlflowClient(settings.resolved_uri)


def _knock(uri: str) -> None:
    """Fail at once if nobody answers. MLflow would try again and again."""
    if uri.startswith(("http://", "https://")):
        import requests

        # Any answer will do; MLflow knows about certificates and credentials.
        with suppress(requests.exceptions.SSLError):
            requests.get(f"{uri.rstrip('/')}/health", timeout=5)
    elif uri.startswith(("postgresql", "mysql", "mssql")):
        try:
            create_engine(uri).connect().close()
        except ImportError as error:
            raise TrackingError(f"tracking.uri: install the database's driver ({error})") from None


def _create_database(database: Path) -> None:
    """MLflow's own creation breaks when it is run twice at once, or interrupted."""
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock")):
        if database.exists():
            return
        discard_drafts(database)
        with replacing(database) as draft:
            MlflowClient(f"{SQLITE}{draft}").search_experiments(max_results=1)


def experiment_id(client: MlflowClient, settings: Tracking) -> str:
    """The id of the experiment, which is created if it is missing."""
    name, database = settings.experiment, settings.database
    with talking_to(settings):
        if client.get_experiment_by_name(name) is None:
            # Left to MLflow, files would go under whichever folder the first run started in.
            location = (database.parent / "mlruns").as_uri() if database else None
            try:
                # Without the tag, the UI opens on its pages for language models.
                tags = {"mlflow.experimentKind": "custom_model_development"}
                client.create_experiment(name, location, tags)
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":
                    raise
        experiment = client.get_experiment_by_name(name)
    assert experiment is not None
    if experiment.lifecycle_stage == "deleted":
        complaint = f"{name!r} was deleted in MLflow; restore it or choose another name"
        raise SettingError("tracking.experiment", complaint)
    return str(experiment.experiment_id)


def download(settings: Tracking, run_id: str, names: Sequence[str], folder: Path) -> None:
    """Copy the named files of a run into ``folder``."""
    missing = FileError(f"there is no run {run_id} in {without_passwords(settings.resolved_uri)}")
    if settings.database and not settings.database.exists():
        raise missing
    client = open_store(settings)
    with talking_to(settings):
        try:
            logged = {file.path for file in client.list_artifacts(run_id)}
        except MlflowException as error:
            raise missing if error.error_code == "RESOURCE_DOES_NOT_EXIST" else error from None
        for name in logged.intersection(names):
            client.download_artifacts(run_id, name, str(folder))
