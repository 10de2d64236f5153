"""Cuts the booking horizon into periods that hold one request each, and counts arrivals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bookrm.core.arrays import Floats, Ints
from bookrm.core.errors import FileError
from bookrm.core.limits import MAX_PERIODS
from bookrm.logs.booking_log import BookingLog
from bookrm.logs.censoring import CensoredDemand
from bookrm.logs.demand_table import BookingInterval, lead_times

_MOST_INTERVALS = 20
_REQUESTS_FOR_AN_INTERVAL = 200
# One request a period varies less than Poisson demand. More periods close that gap, but slow a DP.
_MOST_PERIODS_FOR_A_REQUEST = 3


@dataclass(frozen=True, eq=False)
class Horizon:
    """A ``timeline`` of booking intervals, fitted to some ``rows`` of a log.

    ``stretch_of`` is each row's interval. A row counts as its ``weights`` in requests: more than 1
    where the log's window hides its lead time on some of the ``departures``.
    """

    timeline: list[BookingInterval]
    spare_periods: int
    departures: int
    rows: Ints
    stretch_of: Ints
    weights: Floats | float = 1.0

    def demand(self, types: Ints, descriptions: pd.DataFrame) -> pd.DataFrame:
        """Build the table of demand, from each row's type and a description of each type."""
        counts = np.zeros((len(self.timeline), len(descriptions)))
        np.add.at(counts, (self.stretch_of, types), self.weights)
        # Every type is listed at least once, so that a later request of that type is known.
        listed = counts > 0
        listed[0] |= ~listed.any(axis=0)
        intervals, kinds = np.nonzero(listed)
        lengths = np.array([interval.periods for interval in self.timeline])
        ends = lengths.cumsum()
        table = descriptions.iloc[kinds].reset_index(drop=True)
        table.insert(0, "period", (ends - lengths + 1)[intervals])
        table.insert(1, "last_period", ends[intervals])
        # Rounding down keeps a full period from adding up to more than 1.
        periods = self.departures * lengths[intervals]
        table["probability"] = np.floor(1e8 * counts[listed] / periods) / 1e8
        return table.groupby(list(table.columns[:-1]), sort=False, as_index=False).sum()


def fit_horizon(log: BookingLog, departures: int, lost: CensoredDemand | None = None) -> Horizon:
    """Fit booking intervals of about equal demand to the log's first ``departures``.

    Each request that was ``lost`` to censoring is a copy of its donor's row, after all the rest.
    """
    rows = log.order[log.departure_of[log.order] < departures]
    times, departure_of = log.lead_times[rows], log.departure_of[rows]
    if not len(rows):
        raise FileError(f"{log.table.path} has no request for the {departures:,} departures to fit")
    weights = log.window.weights(log.days[:departures], times) * log.window.holds(log.moments[rows])
    if lost:
        complete = np.flatnonzero(log.complete[:departures])
        donors = rows[log.complete[departure_of]][lost.donors]
        rows, times = np.append(rows, donors), np.append(times, lost.lead_times)
        departure_of = np.append(departure_of, complete[lost.departure_of])
        weights = np.append(weights, np.full(len(donors), departures / len(complete)))
    count = int(np.clip(len(rows) // _REQUESTS_FOR_AN_INTERVAL, 1, _MOST_INTERVALS))
    starts = np.unique(np.quantile(times, np.arange(1, count + 1) / count, method="higher"))[::-1]
    interval_of = np.searchsorted(-starts, -times, side="right") - 1
    arrivals = np.zeros((len(starts), departures))
    np.add.at(arrivals, (interval_of, departure_of), 1)
    lengths = _periods_for(arrivals, np.bincount(interval_of, weights, len(starts)) / departures)
    if lengths.sum() > MAX_PERIODS:
        busiest = log.departures[int(arrivals.sum(axis=0).argmax())]
        need = f"needs {lengths.sum():,} periods, and the limit is {MAX_PERIODS:,}"
        raise FileError(f"{log.table.path} {need}; is {busiest!r} really one departure?")

    distinct = np.unique(times)
    last_step = distinct[1] - distinct[0] if len(distinct) > 1 else 1.0
    ends = [*starts[1:], distinct[0] - last_step]
    timeline = [
        BookingInterval(int(n), float(start), round(float(end), 5))
        for n, start, end in zip(lengths, starts, ends, strict=True)
    ]
    period_starts = lead_times(timeline, int(lengths.sum()), 0)
    assert period_starts is not None
    spare = max(int(log.periods(period_starts)[rows].max() + 1 - lengths.sum()), 0)
    return Horizon(timeline, spare, departures, rows, interval_of, weights)


def _periods_for(arrivals: Floats, means: Floats) -> Ints:
    """Give each interval enough periods for its busiest departure, and to match its variance."""
    mean, variance = np.maximum(means, 1e-9), arrivals.var(axis=1)
    matching = mean**2 / np.maximum(mean - variance, mean / _MOST_PERIODS_FOR_A_REQUEST)
    return np.max([arrivals.max(axis=1), matching.round(), np.ceil(mean - 1e-9)], 0).astype(int)
