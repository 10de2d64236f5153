"""Options that several commands take."""

import argparse
import importlib
from collections.abc import Sequence
from pathlib import Path

from bookrm.config.yaml_files import make_importable
from bookrm.core.errors import FileError, require
from bookrm.tables.table import Spelling


def command_parser(command: str, description: str | None) -> argparse.ArgumentParser:
    """A parser that prints ``description`` as it is laid out."""
    layout = argparse.RawDescriptionHelpFormatter
    return argparse.ArgumentParser(
        f"bookrm {command}", description=description, formatter_class=layout
    )


def add_spelling(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what a file may leave open")
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help=". or ,")
    group.add_argument("--dates", choices=["day-first", "month-first"])
    help_text = "your name for a column, as in departure=Flight; once for each"
    group.add_argument(
        "--column", action="append", default=[], metavar="OURS=YOURS", help=help_text
    )


def spelling_of(options: argparse.Namespace) -> Spelling:
    columns = pairs(options.column, "--column")
    return Spelling(
        encoding=options.encoding,
        decimal=options.decimal,
        dates=options.dates,
        columns=columns or None,
    )


def pairs(texts: Sequence[str], option: str) -> dict[str, str]:
    """Each ``key=value`` of ``texts``."""
    for text in texts:
        require("=" in text, option, f"expected name=value, got {text!r}")
    return {key.strip(): value for key, _, value in (text.partition("=") for text in texts)}


def add_stored_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="an MLflow run id, or a run's output folder")
    add_imports(parser)


def add_imports(parser: argparse.ArgumentParser) -> None:
    help_text = "the Python file that defines your own problem"
    parser.add_argument(
        "--import",
        dest="code",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help=help_text,
    )


def import_code(options: argparse.Namespace) -> None:
    """Import the files that the user vouches for. A saved policy never imports them itself."""
    for path in options.code:
        if path.suffix != ".py" or not path.is_file():
            raise FileError(f"--import: {path} is not a Python file")
        make_importable(path.resolve().parent)
        importlib.import_module(path.stem)
