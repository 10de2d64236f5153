"""Bounds for a cargo network. docs/bounds.md has the proofs; sizes are in chargeable weight."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bookrm.compiled import compiled, compiled_loosely, fill
from bookrm.core.arrays import Floats, Ints
from bookrm.core.bounds import Bound, Hindsight, OwnBounds
from bookrm.core.episodes import Episodes
from bookrm.core.streams import Rng, stream
from bookrm.problems.cargo.bounds import clipping_allowance
from bookrm.problems.cargo.gaussian import expected_positive_max
from bookrm.problems.cargo_network.data import CargoNetworkData
from bookrm.solvers.linear_program import LinearProgram

_COST_POINTS, _INTERVALS, _PATHS = 128, 12, 300
# The grid has the first of these numbers of nodes on an axis that the work limit allows.
_POINTS = (160, 80, 40)
# Table cells, over all legs, sizes and periods, that the search for good shares may go through.
_WORK = 1.2e10
_MOST_ROUNDS = 12


@dataclass(frozen=True)
class NetworkBounds(OwnBounds):
    """The bounds that only a cargo network has, in the form that the evaluator asks for."""

    problem: CargoNetworkData

    def expected(self) -> list[Bound]:
        problem, allowance = self.problem, self.allowance()
        solution = _linear_program(problem).first
        found = [Bound("dlp", solution.value + allowance, "expected")]
        # A leg's DP does not know what a policy learns when an allotment is released.
        if not (problem.allotments and problem.allotments.deviations.any()):
            value = by_leg(problem, solution.prices.reshape(-1, 2))
            found.append(Bound("leg_relaxation", value + allowance, "expected"))
        return found

    def thinned(self, shares: Floats) -> NetworkBounds:
        fewer = self.problem.demand.thinned(shares).probabilities
        return NetworkBounds(replace(self.problem, probabilities=fewer, cancellations=None))

    def overflow_rates(self) -> Floats:
        # The general LP would enlarge every leg for the price of one.
        return np.zeros(len(self.problem.demand.resources))

    def allowance(self) -> float:
        return clipping_allowance(self.problem, self.problem.leg_rates, self.problem.on_sale)

    def hindsight(self, episodes: Episodes, searched: int, workers: int) -> Hindsight:
        """Solve an LP with hindsight, where a shipment left out loses its revenue or penalty."""
        problem, profits = self.problem, []
        for row, came in enumerate(episodes.requests >= 0):
            classes = problem.type_classes[episodes.requests[row, came]]
            sizes, capacity = episodes.sizes[row, came], episodes.capacities[row]
            paid = episodes.revenues[row, came]
            saved = np.minimum(paid, problem.offloading_costs[classes] * problem.chargeable(sizes))
            usage, most = problem.network.spread(classes, sizes).T, np.ones(len(paid))
            profits.append(np.sum(paid - saved))
            if len(paid):
                profits[-1] += LinearProgram(saved, usage, capacity, most).first.value
        return Hindsight(np.array(profits), proven=True)


def _linear_program(problem: CargoNetworkData) -> LinearProgram:
    """Build the DLP, with a column for each leg that enlarges its hold at the leg's rate."""
    demand, legs = problem.demand, len(problem.legs)
    usual = problem.chargeable(demand.sizes).mean()
    extra = sparse.kron(sparse.eye_array(legs), -usual / problem.units[:, None])
    matrix = sparse.hstack([sparse.csc_array(demand.usage.T)[:, demand.classes], extra])
    gains = np.append(demand.revenues, -usual * problem.leg_rates)
    most = np.append(demand.probabilities.sum(axis=0), np.full(legs, np.inf))
    return LinearProgram(gains, matrix, demand.capacity, most)


def by_leg(problem: CargoNetworkData, prices: Floats) -> float:
    """Search for the least sum of the legs' DPs, starting from (legs, 2) bid ``prices``."""
    demand = problem.demand
    flies = problem.network.flies[demand.classes]
    types, legs = np.nonzero(flies)
    interval_of = np.arange(demand.periods) * _INTERVALS // demand.periods
    own_types = [types[legs == leg] for leg in range(len(problem.legs))]
    for points in _POINTS:
        relaxed = [
            _Leg(problem, leg, own, interval_of, points) for leg, own in enumerate(own_types)
        ]
        if (work := sum(each.work for each in relaxed)) <= 2 * _WORK:
            break
    lengths = np.bincount(types)[types]
    # (intervals, pairs of type and leg) opportunity costs. What they leave is shared equally.
    costs = np.tile(
        np.sum(prices[legs] * demand.sizes[demand.classes[types]], axis=1), (_INTERVALS, 1)
    )
    rounds = np.clip(_WORK // work, 2, _MOST_ROUNDS) if lengths.max() > 1 else 1
    best = np.inf
    for _ in range(int(rounds)):
        totals = np.add.reduceat(costs, np.searchsorted(types, np.arange(demand.num_types)), axis=1)
        shares, value = costs + (demand.revenues - totals)[:, types] / lengths, 0.0
        for leg, each in enumerate(relaxed):
            own, met = each.solve(np.ascontiguousarray(shares[:, legs == leg]))
            costs[:, legs == leg] += 0.5 * (met - costs[:, legs == leg])
            value += own
        best = min(best, value)
    return best


class _Leg:
    """The DP of one leg by itself, with its sizes rounded down to a grid."""

    def __init__(
        self, problem: CargoNetworkData, leg: int, types: Ints, interval_of: Ints, points: int
    ) -> None:
        demand, rate = problem.demand, problem.leg_rates[leg]
        self.chances = np.ascontiguousarray(demand.probabilities[:, types])
        sizes = demand.sizes[demand.classes[types]] * problem.units
        counts = self.chances.sum(axis=0)
        capacity, hold = problem.on_sale[leg] * problem.units, problem.capacity_covariance[leg]
        tops = capacity + 2.5 * np.sqrt(hold.diagonal()) + sizes.max(axis=0, initial=0) / 2
        tops = np.minimum(
            tops,
            2 * tops.min() * np.max(sizes / sizes[:, [tops.argmin()]], axis=0, initial=0)
            + 1e-9 * tops,
        )
        steps = np.array([_step(sizes[:, a], counts, tops[a] / points) for a in range(2)])
        self.moves, self.move_of = np.unique(
            np.floor(sizes / steps + 1e-9).astype(np.int64), axis=0, return_inverse=True
        )
        axes = [np.arange(int(tops[a] / steps[a]) + 2) * steps[a] - capacity[a] for a in range(2)]
        self.final = -rate * expected_positive_max(
            np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1), hold
        )
        self.slopes, self.linear, self.interval_of = rate * steps, rate * capacity, interval_of
        self.work = self.final.size * max(len(self.moves), 1) * demand.periods

    def solve(self, shares: Floats) -> tuple[float, Floats]:
        """Return the optimum, and the (intervals, types) opportunity costs at the usual load."""
        rest = (self.final, self.slopes, self.linear)
        requests = (self.chances, self.interval_of, shares, self.moves, self.move_of)
        value, kept = _induce(*requests, *rest)
        return value, _usual_costs(*requests, kept, stream(0, "paths"))[:, self.move_of]


def _step(sizes: Floats, counts: Floats, smallest: float) -> float:
    """Choose the grid step, from the ``smallest`` up, at which rounding down loses the least."""
    wholes = sizes[:, None] / np.maximum(np.floor(sizes[:, None] / smallest) - np.arange(4), 1)
    steps = np.unique(np.append(wholes[wholes >= smallest], smallest))[:400]
    lost = (sizes - steps[:, None] * np.floor(sizes / steps[:, None] + 1e-9)) @ counts
    return float(steps[np.flatnonzero(lost <= lost.min() + 1e-9 * smallest)[-1]])


@compiled_loosely
def _induce(
    chances: Floats,
    interval_of: Ints,
    shares: Floats,
    moves: Ints,
    move_of: Ints,
    final: Floats,
    slopes: Floats,
    linear: Floats,
) -> tuple[float, Floats]:
    """Return the optimum, and the (intervals, weights, volumes) values in each one's middle."""
    weights, volumes = final.shape
    values, linear, top = final.copy(), linear.copy(), max(shares.max() if shares.size else 0, 1e-9)
    grid = np.linspace(0, top, _COST_POINTS)
    kept = np.zeros((_INTERVALS, weights, volumes))
    for period in range(len(chances) - 1, -1, -1):
        interval, following = interval_of[period], values.copy()
        if period * _INTERVALS >= (interval + 0.5) * len(chances) or not kept[interval].any():
            fill(kept[interval].ravel(), following.ravel())
        # The expected gain is convex in the cost, so a line between two costs errs upward.
        gains = np.zeros((len(moves), _COST_POINTS + 1))
        mass = np.zeros(len(moves))
        ahead = linear.copy()
        for kind in np.flatnonzero(chances[period]):
            move, chance, share = move_of[kind], chances[period, kind], shares[interval, kind]
            mass[move] += chance
            for point in range(_COST_POINTS):
                gains[move, point] += chance * max(share - grid[point], 0.0)
            for axis in range(2):
                linear[axis] += chance * max(share - slopes[axis] * moves[move, axis], 0.0)
        for move in np.flatnonzero(mass):
            table, down, across = gains[move], moves[move, 0], moves[move, 1]
            for w in range(weights):
                for v in range(volumes):
                    if w + down < weights and v + across < volumes:
                        after = following[w + down, v + across]
                    else:
                        # Off the grid, charging one overflow in full and linearly gives a bound.
                        after = min(
                            ahead[0] - slopes[0] * (w + down), ahead[1] - slopes[1] * (v + across)
                        )
                    cost = following[w, v] - after
                    place = min(max(cost, 0.0) / grid[1], _COST_POINTS - 1.0)
                    low = int(place)
                    gain = table[low] + (place - low) * (table[low + 1] - table[low])
                    values[w, v] += gain - mass[move] * min(cost, 0.0)
    return values[0, 0], kept


@compiled
def _usual_costs(
    chances: Floats,
    interval_of: Ints,
    shares: Floats,
    moves: Ints,
    move_of: Ints,
    kept: Floats,
    rng: Rng,
) -> Floats:
    """Return (intervals, moves) mean costs along runs of the DP, to guide the next shares."""
    top = shares.max() if shares.size else 0.0
    costs, counts = np.zeros((_INTERVALS, len(moves))), np.zeros((_INTERVALS, 1))
    # Numba takes seconds to compile a sum along an axis.
    totals = [row.sum() for row in chances]
    for _ in range(_PATHS):
        w = v = 0
        for period in range(len(chances)):
            if rng.random() >= totals[period]:
                continue
            interval, own = interval_of[period], np.full(len(moves), top)
            for move in range(len(moves)):
                if w + moves[move, 0] < kept.shape[1] and v + moves[move, 1] < kept.shape[2]:
                    after = kept[interval, w + moves[move, 0], v + moves[move, 1]]
                    own[move] = min(kept[interval, w, v] - after, top)
            fill(costs[interval], costs[interval] + own)
            counts[interval, 0] += 1
            kind = np.searchsorted(np.cumsum(chances[period]), rng.random() * totals[period])
            if shares[interval, kind] > own[move_of[kind]] < top:
                w, v = w + moves[move_of[kind], 0], v + moves[move_of[kind], 1]
    return costs / np.maximum(counts, 1)
