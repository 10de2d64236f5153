"""Logs each stage of an experiment as it finishes. docs/tracking.md lists the names."""

import json
import logging
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import mlflow
import pandas as pd
from mlflow.data.pandas_dataset import from_pandas
from mlflow.entities import Dataset, DatasetInput, InputTag
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature

from bookrm.core.controller import Curves
from bookrm.core.cost_model import Labels
from bookrm.core.demand import Demand
from bookrm.core.problem import Problem
from bookrm.core.progress import Progress, silent
from bookrm.evaluation.forecasting import FittedForecast
from bookrm.evaluation.result import FittedPolicy, FittedPredictor, Result
from bookrm.experiment import Listener
from bookrm.report.forecasts import forecast_metrics
from bookrm.report.frames import (
    label_records,
    predictor_metrics,
    request_records,
    run_metrics,
)
from bookrm.storage import archive
from bookrm.storage.saved_policy import POLICY_FILE, SavedPolicy
from bookrm.tables.writer import write_csv
from bookrm.tracking import models
from bookrm.tracking.run import Run

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StageLogger(Listener):
    """Writes datasets, models, curves and profits to an MLflow ``run``.

    When runs are compared, the UI plots the metric that was logged first. That should be the
    validation profit, so earlier metrics wait in ``held`` until `flush`.
    """

    run: Run
    problem: Problem
    held: Curves = field(default_factory=dict)
    forecasts: list[FittedForecast] = field(default_factory=list)
    progress: Progress = silent

    def flush(self) -> None:
        """Log the metrics that were held."""
        if self.held:
            self.run.curves(self.held)
        self.held.clear()

    def labelled(self, split: str, labels: Labels) -> None:
        context = "testing" if split == "test" else "training"
        self._upload(lambda: self._dataset(f"{split}_labels", labels, label_records, context))

    def predictor_fitted(self, fitted: FittedPredictor) -> None:
        self.held.update({key: [(0, value)] for key, value in predictor_metrics(fitted).items()})
        tuned = getattr(fitted.cost_model, "tuned", {})
        self.run.params({f"predictor.tuned.{key}": value for key, value in tuned.items()})
        model = ("predictor", fitted.cost_model, "cost_model.zip", models.COST_SIGNATURE)
        self._upload(lambda: self._model(*model))

    def forecast_fitted(self, fitted: FittedForecast) -> None:
        self.forecasts.append(fitted)
        self.held.update({key: [(0, value)] for key, value in forecast_metrics(fitted).items()})
        if fitted.forecaster:
            self.run.tags({"bookrm.forecast": fitted.forecaster.describe()})
            self._upload(lambda: self._archive("forecast.zip", fitted.forecaster))

    def policy_fitted(self, fitted: FittedPolicy) -> None:
        prefix = f"baseline/{fitted.name}" if fitted.is_baseline else "train"
        self.held.update({f"{prefix}/{name}": points for name, points in fitted.curves.items()})
        if not fitted.is_baseline:
            forecaster = self.forecasts[0].forecaster if self.forecasts else None
            saved = SavedPolicy(fitted.name, self.problem, fitted.policy, forecaster)
            signature = models.POLICY_SIGNATURE
            self._upload(lambda: self._model("controller", saved, POLICY_FILE, signature))

    def evaluated(self, result: Result) -> None:
        """Log every profit and time, and the test episodes."""
        self.run.metrics(run_metrics(result))
        self.flush()
        episodes = result.episodes
        self._upload(
            lambda: self._dataset("test_episodes", episodes, request_records, "evaluation")
        )

    def _upload(self, write: Callable[[], object]) -> None:
        with self.progress("logging to MLflow", 1):
            self.run.upload(write)

    def _dataset[DataT](
        self, name: str, whole: DataT, rows: Callable[[Demand, DataT], pd.DataFrame], context: str
    ) -> None:
        """Register a dataset as the run's input, and upload it as an archive and as a CSV file."""
        table = rows(self.problem.demand, whole)
        # MLflow's own digest looks at the first rows only.
        digest = archive.fingerprint(whole)[:16]
        # To work out the columns' types, it would go through every cell.
        dataset = from_pandas(table.head(100), f"datasets/{name}.csv", name=name, digest=digest)
        profile = {"profile": json.dumps({"num_rows": len(table), "num_elements": table.size})}
        tags = [InputTag("mlflow.data.context", context)]
        inputs = [DatasetInput(Dataset(**dataset.to_dict() | profile), tags)]
        try:
            self.run.client.log_inputs(self.run.run_id, inputs)
        except MlflowException:
            # Another job registered the same dataset at the same moment.
            self.run.client.log_inputs(self.run.run_id, inputs)
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, "datasets", f"{name}.{kind}") for kind in ("zip", "csv")]
            archive.save(whole, paths[0])
            write_csv(table, paths[1])
            self.run.files(paths, Path(folder))

    def _archive(self, name: str, value: object) -> None:
        with tempfile.TemporaryDirectory() as folder:
            if _saved(value, Path(folder, name)):
                self.run.files([Path(folder, name)], Path(folder))

    def _model(self, name: str, model: object, file: str, signature: ModelSignature) -> None:
        with tempfile.TemporaryDirectory() as folder:
            if not _saved(model, Path(folder, file)):
                return
            # MLflow logs models to its "active" run only; the run itself goes on afterwards.
            mlflow.start_run(self.run.run_id)
            try:
                logged = models.log_model(name, Path(folder, file), signature)
            finally:
                mlflow.end_run("RUNNING")
            self.run.tags({f"bookrm.{name}_uri": logged.model_uri})


def _saved(value: object, path: Path) -> bool:
    try:
        archive.save(value, path)
    except archive.NotStorableError as error:
        log.warning("%s is not logged: %s", path.name, error)
        return False
    return True
