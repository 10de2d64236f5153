"""Fits the response of a booking log's customers, and turns its quotes into demand."""

from dataclasses import replace

import numpy as np

from bookrm.core.problem import Problem
from bookrm.core.streams import Rng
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


def with_drawn_outcomes(log: BookingLog, problem: Problem, rng: Rng) -> BookingLog:
    """The log with each lost quote cancelled or not, by the problem's chances.

    A replay may win it at another price, and the log cannot tell what would have become of it.
    """
    chances, outcomes = problem.demand.cancellations, log.outcomes
    if not (chances and outcomes and tells_answers(log.table)):
        return log
    lost = np.flatnonzero(~read_won(log.table))
    if not outcomes.shows[lost].all():
        return log
    cancelled_at, no_show = outcomes.cancelled_at.copy(), outcomes.no_show.copy()
    classes, booked = problem.read_classes(log.table)[lost], log.lead_times[lost]
    times, no_show[lost] = chances.draw(classes, booked, rng)
    cancelled_at[lost] = np.minimum(times, booked)
    return replace(log, outcomes=replace(outcomes, cancelled_at=cancelled_at, no_show=no_show))
