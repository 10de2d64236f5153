"""Adds to a desk's answers what to offer: a quote, its chance, and its expected margin."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bookrm.core.errors import FileError
from bookrm.core.policy import Policy
from bookrm.desk.reading import Entry
from bookrm.responses.choice import Assortment
from bookrm.responses.win_chance import WinChance
from bookrm.storage.saved_policy import SavedPolicy

Answer = dict[str, Any]

_ONE = np.zeros(1, dtype=np.int64)


def market_of(policy: Policy) -> WinChance | Assortment | None:
    """The market that a policy was fitted for, if any."""
    return getattr(policy, "market", None)


def with_offer(
    saved: SavedPolicy, requests: Sequence[Entry], answers: list[Answer]
) -> list[Answer]:
    """The ``answers`` to the options of one customer, with the offer if there is a market."""
    market = market_of(saved.policy)
    if isinstance(market, WinChance):
        return [_quoted(saved, market, *each) for each in zip(requests, answers, strict=True)]
    return _shown(saved, market, requests, answers) if isinstance(market, Assortment) else answers


def _costs(answer: Answer) -> tuple[float, float]:
    """The cost over which a margin is earned, and the least price; infinite if none would do."""
    cost, least = np.array([answer["opportunity_cost"], answer["minimum_price"]], dtype=float)
    return (np.inf, np.inf) if np.isnan(least) else (max(float(np.nan_to_num(cost)), 0), least)


def _share_kept(saved: SavedPolicy, request: Entry) -> float:
    """The expected share of a price that is not refunded. The cost is a price to break even at."""
    demand = saved.problem.demand
    if (chances := demand.cancellations) is None:
        return 1.0
    time = np.nan_to_num(request.lead_time, nan=demand.time_left(request.period))
    rates = chances.prospects(np.array([request.kind]), np.array([time]))
    return float((rates.paid(1.0, chances.fees) - rates.paid(0.0, chances.fees))[0])


def _quoted(saved: SavedPolicy, market: WinChance, request: Entry, answer: Answer) -> Answer:
    problem, reference, notes = saved.problem, float(answer["revenue"]), []
    if (given := dict(request.references).get("reference_price", 0)) > 0:
        reference = given
    elif tariff := market.tariff:
        sizes = request.size_in(problem.demand) * problem.read_units()
        cells = dict(zip(problem.read_measures(), sizes, strict=True)) | dict(request.references)
        name, lane, _ = request.departure
        reference = float(tariff.of(cells, tariff.factor_for(request.route, lane, name)))
        if tariff.column and not cells.get(tariff.column, 0) > 0:
            notes.append(f"no {tariff.column} given: the usual one for its size")
    (cost, least), references = _costs(answer), np.array([reference])
    quote = float(market.best_price(references, np.array([cost]), least)[0])
    chance = float(market.chances(_ONE, references, np.array([quote]))[0])
    if np.isnan(quote) and np.isfinite(least):
        allowed = market.best_price(references, np.zeros(1))[0] > 0
        dear = "the minimum price is above all that may be quoted"
        notes.append(
            f"no quote: {dear if allowed else 'the limits on quotes leave no price for it'}"
        )
    elif market.seen and quote > 0:
        (low, high), multiple, step = market.seen, quote / reference, 1e-3
        if not low - step <= multiple <= high + step:
            notes.append("the quote is outside the prices that the log has seen")
        elif multiple > high - step:
            notes.append("the quote is the highest that the log has seen: more might pay")
    offer = {"reference_price": reference, "quote": quote, "win_chance": chance}
    margin = chance * (quote - cost) * _share_kept(saved, request) if chance else 0.0
    return noted(answer, notes) | offer | {"expected_margin": margin}


def _shown(
    saved: SavedPolicy, market: Assortment, requests: Sequence[Entry], answers: list[Answer]
) -> list[Answer]:
    places = [_place(saved, market, request, requests[0]) for request in requests]
    known = [place for place in places if place is not None]
    if len(set(known)) < len(known):
        raise FileError("two rows of one offer are the same option; give each its option column")
    prices, costs = (
        np.ones((1, market.alternatives.shape[1])),
        np.full(market.alternatives.shape[1], np.inf),
    )
    for place, answer in zip(places, answers, strict=True):
        if place is not None:
            (cost, least), prices[0, place] = _costs(answer), answer["revenue"]
            costs[place] = cost if answer["revenue"] >= least else np.inf
    types = np.array([requests[0].type])
    shown = market.best_offer(types, prices, costs[None])
    chances, found = market.chances(types, prices, shown)[0], []
    for place, request, answer in zip(places, requests, answers, strict=True):
        quote, chance = (np.nan, 0.0) if place is None else (shown[0, place], chances[place])
        margin = chance * (quote - costs[place]) * _share_kept(saved, request) if chance else 0.0
        notes = ["no option that the response knows"] * (place is None)
        offer = {"show": bool(quote >= 0), "quote": quote, "win_chance": chance}
        found.append(noted(answer, notes) | offer | {"expected_margin": margin})
    return found


def _place(saved: SavedPolicy, market: Assortment, request: Entry, first: Entry) -> int | None:
    """Which of the market's options a request is, in an offer whose ``first`` row was asked for."""
    if request.option:
        labels = [name.casefold().removeprefix("+") for name in market.names]
        found = np.array([label == request.option.casefold().removeprefix("+") for label in labels])
    elif market.details is not None and request.details is not None:
        found = (np.isnan(market.details) | (market.details == request.details)).all(axis=1)
    elif request.departure.day != first.departure.day and market.names:
        days = (request.departure.day or 0) // 1 - (first.departure.day or 0) // 1
        found = np.array([float(name) == days for name in market.names])
    else:
        types = market.alternatives[first.type]
        found = (types >= 0) & (saved.problem.demand.classes[types] == request.kind)
    return int(found.argmax()) if found.any() else None


def noted(answer: Answer, notes: list[str]) -> Answer:
    """The ``answer`` with further ``notes`` after its own."""
    return answer | {"note": "; ".join(filter(None, [answer["note"], *notes]))}
