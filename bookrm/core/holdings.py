"""The bookings that departures hold, each with the time at which it was made."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.cancellations import Cancellations, ShowUpRates
from bookrm.core.demand import Demand


@dataclass(frozen=True, eq=False)
class Holdings:
    """What has been accepted, and not cancelled so far, on a batch of departures.

    Attributes
    ----------
    now : (batch,)
        The time that is left, as `Cancellations` measures it.
    owners, classes, booked : (bookings,)
        The row of each booking's departure, its class, and the time left when it was made.
    sizes : (bookings, measures)
        As booked.
    """

    now: Floats
    owners: Ints
    classes: Ints
    booked: Floats
    sizes: Floats

    @classmethod
    def of_states(cls, demand: Demand, period: int, states: Ints) -> Holdings:
        """Bookings that match (batch, classes) counts: of mean size, made at the usual time."""
        assert demand.cancellations is not None
        owners, classes = (
            np.repeat(axis.ravel(), states.ravel()) for axis in np.indices(states.shape)
        )
        now, booked = demand.cancellations.times[period], demand.usual_booking_time(period)
        times = np.full(len(states), now), np.full(len(owners), booked)
        return cls(times[0], owners, classes, times[1], demand.sizes[classes])

    def of_rows(self, rows: Ints) -> Holdings:
        """The bookings of the departures ``rows``, which must be in rising order."""
        if len(rows) == len(self.now):
            return self
        places = np.full(len(self.now), -1)
        places[rows] = np.arange(len(rows))
        own = np.flatnonzero((owners := places[self.owners]) >= 0)
        sizes = self.sizes.take(own, 0)
        return Holdings(self.now[rows], owners[own], self.classes[own], self.booked[own], sizes)

    def prospects(self, chances: Cancellations) -> ShowUpRates:
        """(bookings,) show-up rates, given that none has been cancelled so far."""
        now = self.now[self.owners]
        return chances.prospects(self.classes, np.maximum(self.booked, now), now)

    def total(self, amounts: Floats) -> Floats:
        """(batch, resources) each departure's sum of its (bookings, resources) ``amounts``."""
        if (count := len(self.now)) == 1:
            return amounts.sum(axis=0, keepdims=True, dtype=float)
        return np.column_stack([1.0 * np.bincount(self.owners, each, count) for each in amounts.T])
