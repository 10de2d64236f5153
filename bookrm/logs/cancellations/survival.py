"""Estimates the chances of cancelling, of not showing, and of tendering another size.

Cancellations have a hazard for each kind, band of booking and band of time left. A booking counts
for as long as it was seen to be held, so one that is still open is censored. Each level of detail
is shrunk toward the one above it, the more so the less data it has.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bookrm.core.arrays import Bools, Floats, Ints
from bookrm.core.cancellations import Cancellations
from bookrm.core.history import History, PastOutcomes
from bookrm.logs.shrinkage import shrunk_rates

_MOST_BANDS, _BOOKINGS_FOR_A_BAND = 12, 150
# Candidate shapes of the gamma prior: for how many events the level above counts in an estimate.
_STRENGTHS = np.geomspace(0.5, 2000, 24)
_RATIOS_BORROWED = 20.0
_MOST_DISPERSION = 4.0


@dataclass(frozen=True, eq=False)
class Survival:
    """A fitted ``model`` of cancellations by kind of booking, and the counts that it rests on.

    Attributes
    ----------
    exposure : (kinds, bands, bands)
        The time for which bookings were seen to be held.
    stays : (kinds, bands, bands)
        The time that a booking of each kind would be held for on average, if none were cancelled.
    bookings, due, shown : (kinds, bands)
        All bookings, those that were held at a departure, and those that showed.
    mean_cancelled : (kinds,)
        The fitted chance, as a mean over the bookings.
    still_open
        Bookings whose end is not known yet.
    """

    model: Cancellations
    exposure: Floats
    stays: Floats
    bookings: Floats
    due: Floats
    shown: Floats
    mean_cancelled: Floats
    still_open: int

    def cancelled(self, kind: int, weights: Floats) -> tuple[float, float]:
        """Return the chance that a booking of a ``kind`` is cancelled, and half its 95% interval.

        ``weights`` are (bands, bands): the time that the booking may spend in each cell.
        The interval is what those cells' own data gives, however much they borrowed.
        """
        hazards, exposure = self.model.hazards[kind], self.exposure[kind]
        stay = float(np.exp(-np.sum(weights * hazards)))
        # Adding one event keeps a cell that has none from looking certain.
        variance = np.sum(weights**2 * hazards / (exposure + weights + 1e-300))
        variance += (weights.sum() / (np.sum(exposure * (weights > 0)) + weights.sum())) ** 2
        return 1 - stay, float(min(1.96 * stay * np.sqrt(variance), 1))


def fit_survival(history: History, now: float) -> Survival | None:
    """Fit to all that had happened by ``now``, or return None if all showed as booked."""
    if not history.endings or not history.endings.booked.any():
        return None
    last = history.last_event
    history = history.of_requests(history.endings.booked)
    outcomes, times = history.endings, history.lead_times
    assert outcomes is not None
    timed = np.isfinite(outcomes.cancelled_at)
    # In a log of whole days, a day's cancellations lie between its requests and the next day's.
    tick = 0.0 if np.any(times % 1) or np.any(outcomes.cancelled_at[timed] % 1) else 1.0
    if not tick and np.isfinite(history.window.end):
        last = max(last, min(now, history.window.end))
    left = ~((history.ends > now) & (history.days > last))[history.departure_of]
    # A cancellation without a time is known only at the end, as a no-show is.
    absent = left & (outcomes.no_show | (outcomes.cancelled_at == -np.inf))
    shown = left & ~timed & ~absent
    if not (timed.any() or absent.any() or np.any(outcomes.ratios[shown] != 1)):
        return None
    stops = outcomes.cancelled_at[timed] - tick / 2
    edges = _edges(times, stops, tick)
    until = np.where(left, edges[-1], history.request_days - last - tick)
    until[timed] = stops
    bands = np.searchsorted(-edges[1:-1], -times, "right")
    cells = _Cells(outcomes.kinds, bands, (len(history.kinds), len(edges) - 1))
    exposure = cells.time_in(edges, times, until)
    events = np.zeros_like(exposure)
    during = np.maximum(np.searchsorted(-edges[1:-1], -stops, "left"), bands[timed])
    np.add.at(events, (outcomes.kinds[timed], bands[timed], during), 1)
    due, kinds = cells.sums(shown | absent), np.arange(len(history.kinds))
    ratios, spreads = _tendered(cells, outcomes, history.sizes * shown[:, None])
    model = Cancellations(
        edges=edges,
        hazards=_pooled(events, exposure, [(2,), (1, 2), (0,), (0, 1), (0, 2), (0, 1, 2)]),
        no_shows=np.minimum(_pooled(cells.sums(absent), due, [(1,), (0,), (0, 1)]), 1),
        ratios=ratios,
        spreads=spreads,
        names=history.kinds,
        kinds=kinds,
        times=edges[:1],
    )
    model = replace(model, dispersion=_dispersion(model, history, left, until))
    bookings = cells.sums(np.ones(len(times)))
    counts = np.maximum(bookings.sum(axis=1), 1)
    stays = cells.time_in(edges, times, edges[-1]) / counts[:, None, None]
    gone = cells.sums(1 - model.prospects(outcomes.kinds, times).stay).sum(axis=1) / counts
    still_open = int(np.sum(~left & ~timed))
    return Survival(model, exposure, stays, bookings, due, cells.sums(shown), gone, still_open)


def _edges(times: Floats, stops: Floats, tick: float) -> Floats:
    """Cut lead times into bands with about equal shares of bookings, and of cancellations."""
    count = int(np.clip(len(times) // _BOOKINGS_FOR_A_BAND, 2, _MOST_BANDS))
    ends = np.ceil(stops) if tick else stops
    weights = np.append(
        np.full(len(times), 1 / len(times)), np.full(len(ends), 0.5 / max(len(ends), 1))
    )
    shares = np.linspace(0, 1, count + 1)[1:] ** 1.3
    cuts = np.quantile(np.append(times, ends), shares, weights=weights, method="inverted_cdf")
    end = min(
        float(times.min()) - tick, float(np.min(stops, initial=0.0)) - tick / 2, 0.0
    ) - 1e-4 * (not tick)
    return np.unique([end, *cuts, times.max()])[::-1]


@dataclass(frozen=True, eq=False)
class _Cells:
    """Each booking's kind and band of lead time, by which its values are summed."""

    kinds: Ints
    bands: Ints
    shape: tuple[int, int]

    def sums(self, values: Floats | Bools) -> Floats:
        places = self.kinds * self.shape[1] + self.bands
        return 1.0 * np.bincount(places, values, self.shape[0] * self.shape[1]).reshape(self.shape)

    def time_in(self, edges: Floats, starts: Floats, stops: Floats | float) -> Floats:
        """Return (kinds, bands, bands) the time that bookings spend in each band."""
        spans = (np.clip(starts, b, a) - np.clip(stops, b, a) for a, b in pairwise(edges))
        return np.stack([self.sums(np.maximum(span, 0)) for span in spans], axis=2)


def _pooled(events: Floats, exposure: Floats, levels: list[tuple[int, ...]]) -> Floats:
    """Estimate rates as a product of factors, each of which varies along one level's axes."""

    def product(parts: list[Floats]) -> Floats:
        return np.prod(np.broadcast_arrays(np.ones(events.shape), *parts), axis=0)

    overall = events.sum() / max(float(exposure.sum()), 1e-300)
    factors: list[Floats] = [np.ones([1] * events.ndim) for _ in levels]
    # A second pass keeps the rate of a kind that books early from being put down to the time.
    for _ in range(2):
        for place, axes in enumerate(levels):
            coarser = [
                f for f, own in zip(factors, levels, strict=True) if not set(axes) <= set(own)
            ]
            expected = overall * exposure * product(coarser)
            others = tuple(set(range(events.ndim)) - set(axes))
            seen, due = (each.sum(others, keepdims=True) for each in (events, expected))
            factors[place] = shrunk_rates(seen, due, _STRENGTHS, due > 0)[0]
    return overall * product(factors)


def _tendered(cells: _Cells, outcomes: PastOutcomes, sizes: Floats) -> tuple[Floats, Floats]:
    """Estimate (kinds, bands, resources) tendered over booked size, and the spread about it."""

    def pooled(values: Floats, weights: Floats) -> Floats:
        # The weights are scaled to sum to the effective sample size.
        weights = weights * weights.sum() / max(float(weights @ weights), 1e-300)
        totals, mass = cells.sums(weights * values), cells.sums(weights)
        means = np.full(cells.shape, totals.sum() / max(float(mass.sum()), 1e-300))
        for axes in ((1,), (0,), ()):
            surplus = (totals - mass * means).sum(axes, keepdims=True)
            count, errors = mass.sum(axes, keepdims=True), values - means[cells.kinds, cells.bands]
            noise = weights @ errors**2 / max(float(mass.sum()), 1e-300)
            signal = max(
                float(np.sum(surplus**2 - noise * count)) / max(float(np.sum(count**2)), 1e-300), 0
            )
            borrowed = max(float(noise) / max(signal, 1e-12), _RATIOS_BORROWED * (not axes))
            means = means + surplus / (count + borrowed + 1e-9)
        return means

    if np.all(outcomes.ratios == 1):
        shape = (*cells.shape, sizes.shape[1])
        return np.ones(shape), np.zeros(shape)
    ratios, spreads = [], []
    for ratio, size in zip(outcomes.ratios.T, sizes.T, strict=True):
        ratios.append(np.maximum(1 + pooled(ratio - 1, size), 1e-6))
        errors = (ratio / ratios[-1][cells.kinds, cells.bands] - 1) ** 2
        spreads.append(np.sqrt(np.maximum(pooled(errors, size), 0)))
    return np.stack(ratios, axis=2), np.stack(spreads, axis=2)


def _dispersion(model: Cancellations, history: History, left: Bools, until: Floats) -> float:
    """Estimate how much more the kept load varies than if bookings cancelled independently."""
    assert history.endings is not None
    stayed, squares, variances = ~np.isfinite(history.endings.cancelled_at), [], []
    for now in model.edges[1:-1]:
        held = np.flatnonzero(left & (history.lead_times > now) & (until < now))
        stay = model.prospects(history.endings.kinds[held], history.lead_times[held], now).stay
        sizes, departures = history.sizes[held, 0], history.departure_of[held]
        squares.append(np.bincount(departures, sizes * (stayed[held] - stay), len(history)) ** 2)
        variances.append(np.sum(sizes**2 * stay * (1 - stay)))
    if not np.sum(variances):
        return 1.0
    by_departure = np.sum(squares, axis=0) / np.sum(variances)
    # One standard error is taken off, so that chance alone does not count as dispersion.
    error = by_departure.std() * np.sqrt(len(by_departure))
    return float(np.clip(by_departure.sum() - error, 1, _MOST_DISPERSION))
