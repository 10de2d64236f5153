"""The quotes that the desk has made, and what became of each."""

from typing import Any

import pandas as pd
from sqlalchemy import Connection, select

from bookrm.desk.reading import Departure
from bookrm.logs.times import day_label
from bookrm.service.clock import as_datetime
from bookrm.service.directory import is_open
from bookrm.service.schema import answers

#: The ``kind`` of the answer that records whether a quote was won.
OUTCOME = "outcome"

# Older quotes stay in the store, and are left out of the file.
_DAYS_LISTED = 400


def quote_records(connection: Connection, now: float) -> pd.DataFrame:
    """A row for each quote, or each option shown, in the form that ``bookrm response`` reads.

    A quote is won if it was said to be, or if a booking followed under its number. It is lost if
    it was said to be, if a later one at another price replaced it, or once its departure has left.
    Until then ``won`` is empty. One that is only repeated is listed once.
    """
    recent = answers.c.made_at > now - _DAYS_LISTED
    query = select(answers).where(recent, answers.c.kind.in_(("quote", "booking", OUTCOME)))
    quotes: dict[int, Any] = {}
    latest: dict[str, int] = {}
    outcomes: dict[int, tuple[bool, Any]] = {}
    repeats: dict[int, int] = {}
    for row in connection.execute(query.order_by(answers.c.id)):
        if row.kind == OUTCOME:
            own = row.answer["quote_id"]
            outcomes[repeats.get(own, own)] = row.answer["won"], row.answer
        elif row.kind == "quote" and any(map(_is_quoted, _options(row.answer))):
            if (earlier := latest.get(row.booking_id)) and earlier not in outcomes:
                if _prices(quotes[earlier]) == _prices(row):
                    repeats[row.id] = earlier
                    continue
                outcomes[earlier] = False, {}
            quotes[row.id] = row
            latest |= {row.booking_id: row.id} if row.booking_id else {}
        elif row.kind == "booking" and row.accept and row.booking_id in latest:
            outcomes[latest.pop(row.booking_id)] = True, row.answer
    rows = [each for own, row in quotes.items() for each in _rows(row, outcomes.get(own), now)]
    return pd.DataFrame(rows, columns=None if rows else ["quote_id", "quoted_price", "won"])


def _options(answer: Any) -> list[Any]:
    return list(answer.get("windows") or [answer])


def _prices(row: Any) -> list[Any]:
    return [row.answer["departure"], *(option.get("quote") for option in _options(row.answer))]


def _is_quoted(option: Any) -> bool:
    return option.get("quote") is not None


def _window(option: Any) -> dict[str, str]:
    return {key: option[key] for key in ("window_start", "window_end") if key in option}


def _rows(row: Any, outcome: tuple[bool, Any] | None, now: float) -> list[dict[str, Any]]:
    day = row.answer["leaves_at"]
    won, taken = outcome or (None if is_open(Departure(day=day), now) else False, {})
    named = {"quote_id": row.id, "booking_id": row.booking_id, "departure": row.answer["departure"]}
    named |= {"departure_date": day_label(day), "booked": as_datetime(row.made_at)}
    cells = {name: cell for name, cell in row.request.items() if name != "revenue"}
    found, options = [], [*filter(_is_quoted, _options(row.answer))]
    if "show" not in row.answer:
        # Prices for several windows had one answer: to the one that was taken, or else the best.
        options = [next((o for o in options if _window(o).items() <= taken.items()), row.answer)]
    for option in options:
        window = _window(option)
        alone = "show" not in option or len(_options(row.answer)) == 1
        alike = alone or window.items() <= taken.items()
        said = None if won is None else "yes" if won and alike else "no"
        figures = {key: option[key] for key in ("reference_price", "win_chance") if key in option}
        answered = {"offer": row.id, "chosen": said} if "show" in option else {"won": said}
        # Among departures, a request over HTTP is for the one that it names.
        answered |= {"option": "0"} if "show" in option and not window else {}
        # A seller may have offered another price than the desk's, and a booking says what it pays.
        price = taken.get("revenue", option["quote"]) if alike else option["quote"]
        found.append(named | cells | window | figures | {"quoted_price": price} | answered)
    return found
