"""What a logged model needs where bookrm is not installed: our code, and others' packages."""

import io
import sys
import zipfile
from functools import cache
from importlib import metadata
from pathlib import Path

import bookrm
from bookrm.storage import archive
from bookrm.storage.atomic import write_bytes
from bookrm.tracking import bookrm_model

LOADER_MODULE = Path(bookrm_model.__file__).stem

# What a trained model may call. Its networks run on NumPy, so PyTorch is not among them.
_LIBRARIES = (
    *("filelock", "highspy", "joblib", "lightgbm", "mlflow", "numba", "numpy", "omegaconf"),
    *("pandas", "pyscipopt", "pyvrp", "scikit-learn", "scipy", "threadpoolctl"),
)


def requirements() -> list[str]:
    """The libraries at the versions in use, without local labels, which no index serves."""
    return [f"{name}=={metadata.version(name).partition('+')[0]}" for name in _LIBRARIES]


def code_files(model_file: Path, scratch: Path) -> list[str]:
    """The loader, the package zipped into ``scratch``, and the files of the user's classes."""
    package = scratch / bookrm_model.PACKAGE_FILE
    write_bytes(package, _zipped_package())
    modules = (sys.modules[name] for name in archive.modules_in(model_file) if "." not in name)
    own = [m.__file__ for m in modules if m.__file__ and m.__name__ != "__main__"]
    return [bookrm_model.__file__, str(package), *own]


@cache
def _zipped_package() -> bytes:
    """The package's source as one zip file, since a server takes a request for each file."""
    package, contents = Path(bookrm.__file__).parent, io.BytesIO()
    with zipfile.ZipFile(contents, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as zipped:
        for path in sorted(package.rglob("*.py")):
            zipped.write(path, path.relative_to(package.parent))
    return contents.getvalue()
