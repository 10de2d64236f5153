"""The loader that is copied into each logged model, beside a zip file of the package.

An installed bookrm opens the models of earlier ones, and must not be hidden by their copies.
So the copy is used only where there is none.
"""

import atexit
import importlib
import importlib.util
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

PACKAGE_FILE = "bookrm.zip"


def _load_pyfunc(path: str) -> Any:
    installed = importlib.util.find_spec("bookrm")
    # A bare folder of that name is found too, and has no origin.
    if not (installed and installed.origin):
        # Unpacked, so that Numba has somewhere to keep what it compiles.
        folder = tempfile.mkdtemp(prefix="bookrm-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        shutil.unpack_archive(Path(path).parents[1] / "code" / PACKAGE_FILE, folder)
        sys.path.append(folder)
    return importlib.import_module("bookrm.tracking.models")._load_pyfunc(path)
