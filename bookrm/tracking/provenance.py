"""The versions that a run was made with, and the identity of the process that made it."""

import json
import os
import platform
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import psutil

from bookrm import __version__

# The place of starttime in /proc/PID/stat, among the fields after the process's name.
_START_FIELD = 19

_LIBRARIES = (
    *("hydra-core", "lightgbm", "mlflow", "numba", "numpy"),
    *("pyscipopt", "pyvrp", "scikit-learn", "scipy", "torch"),
)


@cache
def versions() -> dict[str, str]:
    """The versions of this package, of its code, of Python and of the libraries."""
    found = {"bookrm": __version__, "commit": _commit(), "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _commit() -> str:
    root = Path(__file__).resolve().parents[2]
    if (root / ".git").exists():
        command = ["git", "-C", str(root), "describe", "--always", "--dirty", "--abbrev=40"]
        command += ["--exclude=*"]
        with suppress(OSError, subprocess.SubprocessError):
            # Git complains of a checkout that belongs to another user.
            return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    # pip notes the commit when it installs from a git URL.
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = json.loads(metadata.distribution("bookrm").read_text("direct_url.json") or "{}")
        return str(origin["vcs_info"]["commit_id"])
    return "unknown"


def this_process() -> str:
    """A name for this process that no later one takes."""
    return _name(psutil.Process())


def has_ended(process: str) -> bool:
    """Whether the named process ran on this machine, and no longer does."""
    host, number, _ = process.rsplit(" ", 2)
    if host != platform.node():
        return False
    try:
        found = psutil.Process(int(number))
        return found.status() == psutil.STATUS_ZOMBIE or _name(found) != process
    except (psutil.Error, OSError) as error:
        return isinstance(error, psutil.NoSuchProcess | FileNotFoundError | ProcessLookupError)


def _name(process: psutil.Process) -> str:
    return f"{platform.node()} {process.pid} {_start(process):.2f}"


def _start(process: psutil.Process) -> float:
    """When the process started, in seconds that do not change if the system's clock is set."""
    if sys.platform != "linux":
        return process.create_time()
    # Linux counts from the boot, and psutil would add a time of the boot that follows the clock.
    after_name = Path(f"/proc/{process.pid}/stat").read_bytes().rpartition(b")")[2]
    return int(after_name.split()[_START_FIELD]) / os.sysconf("SC_CLK_TCK")
