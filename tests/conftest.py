import os
import shutil
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from bookrm import load_problem
from bookrm.workers import collect_rarely

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
# The idle threads of a numerical library spin, in each process that a test starts.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
# The tests keep the cores busy already. Those that are about workers ask for them.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"
collect_rarely()

# A file stays on one process, so one of these would keep the others waiting if it came last.
_LONGEST = ("test_examples.py", "test_sweeps.py", "test_one_book.py", "test_run.py")


def pytest_collection_modifyitems(items):
    # The tests of tables are many and short, which evens out the end.
    items.sort(key=lambda item: (item.path.name not in _LONGEST, item.path.parent.name == "tables"))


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


@pytest.fixture
def browser():
    """Headless Chromium that can reach loopback and nothing else."""
    from selenium import webdriver

    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "window-size=1500,900"]
    flags += ["disable-background-networking", "disable-component-update", "disable-sync"]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")
    for flag in flags:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened
