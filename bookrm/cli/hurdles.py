"""Tabulates a trained policy's minimum prices by departure, days left, load and size.

It writes hurdles.csv and hurdles.png. An empty price means that none would be accepted.

  bookrm hurdles RUN
  bookrm hurdles RUN --departures flights.csv --days 7 3 1 --loads 0.5 0.9 --sizes 100 500
  bookrm hurdles RUN --held held.csv --days 3
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from bookrm.cli.options import (
    add_export_format,
    add_held,
    add_stored_run,
    command_parser,
    export_format_of,
    held_tables,
)
from bookrm.cli.stored_runs import stored_policy
from bookrm.core.errors import SettingError
from bookrm.logs.settings import pairs
from bookrm.storage.atomic import write_bytes
from bookrm.tables.reader import read_table, table_of
lazy from bookrm.cli.console import announced, print_table
lazy from bookrm.desk import Desk
lazy from bookrm.desk.hurdles import Hurdles
lazy from bookrm.report.hurdles import hurdle_picture, hurdle_sample
lazy from bookrm.tables.writer import write_csv


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    desk, spelling = Desk(stored_policy(options)), export_format_of(options)
    given: list[dict[str, str]] = []
    for words in options.departure:
        named = "=" in words[0]
        given += [pairs(words, "--departure")] if named else [{"departure_date": w} for w in words]
    tables = [table_of("--departure", given, desk.spelling(spelling).for_typed())]
    if options.departures:
        tables.append(
            read_table(options.departures, ["departure", "departure_date"], desk.spelling(spelling))
        )
    try:
        hurdles = Hurdles(times=options.days, loads=options.loads, sizes=options.sizes)
        with announced("pricing the departures"):
            table = hurdles.table(desk, tables, held_tables(options, desk))
    except SettingError as error:
        raise SettingError(f"--{error.key}", error.complaint) from None

    run = Path(options.run)
    out = options.out or (run if run.is_dir() else Path())
    write_csv(table, out / "hurdles.csv")
    drawn = hurdle_picture(table)
    write_bytes(out / "hurdles.png", drawn.png)
    print_table(hurdle_sample(table))
    print(f"Wrote {len(table):,} prices to {out / 'hurdles.csv'}, and {out / 'hurdles.png'}.")
    if "hurdles.csv" in drawn.caption:
        print(f"The picture is a selection. {drawn.caption}")


def _parser() -> argparse.ArgumentParser:
    parser = command_parser("hurdles", __doc__)
    add_stored_run(parser)
    parser.add_argument(
        "--departure",
        nargs="+",
        action="append",
        default=[],
        metavar="DATE",
        help="dates, or COLUMN=VALUE as in a log; by default the week after the log",
    )
    parser.add_argument(
        "--departures", type=Path, metavar="FILE", help="a row for each, perhaps with its capacity"
    )
    for flag, default, text in [
        ("--days", [], "days left; or periods, for a problem without a timeline"),
        ("--loads", [0, 0.25, 0.5, 0.75, 0.9], "shares of the capacity that are held"),
        ("--sizes", [], "weights, at the usual density"),
    ]:
        parser.add_argument(flag, nargs="+", type=float, default=default, metavar="X", help=text)
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="by default the run's folder")
    add_held(parser)
    add_export_format(parser)
    return parser
