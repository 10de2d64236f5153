"""Finds which totals subsets of the shipments can make, so that bounds can be rounded up.

The totals are kept as intervals that hold them all. So a total that lies between two intervals
cannot be made, and a dense run of totals takes only one.
"""

import numpy as np

from bookrm.compiled import compiled
from bookrm.core.arrays import Floats, Ints


@compiled
def subset_sums(amounts: Floats, most: float, gap: float, room: int) -> tuple[Floats, Ints]:
    """Find the totals of the ``amounts`` from each one on, up to the first above ``most``.

    Returns the (intervals, 2) lowest and highest totals, and the (amounts + 1, 2) start and stop
    of each amount's own rising intervals. Those that a relative ``gap`` on ``most`` could not tell
    apart are joined. Once ``room`` intervals are used up, the earlier amounts get none.
    """
    intervals, spans = np.empty((room + 1, 2)), np.empty((len(amounts) + 1, 2), np.int64)
    intervals[0, 0] = intervals[0, 1] = 0.0
    grain = most * max(gap, 1e-9) / 2
    start, stop = spans[-1, 0], spans[-1, 1] = 0, 1
    for row in range(len(amounts) - 1, -1, -1):
        if stop + 2 * (stop - start) > room:
            start = stop
        # Merge the totals without this amount and those with it.
        without, within, end = start, start, stop
        while within < stop and (end == stop or intervals[end - 1, 1] <= most):
            low, high = intervals[within, 0] + amounts[row], intervals[within, 1] + amounts[row]
            if without < stop and intervals[without, 0] <= low:
                low, high = intervals[without, 0], intervals[without, 1]
                without += 1
            else:
                within += 1
            if end > stop and low <= intervals[end - 1, 1] + grain:
                intervals[end - 1, 1] = max(intervals[end - 1, 1], high)
            else:
                intervals[end, 0], intervals[end, 1] = low, high
                end += 1
        start, stop = spans[row, 0], spans[row, 1] = stop, end
    return intervals, spans


@compiled
def rounded_up(need: float, slack: float, first: int, sums: tuple[Floats, Ints]) -> float:
    """Round ``need`` up to a total that the amounts from ``first`` on make, less a ``slack``.

    The slack is for errors of rounding. The result is never below the need.
    """
    intervals, spans = sums
    low, high = spans[first, 0], spans[first, 1]
    while low < high:
        middle = (low + high) // 2
        if intervals[middle, 1] < need - slack:
            low = middle + 1
        else:
            high = middle
    if need <= 0 or low == spans[first, 1]:
        return need
    return float(max(need, intervals[low, 0] - slack))
