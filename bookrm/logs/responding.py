"""Fits the response of a booking log's customers, and turns its quotes into demand."""

from dataclasses import replace

import numpy as np

from bookrm.logs.booking_log import BookingLog
from bookrm.logs.outcomes import read_won, tells_answers
from bookrm.logs.quotes import fit_answers
from bookrm.logs.settings import FitSettings
from bookrm.responses.fitting import ResponseFit
from bookrm.responses.win_chance import WinChance
from bookrm.tables.column import Column


def fit_to_log(log: BookingLog, departures: int, settings: FitSettings) -> ResponseFit | None:
    """The response on the log's first ``departures``; None if it does not tell of answers."""
    if settings.respond == "no" or not tells_answers(log.table):
        return None
    table = log.table.take(np.flatnonzero(log.departure_of < departures))
    if log.options is not None:
        own = log.options.column("offer")
        fitted = set(table.column("offer").values)
        table = log.options.take(np.flatnonzero(own.where([v in fitted for v in own.values])))
    return fit_answers(table, settings.relative_to, settings.terms)


def as_demand(log: BookingLog, response: object) -> BookingLog:
    """The log as a run with this ``response`` takes it.

    With one, every quote is a request, at its reference price. Without one, a request pays what it
    was quoted, so a quote that was lost is no demand.
    """
    if not tells_answers(log.table):
        return log
    if response is None:
        return log.of_rows(np.flatnonzero(read_won(log.table)))
    if not (isinstance(response, WinChance) and response.tariff):
        return log
    prices = Column.of_numbers("reference price", response.tariff.of_table(log.table))
    return replace(log, table=log.table.with_column("revenue", prices))
