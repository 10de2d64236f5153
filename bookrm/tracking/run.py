"""An MLflow run: opening it, writing to it, and closing it with a true status."""

import getpass
import logging
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag

from bookrm.core.errors import BookrmError, interrupt_behind
from bookrm.tracking.provenance import has_ended, this_process, versions
from bookrm.tracking.settings import Tracking, without_passwords
from bookrm.tracking.store import (
    TrackingError,
    experiment_id,
    open_store,
    reaching_files,
    talking_to,
)

log = logging.getLogger(__name__)

PARENT_TAG = "mlflow.parentRunId"

_PROCESS_TAG = "bookrm.process"
_MAX_LENGTH = 5000


def _key(name: str) -> str:
    """``name`` in the characters that MLflow allows."""
    return re.sub(r"[^\w .\-/]", "_", name)[:250]


def _value(value: object) -> str:
    return without_passwords(str(value))[:_MAX_LENGTH]


def _attempt(
    write: Callable[[], object], wording: AbstractContextManager[None]
) -> TrackingError | None:
    """Call ``write``, and return its failure as ``wording`` words it. An interrupt is raised."""
    try:
        with wording:
            write()
    except BookrmError as error:
        if interrupt := interrupt_behind(error):
            raise interrupt from None
        return TrackingError(str(error))
    return None


class Run:
    """Writes to one MLflow run. If a write fails, the work goes on and ``failure`` keeps the error.

    The store and the ``location`` of the run's files can each fail while the other is still used.
    """

    def __init__(
        self, settings: Tracking, client: MlflowClient, run_id: str, location: str = "the run"
    ) -> None:
        self.settings, self.client, self.run_id, self.location = settings, client, run_id, location
        self.failure: TrackingError | None = None
        self._store_lost = False

    def send(self, write: Callable[[], object]) -> None:
        """Call ``write``, which talks to the store, unless that has been lost."""
        if not self._store_lost:
            self._send_anyway(write)

    def upload(self, write: Callable[[], object]) -> None:
        """Call ``write``, which adds to the run's files, unless the store has been lost."""
        if not self._store_lost:
            failure = _attempt(write, reaching_files(self.location, "write"))
            if failure and not self.failure:
                self._note(failure)

    def _send_anyway(self, write: Callable[[], object]) -> None:
        failure = _attempt(write, talking_to(self.settings))
        if failure and not self._store_lost:
            # It also explains any file that could not be sent just before.
            self._store_lost = True
            self._note(failure)

    def _note(self, failure: TrackingError) -> None:
        self.failure = failure
        log.warning("%s; going on without it", failure)

    def params(self, params: Mapping[str, Any]) -> None:
        """Log parameters, with any passwords hidden."""
        batch = [Param(_key(key), _value(value)) for key, value in params.items()]
        self.send(lambda: self.client.log_batch(self.run_id, params=batch))

    def tags(self, tags: Mapping[str, Any]) -> None:
        """Set tags, with any passwords hidden."""
        batch = [RunTag(key, _value(value)) for key, value in tags.items()]
        self.send(lambda: self.client.log_batch(self.run_id, tags=batch))

    def metrics(self, values: Mapping[str, float]) -> None:
        """Log figures that have no steps."""
        self.curves({key: [(0, value)] for key, value in values.items()})

    def curves(self, curves: Mapping[str, Sequence[tuple[int, float]]]) -> None:
        """Log (step, value) points, leaving out values that are not numbers."""
        now = int(time.time() * 1000)
        batch = [
            Metric(_key(key), float(value), now, int(step))
            for key, points in curves.items()
            for step, value in points
            if math.isfinite(value)
        ]
        # The results are worth another try: the store may be back, or have refused just one call.
        self._send_anyway(lambda: self.client.log_batch(self.run_id, metrics=batch))

    def files(self, paths: Sequence[Path], root: Path) -> None:
        """Log files as artifacts, under their paths below ``root``."""

        def write() -> None:
            for path in paths:
                folder = path.parent.relative_to(root).as_posix()
                self.client.log_artifact(self.run_id, str(path), None if folder == "." else folder)

        self.upload(write)


@contextmanager
def tracked_run(settings: Tracking, name: str, parent: str | None = None) -> Iterator[Run]:
    """Open a run that ends as FINISHED, as FAILED on an error, or as KILLED on an interrupt.

    Raises
    ------
    TrackingError
        At the start if the store cannot be used, and at the end if anything was not logged.
    """
    client = open_store(settings)
    experiment = experiment_id(client, settings)
    tags = {f"version.{part}": version for part, version in versions().items()}
    tags |= {"mlflow.source.git.commit": versions()["commit"], "mlflow.source.name": "bookrm"}
    with suppress(KeyError, OSError):
        tags["mlflow.user"] = getpass.getuser()
    tags |= {_PROCESS_TAG: this_process()} | ({PARENT_TAG: parent} if parent else {})
    with talking_to(settings):
        close_abandoned(client, experiment)
        created = client.create_run(experiment, None, tags, name).info
    run = Run(settings, client, created.run_id, created.artifact_uri)
    try:
        yield run
        if run.failure:
            raise TrackingError(f"{run.failure}; the output folder and cached stages are kept")
    except BaseException as error:
        # What went wrong first matters more than a store that is down as well.
        with suppress(TrackingError), talking_to(settings):
            status = "KILLED" if interrupt_behind(error) else "FAILED"
            client.set_terminated(run.run_id, status)
            client.set_tag(run.run_id, "bookrm.error", _value(f"{type(error).__name__}: {error}"))
            close_abandoned(client, experiment)
            _close_jobs(client, experiment, run.run_id)
        raise
    with talking_to(settings):
        client.set_terminated(run.run_id, "FINISHED")
        _close_jobs(client, experiment, run.run_id)


def _close_jobs(client: MlflowClient, experiment: str, sweep: str) -> None:
    """Mark as KILLED the jobs of a finished sweep that are still on record as running."""
    jobs = f"attributes.status = 'RUNNING' and tags.`{PARENT_TAG}` = '{sweep}'"
    for job in client.search_runs([experiment], jobs):
        client.set_terminated(job.info.run_id, "KILLED")


def close_abandoned(client: MlflowClient, experiment: str) -> None:
    """Mark as KILLED the runs whose process on this machine died without closing them."""
    for run in client.search_runs([experiment], "attributes.status = 'RUNNING'"):
        process = run.data.tags.get(_PROCESS_TAG)
        # It may have finished, and left, since the search.
        ended = process and has_ended(process)
        if ended and client.get_run(run.info.run_id).info.status == "RUNNING":
            client.set_terminated(run.info.run_id, "KILLED")
