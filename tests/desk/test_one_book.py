"""For every controller and baseline, on every kind of problem, a desk decides as the simulator."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bookrm as b
from bookrm.core.cost_model import BaseCost
from bookrm.core.policy import plans_on_forecast
from bookrm.core.progress import silent
from bookrm.core.simulator import Play
from bookrm.core.streams import stream
from bookrm.evaluation.forecasting import Forecasting
from bookrm.storage.cache import Cache
from bookrm.storage.saved_policy import SavedPolicy
from tests import cancelling
from tests.commands import options
from tests.core.test_offers import FLIGHT
from tests.networks import tiny_line
from tests.toys import Workshop, solver_cost, tiny_network

SHORT = {"episodes": 64, "validation_episodes": 8, "hidden_size": 8}
SEARCH = {"simulations": 4, "probability": 0.6}
ROUTES = {"iterations": 10, "node_limit": 0}
CONTROLLERS = [
    *(b.AutoController(**SHORT, points=8), b.ValueNet(**SHORT), b.DpMl(), b.DpExact()),
    *(b.ForecastDp(8), b.LoadDp(20, 200), b.LegDp(8, 2), b.Dqn(**SHORT), b.Sarsa(**SHORT)),
    *(b.SarsaEnsemble(**SHORT, members=2), b.Sarsa(**SHORT, inputs="thesis")),
    *(b.Rollout(**SEARCH), b.MctsRandom(**SEARCH), b.MctsSarsa(**SHORT, simulations=4)),
    *(b.Fcfs(), b.Random((0.6,), 2), b.ShowRate(), b.Dpd(50), b.Rlp(2, samples=3), b.Adp(2)),
    *(b.Dlp(solves, control) for solves in (1, 3) for control in ("bid_price", "booking_limit")),
    *(b.Blp(**ROUTES), b.Blpr(**ROUTES), b.PickUpLp()),
]


def without_cancellations(make):
    problem, solver = make(0)
    return replace(problem, cancellations=None), solver


def cancelling_line():
    line = replace(tiny_line(1), books_exactly=True)
    return replace(line, cancellations=cancelling.show_up(1, 4).chances(line.demand)), b.ByLeg()


MODELS = {
    "cargo by type": lambda: without_cancellations(cancelling.tiny_cargo),
    "cargo as booked": lambda: (FLIGHT, b.BranchAndBound()),
    "routing": lambda: without_cancellations(cancelling.tiny_routing),
    "seats": lambda: (tiny_network(1), None),
    "cargo network": lambda: (tiny_line(0), b.ByLeg()),
    "a user's own": lambda: (Workshop(), cancelling.OvertimeSolver()),
    "cancelling cargo": lambda: cancelling.tiny_cargo(1, 0.3, books_exactly=True),
    "cancelling routing": lambda: cancelling.tiny_routing(1),
    "cancelling seats": lambda: cancelling.tiny_seats(0),
    "cancelling cargo network": cancelling_line,
}


def test_every_shipped_option_is_among_the_controllers():
    shipped = {*options("controller"), *options("baseline")} - {"none"}
    # Those have the same test among the road's.
    shipped -= {"route_dp", "todays_detour", "fcfs_insertion", "detour_threshold"}
    # And these only make offers, of which the desk's are tested among the responses'.
    shipped -= {"choice_dp", "cdlp", "cdlp_decomposition", "fixed_price"}
    assert {controller.name for controller in CONTROLLERS} == shipped


def policies_for(problem, cost_model):
    for controller in CONTROLLERS:
        try:
            controller.chosen_for(problem).check(problem)
        except b.SettingError:
            continue
        yield controller, b.fit_policy(controller, problem, b.Training(cost_model))


def play(problem, policy, episodes, outlooks=None):
    # A desk gives a policy that randomises the median coin, so that its answers repeat.
    coins = np.full(episodes.requests.shape, 0.5)

    def part(rows):
        own, ahead = episodes[rows], None if outlooks is None else outlooks[rows]
        known = (own.terms, ahead, own.fates)
        return b.simulate(problem.demand, policy, own.requests, coins[rows], *known)

    # A search may also sample its final costs, with draws that it shares out over its batch.
    step = 1 if getattr(policy, "slow", False) else len(episodes)
    return Play.join([part(slice(row, row + step)) for row in range(0, len(episodes), step)])


def assert_same_decisions(saved, played, came, rows, outcomes, turn):
    """``rows`` are the requests that ``came``, and ``outcomes`` what became of each.

    To be asked apart, a request needs an export of all before it. So the policies take every
    second one, by their ``turn``.
    """
    desk, accepted = b.Desk(saved), played.accepted[came]
    history = [
        row | {"accepted": "yes" if taken else "no"} | outcome
        for row, outcome, taken in zip(rows, outcomes, accepted, strict=True)
    ]
    # An export that has rejected requests has them all, even for a departure with none so far.
    elsewhere = rows[0] | {"departure_date": "2020-01-01", "accepted": "no"}
    elsewhere |= {"cancelled_lead_time": 0} if any(outcomes) else {}
    some = slice(turn % 2, None, 2)
    earlier = [
        [history[e] for e in range(row) if came[0][e] == came[0][row]]
        + [elsewhere] * bool(saved.forecaster)
        for row in range(len(rows))[some]
    ]
    earlier = [b.table_of("held", each) for each in earlier]
    ways = {"apart": (some, desk.answer_apart(b.table_of("new", rows[some]), earlier))}
    if not any(outcomes) and saved.forecaster is None:
        ways["in turn"] = slice(None), desk.answer(b.table_of("new", rows))
    for way, (asked, answers) in ways.items():
        what = f"{saved.name}, {way}"
        np.testing.assert_array_equal(answers["accept"], accepted[asked], what)
        costs = np.nan_to_num(played.opportunity_costs[came][asked], nan=np.nan, posinf=np.nan)
        np.testing.assert_allclose(answers["opportunity_cost"], costs, 1e-4, 1e-3, err_msg=what)


@pytest.mark.parametrize("kind", MODELS)
def test_on_simulated_episodes(kind):
    problem, solver = MODELS[kind]()
    count = 4 if problem.demand.cancellations else 2
    demand, episodes = problem.demand, b.sample_episodes(problem, count, 0, kind)
    came = np.nonzero(episodes.requests >= 0)
    table = pd.DataFrame({"departure": [f"D{each}" for each in came[0]], "period": came[1] + 1})
    if episodes.terms:
        table["class"] = np.array(demand.names)[demand.classes[episodes.requests[came]]]
        table[demand.measures] = episodes.terms.sizes[came]
        table["revenue"] = episodes.terms.prices[came]
    else:
        table["type"] = episodes.requests[came] + 1
    times = episodes.fates.cancelled_at[came] if episodes.fates else np.full(len(table), np.nan)
    outcomes = [{} if np.isnan(time) else {"cancelled_lead_time": time} for time in times]
    assert any(outcomes) == kind.startswith("cancelling")
    rejections = []
    # Where sizes vary, each cost would take a solve, and how good the policies are is no matter.
    solved = solver and problem.deterministic
    cost_model = solver_cost(problem, solver) if solved else BaseCost(problem)
    for turn, (controller, policy) in enumerate(policies_for(problem, cost_model)):
        played = play(problem, policy, episodes)
        saved = SavedPolicy(controller.name, problem, policy)
        assert_same_decisions(saved, played, came, table.to_dict("records"), outcomes, turn)
        rejections.append(not played.accepted[came].all())
    assert sum(rejections) > 10


def busy_log(cancels, routes):
    """Daily departures with lead times in whole days, and two that are busier than any before.

    Those are booked only after the others have left.
    """
    rng, rows = stream(0, "one book"), []
    for day in [*pd.date_range("2025-01-01", periods=50), *pd.date_range("2025-03-01", periods=2)]:
        for lead_time in np.sort(rng.integers(0, 9, rng.poisson(6 + 9 * (day.month > 2))))[::-1]:
            weight = round(rng.lognormal(4.5, 0.7)) * (6 if rng.random() < 0.03 else 1)
            row = {"departure_date": f"{day:%Y-%m-%d}", "lead_time": lead_time, "weight": weight}
            row |= {"volume": weight / 200, "revenue": round(weight * rng.uniform(1, 4), 2)}
            if routes:
                row["route"] = rng.choice(["A-B", "B-C", "A-B-C"])
            if cancels and lead_time > 1 and rng.random() < 0.3:
                row["cancelled_lead_time"] = round(rng.uniform(0.1, lead_time - 0.1), 2)
            rows.append(row)
    return pd.DataFrame(rows)


@cache
def fitted_log(cancels, routes):
    log = busy_log(cancels, routes)
    with TemporaryDirectory() as folder:
        path, legs = Path(folder, "log.csv"), Path(folder, "legs.csv")
        log.to_csv(path, index=False)
        legs.write_text("origin,destination,weight_capacity,volume_capacity\nA,B,400,9\nB,C,400,9")
        hold = {"own": {"legs": legs}} if routes else {"weight_capacity": 500, "volume_capacity": 9}
        settings = b.FitSettings(offloading_cost=6, classes=3, rates=2, holdout=0.04, **hold)
        fit = b.fit_log(path, Path(folder, "fit"), settings)
        episodes = b.Log(path, skip=fit.horizon.departures).load(fit.problem, 0)
    return log, fit.problem, episodes


@pytest.mark.parametrize(
    ("cancels", "routes"), [(False, False), (True, False), (False, True), (True, True)]
)
def test_on_a_replayed_log_with_its_forecast(cancels, routes):
    log, problem, episodes = fitted_log(cancels, routes)
    # A saved policy keeps one fit of the forecast, so the replay must not fit it again.
    forecaster = b.Seasonal().fit(problem.history, problem.history.as_of)
    once = SimpleNamespace(refit_days=1000, fit=lambda history, now: forecaster)
    stage = Forecasting(once, problem.history, 1, Cache(None), silent)
    forecast, came = stage.run(episodes, problem.demand), np.nonzero(episodes.requests >= 0)
    replayed = log.iloc[episodes.terms.rows[came] - 2]
    gone = replayed.get("cancelled_lead_time", [np.nan] * len(replayed))
    outcomes = [{} if np.isnan(time) else {"cancelled_lead_time": time} for time in gone]
    rows = replayed.drop(columns="cancelled_lead_time", errors="ignore").to_dict("records")
    forecasts = 0
    for turn, (controller, policy) in enumerate(policies_for(problem, BaseCost(problem))):
        forecasts += (plans := plans_on_forecast(policy))
        played = play(problem, policy, episodes, forecast.outlooks if plans else None)
        saved = SavedPolicy(controller.name, problem, policy, forecaster if plans else None)
        assert_same_decisions(saved, played, came, rows, outcomes, turn)
    assert forecasts > 9
