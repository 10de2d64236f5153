"""Servers on loopback, for the length of a test."""

import socket
import subprocess
from contextlib import contextmanager, suppress

import psutil
import requests

from tests.commands import environment, wait_until
from tests.forks import Forked


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as held:
        return held.getsockname()[1]


@contextmanager
def serving(command, folder, **variables):
    """Run ``command`` with ``--port`` added; give its address once it answers, and its process.

    One that starts with ``serve`` or ``ui`` is ours, and is forked.
    """
    port = free_port()
    address = f"http://127.0.0.1:{port}"
    variables = environment(MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false", **variables)
    command = [*command, "--port", str(port)]
    if command[0] in ("serve", "ui"):
        process = Forked(folder, command, variables)
    else:
        with open(folder / "server.log", "w") as log:
            process = subprocess.Popen(command, cwd=folder, env=variables, stdout=log, stderr=log)

    def answers():
        with suppress(requests.ConnectionError):
            return requests.get(f"{address}/health", timeout=60).ok

    try:
        wait_until(answers, process)
        yield address, process
    finally:
        stop(process)


def stop(process):
    if process.poll() is None:
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()
