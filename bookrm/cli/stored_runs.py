"""Finds the files of an earlier run, by its folder or its MLflow id."""

import argparse
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from bookrm.cli.options import import_code
from bookrm.core.errors import FileError
from bookrm.storage.saved_policy import POLICY_FILE, SavedPolicy, load_policy
from bookrm.tracking.settings import Tracking
lazy from bookrm.tracking.store import download


def stored_policy(options: argparse.Namespace) -> SavedPolicy:
    """Import any code that the options name, and open the policy of their run."""
    import_code(options)
    with run_folder(options.run, options.uri) as folder:
        return load_policy(folder)


@contextmanager
def run_folder(source: str, uri: str | None, files: Sequence[str] = ()) -> Iterator[Path]:
    """A folder that holds the run's policy, and the other named ``files``."""
    wanted = [POLICY_FILE, *files]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(source).expanduser()
        if re.fullmatch(r"[0-9a-f]{32}", source) and not folder.exists():
            folder = Path(temporary)
            download(Tracking(uri=uri), source, wanted, folder)
        elif folder.name == POLICY_FILE:
            folder = folder.parent
        elif not folder.is_dir():
            raise FileError(f"{source} is neither a run's folder nor an MLflow run id")
        for name in wanted:
            if not (folder / name).is_file():
                raise FileError(f"{source} has no {name}; give a finished run with a controller")
        yield folder.resolve()
