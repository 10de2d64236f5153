"""Cost models and policies as MLflow pyfunc models. MLflow calls `_load_pyfunc` to open one."""

import importlib
import tempfile
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mlflow
import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema
from mlflow.types.schema import AnyType, Array, DataType

from bookrm.core.cost_model import CostModel
from bookrm.core.errors import BookrmError, require
from bookrm.core.streams import stream
from bookrm.desk import Desk
from bookrm.storage import archive
from bookrm.storage.saved_policy import SavedPolicy
from bookrm.tables.reader import table_of
from bookrm.tracking import shipping

_REQUEST_COLUMNS = (
    *("period", "type", "class", "location", "booked", "departure", "departure_date"),
    *("lead_time", "rate", "revenue", "weight", "volume", "size"),
    *("lane", "route", "weight_capacity", "volume_capacity"),
    *("x", "y", "latitude", "longitude", "service_time", "window_start", "window_end"),
)
_ANSWER_COLUMNS = {
    "period": "long",
    "class": "string",
    "count": "long",
    "expected_revenue": "double",
    "opportunity_cost": "double",
    "accept": "boolean",
    "note": "string",
    "revenue": "double",
    "minimum_price": "double",
    "departure": "string",
    "offload_chance": "double",
    "offload_chance_if_accepted": "double",
}
COST_SIGNATURE = ModelSignature(
    Schema([ColSpec(Array(DataType.long), "state")]), Schema([ColSpec("double", "expected_cost")])
)
#: ``held`` has each booking's columns, or its class; the rest are a request as for ``decide``.
#: They are checked as a file's cells are. MLflow would refuse 480 for a double, and 17 for a name.
POLICY_SIGNATURE = ModelSignature(
    Schema(
        [
            ColSpec(Array(AnyType()), "held"),
            *(ColSpec(AnyType(), name, required=False) for name in _REQUEST_COLUMNS),
        ]
    ),
    Schema([ColSpec(kind, name) for name, kind in _ANSWER_COLUMNS.items()]),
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
    desk: Desk

    def predict(self, table: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        rows = table.drop(columns="held").to_dict("records")
        try:
            require(table["held"].notna().all(), "held", "must be a list, which may be empty")
            typed = self.desk.spelling().for_typed()
            requests = table_of("the input", list(map(_filled_cells, rows)), typed)
            held = [table_of("held", list(map(_booking, items)), typed) for items in table["held"]]
            answers = self.desk.answer_apart(requests, held)
        except BookrmError as error:
            # The server answers this kind with status 400, and any other with a traceback.
            raise MlflowException.invalid_parameter_value(str(error)) from None
        # JSON has no NaN.
        for column in ("opportunity_cost", "minimum_price"):
            prices = [None if np.isnan(price) else price for price in answers[column]]
            answers[column] = pd.Series(prices, dtype=object)
        return answers


def _booking(item: object) -> Mapping[str, Any]:
    return _filled_cells(item) if isinstance(item, Mapping) else {"class": item}


def _filled_cells(row: Mapping[Hashable, Any]) -> dict[str, Any]:
    for column, cell in row.items():
        require(pd.api.types.is_scalar(cell), str(column), f"must be one value, got {cell!r}")
    return {str(column): cell for column, cell in row.items() if pd.notna(cell)}


def _load_pyfunc(path: str) -> _CostPyfunc | _PolicyPyfunc:
    for module in Path(path).parents[1].glob("code/*.py"):
        importlib.import_module(module.stem)
    stored = archive.load(path)
    return _PolicyPyfunc(Desk(stored)) if isinstance(stored, SavedPolicy) else _CostPyfunc(stored)


def log_model(name: str, file: Path, signature: ModelSignature) -> Any:
    """Log an archive as a model of the active run, with the code that opens it."""
    with tempfile.TemporaryDirectory() as scratch:
        return mlflow.pyfunc.log_model(
            name=name,
            loader_module=shipping.LOADER_MODULE,
            data_path=str(file),
            code_paths=shipping.code_files(file, Path(scratch)),
            signature=signature,
            # Naming them spares the six seconds that MLflow takes to infer them.
            pip_requirements=shipping.requirements(),
        )
