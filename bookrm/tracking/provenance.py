"""What a run was made with, and by which process."""

import json
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import psutil

from bookrm import __version__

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
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def _name(process: psutil.Process) -> str:
    # Counted from the boot, because the clock may be set while a run goes on.
    return f"{platform.node()} {process.pid} {process.create_time() - psutil.boot_time():.2f}"
