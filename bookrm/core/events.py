"""Dates on which demand may be unusual: public holidays, and the user's own events."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats
from bookrm.core.episodes import Batch


@dataclass(frozen=True, eq=False)
class Events(Batch):
    """A row for each time that an event takes place. Rows of one name share their effect.

    Attributes
    ----------
    names : (rows,)
    first_days, last_days : (rows,)
        Whole days since 1970; both belong to the event.
    lanes : (rows,)
        The lane that it concerns, or an empty name for all lanes.
    left_out : (rows,)
        Whether a forecast is to learn nothing from its departures, as from those of a strike.
    """

    names: NDArray[np.str_]
    first_days: Floats
    last_days: Floats
    lanes: NDArray[np.str_]
    left_out: Bools

    def days_from(self, days: Floats, lanes: NDArray[np.str_]) -> Floats:
        """(departures,) how many days each lies after the nearest of these events on its lane.

        That is 0 during an event, negative before it, and infinite if none concerns the lane.
        """
        dates = np.floor(days)[:, None]
        apart = dates - np.clip(dates, self.first_days, self.last_days)
        apart = np.where((self.lanes == "") | (self.lanes == lanes[:, None]), apart, np.inf)
        apart = np.column_stack([apart, np.full(len(days), np.inf)])
        return apart[np.arange(len(days)), abs(apart).argmin(axis=1)]
