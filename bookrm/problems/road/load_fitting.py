"""Fits the road's load model: what a usual day looks like, and the demand for room and time."""

from dataclasses import replace
from typing import cast

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.controller import Training
from bookrm.core.cost_model import FittedCostModel
from bookrm.core.demand import Demand, Resource
from bookrm.core.streams import Rng, stream
from bookrm.logs.clusters import clusters
from bookrm.problems.road.busy_times import busy_spans, within
from bookrm.problems.road.data import RoadData
from bookrm.problems.road.day_plan import DayPlan
from bookrm.problems.road.load_model import (
    LoadProblem,
    RoadLoads,
    closing_time,
    legs_for,
    legs_of,
    usage_of,
)
from bookrm.problems.road.orders import NEVER, PLACE, SERVICE
from bookrm.problems.road.serving_cost import ServingCost
from bookrm.responses.choice import Assortment
from bookrm.tables.clock_times import clock_text

# Usual days are played until they have had so many orders, but no more days than this.
_ORDERS_PLAYED, _MOST_DAYS = 600, 30
# A quote completes the day with about so many orders in all, in no more futures than this.
_FUTURE_ORDERS, _MOST_FUTURES = 400, 6
_ORDERS_COSTED, _SIZE_CLASSES, _PRICE_BANDS = 400, 10, 8

# The probabilities, revenues, classes and usage of a `Demand`.
_Columns = tuple[Floats, Floats, Ints, Floats]


def fit_load_model(road: RoadData, training: Training) -> RoadLoads:
    """The model of ``road``, with costs of serving from the ``training``'s predictor, if any."""
    rng, fleet = stream(training.seed, "load model"), road.fleet
    market, whole = training.market, road
    choice = market if isinstance(market, Assortment) and market.details is not None else None
    road = _as_chosen(road, choice, rng) if choice else road
    possible = np.flatnonzero(fleet.can_serve(road.orders))
    orders, plans = road.orders[possible], _usual_days(road, rng)
    count = float(np.mean([plan.count for plan in plans]))
    leg = float(sum(legs_of(plan).sum() for plan in plans) / max(count * len(plans), 1))
    futures = int(np.clip(_FUTURE_ORDERS / (count + 1), 1, _MOST_FUTURES))
    model = training.cost_model if hasattr(training.cost_model, "predict") else None
    serving = ServingCost(
        cast(FittedCostModel | None, model), rng.choice(orders, (futures, int(count) + 1))
    )

    # A sample is costed, and each other order costs what the nearest of those does.
    sample = rng.permutation(orders)[:_ORDERS_COSTED]
    costs = np.array([serving.on_top_of(plans[n % len(plans)], o) for n, o in enumerate(sample)])
    costs = costs[fleet.travel.table(orders[:, PLACE], sample[:, PLACE]).argmin(axis=1)]
    legs = legs_for(costs, float(costs.mean()), leg, float(fleet.minute_costs.mean()))
    # An order that pays for being outsourced is taken anyway, and serving it saves only that.
    cap = np.inf if road.outsourcing_cost is None else road.outsourcing_cost
    net = (np.minimum(road.prices[possible], cap) - costs).clip(0)

    chances = road.probabilities * _kept_until_closing(road.demand)
    per_day = chances.sum() * len(orders) / len(road.orders)
    spans, minutes = busy_spans(fleet, orders, orders[:, SERVICE] + legs, per_day)
    names = [f"time from {clock_text(start)} to {clock_text(end)}" for start, end in spans]
    resources = map(Resource, ["size", *names], [fleet.capacity, *minutes.tolist()], strict=True)
    usage = usage_of(orders, legs, spans)
    if choice:
        # The window is not the customer's until it is offered, so it has no part in their class.
        usage = usage_of(orders, legs, np.array([[0, NEVER]]))
        chances = whole.probabilities * _kept_until_closing(road.demand)
    classes, types = _classes_and_types(usage, net)
    mix = np.zeros((chances.shape[1], types.max() + 1))
    np.add.at(mix, (road.intervals[possible], types), 1)
    mix /= np.bincount(road.intervals, minlength=len(mix)).clip(1)[:, None]
    revenues, gross = _means(np.column_stack([net, road.prices[possible]]), types).T
    firsts, serving_costs = np.unique(types, return_index=True)[1], gross - revenues
    columns: _Columns = chances @ mix, revenues, classes[firsts], _means(usage, classes)
    if choice:
        columns, market = _in_each_window(*columns, choice, spans)
        serving_costs = serving_costs.repeat(len(choice.names))
    table = LoadProblem(Demand(*columns, tuple(resources), hard_capacity=True))
    usual = (count, leg, float(costs.mean()))
    return RoadLoads(table, serving, spans, *usual, road.demand, serving_costs, market)


def _as_chosen(road: RoadData, choice: Assortment, rng: Rng) -> RoadData:
    """The orders that would come, and their windows, if every window were always shown."""
    assert choice.details is not None
    every = np.ones((1, len(choice.details)))
    shares = choice.chances(np.zeros(1, dtype=np.int64), every, every)[0]
    windows = rng.choice(choice.details, len(road.orders), p=shares / shares.sum())
    orders = np.where(np.isnan(windows), road.orders, windows)
    return replace(road, orders=orders, probabilities=road.probabilities * shares.sum())


def _in_each_window(
    chances: Floats,
    revenues: Floats,
    classes: Ints,
    usage: Floats,
    choice: Assortment,
    spans: Floats,
) -> tuple[_Columns, Assortment]:
    """The columns of a `Demand`, with each class and type once for each window; and its market.

    ``usage`` is (classes, 2), the size and the work. A customer comes as the first window's type.
    """
    assert choice.details is not None
    each = np.arange(len(choice.details))
    takes = usage[:, None, 1:] * within(choice.details, spans)
    takes = np.concatenate([usage[:, None, :1].repeat(len(each), axis=1), takes], axis=2)
    own_classes = (len(each) * classes[:, None] + each).ravel()
    columns = (
        np.kron(chances, each == 0),
        revenues.repeat(len(each)),
        own_classes,
        np.vstack([*takes]),
    )
    alternatives = (len(each) * np.arange(len(revenues)).repeat(len(each)))[:, None] + each
    groups = np.zeros(len(alternatives), dtype=np.int64)
    return columns, replace(choice, alternatives=alternatives, groups=groups, details=None)


def _usual_days(road: RoadData, rng: Rng) -> list[DayPlan]:
    """The final plans of a few simulated days on which all that fits is accepted."""
    days = int(np.clip(_ORDERS_PLAYED / road.probabilities.sum(), 1, _MOST_DAYS))
    requests = road.demand.sample_requests(days, rng)
    details, plans = cast(Floats, road.sample_terms(requests, rng).details), []
    staying = rng.random(requests.shape) < _kept_until_closing(road.demand)[:, 0]
    for orders, came in zip(details, (requests >= 0) & staying, strict=True):
        plan = road.empty_plan
        for number, order in enumerate(orders[came]):
            plan = plan.adding(number, order) if plan.fitted(number, order) else plan
        plans.append(plan)
    return plans


def _kept_until_closing(demand: Demand) -> Floats:
    """(periods, 1) the chance that an order still holds its place when the last ones come."""
    if (chances := demand.cancellations) is None:
        return np.ones((demand.periods, 1))
    times, only = chances.times[:, None], np.zeros(1, dtype=np.int64)
    later = chances.prospects(only, times, np.minimum(times, closing_time(demand))).stay
    return chances.by_period.stay / later.clip(1e-12)


def _classes_and_types(usage: Floats, net: Floats) -> tuple[Ints, Ints]:
    """(orders,) classes of like sizes and windows, and their bands of like ``net`` revenues."""
    work = usage[:, 1:].max(axis=1, initial=0)
    # An order that is in no busy span goes by its size alone.
    amounts = np.column_stack([usage[:, 0], np.where(work > 0, work, work.mean())]) + 1e-9
    alike = clusters(amounts, _SIZE_CLASSES, np.ones(len(usage)))
    keys = np.column_stack([alike, usage[:, 1:] > 0])
    classes = np.unique(keys, axis=0, return_inverse=True)[1]
    order, counts = np.lexsort((net, classes)), np.bincount(classes)
    ranks = np.argsort(order) - (counts.cumsum() - counts)[classes]
    bands = ranks * _PRICE_BANDS // counts[classes]
    return classes, np.unique(classes * _PRICE_BANDS + bands, return_inverse=True)[1]


def _means(values: Floats, groups: Ints) -> Floats:
    """(groups, columns) the mean of each group's rows of (rows, columns) ``values``."""
    sums = np.column_stack([np.bincount(groups, column) for column in values.T])
    return sums / np.bincount(groups)[:, None]
