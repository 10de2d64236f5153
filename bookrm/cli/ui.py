"""Opens the MLflow UI on the store that runs from this folder log to."""

import argparse
import os
import socket
import subprocess
import sys
from collections.abc import Sequence

from bookrm.core.errors import BookrmError, require
from bookrm.tracking.settings import Tracking, without_passwords
lazy from bookrm.tracking.store import open_store

_HOST = "127.0.0.1"


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser("bookrm ui", description=__doc__)
    parser.add_argument("--port", type=int, default=5000)
    parser.add_argument("--uri", help="the store; by default as for tracking.uri")
    options = parser.parse_args(arguments)
    require(0 < options.port < 65536, "--port", "must be between 1 and 65535")
    tracking = Tracking(uri=options.uri)
    uri = tracking.resolved_uri
    if uri.startswith("http"):
        print(f"Runs go to a server, which has its own UI: {without_passwords(uri)}")
        return
    if database := tracking.database:
        if not database.exists():
            raise BookrmError(f"there is no {database}; start a run here first, or give --uri")
        # That follows a move of its folder, and upgrades the store of an earlier MLflow.
        open_store(tracking)
    try:
        socket.create_server((_HOST, options.port)).close()
    except OSError as error:
        raise BookrmError(f"--port: cannot use {options.port} ({error.strerror})") from None

    # Without the last part, the UI opens on its pages for language models.
    page = f"http://{_HOST}:{options.port}/#/experiments?workflowType=machine_learning"
    print(f"Open {page} in a few seconds. Ctrl-C stops it.", flush=True)
    # With MLflow's defaults the server takes 16 processes and 3 GB.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    os.environ.setdefault("MLFLOW_ENABLE_AI_GATEWAY", "false")
    # MLflow's server warns of its own use of Starlette, which is nothing that a user can change.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:starlette.middleware.wsgi")
    command = [sys.executable, "-m", "mlflow", "ui", "--backend-store-uri", uri, "--workers", "1"]
    command += ["--host", _HOST, "--port", str(options.port)]
    if sys.platform == "win32":
        # There, exec splits a path at its spaces, and gives the prompt back while the server runs.
        sys.exit(subprocess.call(command))
    os.execv(sys.executable, command)
