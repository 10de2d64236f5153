"""Single-leg air cargo: sections 3.3 and A.2 of the thesis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit
from scipy.special import ndtr

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.demand import Demand, Resource
from bookrm.core.episodes import Episodes, Manifests
from bookrm.core.errors import (
    require,
    require_between,
    require_non_negative,
    require_positive,
    require_probabilities,
)
from bookrm.core.problem import Problem, build_episodes
from bookrm.core.records import Records
from bookrm.core.streams import Rng
from bookrm.problems.gaussian import expected_positive_max
from bookrm.problems.statistics import describe
from bookrm.solvers.loading import Loading


@dataclass(frozen=True)
class RateBlock:
    """A run of ``periods`` in which each rate arrives with the same ``probabilities``."""

    periods: int
    probabilities: Sequence[float]

    def __post_init__(self) -> None:
        require_positive(self, "periods")
        require_probabilities(self, "probabilities")
        total = sum(self.probabilities)
        require(total <= 1 + 1e-9, "probabilities", f"add up to {total:g}, more than 1")


@dataclass(frozen=True, eq=False)
class Cargo(Problem):
    """Shipments of uncertain size booked on a flight of uncertain capacity.

    A request is a class of shipment at one of the ``rates``, and pays that rate for each unit of
    its realised chargeable weight, ``max(weight, volume / volume_per_weight)``. Overbooking is
    allowed. At departure all sizes become known, and each shipment left behind costs
    ``offloading_cost`` for each unit of chargeable weight.

    Attributes
    ----------
    weights, volumes, class_probabilities
        For each class, its expected size and its share of the requests.
    rate_blocks
        The booking horizon, in order.
    weight_factor, volume_factor
        Expected capacity as a share of the expected demand, or of ``demand_totals`` if given.
    size_spread, capacity_spread
        Standard deviations, as shares of the means of the normal distributions.
    correlation
        Between weight and volume, for shipments and for the hold.
    smallest_size
        Normal draws below this are raised to it.
    journal_episodes, journal_block_periods
        How many published episodes the instance has, and the lengths of the rate blocks in them.
    """

    weights: Sequence[float]
    volumes: Sequence[float]
    class_probabilities: Sequence[float]
    rates: Sequence[float]
    rate_blocks: Sequence[RateBlock]
    volume_per_weight: float
    offloading_cost: float
    weight_factor: float
    volume_factor: float
    size_spread: float
    capacity_spread: float
    correlation: float
    smallest_size: float
    demand_totals: Sequence[float] | None = None
    journal_episodes: int = 0
    journal_block_periods: Sequence[int] = ()

    instance_type = Loading
    deterministic = False

    def __post_init__(self) -> None:
        for key in ("weights", "volumes", "rates"):
            values = getattr(self, key)
            valid = len(values) and all(0 < value < np.inf for value in values)
            require(valid, key, "must list one or more values, all above 0")
        for key in ("volumes", "class_probabilities"):
            fits = len(getattr(self, key)) == len(self.weights)
            require(fits, key, f"needs one value for each of the {len(self.weights)} weights")
        require_probabilities(self, "class_probabilities")
        total = sum(self.class_probabilities)
        require(abs(total - 1) < 1e-6, "class_probabilities", f"add up to {total:g}, not 1")
        require(len(set(self.rates)) == len(self.rates), "rates", "must all differ")
        widths = {len(block.probabilities) for block in self.rate_blocks}
        require(
            widths == {len(self.rates)}, "rate_blocks", "each needs a probability for each rate"
        )
        require(self._rate_table.any(), "rate_blocks", "no request ever arrives")
        require_positive(self, "volume_per_weight", "weight_factor", "volume_factor")
        require_positive(self, "smallest_size")
        require_non_negative(self, "offloading_cost", "journal_episodes")
        require_between(self, 0, 1, "size_spread", "capacity_spread")
        require_between(self, -1, 1, "correlation")
        if self.journal_episodes:
            lengths = self.journal_block_periods
            valid = len(lengths) == len(self.rate_blocks) and sum(lengths) == len(self._rate_table)
            require(valid, "journal_block_periods", "must span the periods of rate_blocks")
        totals = self.demand_totals
        valid = totals is None or (len(totals) == 2 and min(totals) > 0)
        require(valid, "demand_totals", "must be a weight and a volume, both above 0")

    @cached_property
    def _rate_table(self) -> Floats:
        """(periods, rates) arrival probabilities."""
        table = np.array([block.probabilities for block in self.rate_blocks], dtype=float)
        return np.repeat(table, [block.periods for block in self.rate_blocks], axis=0)

    @cached_property
    def units(self) -> Floats:
        """(2,) factors that turn a weight and a volume into chargeable weight."""
        return np.array([1.0, 1.0 / self.volume_per_weight])

    @cached_property
    def demand(self) -> Demand:
        """Type ``class * len(rates) + rate`` is that class at that rate."""
        usage = np.column_stack([self.weights, self.volumes]).astype(float)
        shares = np.asarray(self.class_probabilities)
        totals = self.demand_totals or self._rate_table.sum() * shares @ usage
        capacity = np.multiply(totals, [self.weight_factor, self.volume_factor])
        means = usage * self.units
        chargeable = expected_positive_max(means, self.covariance(means, self.size_spread))
        resources = zip(("weight", "volume"), capacity.tolist(), self.units.tolist(), strict=True)
        return Demand(
            probabilities=np.kron(shares, self._rate_table),
            revenues=np.kron(chargeable, self.rates),
            nominal_revenues=np.kron(means.max(axis=1), self.rates),
            classes=np.repeat(np.arange(len(usage)), len(self.rates)),
            usage=usage,
            resources=tuple(
                Resource(name, mean, self.capacity_spread * mean, self.offloading_cost * unit)
                for name, mean, unit in resources
            ),
        )

    def covariance(self, means: Floats, spread: float) -> Floats:
        """(..., 2, 2) covariance of weight and volume around (..., 2) ``means``."""
        deviations = spread * means
        correlations = np.array([[1.0, self.correlation], [self.correlation, 1.0]])
        return deviations[..., :, None] * deviations[..., None, :] * correlations

    def chargeable(self, sizes: Floats) -> Floats:
        """The chargeable weight of (..., 2) sizes."""
        return np.maximum(sizes[..., 0], sizes[..., 1] / self.volume_per_weight)

    def instance(self, manifests: Manifests, row: int) -> Loading:
        sizes = manifests.sizes[row, manifests.classes[row] != NO_REQUEST]
        penalties = self.offloading_cost * self.chargeable(sizes)
        return Loading(sizes, penalties, manifests.capacities[row])

    def _perturb(self, means: Floats, spread: float, rng: Rng) -> Floats:
        noise = rng.standard_normal(means.shape)
        noise[..., 1] *= np.sqrt(1 - self.correlation**2)
        noise[..., 1] += self.correlation * noise[..., 0]
        return np.maximum(means * (1 + spread * noise), self.smallest_size)

    def sample_sizes(self, classes: Ints, rng: Rng) -> Floats:
        return self._perturb(self.demand.usage[classes], self.size_spread, rng)

    def sample_capacities(self, count: int, rng: Rng) -> Floats:
        return self._perturb(np.tile(self.demand.capacity, (count, 1)), self.capacity_spread, rng)

    def revenue(self, requests: Ints, sizes: Floats) -> Floats:
        revenue: Floats = np.take(self.rates, requests % len(self.rates)) * self.chargeable(sizes)
        return revenue

    def base_cost(self, manifests: Manifests) -> Floats:
        """What is left behind weighs, in chargeable terms, at least the larger overflow."""
        overflow = self.chargeable(manifests.sizes.sum(axis=1) - manifests.capacities)
        return self.offloading_cost * np.maximum(overflow, 0.0)

    def _overflow(self, states: Ints) -> tuple[Floats, Floats]:
        """Mean (batch, 2) and covariance (batch, 2, 2) of load less capacity, as chargeable."""
        sizes, capacity = self.demand.usage * self.units, self.demand.capacity * self.units
        counts = states.astype(float)
        of_load = np.tensordot(counts, self.covariance(sizes, self.size_spread), axes=1)
        return counts @ sizes - capacity, of_load + self.covariance(capacity, self.capacity_spread)

    def expected_base_cost(self, states: Ints) -> Floats:
        return self.offloading_cost * expected_positive_max(*self._overflow(states))

    def state_features(self, states: Ints) -> Floats:
        """How likely and how large an overflow is, and how coarse the shipments are."""
        mean, covariance = self._overflow(states)
        overflow = expected_positive_max(mean, covariance)
        chance = ndtr(mean / np.sqrt(np.diagonal(covariance, axis1=1, axis2=2) + 1e-12))
        sizes = self.chargeable(self.demand.usage)
        total = np.maximum(states @ sizes, sizes.min())
        typical, count = states @ sizes**2 / total, states.sum(axis=1)
        coarseness = np.column_stack([typical, total / np.maximum(count, 1), typical / (1 + count)])
        # Products, because coarse shipments cost nothing until something has to be left behind.
        return np.column_stack(
            [
                mean,
                chance,
                overflow,
                overflow**2 / total,
                count,
                coarseness,
                coarseness * chance.max(axis=1, keepdims=True),
                coarseness * (overflow / total)[:, None],
            ]
        )

    def realisation_features(self, manifests: Manifests) -> Floats:
        """The overflows, and how far two first-fit loadings end above the base cost."""
        sizes, capacities = manifests.sizes * self.units, manifests.capacities * self.units
        chargeable, overflow = sizes.max(axis=2), sizes.sum(axis=1) - capacities
        worst = np.maximum(overflow.max(axis=1), 0)
        # The largest first; and those that use least of the scarcer resource for their worth.
        scarce = np.take_along_axis(sizes, overflow.argmax(axis=1)[:, None, None], axis=2)[..., 0]
        orders = (-chargeable, scarce / np.maximum(chargeable, 1e-12) - 1e-9 * chargeable)
        left = [_first_fit(sizes, np.argsort(keys, axis=1), capacities) - worst for keys in orders]
        largest = chargeable.max(axis=1)
        return np.column_stack(
            [
                *left,
                np.minimum(*left),
                worst,
                overflow,
                capacities,
                largest,
                manifests.states.sum(1),
            ]
        )

    def thesis_features(self, manifests: Manifests) -> Floats:
        """Section 3.3.2: capacities, the number of shipments, and statistics of their sizes."""
        present, sizes = manifests.classes != NO_REQUEST, manifests.sizes
        columns = (sizes[..., 0], sizes[..., 1], self.offloading_cost * self.chargeable(sizes))
        statistics = [describe(column, present) for column in columns]
        return np.column_stack([manifests.capacities, present.sum(axis=1), *statistics])

    def read_requests(self, records: Records) -> tuple[Ints, Floats]:
        classes = records.choices("class", self.demand.names)
        rates = records.choices("rate", [repr(float(rate)) for rate in self.rates])
        sizes = np.column_stack([records.numbers("weight"), records.numbers("volume")])
        records.refuse(sizes[:, 0] < 0, "weight", "must be at least 0")
        records.refuse(sizes[:, 1] < 0, "volume", "must be at least 0")
        return classes * len(self.rates) + rates, sizes

    def published_episodes(self) -> Episodes:
        """The journal's episodes, drawn with the generators and seeds that its authors used."""
        if not self.journal_episodes:
            return super().published_episodes()
        demand, num_rates = self.demand, len(self.rates)
        block_edges = np.cumsum([block.probabilities for block in self.rate_blocks], axis=1)
        rate_edges = np.repeat(block_edges, self.journal_block_periods, axis=0)
        class_edges = np.cumsum(self.class_probabilities)
        requests = np.full((self.journal_episodes, demand.periods), NO_REQUEST)
        for episode, row in enumerate(requests):
            legacy = np.random.RandomState(episode)
            for period, edges in enumerate(rate_edges):
                # This is what `RandomState.choice` does, without its checks at every call.
                rate = edges.searchsorted(legacy.random_sample(), side="right")
                if rate < num_rates:
                    kind = class_edges.searchsorted(legacy.random_sample(), side="right")
                    row[period] = kind * num_rates + rate

        # Sizes in period t of episode e come from seed e + t, and its capacity from seed e.
        seeds = np.add.outer(np.arange(len(requests)), np.arange(demand.periods))
        noise = np.array([np.random.RandomState(s).randn(2) for s in range(seeds.max() + 1)])
        classes = demand.classes[requests]
        factors = self._legacy_factors(demand.usage, self.size_spread)[classes]
        sizes = demand.usage[classes] + np.einsum("etk,etkr->etr", noise[seeds], factors)
        factor = self._legacy_factors(demand.capacity, self.capacity_spread)
        capacities = demand.capacity + noise[: len(requests)] @ factor
        floor = self.smallest_size
        return build_episodes(self, requests, sizes.clip(floor), capacities.clip(floor))

    def _legacy_factors(self, means: Floats, spread: float) -> Floats:
        """The (..., 2, 2) matrices that `RandomState.multivariate_normal` applies to its noise."""
        _, variances, axes = np.linalg.svd(self.covariance(means, spread))
        factors: Floats = np.sqrt(variances)[..., None] * axes
        return factors


@njit(cache=True)
def _first_fit(sizes: Floats, orders: Ints, capacities: Floats) -> Floats:
    """(batch,) chargeable weight left behind when each shipment in turn is loaded if it fits."""
    left = np.zeros(len(sizes))
    for row in range(len(sizes)):
        weight, volume = capacities[row]
        for item in orders[row]:
            w, v = sizes[row, item]
            if w <= weight and v <= volume:
                weight, volume = weight - w, volume - v
            else:
                left[row] += max(w, v)
    return left
