"""Answers new requests with a trained policy: accept or reject, and the minimum price.

A request has the columns of the problem's log or replay file, with its period, its lead_time, or
the dates booked and departure_date. A held booking needs only its size, or else its class; and
where bookings get cancelled, the time at which it was made. Rows may be
for any number of departures, if each names its own:

  bookrm decide RUN --held held.csv --requests today.csv
  bookrm decide RUN --hold class=17 count=2 --request period=30 class=5 rate=1.4 --json
"""

import argparse
import json
import math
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
from bookrm.core.errors import require
from bookrm.logs.settings import pairs
from bookrm.report.cells import TextTable, rounded_up
from bookrm.tables.reader import table_of
lazy from bookrm.cli.console import print_table
lazy from bookrm.desk.answers import UNPRICED, Desk, plain_answer
lazy from bookrm.desk.offers import Answer

_MOST_LOADS = 3


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    desk, spelling = Desk(stored_policy(options)), export_format_of(options)
    held = held_tables(options, desk)
    if options.requests:
        requests = desk.read(options.requests, spelling=spelling)
    else:
        given = [pairs(words, "--request") for words in options.request]
        requests = table_of("--request", given, desk.spelling(spelling).for_typed())
        requests = desk.requests(requests)
    for ours, own in (spelling.columns or {}).items():
        require(
            not own or any(ours in table for table in (*held, requests)),
            "--column",
            f"there is no {own!r}",
        )
    found = zip(requests.rows, desk.records(requests, held, options.each), strict=True)
    answers = [{"row": row} | answer for row, answer in found]
    if requests.sheets:
        for answer, sheet in zip(answers, requests.sheets.texts(), strict=True):
            answer["sheet"] = sheet
    if options.json:
        print(json.dumps(list(map(plain_answer, answers)), indent=2, ensure_ascii=False))
    else:
        print_table(_shown(answers, desk))


def _shown(answers: list[Answer], desk: Desk) -> TextTable:
    demand, forecaster = desk.saved.problem.demand, desk.saved.forecaster
    named = any(answer["departure"] for answer in answers)
    rows = [
        _cells(answer, demand.measures[:_MOST_LOADS], named, bool(demand.cancellations))
        for answer in answers
    ]
    forecast = ""
    if forecaster:
        forecast = f", on a forecast from {forecaster.describe()}"
        forecast += " (each leg's counted apart)" * bool(demand.routes)
    note = f"Policy {desk.saved.name}{forecast}."
    return TextTable(list(rows[0]), [list(row.values()) for row in rows], [note])


def _window(start: str, end: str) -> str:
    """A time window as a request could give it."""
    if start and end:
        return f"{start}-{end}"
    return f"after {start}" if start else f"before {end}" if end else "any"


def _cells(answer: Answer, measures: Sequence[str], named: bool, cancels: bool) -> dict[str, str]:
    cells = {"Sheet": answer["sheet"]} if "sheet" in answer else {}
    cells |= {"Row": str(answer["row"])} | ({"Departure": answer["departure"]} if named else {})
    if "feasible" in answer:
        window = _window(answer["window_start"], answer["window_end"])
        cells |= {"Window": window, "Feasible": "yes" if answer["feasible"] else "no"}
    else:
        cells |= {"Period": str(answer["period"]), "Class": answer["class"]}
    if "dearest_leg" in answer:
        cells["Dearest leg"] = answer["dearest_leg"]
    for name in measures:
        held, capacity = answer[f"held_{name}"], answer[f"{name}_capacity"]
        cells[f"Held {name}"] = f"{held:,.5g} of {capacity:,.5g}"
        if cancels:
            cells[f"Expected {name}"] = f"{answer[f'expected_{name}']:,.5g}"
    if cancels and "feasible" not in answer:
        before, after = answer["offload_chance"], answer["offload_chance_if_accepted"]
        cells["Off-loading"] = f"{before:.0%}, with it {after:.0%}"
    priced = UNPRICED not in answer["note"]
    cells |= {
        "Revenue": _money(answer["revenue"]) * priced,
        "Opportunity cost": _money(answer["opportunity_cost"]),
        "Minimum price": _money(rounded_up(answer["minimum_price"])),
        "Answer": ("accept" if answer["accept"] else "reject") * priced,
    }
    if "show" in answer:
        cells["Show"] = "yes" if answer["show"] else "no"
    if "quote" in answer:
        cells["Quote"], cells["Win chance"] = _money(answer["quote"]), f"{answer['win_chance']:.0%}"
        cells["Expected margin"] = _money(answer["expected_margin"])
    return cells | {"Note": answer["note"]}


def _money(amount: float) -> str:
    return "" if math.isnan(amount) else f"{amount:,.2f}"


def _parser() -> argparse.ArgumentParser:
    parser = command_parser("decide", __doc__)
    add_stored_run(parser)
    new = parser.add_mutually_exclusive_group(required=True)
    new.add_argument("--requests", type=Path, metavar="FILE", help="a row for each new request")
    new.add_argument(
        "--request", nargs="+", action="append", metavar="COLUMN=VALUE", help="one request"
    )
    add_held(parser)
    parser.add_argument(
        "--each", action="store_true", help="answer each request as if it were the only one"
    )
    parser.add_argument("--json", action="store_true")
    add_export_format(parser)
    return parser
