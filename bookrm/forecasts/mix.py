"""Summarises requests as a `Mix`: their timing, a few sizes, and a few prices for each size."""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.special import gammainc

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.history import Seen
from bookrm.core.remaining_demand import BookingCurve, CancellationCurve, Mix

_CLOCK_POINTS = 200
_SIZES, _DENSITIES = 12, (0.15, 0.85)
_PRICES, _PRICE_BINS = 8, 200
# What a thin cell borrows: this share of the neighbouring intervals, and so many requests'
# worth of its size's rates in all intervals, and of the other lanes.
_NEIGHBOURS, _OTHER_INTERVALS, _OTHER_LANES = 0.02, 5.0, 20.0


def clock(lead_times: Floats, intervals: int, weights: Floats | None = None) -> Mix:
    """Make a mix with only the timing, in up to so many ``intervals`` of about equal demand."""
    negated, places = np.unique(-lead_times, return_inverse=True)
    shares = np.bincount(places, weights)
    ends = np.cumsum(shares) / shares.sum()
    # Of the requests that came at one and the same time, half are taken to be past.
    progress = (ends + np.append(0, ends[:-1])) / 2
    cuts = ends[abs(ends[:, None] - np.arange(1, intervals) / intervals).argmin(axis=0)]
    edges = np.unique([0, *cuts[cuts < 1 - 1e-9], 1])
    wanted = np.searchsorted(ends, np.linspace(0, 1, _CLOCK_POINTS))
    beside_cuts = np.searchsorted(ends, cuts) + np.array([[0], [1]])
    kept = np.unique(np.append(wanted, beside_cuts).clip(0, len(ends) - 1))
    none = np.empty(0)
    return Mix(
        -negated[kept], progress[kept], edges, none, none, none, ties=shares[kept] / shares.sum()
    )


def intervals_of(mix: Mix, lead_times: Floats) -> Ints:
    """Return the booking interval in which each of ``lead_times`` falls."""
    return np.searchsorted(mix.edges[1:-1], mix.progress_at(lead_times), "right")


def progress_of(curve: BookingCurve, lead_time: float, seen: Seen) -> float:
    """Return the share of demand that is past. At a tied lead time, go by the requests seen."""
    mix, place = curve.mix, np.flatnonzero(curve.mix.lead_times == lead_time)
    if mix.ties is None or not (seen.complete and len(place)):
        return float(mix.progress_at(lead_time))
    share, come = float(mix.ties[place[0]]), np.count_nonzero(seen.lead_times == lead_time) + 1
    expected = max(share * float(curve.requests.sum()), 1e-9)
    # The mean of a Poisson count, given that it is at least what has come.
    at_least = gammainc(come, expected)
    before = gammainc(come - 1, expected) if come > 1 else 1.0
    poisson = expected * before / at_least - come if at_least > 1e-200 else 0.0
    regular = max(1 - mix.dispersion, 0)
    left = (1 - regular) * poisson + regular * max(expected - come, 0)
    return float(min(mix.progress[place[0]] + share * (0.5 - min(left / expected, 1)), 1))


def weights_of(seen: Seen, farthest: float) -> Floats:
    """Return how much each request counts: its chance to stay, or 0 beyond the ``farthest``."""
    return (1.0 if seen.stays is None else seen.stays) * ~(seen.lead_times > farthest)


def footprints(sizes: Floats, usual: Floats) -> Floats:
    """Reduce each of (requests, resources) ``sizes`` to its largest multiple of the ``usual``."""
    # Along the short axis, NumPy's own maximum is slow.
    return reduce(np.maximum, (sizes / np.maximum(usual, 1e-300)).T, np.full(len(sizes), 1e-6))


def _size_groups(sizes: Floats, bulk: Floats, weights: Floats) -> Ints:
    """Group like sizes, with more groups for the large ones, which decide what fits."""

    def parted(values: Floats, mass: Floats, shares: Floats) -> Ints:
        cuts = np.quantile(values, shares, weights=mass, method="inverted_cdf")
        return np.searchsorted(cuts, values)

    densities = (sizes[:, 0] / sizes[:, 0].max(initial=1e-300) / bulk).round(6)
    if sizes.shape[1] > 1:
        densities = densities - (sizes[:, 1] / sizes[:, 1].max(initial=1e-300) / bulk).round(6)
    varies = np.ptp(densities) > 1e-3 * sizes.shape[1] / bulk.max()
    count = _SIZES // 2 if varies else _SIZES
    groups = parted(bulk.round(6), weights * bulk, (np.arange(1, count) / count) ** 0.9)
    if varies:
        groups = 3 * groups + parted(densities, weights * bulk, np.array(_DENSITIES))
    return np.unique(groups, return_inverse=True)[1]


def mixes(
    times: Mix,
    intervals: Ints,
    sizes: Floats,
    prices: Floats,
    lanes: Ints,
    weights: Floats,
    levels: int = _PRICES,
) -> list[Mix]:
    """Make a mix for each lane from 0, and last one for all. The arrays have a row a request."""
    bulk = footprints(sizes, weights @ sizes / weights.sum())
    groups, rates = _size_groups(sizes, bulk, weights), prices / bulk
    mass = np.bincount(groups, weights)
    typical = np.column_stack([np.bincount(groups, weights * size) / mass for size in sizes.T])
    typical_bulk = np.bincount(groups, weights * bulk) / mass
    cuts = np.unique(np.quantile(rates, np.linspace(0, 1, _PRICE_BINS)[1:-1], method="lower"))
    bins = np.unique(np.searchsorted(cuts, rates), return_inverse=True)[1]
    # A rate counts for the bulk that paid it. Small shipments often pay many times the usual rate,
    # which would otherwise be expected of every shipment in their group.
    weights = weights * bulk / typical_bulk[groups]
    bin_rates = np.bincount(bins, weights * rates) / np.bincount(bins, weights)

    counts = np.zeros((lanes.max() + 1, len(times.edges) - 1, len(mass), len(bin_rates)))
    np.add.at(counts, (lanes, intervals, groups, bins), weights)
    places = np.arange(counts.shape[1])
    apart = abs(places[:, None] - places)
    blur = np.where(apart == 0, 1, np.where(apart == 1, _NEIGHBOURS, 1e-9))
    counts = np.einsum("ij,ljsb->lisb", blur, counts)
    pooled = counts.sum(axis=0)

    def mix(own: Floats) -> Mix:
        by_interval = own.sum(axis=(1, 2), keepdims=True)
        by_size = own.sum(axis=0)
        borrowed = own + _OTHER_INTERVALS * by_size / by_size.sum(axis=1, keepdims=True)
        likely = _equally_likely(borrowed, bin_rates, levels) * typical_bulk[:, None]
        return replace(times, sizes=typical, shares=(own / by_interval).sum(axis=2), prices=likely)

    share = _OTHER_LANES * pooled / pooled.sum(axis=(1, 2), keepdims=True)
    return [*(mix(own + share) for own in counts), mix(pooled)]


def _equally_likely(counts: Floats, rates: Floats, levels: int) -> Floats:
    """Split (..., bins) counts at rising ``rates`` into equal shares, and return their means."""
    ends = np.cumsum(counts, axis=-1) / counts.sum(axis=-1, keepdims=True)
    cuts = np.linspace(0, 1, levels + 1)[:, None]
    within = np.diff(np.clip(ends[..., None, :], cuts[:-1], cuts[1:]) - cuts[:-1], prepend=0)
    return levels * within @ rates


def average_curve(demand: Demand, intervals: int = 12) -> tuple[BookingCurve, Floats]:
    """Return a problem's own demand as a curve, and the (periods,) progress as each ends."""
    periods, types = np.nonzero(demand.probabilities)
    # As if from a long log, so that no cell borrows from another.
    weights, totals = 1e6 * demand.probabilities[periods, types], demand.probabilities.sum(axis=1)
    came, chances = weights, demand.cancellations
    if chances:
        each = chances.prospects(demand.classes[types], chances.times[periods])
        weights = came * (each.stay + 1e-12)
        totals = 1e-6 * np.bincount(periods, weights, demand.periods)
    times = clock(-1.0 * periods, intervals, weights)
    places, sizes = intervals_of(times, -1.0 * periods), demand.usage[demand.classes[types]]
    mix = mixes(times, places, sizes, demand.revenues[types], 0 * types, weights)[-1]
    mix = replace(mix, dispersion=float(totals @ (1 - totals) / totals.sum()))
    arrivals = np.diff(times.edges) * totals.sum()
    curve = BookingCurve(mix, arrivals, np.ones(len(arrivals)))
    if chances:
        curve = replace(curve, attrition=CancellationCurve.of(chances, each, sizes, came, places))
    return curve, np.cumsum(totals) / totals.sum()
