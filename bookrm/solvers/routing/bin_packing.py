"""Exact bin packing of whole-number loads, quick enough for inner loops."""

import numpy as np

from bookrm.compiled import compiled, scatter
from bookrm.core.arrays import Ints


@compiled
def pack(loads: Ints, capacity: int, at_least: int) -> Ints:
    """Return each load's bin from 0, using the fewest bins possible, or up to ``at_least``."""
    order = np.argsort(-loads)
    bins = np.empty(len(loads), dtype=np.int64)
    room = np.full(len(loads), capacity)
    for item in order:
        bins[item] = np.argmax(room >= loads[item])
        room[bins[item]] -= loads[item]
    first_fit = int(np.count_nonzero(room < capacity))
    fewest = max(at_least, -(-int(loads.sum()) // capacity), int(np.sum(2 * loads > capacity)))
    for count in range(fewest, first_fit):
        found = _complete_bins(loads[order], capacity, count)
        if len(found):
            scatter(bins, order, found)
            break
    return bins


@compiled
def _complete_bins(loads: Ints, capacity: int, count: int) -> Ints:
    """Pack descending ``loads`` into ``count`` bins, or return nothing if that is impossible.

    Bins are filled one at a time. Each starts with the largest load left and is closed only when
    nothing more fits, which loses no solution. Equal loads are tried once, and sets of loads that
    have failed are remembered.
    """
    items = len(loads)
    spare = count * capacity - loads.sum()
    placed = np.zeros(items, dtype=np.bool_)
    chosen = np.full(items, -1)
    # Before the load at each depth is placed: the open bin, its room, and the room wasted so far.
    current, room, waste = np.zeros((3, items + 1), dtype=np.int64)
    current[0] = -1
    failed = {np.int64(0)}
    depth = 0
    while 0 <= depth < items:
        last = chosen[depth]
        if last >= 0:
            placed[last] = False
        left = np.flatnonzero(~placed)
        opens = loads[left[-1]] > room[depth]
        choice = -1
        if not opens:
            for item in left:
                untried = last < 0 or loads[item] < loads[last]
                if item > chosen[depth - 1] and loads[item] <= room[depth] and untried:
                    choice = int(item)
                    break
        elif waste[depth] + room[depth] <= spare:
            key = np.int64(current[depth] + 2)
            for item in left:
                key = key * np.int64(6364136223846793005) + loads[item]
            if last < 0 and key not in failed:
                choice = left[0]
            else:
                failed.add(key)
        chosen[depth] = choice
        if choice < 0:
            depth -= 1
            continue
        placed[choice] = True
        current[depth + 1] = current[depth] + opens
        room[depth + 1] = (capacity if opens else room[depth]) - loads[choice]
        waste[depth + 1] = waste[depth] + opens * room[depth]
        depth += 1
    bins = np.empty(items if depth > 0 else 0, dtype=np.int64)
    if depth > 0:
        scatter(bins, chosen, current[1:])
    return bins


@compiled
def cut_into_lots(amounts: Ints, lot_size: int) -> tuple[Ints, Ints]:
    """Return each lot's index into ``amounts`` and its load, with full lots first."""
    count = 0
    for amount in amounts:
        count += -(-amount // lot_size)
    places, loads = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int64)
    lot = 0
    for place, amount in enumerate(amounts):
        for left in range(amount, 0, -lot_size):
            places[lot], loads[lot] = place, min(left, lot_size)
            lot += 1
    return places, loads


def vehicles_needed(amounts: Ints, lot_size: int, capacity: int, at_least: int) -> Ints:
    """Return (batch,) fleets of ``at_least`` vehicles for (batch, locations) amounts in lots."""
    nothing = np.zeros(1, dtype=np.int64)
    return vehicles_after(amounts, nothing, nothing, lot_size, capacity, at_least)[:, 0]


@compiled
def vehicles_after(
    amounts: Ints, places: Ints, additions: Ints, lot_size: int, capacity: int, at_least: int
) -> Ints:
    """Return (batch, additions) `vehicles_needed` with each one addition made at its place."""
    needed = np.empty((len(amounts), len(places)), dtype=np.int64)
    for row in range(len(amounts)):
        total = largest = singles = 0
        for amount in amounts[row]:
            total += amount
            largest = max(largest, amount)
            singles += amount == 1
        # Locations that hold the same amount are alike to the packing.
        packed: list[tuple[int, int, int]] = [(-1, -1, -1)]
        for k in range(len(places)):
            held, added = amounts[row, places[k]], additions[k]
            count = max(at_least, -(-(total + added) // capacity))
            # Filled in any order, a vehicle wastes less than one lot; lots of 1 then fill the gaps.
            waste = (count - 1) * (min(max(largest, held + added), lot_size) - 1)
            if total + added and total + added - singles + (held == 1) + waste > count * capacity:
                alike = [entry[2] for entry in packed if entry[:2] == (held, added)]
                if not alike:
                    changed = amounts[row].copy()
                    changed[places[k]] += added
                    bins = pack(cut_into_lots(changed, lot_size)[1], capacity, count)
                    packed.append((held, added, max(count, bins.max() + 1)))
                count = alike[0] if alike else packed[-1][2]
            needed[row, k] = count
    return needed
