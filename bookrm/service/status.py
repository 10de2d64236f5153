"""How an open departure stands: its load, its pace against the forecast, its prices and risk."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bookrm.core.arrays import Floats, Ints, nearest
from bookrm.core.history import Seen
from bookrm.core.problem import Problem
from bookrm.core.remaining_demand import RemainingByLeg, RemainingDemand
from bookrm.desk.departure import OpenDeparture
from bookrm.desk.hurdles import Hurdles, minimum_price, price_request
from bookrm.desk.reading import Entry, period_of
from bookrm.forecasts.intervals import interval
from bookrm.logs.times import DIGITS, day_label
from bookrm.service.directory import leaves_at
from bookrm.service.facts import Facts
from bookrm.service.live_book import LiveDeparture

#: For each measure: its unit as the pages show it, and as it stands in the name of a column.
UNITS = {"weight": ("kg", "kg"), "volume": ("m³", "m3")}
_CURVE_POINTS = 24
# Until this share of its demand is due, a single request would decide a departure's pace.
_LEAST_FOR_A_PACE = 0.1


def unit_of(measure: str) -> tuple[str, str]:
    return UNITS.get(measure, ("units", "unit"))


class Curves(NamedTuple):
    """A booking curve in the first measure. Each is (2, points): days left, and the sum by then.

    ``asked`` counts the requests, accepted or not, that have not been cancelled. One that was not
    accepted counts by the chance of that.
    """

    held: Floats
    asked: Floats
    forecast: Floats | None


@dataclass(frozen=True, eq=False)
class Status:
    """One hold: that of a departure, or on a network one leg of a day.

    Attributes
    ----------
    row
        As in departures.csv. A figure that is not known is NaN.
    deviation
        The standard deviation of what is asked for by now, as it was forecast.
    hurdles
        Its rows of hurdles.csv.
    """

    live: LiveDeparture
    row: dict[str, Any]
    deviation: float
    curves: Curves
    hurdles: list[dict[str, Any]]


def statuses_of(live: LiveDeparture, facts: Facts, now: float) -> list[Status]:
    """The status of each hold of a departure."""
    book = live.book
    days_left = round(leaves_at(book.departure) - now, DIGITS)
    legs = range(len(routes.legs)) if (routes := book.demand.routes) else [None]
    hurdles = Hurdles().now(book, days_left)
    return [_status(live, facts, days_left, leg, hurdles) for leg in legs]


def shown_measures(problem: Problem, facts: Facts) -> list[str]:
    """The problem's measures, less a volume that the export does not have."""
    first, *others = problem.read_measures()
    return [first, *(name for name in others if name in facts.given)]


def _status(
    live: LiveDeparture,
    facts: Facts,
    days_left: float,
    leg: int | None,
    hurdles: list[dict[str, Any]],
) -> Status:
    book, departure = live.book, live.book.departure
    demand, units = book.demand, book.saved.problem.read_units()
    lane, classes = departure.lane or departure.name, np.arange(demand.num_classes)
    width, on_board = len(units), book.seen
    if leg is not None and (routes := demand.routes):
        lane, flies = routes.leg_names[leg], routes.flies
        classes = np.flatnonzero(flies[:, leg] & (flies.sum(axis=1) == 1))
        on_board = [entry for entry in book.seen if flies[entry.kind, leg]]
        hurdles = [each for each in hurdles if each["dearest_leg"] == lane]
    own = slice(width * (leg or 0), width * (leg or 0) + width)
    usual = _usual(book, classes, days_left)
    expected, chance, _ = book.risk(usual)
    capacity = demand.capacity if book.capacity is None else book.capacity
    held, room, shows = units * np.array([book.load, capacity, expected])[:, own]
    row: dict[str, Any] = {"id": live.id, "departure_date": day_label(leaves_at(departure))}
    row |= {"departure": departure.name, "lane": lane, "days_left": days_left}
    measures = shown_measures(book.saved.problem, facts)
    for place, name in enumerate(measures):
        row |= {f"held_{name}": held[place], f"{name}_capacity": room[place]}
        row |= {f"expected_{name}": shows[place]}
    row |= {"load": float(np.max((held / room)[: len(measures)])), "offload_chance": chance}
    row |= {f"price_per_{unit_of(m)[1]}": _price(book, usual, p) for p, m in enumerate(measures)}
    remaining = book.remaining_demand(usual)
    remaining = remaining.legs[leg or 0] if isinstance(remaining, RemainingByLeg) else remaining
    booked, asked = _so_far(book, on_board, days_left)
    curves = Curves(booked, asked, _forecast_curve(remaining) if remaining else None)
    figures, deviation = _pace(book, remaining, float(asked[1, -1]))
    count = sum(e.accepted is not False and np.isnan(e.cancelled_at) for e in on_board)
    row |= figures | {"bookings": count} | vars(book.controls)
    named = {key: row[key] for key in ("id", "departure_date", "lane")}
    return Status(live, row, deviation, curves, [named | each for each in hurdles])


def _usual(book: OpenDeparture, classes: Ints, days_left: float) -> Entry:
    """A request of the usual size, in whichever of some ``classes`` is nearest to that."""
    problem, demand = book.saved.problem, book.demand
    size = np.average(demand.sizes[classes], 0, demand.class_demand[classes] + 1e-12)
    kind = classes[nearest(size[None], np.zeros(1, int), demand.sizes[classes], 0 * classes)[0]]
    own = None if problem.deterministic else size
    request = price_request(demand, int(kind), own, days_left, period_of(problem, days_left))
    return book.in_turn(request)


def _price(book: OpenDeparture, usual: Entry, measure: int) -> float:
    """The minimum price of a unit of one measure, in the usual amount and with none of another."""
    size = usual.size_in(book.demand)
    own = size * (np.arange(len(size)) == measure)
    alone = usual if usual.size is None else replace(usual, size=own)
    return minimum_price(book, alone) / (size * book.saved.problem.read_units())[measure]


def _so_far(book: OpenDeparture, entries: list[Entry], days_left: float) -> list[Floats]:
    """The curves of what is held, and of what was asked for, up to now."""
    kept = [entry for entry in entries if np.isnan(entry.cancelled_at)]
    sizes = np.array([e.size_in(book.demand)[0] for e in kept]) * book.saved.problem.read_units()[0]
    times = np.maximum([*(entry.lead_time for entry in kept), days_left], days_left)
    accepted = np.array([entry.accepted is not False for entry in kept], dtype=bool)
    asked = sizes
    if (chances := book.demand.cancellations) and not book.follows_rejected:
        # Nobody cancels what was not booked, yet the forecast leaves out what is cancelled.
        classes = np.array([entry.kind for entry in kept], dtype=np.int64)
        at_first, now = (chances.prospects(classes, times[:-1], t).stay for t in (None, days_left))
        asked = sizes * np.where(accepted, 1, at_first / np.maximum(now, 1e-12))
    return [np.array([times, np.append(each, 0).cumsum()]) for each in (sizes * accepted, asked)]


def _before(remaining: RemainingDemand, progress: float, variance: float = 0.0) -> RemainingDemand:
    """All that was forecast up to some ``progress``, before any request had come."""
    curve = remaining.curve
    arrivals = curve.arrivals * curve.mix.elapsed(progress)
    if curve.attrition:
        # Some of the requests that are still on the book will yet be cancelled.
        left = np.interp(progress, curve.mix.edges, np.append(curve.attrition.stay, 1))
        arrivals = arrivals / left
    return RemainingDemand(replace(curve, arrivals=arrivals), 0.0, variance=variance)


def _forecast_curve(remaining: RemainingDemand) -> Floats:
    curve, mix = remaining.curve, remaining.curve.mix
    progress = np.linspace(0.01, 1, _CURVE_POINTS)
    sums = mix.elapsed(progress) @ (curve.arrivals * (mix.shares @ mix.sizes[:, 0]))
    if curve.attrition:
        sums = sums / np.interp(progress, mix.edges, np.append(curve.attrition.stay, 1))
    return np.array([np.interp(progress, mix.progress, mix.lead_times), sums])


def _pace(
    book: OpenDeparture, remaining: RemainingDemand | None, asked: float
) -> tuple[dict[str, float], float]:
    """The columns that set what was ``asked`` for beside the forecast, and its deviation."""
    due = to_come = (np.nan, np.nan)
    if remaining and (forecaster := book.saved.forecaster):
        # What was due is as uncertain as the level was before any request had come.
        unseen = Seen(np.empty(0), book.demand.sizes[:0], np.empty(0))
        opening = forecaster.outlook(remaining.curve, np.inf, unseen)
        due = _before(remaining, remaining.progress, opening.variance / opening.level**2).weight()
        to_come = remaining.weight()
    low, high = interval(*to_come).tolist()
    pace = asked / due[0] if due[0] > _LEAST_FOR_A_PACE * (due[0] + to_come[0]) else np.nan
    figures = {"asked": asked, "forecast_by_now": due[0], "pace": pace}
    figures |= {"to_come": to_come[0], "to_come_low": low, "to_come_high": high}
    return figures, float(np.sqrt(due[1]))
