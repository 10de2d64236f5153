"""One depth-first search for the shipments to leave behind, deciding them in a given order.

Where sizes repeat or are whole numbers, very many plans cost the same, and the relaxation promises
a little less than any of them. Three rules, each exact, spare the search from trying them all:

- Of neighbours of one size, the cheaper is left first.
- What is still to be covered is rounded up to a total that the undecided shipments can make, and
  so is the least that covering it costs.
- A point that was reached before, with no more to cover and at no more cost, is not searched again.
"""

import numpy as np

from bookrm.compiled import compiled
from bookrm.core.arrays import Bools, Floats
from bookrm.solvers.loading.relaxation import blend, least_penalty
from bookrm.solvers.loading.subset_sums import rounded_up, subset_sums

# Sums of shares that differ by less than this may be equal but for rounding.
_ROUNDING = 1e-13
_MOST_INTERVALS, _MOST_POINTS = 5_000_000, 250_000


@compiled
def search(
    items: Floats,
    excess: Floats,
    share: float,
    best: Bools,
    gap: float,
    node_limit: int,
    tabled: bool,
) -> bool:
    """Change ``best`` to anything cheaper to leave behind, and tell whether the search finished.

    Parameters
    ----------
    items : (3, shipments)
        Weights and volumes, as shares of their totals, and penalties.
    excess : (2,)
        The shares that must be left behind.
    share
        Of weight, in the blend that gives the first bound. Each measure alone gives another.
    best : (shipments,)
    tabled
        Whether to apply the last two rules, whose tables make a node about three times as slow.
    """
    penalties, count, shares = items[2], len(best), (share, 1.0, 0.0)
    amounts, orders = np.empty((3, count)), np.empty((3, count), np.int64)
    for b in range(3):
        for i in range(count):
            orders[b, i] = i
        blend(shares[b], items, amounts[b], orders[b])

    # For each depth: the weight and the volume still to cover, and the cost so far.
    points, marks = np.empty((count + 1, 3)), np.empty((5, count + 1), np.int64)
    tried, parents, left, leave_first, twins = marks[0], marks[1], marks[2], marks[3], marks[4]
    # Trying first what the root relaxation leaves behind finds a good plan early.
    need, best_cost = share * excess[0] + (1 - share) * excess[1], 0.0
    for i in orders[0]:
        leave_first[i] = need > 0
        need -= amounts[0, i]
        best_cost += best[i] * penalties[i]
        same = items[0, i - 1] == items[0, i] and items[1, i - 1] == items[1, i]
        twins[i] = i > 0 and same and penalties[i - 1] <= penalties[i]

    room, seen = tabled * _MOST_INTERVALS, np.empty((tabled * min(node_limit, _MOST_POINTS), 4))
    weights = subset_sums(items[0], excess[0], gap, room)
    volumes = subset_sums(items[1], excess[1], gap, room)
    # Where one measure binds, its own totals tell nearly all that those of the penalties would.
    costs = subset_sums(penalties, best_cost, gap, room * (0 < share < 1))
    for slot in range(len(seen)):
        seen[slot, 0] = -1

    # Not a plain 0, for which each callee would be compiled a second time.
    depth = nodes = tried[0] = twins[count] = int(np.int64(0))
    points[0, 0], points[0, 1], points[0, 2], parents[0] = excess[0], excess[1], 0.0, -1
    while depth >= 0:
        weight, volume, cost = points[depth, 0], points[depth, 1], points[depth, 2]
        if tried[depth] == 0:
            nodes += 1
            if nodes > node_limit:
                return False
            covered = weight <= 0 and volume <= 0
            if covered and cost < best_cost:
                best_cost = cost
                for i in range(count):
                    best[i] = i < depth and left[i] == 1
            closed = covered or depth == count
            if tabled and not closed:
                weight = rounded_up(weight, _ROUNDING, depth, weights)
                volume = rounded_up(volume, _ROUNDING, depth, volumes)
                # Among twins some branches are barred, so their points do not compare.
                closed = not twins[depth] and _reached_before(seen, depth, weight, volume, cost)
            allowed = best_cost / (1 + gap) - cost
            for b in range(3):
                if not closed and (b == 0 or shares[b] != share):
                    need = shares[b] * weight + (1 - shares[b]) * volume
                    least = least_penalty(need, depth, b, amounts, items, orders)
                    if tabled and least < allowed:
                        least = rounded_up(least, 1e-9 * least, depth, costs)
                    closed = least >= allowed
            if closed:
                tried[depth] = 2
        if tried[depth] == 2:
            depth = parents[depth]
            continue
        leave = left[depth] = leave_first[depth] ^ tried[depth]
        tried[depth] += 1
        child = depth + 1
        while twins[child] and not leave:
            left[child] = 0
            child += 1
        for k in range(2):
            points[child, k] = points[depth, k] - leave * items[k, depth]
        points[child, 2] = cost + leave * penalties[depth]
        parents[child], tried[child], depth = depth, 0, child
    return True


@compiled
def _reached_before(seen: Floats, depth: int, weight: float, volume: float, cost: float) -> bool:
    """Look a point up among the (slots, 4) ``seen``, and put it there if it is not."""
    weight, volume = max(weight, 0.0), max(volume, 0.0)
    # Any large factors spread the points over the slots. Sharing one only forgets a point.
    slot = int(weight * 3141592653.6 + volume * 2718281828.5 + depth * 14142135.6) % len(seen)
    if (
        seen[slot, 0] == depth
        and seen[slot, 1] <= weight + _ROUNDING / 10
        and seen[slot, 2] <= volume + _ROUNDING / 10
        and seen[slot, 3] <= cost * (1 + _ROUNDING)
    ):
        return True
    seen[slot, 0], seen[slot, 1], seen[slot, 2], seen[slot, 3] = depth, weight, volume, cost
    return False
