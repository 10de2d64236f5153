"""Logged models: what they take, and where they load."""

import json
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from mlflow.exceptions import MlflowException
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from bookrm.tracking import models
from bookrm.tracking.moves import local_path
from tests.commands import ROOT, client_of, environment, with_store

STORED = ROOT / "tests" / "stored" / "format_1"
OFFER = {"held": [[]], "period": [2], "type": [1]}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """Logs a policy's file, and gives the model's folder."""
    folder = with_store(tmp_path_factory.mktemp("models"))

    def logged(file):
        client = client_of(folder)
        experiment = client.create_experiment(str(file), (folder / "mlruns").as_uri())
        with mlflow.start_run(client.create_run(experiment).info.run_id):
            model = models.log_model("controller", file, models.POLICY_SIGNATURE)
        return local_path(model.artifact_path)

    return logged


@pytest.fixture(scope="module")
def cargo_model(log):
    return log(STORED / "cargo_load_dp.zip")


def answer(model, columns):
    return mlflow.pyfunc.load_model(str(model)).predict(pd.DataFrame(columns))


def installed_by(lines):
    """The packages that pip would install for these requirements."""
    found, waiting = set(), list(map(Requirement, lines))
    while waiting:
        needed = waiting.pop()
        name = canonicalize_name(needed.name)
        if name not in found and (not needed.marker or needed.marker.evaluate({"extra": ""})):
            found.add(name)
            waiting += map(Requirement, metadata.requires(name) or [])
    return found


@pytest.mark.slow
def test_every_stored_policy_answers_with_only_the_models_requirements(cargo_model, tmp_path):
    lines = (cargo_model / "requirements.txt").read_text().split()
    packages = installed_by(lines)
    assert not packages & {"bookrm", "torch", "hydra-core"}
    assert not any("+" in line for line in lines)
    # A folder of links stands in for an environment that has these packages and no others.
    for name in packages:
        package = metadata.distribution(name)
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (tmp_path / top).exists():
                (tmp_path / top).symlink_to(package.locate_file(top))
    files = [str(path) for path in sorted(STORED.glob("*_*.zip")) if len(path.suffixes) == 1]
    files.remove(str(STORED / "cost_models.zip"))
    program = f"""
import json, mlflow, numba, numpy, pandas as pd
offer = pd.DataFrame({OFFER})
price = mlflow.pyfunc.load_model({str(cargo_model)!r}).predict(offer)["opportunity_cost"][0]
from bookrm.solvers.routing.bin_packing import cut_into_lots
from bookrm.tracking import models
assert cut_into_lots(numpy.array([5]), 3)[1].tolist() == [3, 2]
# The copy compiles, then. To compile all the rest afresh would take half a minute.
numba.config.DISABLE_JIT = True
answers = [len(models._load_pyfunc(file).predict(offer)) for file in {files}]
print(json.dumps([price, answers, models.__file__]))
"""
    output = subprocess.check_output(
        [sys.executable, "-S", "-c", program],
        cwd=tmp_path,
        env=environment(PYTHONPATH=str(tmp_path)),
    )
    price, answers, source = json.loads(output)
    assert price == pytest.approx(answer(cargo_model, OFFER)["opportunity_cost"][0])
    assert answers == [1] * len(files)
    assert not Path(source).is_relative_to(ROOT)


def test_an_installed_bookrm_is_not_hidden_by_the_models_copy(cargo_model, tmp_path):
    program = f"""
import sys
sys.path.insert(0, {str(cargo_model / "code")!r})
import bookrm_model
bookrm_model._load_pyfunc({str(next(cargo_model.glob("data/*.zip")))!r})
print(sys.modules["bookrm"].__file__)
"""
    variables = environment(PYTHONPATH=str(ROOT))
    output = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=variables)
    assert Path(output.decode().strip()).is_relative_to(ROOT)


def test_a_model_that_names_the_package_as_its_loader_still_loads(cargo_model, tmp_path):
    file = str(STORED / "cargo_load_dp.zip")
    mlflow.pyfunc.save_model(
        tmp_path / "old", "bookrm.tracking.models", file, pip_requirements=["bookrm==0.1.0"]
    )
    pd.testing.assert_frame_equal(answer(tmp_path / "old", OFFER), answer(cargo_model, OFFER))


def test_whole_numbers_are_answered_as_decimals_are(cargo_model):
    whole = {"period": [2], "class": [3], "rate": [1], "revenue": [480], "weight": [300]}
    whole |= {"volume": [2]}
    decimals = {column: np.array(cells, dtype=float) for column, cells in whole.items()}
    pd.testing.assert_frame_equal(
        answer(cargo_model, whole | {"held": [[3, 5]]}),
        answer(cargo_model, decimals | {"held": [["3", "5"]]}),
    )


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"period": ["soon"]}, "'soon'"),
        ({"type": [[1, 2]]}, "one value"),
        ({"held": [None]}, "list"),
    ],
)
def test_a_bad_cell_is_the_callers_error(cargo_model, change, complaint):
    with pytest.raises(MlflowException, match=complaint) as caught:
        answer(cargo_model, OFFER | change)
    assert caught.value.get_http_status_code() == 400
