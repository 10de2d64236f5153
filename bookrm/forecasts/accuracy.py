"""Forecasts of what is still to come at set times before departure, beside what came."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.history import History
from bookrm.core.remaining_demand import RemainingDemand
from bookrm.forecasts.candidates import NAIVE_DEPARTURES
from bookrm.forecasts.intervals import COVERAGE, interval, may_be_none

QUANTITIES = ("requests", "revenue", "weight")

# By default, departures are forecast when these shares of the requests are still to come.
_SHARES_TO_COME = (0.9, 0.7, 0.5, 0.3)
# The naive forecast's interval is the spread of so many departures.
_NAIVE_SPREAD = 28


@dataclass(frozen=True, eq=False)
class Accuracy:
    """Forecasts of the `QUANTITIES` that come later and are never cancelled, beside what came.

    Attributes
    ----------
    departures : (forecasts,)
    actual : (forecasts, quantities)
    forecast, naive : (forecasts, quantities, 3)
        The mean, and the two ends of the interval.
    days_left, days, lanes : (forecasts,)
        When each was made, and its departure's date and lane.
    """

    departures: Ints
    actual: Floats
    forecast: Floats
    naive: Floats
    days_left: Floats | None = None
    days: Floats | None = None
    lanes: NDArray[np.str_] | None = None

    def scores(self) -> dict[str, Floats]:
        """Return each departure's mean score, under names such as ``naive_revenue_mae``."""
        places = np.unique(self.departures, return_inverse=True)[1]
        found: dict[str, Floats] = {}
        for prefix, figures in (("", self.forecast), ("naive_", self.naive)):
            errors = figures[..., 0] - self.actual
            covered = (figures[..., 1] <= self.actual) & (self.actual <= figures[..., 2])
            for score, values in (("mae", abs(errors)), ("bias", errors), ("coverage", covered)):
                for quantity, column in zip(QUANTITIES, values.T, strict=False):
                    means = np.bincount(places, column) / np.bincount(places)
                    found[f"{prefix}{quantity}_{score}"] = means
        return found

    def relative_error(self, quantity: str = "revenue") -> float:
        """Return the sum of the absolute errors over that of the naive forecast's."""
        place = QUANTITIES.index(quantity)
        ours, naive = (
            abs(each[:, place, 0] - self.actual[:, place]).sum()
            for each in (self.forecast, self.naive)
        )
        return float(ours / naive) if naive else np.nan


def usual_days_left(lead_times: Floats) -> Floats:
    """Return the falling days before departure at which to score, from earlier lead times."""
    return np.unique(np.maximum(np.ceil(np.quantile(lead_times, _SHARES_TO_COME)), 1))[::-1]


def accuracy(
    history: History,
    departures: Ints,
    days_left: Floats,
    forecasts: Sequence[RemainingDemand | None],
) -> Accuracy | None:
    """Score ``forecasts`` of ``departures``, each made with its ``days_left``; None if none is."""
    known = np.array([each is not None for each in forecasts], dtype=bool)
    known &= ~history.left_out[departures]
    if not known.any():
        return None
    departures, days_left = departures[known], days_left[known]
    kept = (each for each, scored in zip(forecasts, known, strict=True) if scored and each)
    moments = np.array([(each.requests(), each.revenue(), each.weight()) for each in kept])
    ours = np.stack([moments[..., 0], *interval(moments[..., 0], moments[..., 1])], axis=-1)
    ours[may_be_none(*moments[:, 0].T), :, 1] = 0

    outcomes, times = history.endings, np.unique(days_left)
    cancelled_at = outcomes.cancelled_at if outcomes else np.full(len(history.prices), np.nan)
    came = _to_come(history, times, np.isnan(cancelled_at))
    naive, points = np.zeros(ours.shape), np.searchsorted(times, days_left)
    # A forecast takes a cancellation without a time for a no-show, and so has it in its total.
    with_those = _to_come(history, times, ~np.isfinite(cancelled_at)).cumsum(axis=1) + 1e-100
    shares = (came.cumsum(axis=1) + 1e-100) / with_those
    lanes = np.unique(history.lanes, return_inverse=True)[1]
    weekdays = 7 * lanes + np.floor(np.nan_to_num(history.days)).astype(np.int64) % 7
    groups = [_members(each) for each in (weekdays, lanes, 0 * lanes)]
    ends = np.maximum.accumulate(history.ends)
    for row, (own, point) in enumerate(zip(departures, points, strict=True)):
        moment = history.days[own] - times[point]
        gone = max(np.searchsorted(ends, moment, "right") if history.dated else own, 1)
        alike = [group[own][: np.searchsorted(group[own], gone)] for group in groups]
        latest, spread = (next(e for e in alike[first:] if len(e)) for first in (0, 1))
        naive[row, :, 0] = came[point, latest[-NAIVE_DEPARTURES:]].mean(axis=0)
        tails = (1 - COVERAGE) / 2, (1 + COVERAGE) / 2
        naive[row, :, 1:] = np.quantile(came[point, spread[-_NAIVE_SPREAD:]], tails, axis=0).T
        ours[row] *= shares[point, gone - 1, :, None]
    ours[:, 0, 1:] = ours[:, 0, 1:].round()
    where = days_left, history.days[departures], history.lanes[departures]
    return Accuracy(departures, came[points, departures], ours, naive, *where)


def _to_come(history: History, days_left: Floats, kept: Bools) -> Floats:
    """Return (times, departures, quantities) sums of the ``kept`` requests after each time."""
    amounts = (np.ones(len(kept)), history.prices, history.sizes[:, 0])
    later = (kept & (history.lead_times < time - 1e-9) for time in days_left)
    sums = [
        [np.bincount(history.departure_of, a * r, len(history)) for a in amounts] for r in later
    ]
    return np.transpose(sums, (0, 2, 1))


def _members(groups: Ints) -> list[Ints]:
    """Return, for each departure, the rising indices of all those in its group."""
    order = np.argsort(groups, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(groups))[:-1])
    return [members[group] for group in groups]
