"""Cost models and policies as MLflow pyfunc models. MLflow calls `_load_pyfunc` to open one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mlflow
import numpy as np
import pandas as pd
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema
from mlflow.types.schema import Array, DataType

from bookrm import __version__
from bookrm.core.arrays import NO_REQUEST
from bookrm.core.cost_model import CostModel
from bookrm.core.policy import Offers
from bookrm.core.streams import stream
from bookrm.files import archive
from bookrm.files.saved_policy import SavedPolicy

_STATE = ColSpec(Array(DataType.long), "state")
COST_SIGNATURE = ModelSignature(Schema([_STATE]), Schema([ColSpec("double", "expected_cost")]))
POLICY_SIGNATURE = ModelSignature(
    Schema([ColSpec("long", "period"), _STATE, ColSpec("long", "type")]),
    Schema([ColSpec("boolean", "accept"), ColSpec("double", "opportunity_cost")]),
)


@dataclass(frozen=True)
class _CostPyfunc:
    cost_model: CostModel

    def predict(self, table: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        states = np.array(table["state"].tolist(), dtype=np.int64)
        cost = self.cost_model.expected_cost(states, stream(0, "serving"))
        return pd.DataFrame({"expected_cost": cost})


@dataclass(frozen=True)
class _PolicyPyfunc:
    saved: SavedPolicy

    def predict(self, table: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        states, types = np.array(table["state"].tolist()), table["type"].to_numpy() - 1
        accept, price = np.zeros(len(table), dtype=bool), np.full(len(table), np.nan)
        for period in np.unique(table["period"]):
            rows = np.flatnonzero(table["period"] == period)
            bookings = np.full((len(rows), period - 1), NO_REQUEST)
            offers = Offers(period - 1, states[rows], types[rows], bookings, np.zeros(len(rows)))
            decisions = self.saved.policy.decide(offers)
            accept[rows], price[rows] = decisions.accept, decisions.opportunity_cost
        return pd.DataFrame({"accept": accept, "opportunity_cost": price})


def _load_pyfunc(path: str) -> _CostPyfunc | _PolicyPyfunc:
    stored = archive.load(path)
    return _PolicyPyfunc(stored) if isinstance(stored, SavedPolicy) else _CostPyfunc(stored)


def log_model(name: str, file: Path, signature: ModelSignature) -> Any:
    """Log an archive as a model of the active run, and return MLflow's record of it."""
    return mlflow.pyfunc.log_model(
        name=name,
        loader_module=__name__,
        data_path=str(file),
        signature=signature,
        # Naming them spares the six seconds that MLflow takes to infer them.
        pip_requirements=[f"bookrm=={__version__}"],
    )
