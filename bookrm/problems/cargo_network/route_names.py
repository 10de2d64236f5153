"""Reads routes as people write them, and says what is wrong with one."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bookrm.core.arrays import Ints
from bookrm.core.reading import Records
from bookrm.tables.table import Table

Leg = tuple[str, str]
_BETWEEN = re.compile(r"\s*(?:->|[-\u2013\u2014>\u2192/,;_])\s*")


def stations_in(text: str, legs: Sequence[Leg]) -> tuple[str, ...]:
    """Split a route such as AMS-DOH-SIN into stations, each written as in the ``legs``."""
    known = {station.casefold(): station for leg in legs for station in leg}
    words = _BETWEEN.split(text.strip()) if _BETWEEN.search(text) else text.split()
    # A station's own name may have a hyphen in it, so the longest that is known comes first.
    stations: list[str] = []
    while words:
        spans = range(min(len(words), 4), 0, -1)
        count = next((n for n in spans if "-".join(words[:n]).casefold() in known), 1)
        name, words = "-".join(words[:count]), words[count:]
        stations.append(known.get(name.casefold(), name))
    return tuple(stations)


def fault_in_route(stations: Sequence[str], legs: Sequence[Leg]) -> str | None:
    if len(stations) < 2:
        return "is not a route; write its stations in order, as in AMS-DOH-SIN"
    if len(set(stations)) < len(stations):
        return "visits a station twice"
    known = set(map(tuple, legs))
    missing = next((leg for leg in pairwise(stations) if leg not in known), None)
    return f"flies {'-'.join(missing)}, which is not among the legs" if missing else None


def fault_in_routes(routes: Sequence[Sequence[str]], legs: Sequence[Leg]) -> str | None:
    faults = ((route, fault_in_route(route, legs)) for route in routes)
    return next((f"{'-'.join(route)} {fault}" for route, fault in faults if fault), None)


def fault_in_legs(legs: Sequence[Leg]) -> str | None:
    return "a leg is given twice" if len(set(map(tuple, legs))) < len(legs) else None


def read_routes(records: Records, legs: Sequence[Leg]) -> tuple[list[tuple[str, ...]], Ints]:
    """Return a table's distinct routes, and each row's index. One leg needs no such column."""
    # On one leg, a shipment's own origin and destination may lie beyond its ends.
    joined = isinstance(records, Table) and "route" in records and records.columns["route"].computed
    if (joined or "route" not in records) and len(legs) == 1:
        return [tuple(legs[0])], np.zeros(len(records), dtype=np.int64)
    texts, places = records.labels("route")
    routes = [stations_in(text, legs) for text in texts]
    faults = [fault_in_route(route, legs) for route in routes]
    for fault in sorted(set(filter(None, faults))):
        records.refuse(np.array([each == fault for each in faults])[places], "route", fault)
    # While bad rows are being gathered, each stands as the first leg.
    routes = [
        tuple(legs[0]) if fault else route for route, fault in zip(routes, faults, strict=True)
    ]
    distinct = sorted(set(routes))
    numbers = {route: place for place, route in enumerate(distinct)}
    return distinct, np.array([numbers[route] for route in routes])[places]
