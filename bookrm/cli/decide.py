"""Answers new requests with a trained policy: accept or reject, and the minimum price.

A request has the columns of the problem's log or replay file, with its period, its lead_time, or
the dates booked and departure_date. A held booking needs only its size, or else its class; and
where bookings get cancelled, the time at which it was made. Rows may be
for any number of departures, if each names its own:

  bookrm decide RUN --held held.csv --requests today.csv
  bookrm decide RUN --hold class=17 count=2 --request period=30 class=5 rate=1.4 --json
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bookrm.cli.options import (
    add_held,
    add_spelling,
    add_stored_run,
    command_parser,
    held_tables,
    pairs,
    spelling_of,
)
from bookrm.cli.stored_runs import stored_policy
from bookrm.core.errors import require
from bookrm.tables.reader import table_of

if TYPE_CHECKING:
    import pandas as pd

    from bookrm.desk import Desk
    from bookrm.report.text_tables import TextTable

_MOST_LOADS = 3


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    from bookrm.cli.console import print_table
    from bookrm.desk import Desk

    desk, spelling = Desk(stored_policy(options)), spelling_of(options)
    held = held_tables(options, desk)
    if options.requests:
        requests = desk.read(options.requests, spelling=spelling)
    else:
        given = [pairs(words, "--request") for words in options.request]
        requests = table_of("--request", given, desk.spelling(spelling).for_typed())
    for ours, own in (spelling.columns or {}).items():
        require(
            not own or any(ours in table for table in (*held, requests)),
            "--column",
            f"there is no {own!r}",
        )
    answers = desk.answer(requests, held, options.each)
    answers.insert(0, "row", requests.rows)
    if options.json:
        print(answers.to_json(orient="records", indent=2, force_ascii=False, double_precision=15))
    else:
        print_table(_shown(answers, desk))


def _shown(answers: "pd.DataFrame", desk: "Desk") -> "TextTable":
    from bookrm.report.text_tables import TextTable

    columns = {"Row": answers["row"].map(str)}
    if answers["departure"].any():
        columns["Departure"] = answers["departure"]
    columns |= {"Period": answers["period"].map(str), "Class": answers["class"]}
    cancels = desk.saved.problem.demand.cancellations is not None
    if "dearest_leg" in answers:
        columns["Dearest leg"] = answers["dearest_leg"]
    for name in desk.saved.problem.demand.measures[:_MOST_LOADS]:
        held, capacity = answers[f"held_{name}"], answers[f"{name}_capacity"]
        columns[f"Held {name}"] = held.combine(capacity, "{:,.5g} of {:,.5g}".format)
        if cancels:
            columns[f"Expected {name}"] = answers[f"expected_{name}"].map("{:,.5g}".format)
    if cancels:
        before, after = answers["offload_chance"], answers["offload_chance_if_accepted"]
        columns["Off-loading"] = before.combine(after, "{:.0%}, with it {:.0%}".format)
    columns |= {
        "Revenue": answers["revenue"].map(_money),
        "Opportunity cost": answers["opportunity_cost"].map(_money),
        # Rounded up, so that a request at the price shown is accepted.
        "Minimum price": (np.ceil(answers["minimum_price"] * 100 - 1e-7) / 100 + 0).map(_money),
        "Answer": answers["accept"].map({True: "accept", False: "reject"}),
        "Note": answers["note"],
    }
    forecaster = desk.saved.forecaster
    forecast = f", on a forecast from {forecaster.describe()}" if forecaster else ""
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return TextTable(list(columns), rows, [f"Policy {desk.saved.name}{forecast}."])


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
    add_spelling(parser)
    return parser
