"""Cargo instances of the thesis's form (appendix A.2), and the journal's episodes on them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats
from bookrm.core.episodes import Episodes
from bookrm.core.errors import (
    require,
    require_between,
    require_non_negative,
    require_positive,
    require_probabilities,
)
from bookrm.core.limits import check_size
from bookrm.core.problem import build_episodes
from bookrm.logs.cancellations.settings import ShowUp, cancelling
from bookrm.problems.cargo.gaussian import Normals
from bookrm.problems.cargo.model import Cargo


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


@dataclass(frozen=True)
class RatedCargo:
    """The settings of a `Cargo` in which every class comes at every one of the ``rates``.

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
        The correlation of weight and volume, for shipments and for the hold.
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
    cancellations: ShowUp | None = None
    books_exactly: bool = False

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
        complaint = "each needs a probability for each rate"
        require(widths == {len(self.rates)}, "rate_blocks", complaint)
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

    @property
    def _rate_table(self) -> Floats:
        """(periods, rates) arrival probabilities."""
        lengths = [block.periods for block in self.rate_blocks]
        check_size(sum(lengths), len(self.weights), len(self.weights) * len(self.rates))
        table = np.array([block.probabilities for block in self.rate_blocks], dtype=float)
        return np.repeat(table, lengths, axis=0)

    def problem(self) -> Cargo:
        """Build the problem. Type ``class * len(rates) + rate`` is that class at that rate."""
        sizes = np.column_stack([self.weights, self.volumes]).astype(float)
        shares = np.asarray(self.class_probabilities)
        totals = self.demand_totals or self._rate_table.sum() * shares @ sizes
        capacity = np.multiply(totals, [self.weight_factor, self.volume_factor])
        cargo = Cargo(
            shipments=Normals.alike(sizes, self.size_spread, self.correlation),
            hold=Normals.alike(capacity, self.capacity_spread, self.correlation),
            offloading_costs=np.full(len(sizes), float(self.offloading_cost)),
            type_classes=np.repeat(np.arange(len(sizes)), len(self.rates)),
            rates=np.tile(np.array(self.rates, dtype=float), len(sizes)),
            probabilities=np.kron(shares, self._rate_table),
            volume_per_weight=self.volume_per_weight,
            smallest_size=self.smallest_size,
            books_exactly=self.books_exactly,
        )
        cargo = cancelling(cargo, self.cancellations)
        if not self.journal_episodes:
            return cargo
        return JournalCargo(**{f.name: getattr(cargo, f.name) for f in fields(cargo)}, recipe=self)


@dataclass(frozen=True, eq=False, kw_only=True)
class JournalCargo(Cargo):
    """An instance whose published episodes can be drawn again from its ``recipe``."""

    recipe: RatedCargo

    def published_episodes(self) -> Episodes:
        """Draw the journal's episodes, with the generators and seeds that its authors used."""
        demand, recipe, num_rates = self.demand, self.recipe, len(self.recipe.rates)
        block_edges = np.cumsum([block.probabilities for block in recipe.rate_blocks], axis=1)
        rate_edges = np.repeat(block_edges, recipe.journal_block_periods, axis=0)
        class_edges = np.cumsum(recipe.class_probabilities)
        requests = np.full((recipe.journal_episodes, demand.periods), NO_REQUEST)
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
        factors = _legacy_factors(self.shipments)[classes]
        sizes = demand.usage[classes] + np.einsum("etk,etkr->etr", noise[seeds], factors)
        factor = _legacy_factors(self.hold)[0]
        capacities = demand.capacity + noise[: len(requests)] @ factor
        floor = self.smallest_size
        return build_episodes(self, requests, sizes.clip(floor), capacities.clip(floor))


def _legacy_factors(normals: Normals) -> Floats:
    """Return the (count, 2, 2) matrices that `RandomState.multivariate_normal` gives its noise."""
    _, variances, axes = np.linalg.svd(normals.covariance(np.ones(2)))
    factors: Floats = np.sqrt(variances)[..., None] * axes
    return factors
