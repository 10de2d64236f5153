"""Reads allotments from a problem file or from a table."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import require, require_between, require_non_negative, require_positive
from bookrm.core.routes import Allotments
from bookrm.logs.exports.cleaning import STATIONS, with_routes
from bookrm.problems.cargo_network.route_names import Leg, fault_in_route, read_routes, stations_in
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.reader import Source, read_table
from bookrm.tables.table import repeats, warn_of_unused


@dataclass(frozen=True, kw_only=True)
class Allotment:
    """A ``weight`` and a ``volume`` on each leg of a ``route``, held for a contract.

    Attributes
    ----------
    volume
        By default it is the volume whose chargeable weight equals ``weight``.
    release
        The time left when the contract says what it uses: days, or periods without a timeline.
    use, use_deviation
        The mean and the standard deviation of the share that it uses.
    """

    name: str
    route: str
    weight: float
    volume: float | None = None
    release: float = 0.0
    use: float = 1.0
    use_deviation: float = 0.0

    def __post_init__(self) -> None:
        require_positive(self, "weight")
        require_non_negative(
            self, "release", "use_deviation", *["volume"] * (self.volume is not None)
        )
        require_between(self, 0, 1, "use")
        possible = not self.use_deviation or self.use_deviation**2 < self.use * (1 - self.use)
        require(possible, "use_deviation", f"is too large for a share whose mean is {self.use:g}")


def allotments_of(
    contracts: Sequence[Allotment], legs: Sequence[Leg], times: Floats, volume_per_weight: float
) -> Allotments | None:
    """Place the ``contracts`` on the legs and periods. ``times`` is the time left in each."""
    if not contracts:
        return None
    names, amounts = tuple(c.name for c in contracts), np.zeros((len(contracts), len(legs), 2))
    require(len(set(names)) == len(names), "allotments", "must each have a name of their own")
    for row, contract in enumerate(contracts):
        stations = stations_in(contract.route, legs)
        fault = fault_in_route(stations, legs)
        require(not fault, f"allotments.{row}.route", f"{contract.route} {fault}")
        volume = contract.weight * volume_per_weight if contract.volume is None else contract.volume
        flown = [list(legs).index(leg) for leg in pairwise(stations)]
        amounts[row, flown] = contract.weight, volume
    releases, means, deviations = np.transpose(
        [(c.release, c.use, c.use_deviation) for c in contracts]
    )
    periods = np.where(releases > 0, np.searchsorted(-times, -releases), len(times))
    return Allotments(names, amounts.reshape(len(names), -1), periods, means, deviations)


def read_allotments(
    path: Source, legs: Sequence[Leg], export_format: ExportFormat
) -> list[Allotment]:
    """Read a table with a row for each `Allotment`, and a column for each of its fields."""
    table = read_table(path, ["name", "route", "weight"], export_format, name="allotments")
    warn_of_unused(table, [*(field.name for field in fields(Allotment)), *STATIONS])
    table = with_routes(table)
    table.refuse(repeats(table.labels("name")[1]), "name", "stands in an earlier row too")
    routes, places = read_routes(table, legs)
    weights, use = table.amounts("weight"), table.optional("use", 1, 0, 1)
    table.refuse(weights == 0, "weight", "must be above 0")
    deviations = table.optional("use_deviation", 0, 0, 1)
    wide = (deviations > 0) & (deviations**2 >= use * (1 - use))
    table.refuse(wide, "use_deviation", "is too large for a share with this row's mean")
    volumes = table.optional("volume", np.nan, low=0)
    releases = table.optional("release", 0, low=0)
    return [
        Allotment(
            name=name,
            route="-".join(routes[places[row]]),
            weight=weights[row],
            volume=None if np.isnan(volumes[row]) else volumes[row],
            release=releases[row],
            use=use[row],
            use_deviation=deviations[row],
        )
        for row, name in enumerate(table.texts("name"))
    ]
