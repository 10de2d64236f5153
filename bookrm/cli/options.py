"""Options that several commands take."""

import argparse
import importlib
from collections.abc import Sequence
from pathlib import Path

from bookrm.config.yaml_files import make_importable
from bookrm.core.errors import FileError, require
from bookrm.tables.reader import read_table, table_of
from bookrm.tables.table import Spelling, Table

#: A table of requests or of bookings has some of these.
DESK_COLUMNS = (
    *("class", "type", "location", "weight", "volume", "size"),
    *("period", "lead_time", "revenue"),
)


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
    parser.add_argument("--uri", help="the MLflow store; by default as for tracking.uri")
    add_imports(parser)


def add_held(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--held", type=Path, metavar="FILE", help="a row for each booking held")
    parser.add_argument(
        "--hold",
        nargs="+",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="one booking held",
    )


def held_tables(options: argparse.Namespace, spelling: Spelling) -> list[Table]:
    typed = table_of("--hold", [pairs(words, "--hold") for words in options.hold], spelling)
    return [typed, *([read_table(options.held, DESK_COLUMNS, spelling)] if options.held else [])]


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
