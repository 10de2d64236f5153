"""Fits how customers answer to a table of quotes or of options, and says what it cannot tell.

A table of quotes has quoted_price and won. One of options has a row for each that was shown, with
offer, option and chosen. Nothing else is needed; bookrm fit does the same for a whole booking log.

  bookrm response quotes.csv --relative-to market_price --terms years_held
"""

from collections.abc import Sequence
from pathlib import Path

from bookrm.cli.console import print_table
from bookrm.cli.fit import default_folder
from bookrm.cli.options import add_export_format, command_parser, export_format_of, in_terms_of
from bookrm.report.outputs import write_response_outputs
from bookrm.report.response import response_report
lazy from bookrm.logs.quotes import read_answers


def main(arguments: Sequence[str]) -> None:
    parser = command_parser("response", __doc__)
    parser.add_argument("table", type=Path, metavar="TABLE")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="by default named after it")
    for name, text in (
        ("--relative-to", "the price enters as its ratio to each of these"),
        ("--terms", "further columns that bear on the answer"),
    ):
        parser.add_argument(name, nargs="+", default=[], metavar="COLUMN", help=text)
    add_export_format(parser)
    options = parser.parse_args(arguments)
    lists = [",".join(words) for words in (options.relative_to, options.terms)]
    with in_terms_of(options):
        fit = read_answers(options.table, export_format_of(options), *lists)
    folder = options.out or default_folder(options.table, "response")
    write_response_outputs(fit, folder, f"Response in {options.table.name}")
    print_table(response_report(fit)[0])
    print(f"Wrote {folder / 'estimates.csv'}, and report.html beside it.")
    if fit.response:
        print(f"Use it in a run with: -cd {folder / 'conf'} response=fitted")
