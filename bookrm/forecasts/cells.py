"""A history as sums by departure and booking interval, from which every forecast is fitted."""

from dataclasses import replace

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.cancellations import Cancellations
from bookrm.core.history import History
from bookrm.core.remaining_demand import CancellationCurve, Mix
from bookrm.forecasts.mix import clock, footprints, intervals_of, mixes
from bookrm.logs.cancellations.survival import fit_survival
from bookrm.logs.censoring import censored_demand

_REQUESTS_FOR_AN_INTERVAL = 15
_LANES_WITH_A_MIX = 12
# A departure that is seen in part is known only if that part has a request, which biases a count
# smaller than this.
_TELLING_COUNT = 3
# A request counts for at most twice the size, and twice the price, at this quantile.
_LARGE = 0.995


def cells_of(history: History, now: float, intervals: int) -> Cells | None:
    """Sum up what had happened by ``now``; None if no departure with a request had left."""
    now = min(now, history.window.end)
    history = replace(history, window=replace(history.window, end=now))
    if (left_out := history.left_out).any():
        history = history.of_departures(~left_out)
    recorded = history.of_requests(history.window.holds(history.moments), also=True)
    left = recorded.window.left(recorded.days)
    if not left[recorded.departure_of].any():
        return None
    if (unmatched := recorded.lead_times > farthest_seen(recorded, left)).any():
        recorded = recorded.of_requests(~unmatched, also=True)
    complete = recorded.of_departures(recorded.complete)
    if lost := censored_demand(complete):
        # The censored demand of the others cannot be estimated without their whole load.
        recorded, left = lost.added_to(complete), np.ones(len(complete), dtype=bool)
    survival = fit_survival(history, now)
    return Cells(_trimmed(recorded), left, now, intervals, survival.model if survival else None)


def farthest_seen(history: History, left: Bools) -> float:
    """Return the longest lead time that the log could record for a departure that has ``left``.

    Soon after a log starts, open departures have requests from further ahead than that. Nothing
    shows how many of those are usual, so they must not pass for growth.
    """
    cut = history.window.start > -np.inf
    return float(history.days[left].max() - history.window.start) if cut else np.inf


def _trimmed(history: History) -> History:
    """Scale down a request that is far larger or dearer than all others, and may never recur."""

    def shares_kept(amounts: Floats) -> Floats:
        most = 2 * np.quantile(amounts, _LARGE, method="lower") or np.inf
        return np.minimum(most / np.maximum(amounts, 1e-100), 1)

    kept = shares_kept(footprints(history.sizes, history.sizes.mean(axis=0)))
    prices = history.prices * kept
    sizes = history.sizes * kept[:, None]
    return replace(history, sizes=sizes, prices=prices * shares_kept(prices))


class Cells:
    """The (departures, intervals) sums of a ``history``, some of whose departures have ``left``.

    With ``chances`` of cancelling, a request counts as much as it is likely to have stayed.

    Attributes
    ----------
    times
        The booking intervals, as a `Mix` without sizes and prices.
    counts, bulk, revenue : (departures, intervals)
        Bulk is size in multiples of the ``usual_size``, by the resource that a request uses most.
    seen : (departures, intervals)
        The share of each cell's requests that the log could record; 0 until the interval is over.
    lanes, lane_of
        The lanes with several departures, the busiest first; and each departure's index, or -1.
    """

    def __init__(
        self,
        history: History,
        left: Bools,
        now: float,
        intervals: int,
        chances: Cancellations | None,
    ) -> None:
        self.history, self.left, self.now, self.chances = history, left, now, chances
        gone = left[history.departure_of]
        past = history.lead_times[gone]
        self.stays: Floats = np.ones(len(history.prices))
        if chances:
            time_left = np.where(left, chances.edges[-1] - 1, history.days - now)
            # A sliver keeps a size or a time that was always cancelled from being undefined.
            self.stays = history.stays(chances, slice(None), time_left[history.departure_of]) + 1e-6
        weights = self.stays[gone] * history.window.weights(history.days[left], past)
        count = int(np.clip(len(past) // _REQUESTS_FOR_AN_INTERVAL, 1, intervals))
        self.times = clock(past, count, weights)
        self.interval_of = intervals_of(self.times, history.lead_times)
        self.shape = (len(history), len(self.times.edges) - 1)
        self.usual_size = history.sizes.mean(axis=0)
        self.counts = self._sums(np.ones(len(self.stays)))
        self.bulk = self._sums(footprints(history.sizes, self.usual_size))
        self.revenue = self._sums(history.prices)

        # An interval counts only once it is over, as the timing within it varies too much.
        over = np.tile(left[:, None], self.shape[1])
        if history.dated:
            over |= self.times.elapsed(self.times.progress_at(history.days - now)) == 1
        each = (weights * (self.interval_of[gone] == place) for place in range(self.shape[1]))
        shares = [history.window.shares_seen(history.days, past, own) for own in each]
        self.seen: Floats = 1.0 * over * np.column_stack(shares)

        names, places, sizes = np.unique(history.lanes, return_inverse=True, return_counts=True)
        busiest = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 1)]
        self.lanes, ranks = tuple(names[busiest].tolist()), np.full(len(names), -1)
        ranks[busiest] = np.arange(len(busiest))
        self.lane_of: Ints = ranks[places]

    def _sums(self, values: Floats) -> Floats:
        cells = np.ravel_multi_index((self.history.departure_of, self.interval_of), self.shape)
        sums = np.bincount(cells, values * self.stays, self.shape[0] * self.shape[1])
        return 1.0 * sums.reshape(self.shape)

    def keep_lanes(self, count: int) -> None:
        """Tell apart only the ``count`` busiest lanes."""
        self.lanes = self.lanes[:count]
        self.lane_of = np.where(self.lane_of < count, self.lane_of, -1)

    def by_lane(self, values: Floats, weights: Floats, borrowed: float) -> Floats:
        """Return (lanes + 1, intervals) weighted means, shrunk toward the overall one, last."""
        sums = np.zeros((2, len(self.lanes) + 1, self.shape[1]))
        np.add.at(sums[0], self.lane_of, weights * values)
        np.add.at(sums[1], self.lane_of, weights)
        pooled = sums[0].sum(axis=0) / np.maximum(sums[1].sum(axis=0), 1e-300)
        own = (sums[0, :-1] + borrowed * pooled) / (sums[1, :-1] + borrowed)
        return np.vstack([own, pooled])

    def telling(self, usual: Floats) -> Bools:
        """Return (departures,) those seen for long enough, given their ``usual`` requests."""
        return self.history.complete | ((usual * self.seen).sum(axis=1) >= _TELLING_COUNT)

    def mixes(self, rates: Floats, dispersion: float) -> tuple[Mix, ...]:
        """Make a mix for each of the busiest lanes, and last one for all.

        Each price is divided by its cell's one of the (departures, intervals) ``rates``.
        """
        history, mixed = self.history, min(len(self.lanes), _LANES_WITH_A_MIX)
        prices = history.prices / rates[history.departure_of, self.interval_of]
        lanes = np.where((self.lane_of >= 0) & (self.lane_of < mixed), self.lane_of, mixed)
        lanes = lanes[history.departure_of]
        found = mixes(self.times, self.interval_of, history.sizes, prices, lanes, self.stays)
        return tuple(
            replace(mix, dispersion=dispersion) for mix in (*found[:-1][:mixed], found[-1])
        )

    def cancellation_curve(self) -> CancellationCurve | None:
        """Return the show-up rates of the requests for departures that have left."""
        if (chances := self.chances) is None:
            return None
        history, past = self.history, 1.0 * self.left[self.history.departure_of]
        assert history.endings is not None
        each = chances.prospects(history.endings.kinds, history.lead_times)
        return CancellationCurve.of(chances, each, history.sizes, past, self.interval_of)
