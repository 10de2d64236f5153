import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from bookrm import load_problem

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """Test processes run side by side, and would fight over the cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def reference():
    if not os.environ.get("BOOKRM_REFERENCE"):
        pytest.skip("set BOOKRM_REFERENCE to the folder of published data (docs/development.md)")
    return Path(os.environ["BOOKRM_REFERENCE"])


@pytest.fixture(scope="session")
def cargo():
    return load_problem("cargo")
