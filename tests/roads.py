"""Small road problems that can be worked by hand, and a trained desk."""

from functools import cache

import numpy as np

import bookrm
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.orders import NEVER
from bookrm.problems.road.travel import Travel
from examples.road import make_log

QUICK = {"labels": {"train": 40, "test": 5}, "workers": 1, "validation_episodes": 2}
#: Half the example's fleet, for a fifth of its orders.
FLEET = make_log.FLEET.assign(count=1, capacity=[20, 30])


def line_fleet(count=1, capacity=10.0, shift=(480.0, 1080.0), fixed=0.0, travel=None):
    """Vans at 0, 0 that drive a kilometre a minute, at a cost of 1."""
    columns = ([count], [capacity], [[0.0, 0.0]], [shift], [60.0], [0.0], [fixed])
    return Fleet(travel or Travel(60.0), ("van",), *map(np.array, columns))


def order(x, y=0, size=1, service=0, opens=0, closes=NEVER):
    return np.array([x, y, size, service, opens, closes], dtype=float)


@cache
def small_log():
    return make_log.orders(days=28, per_day=16)


@cache
def trained_desk(**options):
    return bookrm.train(small_log(), fleet=FLEET, speed=35, **QUICK, **options)
