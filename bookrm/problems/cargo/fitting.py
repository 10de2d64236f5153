"""Fits the tables and settings of `OwnCargo` to a log."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from bookrm.core.arrays import Floats, Ints
from bookrm.core.errors import FileError, require
from bookrm.core.limits import MAX_CLASSES
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.clusters import clusters, rate_table
from bookrm.logs.exports.rates import require_revenue
from bookrm.logs.fit_interface import Draft, LogFitter, Option
from bookrm.logs.horizon import Horizon
from bookrm.logs.settings import FitSettings, rounded
from bookrm.problems.cargo.own import DepartureKind
from bookrm.tables.column import Column
from bookrm.tables.table import Table
from bookrm.tables.units import amount_of

# A class of the log that varies more than this is far from normal, and is parted by size.
_WIDEST_SPREAD = 0.4
_REQUESTS_FOR_A_CLASS = 20
# A log with no volumes gets this share of the volume that its weights are charged for.
_NOMINAL = 0.01
# A policy plans for each kind of departure by itself, so their number is limited.
_MOST_KINDS = 50
# The prior that demand is in proportion to capacity counts for so many departures.
_PRIOR_DEPARTURES = 2
# The factor on the mean capacity that stands for a departure with no room at all.
_LEAST_FACTOR = 1e-6
_WEIGHT, _VOLUME = amount_of("weight"), amount_of("volume")


class CargoFitter(LogFitter):
    """Fits a cargo problem to any log that no other kind of problem claims."""

    title = "cargo"
    options = (
        Option("weight_capacity", _WEIGHT, "in kg, or as in 4400lb; unless the log has it"),
        Option("volume_capacity", _VOLUME, "in m3; unless the log has it, or no volumes"),
        Option("offloading_cost", float, "for a unit of chargeable weight left behind"),
        Option("capacity_spread", float, "its standard deviation, as a share of the mean"),
        Option("volume_per_weight", float, "the volume that is charged as a unit of weight"),
        Option("classes", int, "about how many classes of size to form"),
    )

    columns = (
        *("weight", "volume", "weight_unit", "volume_unit", "tendered_weight", "tendered_volume"),
        *("class", "weight_capacity", "volume_capacity", "offloading_penalty"),
    )

    def check(self, table: Table, settings: FitSettings) -> None:
        require_revenue(table)
        names = ["revenue", "weight", "volume", "weight_capacity", "volume_capacity"]
        names += ["offloading_penalty"] * (settings.offloading_cost is None)
        for name in (*names[:2], *table.present(*names[2:])):
            table.amounts(name)
        if "class" in table:
            table.column("class")

    def lacking(self, table: Table, settings: FitSettings) -> list[str]:
        columns = {"weight_capacity": "weight_capacity", "offloading_cost": "offloading_penalty"}
        columns |= {"volume_capacity": "volume_capacity"} if "volume" in table else {}
        lacking = (k for k, c in columns.items() if c not in table and getattr(settings, k) is None)
        return sorted(lacking, reverse=True)

    def completed(self, log: BookingLog, settings: FitSettings) -> tuple[BookingLog, FitSettings]:
        """Give a log of weights alone volumes that are too small to matter."""
        table, ratio = log.table, settings.volume_per_weight
        if "volume" in table:
            return log, settings
        volumes = Column.of_numbers("", _NOMINAL * ratio * table.amounts("weight"))
        if settings.volume_capacity is None and "volume_capacity" not in table:
            weights = table.optional("weight_capacity", settings.weight_capacity or 1, low=0)
            settings = replace(settings, volume_capacity=rounded(ratio * weights.max()))
        return replace(log, table=table.with_column("volume", volumes)), settings

    def claim(self, table: Table, settings: FitSettings) -> int:
        return 1

    def draft(self, log: BookingLog, horizon: Horizon, settings: FitSettings) -> Draft:
        node, files, notes = fit_cargo(log, horizon, settings)
        measures = [("weight", 1), ("volume", 1)]
        baselines = ["fcfs", "dlp", "pick_up_lp"]
        return Draft(
            node, files, ["own_cargo"], measures, notes, True, "class", baselines=baselines
        )


def fit_cargo(
    log: BookingLog, horizon: Horizon, settings: FitSettings
) -> tuple[dict[str, Any], dict[str, pd.DataFrame | bytes], list[str]]:
    """Return the problem's settings, its tables, and notes for the user."""
    described, classes, chargeable, notes = size_classes(log, horizon, settings)
    names, ratio = described["class"].tolist(), settings.volume_per_weight
    revenues = log.table.amounts("revenue")[horizon.rows]
    bands, rates = rate_table(classes, len(names), revenues, chargeable, settings.rates)
    types = {"class": np.repeat(names, rates.shape[1]), "rate": map(rounded, rates.flat)}
    demand = horizon.demand(classes * rates.shape[1] + bands, pd.DataFrame(types))
    node: dict[str, Any] = {"classes": "classes.csv", "demand": "demand.csv"}
    node |= _hold(log, horizon, settings, chargeable) | {"books_exactly": True}
    node |= {"volume_per_weight": ratio, "offloading_cost": settings.offloading_cost}
    return node, {"classes.csv": described, "demand.csv": demand}, notes


def size_classes(
    log: BookingLog, horizon: Horizon, settings: FitSettings, needs_cost: bool = True
) -> tuple[pd.DataFrame, Ints, Floats, list[str]]:
    """Return the table of classes, each fitted row's class and chargeable weight, and notes."""
    table, rows, ratio = log.table, horizon.rows, settings.volume_per_weight
    all_sizes = np.column_stack([table.amounts("weight"), table.amounts("volume")])
    table.refuse(all_sizes.sum(axis=1) == 0, "weight", "leaves the shipment with no size at all")
    sizes = all_sizes[rows]
    chargeable, notes = np.maximum(sizes[:, 0], sizes[:, 1] / ratio), []
    weight, volume = sizes.sum(axis=0)
    if not table.columns["volume"].title:
        notes.append("The log has no volumes, so only weight is planned for.")
    elif not 0.1 * weight < volume / ratio < 10 * weight:
        notes.append(
            f"One of weight and volume decides nearly every charge. Is volume_per_weight, "
            f"{ratio:g}, in the log's units? It is 0.006 for m3 and kg."
        )

    classes, names, groups = _classes(log, rows, sizes, chargeable, settings.classes)
    members = np.split(rows[np.argsort(classes, kind="stable")], np.bincount(classes).cumsum()[:-1])
    for name, first in _unseen_classes(log, groups).items():
        notes.append(f"{name} first comes after the fit, so no demand is expected for it.")
        names, groups, members = [*names, name], [*groups, name], [*members, np.array([first])]
    floor = 1e-6 * sizes.mean(axis=0)
    described = pd.DataFrame([_normal(all_sizes[each], floor) for each in members])
    described.insert(0, "class", names)
    if groups != names:
        described["group"] = groups
    if "offloading_penalty" in table and settings.offloading_cost is None:
        penalties = table.amounts("offloading_penalty")
        amounts = (all_sizes / [1, ratio]).max(axis=1)
        costs = [rounded(penalties[each].sum() / amounts[each].sum()) for each in members]
        described["offloading_cost"] = costs
    elif needs_cost:
        settings.needed("offloading_cost", ", unless the log has an offloading_penalty column")

    return described, classes, chargeable, notes


def _unseen_classes(log: BookingLog, seen: list[str]) -> dict[str, int]:
    """Return the first row of each class of the log that only held-out departures have."""
    if "class" not in log.table:
        return {}
    given, places = log.table.labels("class")
    firsts = log.order[np.unique(places[log.order], return_index=True)[1]]
    return {name: int(row) for name, row in zip(given, firsts, strict=True) if name not in seen}


def _classes(
    log: BookingLog, rows: Ints, sizes: Floats, chargeable: Floats, count: int
) -> tuple[Ints, list[str], list[str]]:
    """Return each row's class, each class's name, and the log's class that each is a part of."""
    given = [""]
    group_of: Ints = np.zeros(len(rows), dtype=np.int64)
    if "class" in log.table:
        given, places = log.table.labels("class")
        group_of = places[rows]
        if len(given) > MAX_CLASSES:
            complaint = f"has {len(given):,} classes, and the limit is {MAX_CLASSES:,}"
            raise FileError(f"{log.table.path} {complaint}")
    classes, names, groups = np.empty_like(group_of), list[str](), []
    for number, group in enumerate(given):
        own = np.flatnonzero(group_of == number)
        if not len(own):
            continue
        wide = np.any(sizes[own].std(axis=0) > _WIDEST_SPREAD * sizes[own].mean(axis=0))
        share = round(count * np.sqrt(chargeable[own]).sum() / np.sqrt(chargeable).sum())
        most = min(count, len(own) // _REQUESTS_FOR_A_CLASS) if wide or not group else 1
        parts = min(max(share, 2), most)
        found = clusters(sizes[own], parts, np.sqrt(chargeable[own])) if parts > 1 else 0 * own
        classes[own] = len(names) + found
        parted = [f"{group} size {part + 1}".strip() for part in range(found.max() + 1)]
        names += [group] if group and len(parted) == 1 else parted
        groups += [group] * len(parted)
    return classes, names, groups


def _normal(sizes: Floats, floor: Floats) -> dict[str, float]:
    """Estimate the means, spreads and correlation of (rows, 2) sizes."""
    means, deviations = np.maximum(sizes.mean(axis=0), floor + 1e-12), sizes.std(axis=0)
    varies = np.all(deviations > 1e-9 * means)
    spreads = np.minimum(deviations / means, 1).round(3).tolist()
    correlation = np.cov(sizes.T, bias=True)[0, 1] / deviations.prod() if varies else 0.0
    return {
        "weight": rounded(means[0]),
        "volume": rounded(means[1]),
        "weight_spread": spreads[0],
        "volume_spread": spreads[1],
        "correlation": round(float(correlation), 3),
    }


def _hold(
    log: BookingLog, horizon: Horizon, settings: FitSettings, chargeable: Floats
) -> dict[str, Any]:
    """Return the settings of the capacity, given the ``chargeable`` weight of each fitted row."""
    columns, node = [], dict[str, Any]()
    for key in ("weight_capacity", "volume_capacity"):
        if key in log.table:
            twice = f"is in the log too; leave the option out, or add --column {key}="
            require(getattr(settings, key) is None, key, twice)
            columns.append(log.by_departure(key)[: horizon.departures])
        else:
            given = settings.needed(key, f", unless the log has a {key} column")
            columns.append(np.full(horizon.departures, given))
        mean = rounded(max(float(columns[-1].mean()), 1e-12))
        node |= {key: mean, f"{key}_spread": settings.capacity_spread}
        columns[-1] = np.maximum(columns[-1] / mean, _LEAST_FACTOR)
    factors = np.column_stack(columns)
    if np.ptp(factors, axis=0).any():
        # A row that is repeated for a censored request may belong to another departure.
        rows, firsts = np.unique(horizon.rows, return_index=True)
        weights = np.broadcast_to(horizon.weights, len(horizon.rows))[firsts]
        loads = np.bincount(log.departure_of[rows], weights * chargeable[firsts], len(factors))
        node["departures"] = list(map(asdict, _departure_kinds(factors, loads / loads.mean())))
    return node


def _departure_kinds(capacities: Floats, loads: Floats) -> list[DepartureKind]:
    """Group departures by their (departures, 2) capacities. All figures are shares of means."""
    kinds, kind_of = np.unique(capacities, axis=0, return_inverse=True)
    if len(kinds) > _MOST_KINDS:
        # Each run of like capacities is represented by its middle one.
        for run in np.array_split(np.argsort(kind_of, kind="stable"), _MOST_KINDS):
            kind_of[run] = kind_of[run[len(run) // 2]]
        kept, kind_of = np.unique(kind_of, return_inverse=True)
        kinds = kinds[kept]
    counts = np.bincount(kind_of)
    # A rare kind's own loads are mostly chance, so its demand is shrunk toward its capacity.
    totals = np.bincount(kind_of, loads) + _PRIOR_DEPARTURES * kinds[:, 0]
    levels = totals / (counts + _PRIOR_DEPARTURES)
    levels /= np.average(levels, weights=counts)
    return [
        DepartureKind(int(count), float(weight), float(volume), rounded(level))
        for count, (weight, volume), level in zip(counts, kinds, levels, strict=True)
    ]
