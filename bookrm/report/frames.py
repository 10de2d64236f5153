"""Results and datasets as DataFrames of unformatted numbers, and as MLflow's metrics."""

from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bookrm.core.arrays import Bools
from bookrm.core.cost_model import Labels
from bookrm.core.demand import Demand
from bookrm.core.episodes import Episodes
from bookrm.core.problem import ListsRoutes, manifests_of
from bookrm.core.selling import Sales
from bookrm.evaluation.result import FittedPredictor, Result


def predictor_metrics(fitted: FittedPredictor) -> dict[str, float]:
    """Errors and times, under the names that they have in MLflow."""
    times = {"label": fitted.label_seconds, "predictor": fitted.fit_seconds}
    errors = {f"predictor/{name}": error for name, error in fitted.errors.items()}
    return errors | {f"time/{name}_seconds": seconds for name, seconds in times.items()}


def run_metrics(result: Result) -> dict[str, float]:
    """Profits, times and bounds, under names that are the same for every controller."""
    values = {"validation/mean_profit": result.validation_profit}
    for row in result.summary().to_dict("records"):
        name = row.pop("policy")
        prefix = f"baseline/{name}" if result.policies[name].is_baseline else "test"
        values |= {f"{prefix}/{column}": float(value) for column, value in row.items()}
    if result.bounds:
        values["bounds_passed"] = sum(bool(bound.passed_by) for bound in result.bounds)
    return values | {f"bound/{bound.name}": bound.value for bound in result.bounds}


def episode_records(result: Result) -> pd.DataFrame:
    """A row for each policy and episode."""
    fates = result.episodes.fates
    gone = {"cancelled": fates.cancelled, "no_shows": fates.no_show} if fates else {}
    parts = [
        pd.DataFrame(
            {
                "policy": name,
                "episode": result.episodes.labels,
                "revenue": outcome.revenue,
                "operational_cost": outcome.operational_cost,
                "profit": outcome.profit,
                "accepted_requests": outcome.play.accepted.sum(axis=1),
            }
            | {key: np.sum(outcome.play.accepted & flags, axis=1) for key, flags in gone.items()}
        )
        for name, outcome in result.outcomes.items()
    ]
    return pd.concat(parts, ignore_index=True)


def decision_records(result: Result) -> pd.DataFrame:
    """A row for each policy and request."""
    requests = request_records(result.problem.demand, result.episodes)
    arrived = result.episodes.requests >= 0
    terms = result.episodes.terms
    places = {"row": terms.rows, "sheet": terms.sheets} if terms else {}
    lines = {name: each[arrived] for name, each in places.items() if each is not None}
    parts = [
        requests[["episode", "period"]].assign(
            **lines,
            **{"class": _classes(result, name)[arrived]},
            policy=name,
            accepted=outcome.play.accepted[arrived].astype(int),
            opportunity_cost=outcome.play.opportunity_costs[arrived],
            **_offer_columns(outcome.play.sales, arrived),
        )
        for name, outcome in result.outcomes.items()
    ]
    order = ["policy", "episode", "period", "accepted", "class", "opportunity_cost", *lines]
    return pd.concat(parts, ignore_index=True)[[*order, *parts[0].columns.drop(order)]]


def _classes(result: Result, name: str) -> NDArray[np.str_]:
    """(episodes, periods) the class of what a policy sold, or else of what was asked for."""
    demand, play = result.problem.demand, result.outcomes[name].play
    types = result.episodes.requests if play.sales is None else play.sales.types
    # The customers of a problem's own market ask for nothing in particular.
    named = play.accepted | (result.problem.market is None)
    return np.where(named, np.array(demand.names)[demand.classes[types]], "")


def _offer_columns(sales: Sales | None, arrived: Bools) -> dict[str, Any]:
    """Where customers respond: the quote, or else the options shown and the one taken, from 1."""
    if sales is None:
        return {}
    prices, references = sales.prices[arrived], sales.references[arrived]
    if prices.shape[1] == 1:
        return {"reference_price": references, "quote": prices[:, 0]}
    sets, places = np.unique(~np.isnan(prices), axis=0, return_inverse=True)
    shown = np.array([" ".join(map(str, np.flatnonzero(each) + 1)) for each in sets])
    return {"shown": shown[places], "chosen": sales.choices[arrived] + 1}


def route_records(result: Result) -> pd.DataFrame | None:
    """A row for each policy, episode and stop; None unless the problem lists its routes."""
    problem, episodes, terms = result.problem, result.episodes, result.episodes.terms
    if not (isinstance(problem, ListsRoutes) and terms):
        return None
    records = []
    for name, outcome in result.outcomes.items():
        manifests = manifests_of(problem, result.as_sold(name), outcome.play.accepted)
        for row, plan in enumerate(outcome.plans or ()):
            for stop in problem.route_records(problem.instance(manifests, row), plan):
                period = cast(int, stop.pop("number"))
                # A simulated request has no row in any file, and goes by its period.
                stop["row"] = period + 1 if terms.rows is None else terms.rows[row, period]
                stop |= {} if terms.sheets is None else {"sheet": terms.sheets[row, period]}
                records.append({"policy": name, "episode": episodes.labels[row]} | stop)
    first = ["policy", "episode", "vehicle", "stop", "row", "arrival"]
    found = pd.DataFrame(records, columns=list(dict.fromkeys([*first, *next(iter(records), ())])))
    return found.astype({"stop": "Int64"})


def bound_records(result: Result) -> pd.DataFrame:
    """A row for each bound."""
    rows = [(bound.name, bound.value, bound.kind, bound.ci95 or None) for bound in result.bounds]
    return pd.DataFrame(rows, columns=["bound", "value", "kind", "ci95"]).astype({"ci95": float})


def request_records(demand: Demand, episodes: Episodes) -> pd.DataFrame:
    """A row for each request."""
    rows, periods = np.nonzero(episodes.requests >= 0)
    types = episodes.requests[rows, periods]
    return pd.DataFrame(
        {
            "episode": episodes.labels[rows],
            "period": periods + 1,
            "class": np.array(demand.names)[demand.classes[types]],
            "type": types + 1,
            "revenue": episodes.revenues[rows, periods],
        }
    )


def label_records(demand: Demand, labels: Labels) -> pd.DataFrame:
    """A row for each label: the state, its realised loads and capacities, and its cost."""
    manifests = labels.manifests
    table = pd.DataFrame(manifests.states, columns=[f"class {name}" for name in demand.names])
    totals = {"cost": labels.costs}
    loads = demand.totals(manifests.classes, manifests.sizes)
    for index, resource in enumerate(demand.resources):
        totals[f"{resource.name} load"] = loads[:, index]
        totals[f"{resource.name} capacity"] = manifests.capacities[:, index]
    return pd.concat([pd.DataFrame(totals), table], axis=1)
