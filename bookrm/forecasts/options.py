"""The forecast methods that the ``forecast`` config group offers."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.cancellations import Cancellations
from bookrm.core.errors import require_between, require_non_negative
from bookrm.core.history import History
from bookrm.core.remaining_demand import CancellationCurve
from bookrm.forecasts.calendar import Calendar, Design
from bookrm.forecasts.forecaster import CalendarForecaster, credibility, log_rates
from bookrm.forecasts.mix import clock, footprints, intervals_of, mixes
from bookrm.forecasts.regression import Effects, fit_effects
from bookrm.logs.cancellations.survival import fit_survival
from bookrm.logs.censoring import censored_demand
from bookrm.logs.history_file import recent

_REQUESTS_FOR_AN_INTERVAL = 15
_MOST_LANES, _LANES_WITH_A_MIX = 60, 12
# Departures' worth of the other lanes' curve that each lane borrows.
_BORROWED = 2
# A departure that is seen in part is known only if that part has a request, which biases a count
# smaller than this.
_TELLING_COUNT = 3
# Far ahead, one large group can be many times an interval's usual demand, with no later interval to
# show that it was alone. An open departure counts for this many times at most, or for as much as
# chance alone may bring.
_MOST_EARLY_DEMAND = 2.5
# A pattern is named if it moves demand or prices by this much.
_NOTICEABLE = 0.02


@dataclass(frozen=True, kw_only=True)
class Plain:
    """A forecast that takes all departures to be alike, as the thesis does.

    Attributes
    ----------
    stretches
        The number of booking intervals, each with its own demand, sizes and prices.
    refit_days
        How often a backtest fits it again.
    """

    stretches: int = 8
    refit_days: float = 7.0

    name: ClassVar[str] = "plain"

    def __post_init__(self) -> None:
        require_between(self, 1, 30, "stretches")
        require_between(self, 1, 10_000, "refit_days")

    def regress(self, design: Design, targets: Floats, weights: Floats, departures: int) -> Effects:
        """Fit one quantity of the (departures, intervals) cells."""
        return fit_effects(design, targets, weights, design.groups == 0, levels=False)

    def uses_patterns(self, departures: int) -> bool:
        return False

    def fit(self, history: History, now: float) -> CalendarForecaster | None:
        history, now = recent(history), min(now, history.window.end)
        history = replace(history, window=replace(history.window, end=now))
        chances = fit_survival(history, now)
        history = history.of_requests(history.window.holds(history.moments), also=True)
        left = history.window.left(history.days)
        if not left[history.departure_of].any():
            return None
        complete = history.of_departures(history.complete)
        if lost := censored_demand(complete):
            # The censored demand of the others cannot be estimated without their whole load.
            history, left = lost.added_to(complete), np.ones(len(complete), dtype=bool)
        return _Cells(self, history, left, now, chances.model if chances else None).forecaster()


@dataclass(frozen=True, kw_only=True)
class Seasonal(Plain):
    """A forecast by weekday, season, trend and lane, updated by each departure's own requests."""

    name = "seasonal"

    def regress(self, design: Design, targets: Floats, weights: Floats, departures: int) -> Effects:
        return fit_effects(design, targets, weights, design.groups >= 0, levels=True)

    def uses_patterns(self, departures: int) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class Auto(Seasonal):
    """Picks for each of demand, size and price the simplest model that past departures support.

    Attributes
    ----------
    min_departures
        With fewer that have left, it is `Plain`.
    evidence
        The gain in log marginal likelihood that the calendar must bring; levels, half of it.
    """

    min_departures: int = 20
    evidence: float = 6.0

    name = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_non_negative(self, "min_departures", "evidence")

    def regress(self, design: Design, targets: Floats, weights: Floats, departures: int) -> Effects:
        best = Plain.regress(self, design, targets, weights, departures)
        if self.uses_patterns(departures):
            levelled = fit_effects(design, targets, weights, design.groups == 0, levels=True)
            best = levelled if levelled.evidence > best.evidence + self.evidence / 2 else best
            full = super().regress(design, targets, weights, departures)
            best = full if full.evidence > best.evidence + self.evidence else best
        return best

    def uses_patterns(self, departures: int) -> bool:
        return departures >= self.min_departures


class _Cells:
    """A history as (departures, intervals) sums, some of whose departures have ``left``.

    With ``chances`` of cancelling, a request counts as much as it is likely to have stayed.
    """

    def __init__(
        self,
        option: Plain,
        history: History,
        left: Bools,
        now: float,
        chances: Cancellations | None,
    ) -> None:
        self.option, self.history, self.left = option, history, left
        past = history.lead_times[left[history.departure_of]]
        count = int(np.clip(len(past) // _REQUESTS_FOR_AN_INTERVAL, 1, option.stretches))
        self.chances = chances
        self.stays: Floats = np.ones(len(history.prices))
        if chances:
            time_left = np.where(left, chances.edges[-1] - 1, history.days - now)
            # A sliver keeps a size or a time that was always cancelled from being undefined.
            self.stays = history.stays(chances, slice(None), time_left[history.departure_of]) + 1e-6
        gone = left[history.departure_of]
        weights = self.stays[gone] * history.window.weights(history.days[left], past)
        self.times = clock(past, count, weights)
        self.interval_of = intervals_of(self.times, history.lead_times)
        self.shape = (len(history), len(self.times.edges) - 1)
        self.usual_size = history.sizes.mean(axis=0)
        self.bulk = footprints(history.sizes, self.usual_size)
        self.counts = self._sums(np.ones(len(self.bulk)))
        # An interval counts only once it is over, as the timing within it varies too much.
        over = np.tile(left[:, None], self.shape[1])
        if history.dated:
            over |= self.times.elapsed(self.times.progress_at(history.days - now)) == 1
        intervals = (weights * (self.interval_of[gone] == each) for each in range(self.shape[1]))
        #: (departures, intervals) the share of each cell's requests that the log could record.
        self.seen = (
            1.0
            * over
            * np.column_stack(
                [history.window.shares_seen(history.days, past, each) for each in intervals]
            )
        )

        names, places, sizes = np.unique(history.lanes, return_inverse=True, return_counts=True)
        busiest = np.argsort(-sizes, kind="stable")[
            : _MOST_LANES * option.uses_patterns(left.sum())
        ]
        busiest = busiest[sizes[busiest] > 1]
        self.lanes, ranks = tuple(names[busiest].tolist()), np.full(len(names), -1)
        ranks[busiest] = np.arange(len(busiest))
        self.lane_of: Ints = ranks[places]

    def _sums(self, values: Floats) -> Floats:
        cells = np.ravel_multi_index((self.history.departure_of, self.interval_of), self.shape)
        return 1.0 * np.bincount(cells, values * self.stays, self.shape[0] * self.shape[1]).reshape(
            self.shape
        )

    def _by_lane(self, values: Floats, weights: Floats, borrowed: float) -> Floats:
        """Return (lanes + 1, intervals) weighted means, shrunk toward the overall one, last."""
        pooled = (weights * values).sum(axis=0) / weights.sum(axis=0)
        members = self.lane_of == np.arange(len(self.lanes))[:, None]
        own = (members @ (weights * values) + borrowed * pooled) / (members @ weights + borrowed)
        return np.vstack([own, pooled])

    def forecaster(self) -> CalendarForecaster:
        history, counts, departures = self.history, self.counts, int(self.left.sum())
        span = (float(history.days.min()), float(history.days.max()))
        calendar = Calendar(*span, len(self.lanes), self.shape[1])
        design = calendar.design(history.days, self.lane_of)

        def regress(targets: Floats, weights: Floats) -> Effects:
            return self.option.regress(design, targets, weights, departures)

        whole = counts / np.where(self.seen > 0, self.seen, 1)
        arrivals = np.maximum(self._by_lane(whole, self.seen * self.left[:, None], _BORROWED), 1e-9)
        usual = arrivals[self.lane_of]
        expected = usual * self.seen
        expected *= (history.complete | (expected.sum(axis=1) >= _TELLING_COUNT))[:, None]
        most = np.maximum(_MOST_EARLY_DEMAND * usual, usual + 3 * np.sqrt(usual) + 1)
        whole = np.where(self.left[:, None], whole, np.minimum(whole, most))
        count = regress(whole / usual - 1, expected)
        bulk = self._sums(self.bulk)
        usual_rate = float(history.prices @ self.stays / (self.bulk @ self.stays)) or 1.0
        means = np.where(counts > 0, bulk / np.maximum(counts, 1e-9), 1e-6)
        trust = credibility(counts) * (counts > 0.01)
        size = regress(np.log(means), trust)
        rate = regress(log_rates(self._sums(history.prices), bulk, usual_rate), trust)

        # Each request at the price that it would have paid on a departure of the usual level.
        cells = (history.departure_of, self.interval_of)
        prices = history.prices / np.exp(rate(design)[cells])
        mixed = min(len(self.lanes), _LANES_WITH_A_MIX)
        lanes = np.where((self.lane_of >= 0) & (self.lane_of < mixed), self.lane_of, mixed)
        *own, pooled = mixes(
            self.times, cells[1], history.sizes, prices, lanes[cells[0]], self.stays
        )
        norms = self._by_lane(np.exp(size(design)), counts + 1e-9, 1)
        norms[mixed:] = norms[-1]
        return CalendarForecaster(
            calendar,
            self.lanes,
            tuple(replace(mix, dispersion=count.noise) for mix in (*own[:mixed], pooled)),
            arrivals,
            norms,
            self.usual_size,
            usual_rate,
            count,
            size,
            rate,
            departures,
            self._patterns(design, count, size, rate),
            self._cancellation_curve(),
        )

    def _cancellation_curve(self) -> CancellationCurve | None:
        if (chances := self.chances) is None:
            return None
        history, past = self.history, 1.0 * self.left[self.history.departure_of]
        assert history.endings is not None
        each = chances.prospects(history.endings.kinds, history.lead_times)
        return CancellationCurve.of(chances, each, history.sizes, past, self.interval_of)

    def _patterns(self, design: Design, *models: Effects) -> tuple[str, ...]:
        named = np.array(design.names)[design.groups]
        found = ["lane"] * (len(self.lanes) > 1)
        for name in ("weekday", "season", "trend"):
            parts = (replace(m, coefficients=m.coefficients * (named == name)) for m in models)
            found += [name] * any(part(design).std(axis=0).max() > _NOTICEABLE for part in parts)
        updates = models[0].level_variance or models[2].level_variance
        return (*found, *["the pace and prices seen so far"] * bool(updates))
