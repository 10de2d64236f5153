"""Places the shipments in a user's table among the classes and rates."""

from typing import TYPE_CHECKING

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints, nearest
from bookrm.core.reading import Records

if TYPE_CHECKING:
    from bookrm.problems.cargo.model import Cargo


def classes_of(problem: "Cargo", records: Records) -> Ints:
    """By the name of a class; or by size, within any group that is named in its place."""
    names, count = problem.demand.names, problem.demand.num_classes
    groups = problem.groups or names
    known = [*names, *sorted(set(groups) - {"", *names})]
    member_of = np.array([known.index(group) if group else -1 for group in groups])
    named = np.full(len(records), -1)
    if "class" in records and (any(groups) or "weight" not in records):
        named = records.choices("class", known)
    classes, open_rows = named.copy(), (named < 0) | (named >= count)
    if open_rows.any():
        member_of = member_of if named.max() >= 0 else np.full(count, -1)
        sizes = sizes_of(records, problem)[open_rows]
        classes[open_rows] = nearest(sizes, named[open_rows], problem.demand.sizes, member_of)
    return classes


def types_of(problem: "Cargo", records: Records) -> Ints:
    """By a rate that the class has; or else the rate that is nearest to what it pays."""
    classes = problem.read_classes(records)
    records.refuse(~np.isin(classes, problem.type_classes), "class", "has no rate")
    if "revenue" in records:
        sizes = sizes_of(records, problem) if "weight" in records else problem.demand.sizes[classes]
        paid = records.amounts("revenue") / np.maximum(problem.chargeable(sizes), 1e-12)
        return nearest(paid[:, None], classes, problem.rates[:, None], problem.type_classes)
    spellings = [[repr(float(rate)) for rate in problem.rates], problem.rate_names]
    known = list(dict.fromkeys(name for names in spellings for name in names if name))
    table = np.full((problem.demand.num_classes, len(known)), NO_REQUEST)
    for names in spellings:
        for kind, name in enumerate(names):
            if name:
                table[problem.type_classes[kind], known.index(name)] = kind
    types = table[classes, records.choices("rate", known)]
    records.refuse(types == NO_REQUEST, "rate", "is not a rate of this class")
    return types


def sizes_of(records: Records, problem: "Cargo | None" = None) -> Floats:
    """(rows, 2) weights and volumes. Weights alone get a fitted ``problem``'s usual density."""
    if problem and problem.books_exactly and "volume" not in records:
        usual = problem.demand.class_demand @ problem.demand.sizes
        return records.amounts("weight")[:, None] * (usual / usual[0])
    return np.column_stack([records.amounts("weight"), records.amounts("volume")])
