"""Logs of quotes and of choices, from customers whose response is known."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

import bookrm
from tests.roads import FLEET, QUICK, small_log

CAPACITY = {"weight_capacity": 1500, "offloading_cost": 8}
RUN = {"controller": "load_dp", "controller.points": 16, "predictor": "linear", "workers": 1}
RUN |= {"labels": {"train": 100, "test": 10}}
WINDOWS = {"08:00-10:00": 1.0, "12:00-14:00": -0.5, "16:00-18:00": 0.5}


def quote_log(spread=0.4, sensitivity=4.0, days=60):
    """At the list price 60% of the quotes are won."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("2026-01-01", periods=days).repeat(25)
    weights = rng.integers(20, 300, len(dates))
    multiples = 1.1 + spread * rng.uniform(-1, 1, len(dates))
    chances = expit(np.log(0.6 / 0.4) - sensitivity * (multiples - 1))
    columns = {"departure_date": dates, "lead_time": rng.uniform(0.2, 8, len(dates)).round(3)}
    columns |= {"weight": weights, "list_price": 2.0 * weights}
    columns |= {"quoted_price": (2 * weights * multiples).round(2)}
    return pd.DataFrame(columns | {"won": (rng.random(len(dates)) < chances).astype(int)})


def choice_log():
    """Road orders, each of which was shown some of the `WINDOWS`."""
    rng = np.random.default_rng(0)
    orders = (
        small_log().drop(columns=["window", "cancelled_date"]).rename(columns={"order_id": "offer"})
    )
    rows = orders.merge(pd.DataFrame({"window": [*WINDOWS]}), "cross")
    rows = rows[rng.random(len(rows)) < 0.7]
    utility = rows["window"].map(WINDOWS) + rng.gumbel(size=len(rows))
    leaving = rows["offer"].map(
        dict(zip(orders["offer"], rng.gumbel(size=len(orders)), strict=True))
    )
    best = utility.groupby(rows["offer"]).transform("max")
    return rows.assign(chosen=(utility == best) & (best > leaving)).reset_index(drop=True)


@cache
def quoting_desk():
    return bookrm.train(quote_log(), **CAPACITY, **RUN)


@cache
def choosing_desk():
    return bookrm.train(choice_log(), fleet=FLEET, speed=35, **QUICK)
