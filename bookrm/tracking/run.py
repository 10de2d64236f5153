"""Logs one run to MLflow, stage by stage."""

import logging
import math
import re
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
from mlflow.data.pandas_dataset import from_pandas
from mlflow.entities import Metric, Param
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature

from bookrm.core.cost_model import Labels
from bookrm.core.problem import Problem
from bookrm.evaluation.result import FittedPolicy, FittedPredictor, Result
from bookrm.experiment import Listener
from bookrm.files import archive
from bookrm.files.saved_policy import POLICY_FILE, SavedPolicy
from bookrm.files.spreadsheet import write_csv
from bookrm.report.records import label_records, request_records
from bookrm.tracking import models
from bookrm.tracking.settings import Tracking
from bookrm.tracking.store import TrackingError, experiment_id, open_store, talking_to

log = logging.getLogger(__name__)

_MAX_PARAM_LENGTH = 6000


def _key(name: str) -> str:
    """``name`` in the characters that MLflow allows."""
    return re.sub(r"[^\w .\-/]", "_", name)[:250]


class RunLogger(Listener):
    """Writes to the active MLflow run. docs/tracking.md lists the names."""

    def __init__(self, settings: Tracking, run_id: str, problem: Problem) -> None:
        self.settings, self.run_id, self.problem = settings, run_id, problem
        self.client = mlflow.MlflowClient(settings.resolved_uri)

    def params(self, params: Mapping[str, Any]) -> None:
        """Log the flattened config."""
        batch = [Param(_key(key), str(value)[:_MAX_PARAM_LENGTH]) for key, value in params.items()]
        with talking_to(self.settings):
            self.client.log_batch(self.run_id, params=batch)

    def metrics(self, values: Mapping[str, float]) -> None:
        """Log figures that have no steps, leaving out those that are not numbers."""
        self._points({key: [(0, value)] for key, value in values.items()})

    def files(self, paths: Sequence[Path], folder: str | None = None) -> None:
        """Log files as artifacts."""
        with talking_to(self.settings):
            for path in paths:
                self.client.log_artifact(self.run_id, str(path), folder)

    def labelled(self, split: str, labels: Labels) -> None:
        table = label_records(self.problem.demand, labels)
        self._dataset(
            f"{split}_labels", labels, table, "testing" if split == "test" else "training"
        )

    def predictor_fitted(self, fitted: FittedPredictor) -> None:
        self.metrics(
            {f"predictor/{name}": error for name, error in fitted.errors.items()}
            | {
                "time/label_seconds": fitted.label_seconds,
                "time/predictor_seconds": fitted.fit_seconds,
            }
        )
        tuned = getattr(fitted.cost_model, "tuned", {})
        self.params({f"predictor.tuned.{key}": value for key, value in tuned.items()})
        self._model("predictor", fitted.cost_model, "cost_model.zip", models.COST_SIGNATURE)

    def policy_fitted(self, fitted: FittedPolicy) -> None:
        prefix = f"baseline/{fitted.name}" if fitted.is_baseline else "train"
        self._points({f"{prefix}/{name}": points for name, points in fitted.curves.items()})
        if not fitted.is_baseline:
            saved = SavedPolicy(fitted.name, self.problem, fitted.policy)
            self._model("controller", saved, POLICY_FILE, models.POLICY_SIGNATURE)

    def evaluated(self, result: Result) -> None:
        """Log the test episodes, and every profit and time."""
        table = request_records(self.problem.demand, result.episodes)
        self._dataset("test_episodes", result.episodes, table, "evaluation")
        values = {"validation/mean_profit": result.validation_profit}
        for name, row in result.summary().set_index("policy").iterrows():
            prefix = f"baseline/{name}" if result.policies[str(name)].is_baseline else "test"
            values |= {f"{prefix}/{column}": value for column, value in row.items()}
        self.metrics(values | {f"bound/{bound.name}": bound.value for bound in result.bounds})

    def _points(self, curves: Mapping[str, Sequence[tuple[int, float]]]) -> None:
        now = int(time.time() * 1000)
        batch = [
            Metric(_key(key), float(value), now, int(step))
            for key, points in curves.items()
            for step, value in points
            if math.isfinite(value)
        ]
        with talking_to(self.settings):
            self.client.log_batch(self.run_id, metrics=batch)

    def _dataset(self, name: str, whole: object, table: pd.DataFrame, context: str) -> None:
        """Log ``table`` as an input, and as files both it and the ``whole`` data behind it."""
        # MLflow's own digest looks at the first rows only.
        dataset = from_pandas(table, name=name, digest=archive.fingerprint(whole)[:16])
        with talking_to(self.settings):
            try:
                mlflow.log_input(dataset, context)
            except MlflowException:
                # Another job registered the same dataset at the same moment.
                mlflow.log_input(dataset, context)
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{name}.zip"), Path(folder, f"{name}.csv")]
            archive.save(whole, paths[0])
            write_csv(table, paths[1])
            self.files(paths, "datasets")

    def _model(self, name: str, model: object, file: str, signature: ModelSignature) -> None:
        with tempfile.TemporaryDirectory() as folder:
            try:
                archive.save(model, Path(folder, file))
            except archive.NotStorableError as error:
                log.warning("the %s is not logged as a model: %s", name, error)
                return
            with talking_to(self.settings):
                logged = models.log_model(name, Path(folder, file), signature)
                self.client.set_tag(self.run_id, f"bookrm.{name}_uri", logged.model_uri)


@contextmanager
def tracked_run(
    settings: Tracking, name: str, problem: Problem, tags: Mapping[str, str]
) -> Iterator[RunLogger]:
    """Open a run that ends as FINISHED, as FAILED on an error, or as KILLED on an interrupt."""
    client = open_store(settings)
    experiment = experiment_id(client, settings)
    with talking_to(settings):
        run_id = mlflow.start_run(
            experiment_id=experiment, run_name=name, tags=dict(tags)
        ).info.run_id
    try:
        yield RunLogger(settings, run_id, problem)
    except BaseException as error:
        # What went wrong first matters more than a store that is down as well.
        with suppress(TrackingError), talking_to(settings):
            try:
                client.set_tag(run_id, "bookrm.error", f"{type(error).__name__}: {error}"[:5000])
            finally:
                mlflow.end_run("KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
        raise
    with talking_to(settings):
        mlflow.end_run("FINISHED")
