"""Finds the parts of the day in which the vehicles' time may run out.

The orders whose windows lie inside a span of time must all be served in it, so their work cannot
exceed the vehicles' time in that span. Each span that may bind becomes a resource.
"""

import numpy as np

from bookrm.core.arrays import Bools, Floats
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.orders import CLOSES, OPENS, PLACE, SERVICE

_EDGES, _MOST_SPANS = 25, 8
# A span counts if all the orders for it would take this share of its time.
_BUSY = 0.7
# Of two spans that share more than this of their time, only the busier counts.
_OVERLAP = 0.5


def busy_spans(fleet: Fleet, orders: Floats, work: Floats, per_day: float) -> tuple[Floats, Floats]:
    """(spans, 2) starts and ends, and the (spans,) minutes of work that the vehicles have in each.

    ``orders`` are a sample, of which ``per_day`` come on a day. Each takes its (orders,) ``work``.
    """
    starts, ends = (
        np.unique(np.quantile(orders[:, edge], np.linspace(0, 1, _EDGES), method="nearest"))
        for edge in (OPENS, CLOSES)
    )
    spans = np.array([(start, end) for start in starts for end in ends if start <= end])
    # Routes start and end with the orders that are nearer to their depot.
    out = np.quantile(fleet.travel.table(fleet.depots, orders[:, PLACE]), 0.25, axis=1)
    back = np.quantile(fleet.travel.table(orders[:, PLACE], fleet.depots), 0.25, axis=0)
    first, last = fleet.shifts[:, 0] + out, fleet.shifts[:, 1] - back - orders[:, SERVICE].mean()
    lengths = np.minimum(spans[:, 1:], last) - np.maximum(spans[:, :1], first)
    # A vehicle can drive to its first order before the span, and serve its last one after it.
    minutes: Floats = np.where(lengths >= 0, lengths + work.mean(), 0) @ fleet.counts
    asked = np.array([work @ within(orders, span[None])[:, 0] for span in spans])
    pressure = np.where(minutes > 0, asked * per_day / len(orders) / np.maximum(minutes, 1e-9), 0)
    worked = spans.clip(first.min(), last.max())
    chosen: list[int] = []
    for span in np.argsort(-pressure, kind="stable")[: np.sum(pressure > _BUSY)].tolist():
        pairs = np.broadcast_arrays(worked[chosen], worked[span])
        (low, shared_end), (shared_start, high) = np.minimum(*pairs).T, np.maximum(*pairs).T
        if np.all(shared_end - shared_start <= _OVERLAP * (high - low)):
            chosen.append(span)
    return spans[chosen[:_MOST_SPANS]], minutes[chosen[:_MOST_SPANS]]


def within(orders: Floats, spans: Floats) -> Bools:
    """(orders, spans) whether each order's window lies inside each span."""
    return (orders[:, [OPENS]] >= spans[:, 0]) & (orders[:, [CLOSES]] <= spans[:, 1])
