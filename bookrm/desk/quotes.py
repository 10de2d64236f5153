"""Asks a policy about one request, and works out the least price that it would accept."""

from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.policy import Decisions
from bookrm.core.problem import Problem
from bookrm.desk.departure import OpenDeparture
from bookrm.desk.reading import Entry


@dataclass(frozen=True)
class Quote:
    """The answer to one request. A figure is NaN if the policy has none, or no price would do."""

    accept: bool
    opportunity_cost: float
    minimum_price: float
    has_room: bool = True


def quote(departure: OpenDeparture, request: Entry) -> Quote:
    """The policy's answer to ``request``, unless the departure's `Controls` overrule it."""
    found, controls = _quote_pieces(departure, request), departure.controls
    if controls.closed:
        return replace(found, accept=False, minimum_price=np.nan)
    if not controls.floor:
        return found
    problem = departure.saved.problem
    floor = controls.floor * chargeable(problem, request.size_in(problem.demand))
    pays = Decisions.by_price(np.array(request.price), np.array(floor)).accept
    least = float(np.maximum(found.minimum_price, floor))
    return replace(found, accept=found.accept and bool(pays), minimum_price=least)


def chargeable(problem: Problem, size: Floats) -> float:
    """What a (measures,) size is charged for: its chargeable weight, or else its first measure."""
    own = getattr(problem, "chargeable", None)
    return float(own(size) if own else size[0] * problem.read_units()[0])


def _quote_pieces(departure: OpenDeparture, request: Entry) -> Quote:
    """Several pieces are priced in turn, and added up."""
    if not request.rest:
        return _quote(departure, request)
    departure, quotes = departure.copy(), []
    for kind in (request.kind, *request.rest):
        piece = replace(request, kind=kind, type=departure.demand.commonest_types[kind], rest=())
        quotes.append(_quote(departure, piece))
        departure.book.add(piece.bookings(departure.demand))
    cost = sum(each.opportunity_cost for each in quotes)
    least = sum(each.minimum_price for each in quotes) if np.isnan(cost) else max(cost, 0.0)
    accept = Decisions.by_price(np.array(request.price), np.array(least)).accept
    return Quote(bool(accept), cost, least, all(each.has_room for each in quotes))


def _quote(departure: OpenDeparture, request: Entry) -> Quote:
    demand, policy = departure.demand, departure.saved.policy
    if not departure.book.can_serve(asked := departure.asked(request))[0]:
        # One that comes too late is not refused for lack of room.
        return Quote(False, np.nan, np.nan, has_room=departure.book.too_late(asked)[0])
    shown = departure.show(request)
    decisions = policy.decide(shown)
    accept, costs = bool(decisions.accept[0]), decisions.opportunity_cost
    cost = np.nan if costs is None else float(costs[0])
    if np.isinf(cost):
        return Quote(False, np.nan, np.nan, has_room=False)
    least = 0.0 if costs is None else max(cost, 0.0)
    if costs is None or not (accept or shown.offered(demand)[0] < cost):
        # A rule other than the price decides. Ask whether the least price would pass it.
        passes = policy.decide(replace(shown, prices=np.array([least]))).accept[0]
        least = least if passes else np.nan
    return Quote(accept, cost, least)


def reported_resources(departure: OpenDeparture, request: Entry) -> tuple[slice, dict[str, object]]:
    """The resources whose loads an answer gives, and any further columns of the answer.

    On a network they are those of the request's dearest leg, which the columns name.
    """
    demand = departure.demand
    if (routes := demand.routes) is None:
        return slice(None), {}
    shown, width, names = departure.show(request), routes.sizes.shape[1], routes.leg_names
    leg_of, costs = np.arange(len(demand.resources)) // width, dict[int, float]()
    for leg in np.flatnonzero(routes.flies[request.kind]).tolist():
        sizes = shown.asked(demand) * (leg_of == leg)
        alone = replace(shown, sizes=sizes, loads=departure.load[None])
        found = departure.saved.policy.decide(alone).opportunity_cost
        costs[leg] = np.nan if found is None else float(found[0])
    fill = (departure.load / demand.capacity).reshape(-1, width).max(axis=1)
    # Where the policy has no prices, the fullest leg is the one that decides.
    leg = max(costs, key=lambda leg: (np.nan_to_num(costs[leg]), fill[leg]))
    prices = ", ".join(f"{names[each]} {c:.2f}" for each, c in costs.items() if not np.isnan(c))
    route = routes.names[routes.of_class[request.kind]]
    columns: dict[str, object] = {"route": route, "dearest_leg": names[leg], "leg_costs": prices}
    return slice(width * leg, width * (leg + 1)), columns
