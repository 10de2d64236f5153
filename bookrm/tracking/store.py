"""Opens an MLflow store safely, however many processes try at once."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import mlflow
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from sqlalchemy import create_engine
lazy import requests
lazy from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

from bookrm.core.errors import BookrmError, FileError, SettingError
from bookrm.storage.atomic import discard_drafts, replacing
from bookrm.tracking.moves import KIND_TAG, files_beside, follow_move, local_path, moved_to
from bookrm.tracking.settings import Tracking, sqlite_uri, without_passwords
from bookrm.tracking.upgrades import store_lock, upgrade

# The module that MLflow needs for each kind of artifact location, and the package that has it.
_CLIENTS = {
    **dict.fromkeys(("s3", "r2", "b2"), ("boto3", "boto3")),
    "gs": ("google.cloud.storage", "google-cloud-storage"),
    "wasbs": ("azure.storage.blob", "azure-storage-blob"),
    "abfss": ("azure.storage.filedatalake", "azure-storage-file-datalake"),
    "sftp": ("pysftp", "pysftp"),
}


class TrackingError(BookrmError):
    """The tracking store cannot be reached or written."""


def talking_to(settings: Tracking) -> AbstractContextManager[None]:
    """Turn a failure of the store into a `TrackingError`."""
    return _failing_as(f"tracking.uri: cannot use the MLflow store at {settings.resolved_uri}")


def reaching_files(location: str, action: str) -> AbstractContextManager[None]:
    """Turn a failure to read or write at an artifact location into a `TrackingError`."""
    return _failing_as(f"cannot {action} MLflow's files in {local_path(location) or location}")


@contextmanager
def _failing_as(message: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # MLflow's hints are about how we call it, and of no use to our users.
            warnings.filterwarnings("ignore", category=UserWarning, module="mlflow")
            yield
    except BookrmError:
        raise
    # Each database driver and each client of a cloud has errors of its own.
    except Exception as error:
        raise TrackingError(without_passwords(f"{message} ({_cause(error)})")) from error


def _cause(error: BaseException) -> str:
    """The system's own words, such as "Connection refused", from under the libraries' layers."""
    inner: BaseException | None = error
    while inner is not None:
        if isinstance(inner, OSError) and isinstance(inner.strerror, str):
            return inner.strerror
        inner = inner.__cause__ or inner.__context__
    return str(error).strip().partition("\n")[0][:300] or type(error).__name__


def open_store(settings: Tracking) -> MlflowClient:
    """A client for the store, which is created if it is a SQLite file that is missing."""
    with talking_to(settings):
        if (database := settings.database) and not database.exists():
            _create_database(database)
        elif database:
            upgrade(database)
        _knock(settings.resolved_uri)
        mlflow.set_tracking_uri(settings.resolved_uri)
        client = MlflowClient(settings.resolved_uri)
        if database:
            follow_move(database)
        return client


def _knock(uri: str) -> None:
    """Fail at once if the server does not answer. MLflow itself would retry for minutes."""
    if uri.startswith(("http://", "https://")):
        # Any answer will do; MLflow knows about certificates and credentials.
        with suppress(requests.exceptions.SSLError):
            requests.get(f"{uri.rstrip('/')}/health", timeout=5)
    elif uri.startswith(("postgresql", "mysql", "mssql")):
        try:
            create_engine(uri).connect().close()
        except ImportError as error:
            raise TrackingError(f"tracking.uri: install the database's driver ({error})") from None


def _create_database(database: Path) -> None:
    """Create the store under a lock and a temporary name, so that a race or Ctrl-C is harmless."""
    database.parent.mkdir(parents=True, exist_ok=True)
    with store_lock(database):
        if database.exists():
            return
        discard_drafts(database)
        with replacing(database) as draft:
            store = SqlAlchemyStore(sqlite_uri(draft), files_beside(database).as_uri())
            # Windows does not rename a file that is open.
            store.engine.dispose()


def experiment_id(client: MlflowClient, settings: Tracking) -> str:
    """The id of the experiment, which is created if it is missing."""
    name, database = settings.experiment, settings.database
    with talking_to(settings):
        if client.get_experiment_by_name(name) is None:
            # Left to MLflow, files would go under whichever folder the first run started in.
            location = files_beside(database).as_uri() if database else None
            try:
                client.create_experiment(name, location, dict([KIND_TAG]))
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":
                    raise
        experiment = client.get_experiment_by_name(name)
    assert experiment is not None
    if experiment.lifecycle_stage == "deleted":
        complaint = f"{name!r} was deleted in MLflow; restore it or choose another name"
        raise SettingError("tracking.experiment", complaint)
    _require_client(experiment.artifact_location)
    return str(experiment.experiment_id)


def _require_client(location: str) -> None:
    """Fail now if the client for this artifact location is missing, and not after the work."""
    if client := _CLIENTS.get(location.partition(":")[0]):
        module, package = client
        with suppress(ImportError):
            if find_spec(module):
                return
        message = f"the experiment keeps its files in {location}; pip install {package}"
        raise TrackingError(without_passwords(message))


def download(settings: Tracking, run_id: str, names: Sequence[str], folder: Path) -> None:
    """Copy the named files of a run into ``folder``."""
    missing = FileError(f"there is no run {run_id} in {without_passwords(settings.resolved_uri)}")
    if settings.database and not settings.database.exists():
        raise missing
    client = open_store(settings)
    with talking_to(settings):
        try:
            location = client.get_run(run_id).info.artifact_uri
        except MlflowException as error:
            raise missing if error.error_code == "RESOURCE_DOES_NOT_EXIST" else error from None
    # A store that is read-only could not take note of a move.
    if settings.database and (moved := moved_to(location, settings.database)):
        location = moved.as_uri()
    _require_client(location)
    with reaching_files(location, "read"):
        files = get_artifact_repository(location, settings.resolved_uri)
        for name in {file.path for file in files.list_artifacts()}.intersection(names):
            files.download_artifacts(name, str(folder))
