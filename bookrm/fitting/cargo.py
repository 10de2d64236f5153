"""Fits the tables and settings of `OwnCargo` to a log."""

from typing import Any

import numpy as np
import pandas as pd

from bookrm.core.arrays import Floats, Ints
from bookrm.core.errors import FileError
from bookrm.core.limits import MAX_CLASSES
from bookrm.files.booking_log import BookingLog
from bookrm.fitting.clusters import clusters, rate_table
from bookrm.fitting.horizon import Horizon
from bookrm.fitting.settings import FitSettings, rounded

# A class of the log that varies more than this is far from normal, and is parted by size.
_WIDEST_SPREAD = 0.4
_REQUESTS_FOR_A_CLASS = 20


def fit_cargo(
    log: BookingLog, horizon: Horizon, settings: FitSettings
) -> tuple[dict[str, Any], dict[str, pd.DataFrame], list[str]]:
    """The problem's settings, its tables, and remarks for the user."""
    table, rows, notes = log.table, horizon.rows, []
    sizes = np.column_stack([table.amounts("weight"), table.amounts("volume")])
    table.refuse(sizes.sum(axis=1) == 0, "weight", "leaves the shipment with no size at all")
    sizes, revenues = sizes[rows], table.amounts("revenue")[rows]
    chargeable = np.maximum(sizes[:, 0], sizes[:, 1] / settings.volume_per_weight)
    if (
        not 0.1
        < sizes[:, 1].sum() / settings.volume_per_weight / max(sizes[:, 0].sum(), 1e-12)
        < 10
    ):
        notes.append(
            f"One of weight and volume decides nearly every charge. Is volume_per_weight, "
            f"{settings.volume_per_weight:g}, in the log's units? It is 0.006 for m3 and kg."
        )

    classes, names, groups = _classes(log, rows, sizes, chargeable, settings.classes)
    members = np.split(np.argsort(classes, kind="stable"), np.bincount(classes).cumsum()[:-1])
    described = pd.DataFrame([_normal(sizes[each], 1e-6 * sizes.mean(axis=0)) for each in members])
    described.insert(0, "class", names)
    if groups != names:
        described["group"] = groups
    if "offloading_penalty" in table and settings.offloading_cost is None:
        penalties = np.bincount(classes, table.amounts("offloading_penalty")[rows])
        described["offloading_cost"] = list(
            map(rounded, penalties / np.bincount(classes, chargeable))
        )
    else:
        settings.needed("offloading_cost", ", unless the log has an offloading_penalty column")

    bands, rates = rate_table(classes, len(names), revenues, chargeable, settings.rates)
    types = pd.DataFrame(
        {"class": np.repeat(names, rates.shape[1]), "rate": map(rounded, rates.flat)}
    )
    demand = horizon.demand(classes * rates.shape[1] + bands, types)
    node = {"classes": "classes.csv", "demand": "demand.csv"} | _hold(log, horizon, settings)
    node |= {
        "volume_per_weight": settings.volume_per_weight,
        "offloading_cost": settings.offloading_cost,
    }
    return node, {"classes.csv": described, "demand.csv": demand}, notes


def _classes(
    log: BookingLog, rows: Ints, sizes: Floats, chargeable: Floats, count: int
) -> tuple[Ints, list[str], list[str]]:
    """Each row's class; and for each class its name, and that of the log's class that it is in."""
    given = [""]
    group_of: Ints = np.zeros(len(rows), dtype=np.int64)
    if "class" in log.table:
        given, places = log.table.labels("class")
        group_of = places[rows]
        if len(given) > MAX_CLASSES:
            raise FileError(
                f"{log.table.path} has {len(given):,} classes, and the limit is {MAX_CLASSES:,}"
            )
    classes, names, groups = np.empty_like(group_of), list[str](), []
    for number, group in enumerate(given):
        own = np.flatnonzero(group_of == number)
        if not len(own):
            continue
        wide = np.any(sizes[own].std(axis=0) > _WIDEST_SPREAD * sizes[own].mean(axis=0))
        share = round(count * np.sqrt(chargeable[own]).sum() / np.sqrt(chargeable).sum())
        parts = (
            min(max(share, 2), count, len(own) // _REQUESTS_FOR_A_CLASS) if wide or not group else 1
        )
        found = clusters(sizes[own], parts, np.sqrt(chargeable[own])) if parts > 1 else 0 * own
        classes[own] = len(names) + found
        parted = [f"{group} size {part + 1}".strip() for part in range(found.max() + 1)]
        names += [group] if group and len(parted) == 1 else parted
        groups += [group] * len(parted)
    return classes, names, groups


def _normal(sizes: Floats, floor: Floats) -> dict[str, float]:
    """The means, spreads and correlation of (rows, 2) sizes."""
    means, deviations = np.maximum(sizes.mean(axis=0), floor + 1e-12), sizes.std(axis=0)
    varies = np.all(deviations > 1e-9 * means)
    spreads = np.minimum(deviations / means, 1).round(3).tolist()
    return {
        "weight": rounded(means[0]),
        "volume": rounded(means[1]),
        "weight_spread": spreads[0],
        "volume_spread": spreads[1],
        "correlation": round(float(np.cov(sizes.T, bias=True)[0, 1] / deviations.prod()), 3)
        if varies
        else 0.0,
    }


def _hold(log: BookingLog, horizon: Horizon, settings: FitSettings) -> dict[str, Any]:
    keys = ("weight_capacity", "volume_capacity")
    logged = [key in log.table and getattr(settings, key) is None for key in keys]
    columns = [
        log.by_departure(key)[: horizon.departures]
        if in_log
        else np.full(
            horizon.departures, settings.needed(key, f", unless the log has a {key} column")
        )
        for key, in_log in zip(keys, logged, strict=True)
    ]
    found = _normal(np.column_stack(columns), np.zeros(2))
    node = {key: found[key[:6]] for key in keys}
    for key, in_log in zip(keys, logged, strict=True):
        node[f"{key}_spread"] = found[f"{key[:6]}_spread"] if in_log else settings.capacity_spread
    return node | {"capacity_correlation": found["correlation"]}
