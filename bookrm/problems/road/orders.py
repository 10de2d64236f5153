"""The columns of an (orders, `WIDTH`) array, in which every part of this folder holds orders."""

import numpy as np

from bookrm.core.arrays import Floats, Ints

#: Two numbers, whose meaning `Travel` knows.
PLACE = slice(0, 2)
#: The size as booked, the minutes at the door, and the first and the last minute after midnight
#: at which service may start.
SIZE, SERVICE, OPENS, CLOSES = 2, 3, 4, 5
WIDTH = 6

#: The end of a window that is left open, in minutes. No shift lasts beyond it.
NEVER = 3 * 1440.0

#: Plans are timed in whole thousandths of a minute, because PyVRP takes integers.
TICKS = 1000
# Without this, the float nearest to 0.3 minutes might be rounded up to 301 ticks.
_NOISE = 1e-6


def rounded_up(amounts: Floats, scale: float = TICKS) -> Ints:
    """Whole units of what is used up, so that what fits in units really fits."""
    return np.ceil(amounts * scale - _NOISE).astype(np.int64)


def rounded_down(amounts: Floats, scale: float = TICKS) -> Ints:
    """Whole units of a limit, for the same reason."""
    return np.floor(amounts * scale + _NOISE).astype(np.int64)
