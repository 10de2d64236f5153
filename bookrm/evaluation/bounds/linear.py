"""The bounds that come with the classical controls. docs/bounds.md has the proofs."""

import logging

import numpy as np

from bookrm.baselines import adp
from bookrm.core.arrays import Floats, Ints, count_rows
from bookrm.core.bounds import Bound, Hindsight
from bookrm.core.demand import Demand
from bookrm.core.episodes import Episodes
from bookrm.core.streams import stream
from bookrm.evaluation.statistics import estimate
from bookrm.planning import overflow
from bookrm.planning.lagrangian import decompose
from bookrm.planning.resource_values import resource_grids
from bookrm.solvers.linear_program import LinearProgram

log = logging.getLogger(__name__)

_SAMPLES = 4000
_MOST_SEATS = 1000
_EPISODES_TO_AN_LP = 20


def overflow_rates(demand: Demand) -> Floats:
    """(resources,) the least cost of a unit beyond the capacity, or 0 where none is known."""
    if demand.hard_capacity:
        return np.full(len(demand.resources), np.inf)
    return overflow.overflow_rates(demand)


def bounds(demand: Demand, rates: Floats, seed: int, allowance: float = 0.0) -> list[Bound]:
    """The LP bounds. They hold if each unit beyond a capacity costs at least its ``rates``."""
    if not rates.any():
        if not demand.routes:
            log.info("there are no dlp and rlp bounds: no resource is hard or has an overflow cost")
        return []
    program = _program(demand, rates)
    requests = demand.sample_requests(_SAMPLES, stream(seed, "rlp bound"))
    sampled = estimate(_values(program, count_rows(requests, demand.num_types)))
    found = [
        Bound("dlp", program.first.value + allowance, "expected"),
        Bound("rlp", sampled.mean + allowance, "sampled", sampled.ci95),
    ]
    if not demand.hard_capacity:
        return found
    if adp.affine_rows(demand) <= adp.MAX_ROWS:
        found.append(
            Bound("affine", adp.affine_lp(demand, demand.revenues).first.value, "expected")
        )
    # Only on a grid of whole seats are the resources' DPs exact.
    if not np.any(demand.usage % 1) and demand.capacity.max() < _MOST_SEATS:
        grids = resource_grids(demand, _MOST_SEATS)
        nothing = np.zeros(demand.num_classes)
        values = decompose(demand, grids, [np.zeros(grid.shape[0]) for grid in grids], nothing)
        found.append(Bound("lagrangian", sum(float(t[0, 0]) for t in values.tables), "expected"))
    return found


def hindsight(demand: Demand, episodes: Episodes) -> Hindsight:
    """The LP on the requests that came, at what they paid, where capacity is hard."""
    profits = []
    for start in range(0, len(episodes), _EPISODES_TO_AN_LP):
        part = episodes[start : start + _EPISODES_TO_AN_LP]
        # A column for each class at each price. Periods with no request pay and use nothing.
        pairs = np.column_stack([demand.classes_of(part.requests).ravel(), part.revenues.ravel()])
        offers, columns = np.unique(pairs, axis=0, return_inverse=True)
        usage = demand.usage[offers[:, 0].astype(int)] * (offers[:, :1] >= 0)
        counts = count_rows(columns.reshape(part.requests.shape), len(offers))
        program = LinearProgram(offers[:, 1], usage.T, demand.capacity, 1.0 * counts[0])
        profits.append(_values(program, counts))
    return Hindsight(np.concatenate(profits), proven=True)


def _program(demand: Demand, rates: Floats) -> LinearProgram:
    """The DLP, with a last column that spends money to stretch every capacity."""
    known, most = rates > 0, np.append(demand.probabilities.sum(axis=0), np.inf)
    # That column's unit suits the others' sizes, however cheap the cheapest overflow is.
    sizes = demand.usage[demand.classes].T[known]
    spent = min(np.abs(demand.revenues).max(), (rates[known] * demand.capacity[known]).min()) or 1.0
    matrix = np.column_stack([sizes, -spent / rates[known]])
    return LinearProgram(np.append(demand.revenues, -spent), matrix, demand.capacity[known], most)


def _values(program: LinearProgram, counts: Ints) -> Floats:
    values = np.empty(len(counts))
    for row, most in enumerate(counts.astype(float)):
        program.set_most(most)
        values[row] = program.solve().value
    return values
