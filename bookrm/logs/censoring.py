"""Unconstrains demand: estimates the requests that a log of accepted bookings leaves out.

Requests for departure d, at time t and of size s, come at the rate level[d] × time[t] × size[s].
One is booked with a chance that falls from 1 as the load before it, and the load with it, near
the capacity. So no rule for closing has to be assumed. The chances and rates maximise the
likelihood of what was booked, with levels drawn from a gamma distribution.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit
lazy from scipy.optimize import isotonic_regression

from bookrm.core.arrays import Floats, Ints
from bookrm.core.history import History
from bookrm.core.streams import Rng, stream
from bookrm.logs.shrinkage import shrunk_rates

# The most cells along time and along size, and the rounds of the fit.
_TIMES, _SIZES, _ROUNDS = 60, 12, 60
#: Shares of the capacity at which the chance of being booked may change.
_STEPS = np.array([0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.2]) + 1e-9
# Candidate shapes for the gamma distribution of the departures' levels.
_SHAPES = 1 / np.geomspace(1e-4, 2, 40)
# Unless the user says that the log is censored, it takes this gain in log-likelihood to think so.
_EVIDENCE = 8.0
_FEWEST_DEPARTURES = 5
# A lost request copies one of about so many booked ones that are nearest in time.
_DONORS = 20
# This name seeds the draws, so another would change every fit.
_STREAM = "turned away"
_GROUPS, _MOST_FOR_AN_INTERVAL = 7, 1000


@dataclass(frozen=True, eq=False)
class CensoredDemand:
    """The missing requests. Each copies one of ``donors``, at its own departure and time."""

    donors: Ints
    departure_of: Ints
    lead_times: Floats

    def added_to(self, history: History) -> History:
        """Return the history as it would be if it had recorded these requests too."""
        whole = history.of_requests(np.append(np.arange(len(history.prices)), self.donors), True)
        whole = replace(
            whole,
            departure_of=np.append(history.departure_of, self.departure_of),
            lead_times=np.append(history.lead_times, self.lead_times),
            closings=np.full(len(history), -np.inf),
            censored=False,
        )
        if outcomes := whole.endings:
            real = np.arange(len(outcomes)) < len(history.prices)
            whole = replace(whole, endings=replace(outcomes, booked=outcomes.booked & real))
        return whole.of_requests(np.lexsort((-whole.lead_times, whole.departure_of)), True)


def censored_demand(history: History) -> CensoredDemand | None:
    """Estimate the requests that full or closed departures lost; None if none seem lost."""
    rng = stream(0, _STREAM)
    if (estimated := _estimate(history, rng)) is None:
        return None
    found = estimated[0].draw(estimated[1], rng)
    return found if len(found.donors) else None


def censored_share_interval(history: History) -> float:
    """Return half the 95% interval of lost over booked requests, by a grouped jackknife."""
    history = history.of_departures(np.arange(len(history)) >= len(history) - _MOST_FOR_AN_INTERVAL)
    shares = []
    for group in range(_GROUPS):
        rest = history.of_departures(np.arange(len(history)) % _GROUPS != group)
        found = _estimate(rest, stream(0, _STREAM))
        shares.append(float(found[1].sum()) / len(rest.prices) if found else 0.0)
    return float(stdtrit(_GROUPS - 1, 0.975) * np.std(shares) * np.sqrt(_GROUPS - 1))


def _estimate(history: History, rng: Rng) -> tuple[_Cells, Floats] | None:
    """Return the log's cells and the expected requests that each lost, or None if none did."""
    closed, may_fill = np.isfinite(history.closings).any(), history.censored
    if may_fill is None:
        may_fill = not _takes_requests_when_full(history)
    if min(len(history), len(history.prices)) < _FEWEST_DEPARTURES or not (closed or may_fill):
        return None
    cells = _Cells(history, rng)
    free, after_closing = cells.fit(limited=False)
    if may_fill:
        likelihood, hidden = cells.fit(limited=True)
        if history.censored or likelihood >= free + _EVIDENCE:
            return cells, hidden
    return (cells, after_closing) if closed else None


def _loads_before(history: History) -> Floats:
    """Return (requests, resources) what each one's departure held when it came."""
    totals = np.cumsum(history.sizes, axis=0) - history.sizes
    booked = totals - totals[np.searchsorted(history.departure_of, history.departure_of)]
    return booked - history.freed_before(history.departure_of, history.lead_times)


def _takes_requests_when_full(history: History) -> bool:
    over = np.any(_loads_before(history) > 1.1 * history.capacities[history.departure_of], axis=1)
    return len(np.unique(history.departure_of[over])) > len(history) / 20


class _Cells:
    """The log as (departures, times, sizes) cells, each with the load that was booked by then."""

    def __init__(self, history: History, rng: Rng) -> None:
        self.history, departure_of, count = history, history.departure_of, len(history.prices)
        # Requests of one day are spread over it, in their order, so that time has no ties.
        ordered = np.sort(-history.lead_times)
        first, last = (np.searchsorted(ordered, -history.lead_times, s) for s in ("left", "right"))
        spread = (first + rng.random(count) * (last - first)) / count
        moments = spread[np.lexsort((spread, departure_of))]
        # The cells are shorter toward the end, where few departures are still open.
        edges = 1 - np.linspace(1, 0, min(_TIMES, count // 5 + 1) + 1) ** 1.5
        probes = (edges[:-1] + edges[1:]) / 2
        self.time_of = np.searchsorted(edges, moments, "right") - 1

        footprints = (history.sizes / history.capacities.mean(axis=0)).max(axis=1)
        cuts = np.quantile(footprints, 1 - np.linspace(1, 0, _SIZES + 1)[1:-1] ** 1.5)
        self.size_of = np.unique(np.searchsorted(cuts, footprints), return_inverse=True)[1]
        totals = np.column_stack([np.bincount(self.size_of, size) for size in history.sizes.T])
        sizes = totals / np.bincount(self.size_of)[:, None]

        sums = np.vstack([np.zeros(sizes.shape[1]), np.cumsum(history.sizes, axis=0)])
        starts = np.arange(len(history))[:, None] + np.append(0, probes)
        reached = sums[np.searchsorted(departure_of + moments, starts)]
        loads, holds = reached[:, 1:] - reached[:, :1], np.maximum(history.capacities, 1e-300)
        leads = -ordered[(probes * count).astype(int)]
        loads -= history.freed_before(np.arange(len(history))[:, None], leads)
        after = (loads[:, :, None] + sizes) / holds[:, None, None]
        self.steps = [_step(loads / holds[:, None])[..., None], _step(after)]
        met = _loads_before(history)
        booked = (_step(load / holds[departure_of]) for load in (met, met + history.sizes))
        self.booked = [np.bincount(steps, minlength=len(_STEPS) + 1) for steps in booked]
        self.open = (leads >= history.closings[:, None])[..., None]

    def fit(self, limited: bool) -> tuple[float, Floats]:
        """Return the log-likelihood and each cell's lost requests. If ``limited``, loads matter."""
        by_departure = np.bincount(self.history.departure_of, minlength=len(self.history))
        by_time = np.bincount(self.time_of, minlength=self.open.shape[1])
        by_size = np.bincount(self.size_of)
        level: Floats = np.ones(len(by_departure))
        time, size = by_time / len(by_departure), by_size * 1.0
        chances: list[Floats] = [np.ones(len(_STEPS) + 1), np.ones(len(_STEPS) + 1)]
        steps = [each.astype(np.intp) for each in self.steps]
        # The chances of being booked, by the load before a request and by the load with it.
        before: Floats = 1.0 * self.open
        after: Floats = np.ones(steps[1].shape)

        def refitted(side: int, exposure: Floats) -> Floats:
            exposed = np.bincount(steps[side].ravel(), exposure.ravel(), len(_STEPS) + 1)
            chances[side] = _falling(self.booked[side], 1.0 * exposed)
            return chances[side][steps[side]]

        for _ in range(_ROUNDS if limited else _ROUNDS // 10):
            share = before * after
            weighted = np.tensordot(level, share, 1)
            size = by_size / np.maximum(time @ weighted, 1e-12)
            # A floor of half a departure's exposure keeps one request from implying a huge rate.
            time = by_time / np.maximum(weighted @ size, size.sum() / 2)
            level = shrunk_rates(by_departure, share @ size @ time, _SHAPES)[0]
            rates = level[:, None, None] * time[:, None]
            if limited:
                before = self.open * refitted(0, rates * self.open * (after @ size[:, None]))
                after = refitted(1, rates * before * size)
        share = before * after
        likelihood = shrunk_rates(by_departure, share @ size @ time, _SHAPES)[1]
        counts = [by_time, by_size, *self.booked]
        for count, factor in zip(counts, [time, size, *chances], strict=True):
            likelihood += count @ np.log(np.maximum(factor, 1e-300))
        return likelihood, rates * size * (1 - share)

    def draw(self, hidden: Floats, rng: Rng) -> CensoredDemand:
        """Draw whole requests by systematic sampling, each a copy of one of like size and time."""
        totals = np.cumsum(hidden.transpose(1, 2, 0))
        cells = np.searchsorted(totals, np.arange(0.5, totals[-1]))
        times, sizes, departures = np.unravel_index(cells, np.roll(hidden.shape, -1))
        donors, lead_times = np.empty(len(cells), dtype=np.int64), np.empty(len(cells))
        for time, size in np.unique(np.column_stack([times, sizes]), axis=0):
            wanted, alike = (times == time) & (sizes == size), np.flatnonzero(self.size_of == size)
            apart = abs(self.time_of[alike] - time)
            near = alike[apart <= np.sort(apart)[:_DONORS][-1]]
            donors[wanted] = rng.choice(near, wanted.sum())
            then = self.history.lead_times[self.time_of == time]
            lead_times[wanted] = rng.choice(then, wanted.sum())
        return CensoredDemand(donors, departures, lead_times)


def _step(shares: Floats) -> Ints:
    return np.searchsorted(_STEPS, shares.max(axis=-1)).astype(np.int8)


def _falling(booked: Ints, exposed: Floats) -> Floats:
    """Fit chances of being booked that start at 1, and fall only where bookings clearly do."""
    # Chances cannot pass 1, so noise could only lower them, and so inflate the demand.
    clear = booked < exposed - 2 * np.sqrt(exposed)
    ratios = np.where(clear | (booked == 0), booked / np.maximum(exposed, 1e-9), 1)[1:]
    fitted = isotonic_regression(ratios, weights=exposed[1:] + 1e-9, increasing=False).x
    return np.append(1.0, np.minimum(fitted, 1))
