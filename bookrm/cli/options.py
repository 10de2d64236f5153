"""Options that several commands take."""

import argparse
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bookrm.core.errors import FileError, SettingError, require
from bookrm.logs.settings import export_format, pairs
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.reader import table_of
from bookrm.tables.table import Table
lazy from bookrm.config.yaml_files import make_importable
lazy from bookrm.desk import Desk

_PAIRS = [
    (
        "--column",
        "OURS=YOURS",
        "your name for a column, as in departure=Flight; or none, to ignore it",
    ),
    ("--unit", "COLUMN=UNIT", "as in weight=lb, or dimensions=cm"),
    ("--exchange-rate", "CURRENCY=RATE", "what one is worth in your own currency"),
    ("--status", "WORD=MEANING", "as in OFFLD=cancelled"),
    ("--where", "COLUMN=VALUE", "keep those rows"),
]
_SWITCHES = [
    ("--skip-bad-rows", "go on without them, and say which they were"),
    ("--drop-duplicates", "leave out rows that repeat an earlier one in every column"),
    ("--last-version", "of the rows with one booking number, keep the last"),
    ("--add-charges", "add up the revenue of rows with one booking number and one size"),
    ("--group-by-day", "pass over the departures' times of day"),
]


def command_parser(command: str, description: str | None) -> argparse.ArgumentParser:
    """A parser that prints ``description`` as it is laid out."""
    layout = argparse.RawDescriptionHelpFormatter
    return argparse.ArgumentParser(
        f"bookrm {command}", description=description, formatter_class=layout
    )


def add_export_format(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how to read a file."""
    group = parser.add_argument_group("what a file may leave open")
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help=". or ,")
    group.add_argument("--dates", choices=["day-first", "month-first"])
    group.add_argument("--timezone", metavar="ZONE", help="of times that name none: Europe/Paris")
    group.add_argument("--sheet", metavar="NAME", help="one sheet of a workbook, or file of a zip")
    for name, form, text in _PAIRS:
        group.add_argument(
            name, action="append", default=[], metavar=form, help=f"{text}; may repeat"
        )
    for name, text in _SWITCHES:
        group.add_argument(name, action="store_true", help=text)
    help_text = "times of one departure that are this near are one; 0 keeps all apart"
    group.add_argument("--retimed-within", type=float, metavar="MINUTES", help=help_text)
    help_text = "when the export was taken, as in 2026-11-21T06:00; by default as its rows show"
    group.add_argument("--as-of", metavar="TIME", help=help_text)


def add_coverage(parser: argparse.ArgumentParser) -> None:
    """Add the options that say which departures and times a log covers."""
    group = parser.add_argument_group("what a log may leave open")
    help_text = "the time from which it has every request; by default as its rows show"
    group.add_argument("--since", metavar="TIME", help=help_text)
    help_text = "a row for each departure, with those that had no request"
    group.add_argument(
        "--timetable", "--schedule", type=_whole_path, metavar="FILE", help=help_text
    )
    help_text = "each lane left on all its usual weekdays, even with no request"
    group.add_argument("--fill-gaps", action="store_true", help=help_text)
    help_text = "use a row whose size or price is far beyond all others"
    group.add_argument("--keep-outliers", action="store_true", help=help_text)


def add_days(parser: argparse.ArgumentParser) -> None:
    """Add the times at which a forecast is scored, and the ``key=value`` words that may follow."""
    help_text = "days before departure at which to score the forecast; by default four"
    parser.add_argument("--days", nargs="+", default=[], metavar="N", help=help_text)
    parser.add_argument("overrides", nargs="*", metavar="key=value")


def days_and_overrides(options: argparse.Namespace) -> tuple[list[float], list[str]]:
    """The numbers of ``--days``, and all overrides, with those that argparse took for days."""
    numbers = [each for word in options.days if "=" not in word for each in word.split(",")]
    try:
        days = list(map(float, filter(None, numbers)))
    except ValueError:
        raise SettingError("--days", f"must be numbers, got {' '.join(numbers)}") from None
    require(all(0 < each < 1e5 for each in days), "--days", "must each be above 0")
    return days, [*(word for word in options.days if "=" in word), *options.overrides]


def _whole_path(text: str) -> str:
    return str(Path(text).resolve())


def export_format_of(options: argparse.Namespace) -> ExportFormat:
    """How to read a file, from the parsed options."""
    with in_terms_of(options):
        return export_format(vars(options))


def flag(key: str) -> str:
    """The option for a setting, such as ``--as-of`` for ``as_of``."""
    return "--" + key.replace("_", "-")


@contextmanager
def in_terms_of(options: argparse.Namespace) -> Iterator[None]:
    """Reword a `SettingError` of this block to name the option, such as ``--as-of``."""
    try:
        yield
    except SettingError as error:
        key = error.key.removeprefix("problem.")
        raise SettingError(
            flag(key) if key in options else key or "the fit", error.complaint
        ) from None


def add_stored_run(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that name an earlier run."""
    parser.add_argument("run", metavar="RUN", help="an MLflow run id, or a run's output folder")
    parser.add_argument("--uri", help="the MLflow store; by default as for tracking.uri")
    add_imports(parser)


def add_held(parser: argparse.ArgumentParser) -> None:
    """Add the options that give the bookings already held."""
    parser.add_argument("--held", type=Path, metavar="FILE", help="a row for each booking held")
    parser.add_argument(
        "--hold",
        nargs="+",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="one booking held",
    )


def held_tables(options: argparse.Namespace, desk: Desk) -> list[Table]:
    """The held bookings: those that were typed, and those of any file."""
    spelling, given = export_format_of(options), [pairs(words, "--hold") for words in options.hold]
    typed = table_of("--hold", given, desk.spelling(spelling).for_typed())
    return [typed, *([desk.read(options.held, True, spelling)] if options.held else [])]


def add_imports(parser: argparse.ArgumentParser) -> None:
    """Add the option that imports a user's own code."""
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
    """Import the files of ``--import``. Opening a saved policy never imports a user's code."""
    for path in options.code:
        if not path.exists():
            raise FileError(f"--import: there is no {path}")
        if path.suffix != ".py" or not path.is_file():
            raise FileError(f"--import: {path} is not a Python file")
        make_importable(path.resolve().parent)
        importlib.import_module(path.stem)
