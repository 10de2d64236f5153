"""Opens an MLflow store safely, however many processes try at once."""

import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mlflow
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from bookrm.core.errors import BookrmError, SettingError
from bookrm.files.atomic import replacing
from bookrm.tracking.settings import SQLITE, Tracking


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
        cause = str(error).strip().splitlines()[0][:300]
        raise TrackingError(
            f"tracking.uri: cannot use the MLflow store at {settings.resolved_uri} ({cause})"
        ) from error


def open_store(settings: Tracking) -> MlflowClient:
    """A client for the store, which is created if it is a SQLite file that is missing."""
    with talking_to(settings):
        if (database := settings.database) and not database.exists():
            _create_database(database)
        mlflow.set_tracking_uri(settings.resolved_uri)
        return MlflowClient(settings.resolved_uri)


def _create_database(database: Path) -> None:
    """MLflow's own creation breaks when it is run twice at once, or interrupted."""
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock")):
        if database.exists():
            return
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
                client.create_experiment(name, location)
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":
                    raise
        experiment = client.get_experiment_by_name(name)
    assert experiment is not None
    if experiment.lifecycle_stage == "deleted":
        complaint = f"{name!r} was deleted in MLflow; restore it or choose another name"
        raise SettingError("tracking.experiment", complaint)
    return str(experiment.experiment_id)
