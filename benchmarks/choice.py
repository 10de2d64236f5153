"""Customers who respond: the published choice instances, and a closed form for pricing.

python -m benchmarks.choice instances    needs BOOKRM_REFERENCE
python -m benchmarks.choice closed_form
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import factorial

import bookrm
from bookrm.core.arrays import Floats
from bookrm.core.controller import Controller, Training
from bookrm.core.demand import Demand, Resource
from bookrm.core.market import Customers, Market
from bookrm.core.policy import Requests
from bookrm.core.problem import Problem
from bookrm.core.streams import stream
from bookrm.evaluation.statistics import Estimate, estimate
from bookrm.planning.choice_values import JointValues, joint_values
from bookrm.planning.offer_table import OfferTable


def reference_cases() -> list[tuple[str, Problem, pd.Series]]:
    """Each case's name, its problem, and its row of optima.csv."""
    folder = Path(os.environ["BOOKRM_REFERENCE"], "choice")
    optima = pd.read_csv(folder / "optima.csv")
    optima["case"] = optima.groupby("instance").cumcount()
    return [
        (
            f"{row.instance} {row.case}",
            bookrm.load_problem("choice", path=str(folder / f"{row.instance}.json"), case=row.case),
            row,
        )
        for _, row in optima.iterrows()
    ]


def loss(
    problem: Problem, market: Market, controller: Controller, exact: JointValues, count: int = 400
) -> Estimate:
    """A policy's expected loss against the optimum, in per cent.

    The loss is the sum, over the periods, of what each offer gives up by the exact values. That has
    the same mean as the difference of the revenues, and far less noise.
    """
    demand, rng = problem.demand, stream(0, "test")
    policy = bookrm.fit_policy(controller, problem, Training(market=market))
    requests = demand.sample_requests(count, rng)
    coins, draws = rng.random((2, *requests.shape))
    play = bookrm.simulate(demand, policy, requests, coins, customers=Customers(market, draws))
    loads, lost = np.zeros((count, len(demand.resources)), dtype=int), np.zeros(count)
    usage = demand.usage[demand.classes].astype(int)
    for period, types in enumerate(requests.T):
        options = market.option_types(types)
        after, references = loads[:, None] + usage[options], demand.revenues[options]
        fits = (options >= 0) & np.all(after <= demand.capacity, axis=2)
        left = exact.at(period + 1, (after * fits[..., None]).reshape(-1, loads.shape[1]))
        costs = np.where(
            fits, exact.at(period + 1, loads)[:, None] - left.reshape(fits.shape), np.inf
        )
        best, own = (
            (market.chances(types, references, prices) * np.nan_to_num(prices - costs)).sum(axis=1)
            for prices in (
                market.best_offer(types, references, costs),
                play.sales.prices[:, period],
            )
        )
        lost += (types >= 0) * (best - own)
        loads += usage[play.sales.types[:, period]] * play.accepted[:, [period]]
    return estimate(100 * lost / exact.start)


def instances() -> None:
    """The bound and the optimum of each case beside the reference, and what each policy loses."""
    controllers = {
        "default": bookrm.AutoController(),
        "no exact DP": bookrm.ChoiceDp(0),
        **{c.name: c for c in (bookrm.CdlpDecomposition(), bookrm.Cdlp(), bookrm.Fcfs())},
        "fixed_price": bookrm.FixedPrice(),
    }
    for name, problem, row in reference_cases():
        table = OfferTable.of(problem.demand, problem.market)
        exact = joint_values(table, range(len(problem.demand.resources)))
        errors = table.lp.value - row["lp_bound"], exact.start - row["exact_optimum"]
        losses = {
            key: loss(problem, problem.market, each, exact) for key, each in controllers.items()
        }
        cells = (f"{key} {mean:.3f} ± {width:.3f}" for key, (mean, width) in losses.items())
        print(name, "| off by {:+.4f}, {:+.4f} |".format(*errors), " | ".join(cells), flush=True)


def one_stock(units: int, periods: int) -> tuple[Problem, bookrm.WinChance]:
    """Gallego and van Ryzin's (1994): at the price p, sales come at the rate 10 exp(1 - p)."""
    arrivals, one = np.full((periods, 1), 10 * np.e / periods), np.ones(1)
    demand = Demand(arrivals, one, np.zeros(1, int), one[None], (Resource("stock", units),), True)
    curve = {"curve": "exponential", "chance": np.exp(-1), "sensitivity": 1}
    return bookrm.Network(demand), bookrm.WinChance(**curve, floor=0.8, ceiling=5, points=841)


def closed_form(units: int) -> Floats:
    """The best expected revenue, and the best first price."""
    values = np.log(np.cumsum(10.0 ** np.arange(units + 1) / factorial(np.arange(units + 1))))
    return np.array([values[-1], 1 + values[-1] - values[-2]])


def planned(units: int, periods: int) -> tuple[float, float, Estimate]:
    """The exact DP's value; and the first price and the loss of a plan on marginal revenues."""
    problem, market = one_stock(units, periods)
    exact = joint_values(OfferTable.of(problem.demand, market), [0])
    policy = bookrm.fit_policy(controller := bookrm.LoadDp(), problem, Training(market=market))
    first = Requests(0, np.zeros((1, 1), int), np.zeros(1, int), np.zeros((1, 0), int), np.zeros(1))
    price = market.best_price(np.ones(1), policy.decide(first).opportunity_cost)[0]
    return exact.start, price, loss(problem, market, controller, exact, 100)


if __name__ == "__main__":
    if sys.argv[1:] == ["instances"]:
        instances()
    for stock in (1, 5, 10) if sys.argv[1:] == ["closed_form"] else ():
        print(f"{stock} units: value and price", closed_form(stock).round(4))
        for count in (50, 500, 5000):
            value, price, (lost, width) = planned(stock, count)
            print(f"  {count} periods: {value:.4f}, {price:.3f}; loses {lost:.4f}% ± {width:.4f}")
