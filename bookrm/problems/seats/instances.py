"""Hub-and-spoke instances, from settings or from a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import numpy as np

from bookrm.core.demand import Demand, Resource
from bookrm.core.errors import require, require_positive
from bookrm.core.limits import MAX_PERIODS
from bookrm.logs.cancellations.settings import ShowUp
from bookrm.problems.seats.instance_file import HUB, NetworkFile, legs_between, read_network
from bookrm.problems.seats.model import Network


@dataclass(frozen=True)
class Spoke:
    """The ``seats`` each way to the hub, the low ``fare`` there, and its ``pull`` on demand."""

    seats: int
    fare: float
    pull: float

    def __post_init__(self) -> None:
        require_positive(self, "seats", "fare", "pull")


def hub_and_spoke(
    spokes: Sequence[Spoke],
    periods: int,
    arrival_probability: float,
    fare_ratio: float,
    connection_discount: float,
    last_high_share: float,
    path: Path | None = None,
    cancellations: ShowUp | None = None,
) -> Network:
    """Read the instance in ``path``, or without one build it from the other settings.

    Each pair of airports has a low fare and one ``fare_ratio`` times as high. The high fares' share
    of the requests grows evenly from 0 to ``last_high_share``. The hub has a pull of 1.
    """
    if path is not None:
        return _network(read_network(Path(path)), cancellations)
    require(spokes, "spokes", "must list one spoke or more")
    require(1 <= periods <= MAX_PERIODS, "periods", f"must be from 1 to {MAX_PERIODS:,}")
    require(fare_ratio > 0, "fare_ratio", "must be above 0")
    for key, share in [
        ("arrival_probability", arrival_probability),
        ("connection_discount", connection_discount),
        ("last_high_share", last_high_share),
    ]:
        require(0 <= share <= 1, key, f"must be between 0 and 1, got {share}")
    low, pull = np.array([(0, 1), *((spoke.fare, spoke.pull) for spoke in spokes)]).T
    pairs = list(permutations(range(len(low)), 2))
    fares = {
        (a, b, rank): float(low[a] + low[b])
        * (1 - connection_discount * (HUB not in (a, b)))
        * ratio
        for a, b in pairs
        for rank, ratio in enumerate((1, fare_ratio))
    }
    seats = {(a, b): float(spokes[a + b - 1].seats) for a, b in pairs if HUB in (a, b)}
    weights = np.array([pull[a] * pull[b] for a, b in pairs])
    high = np.linspace(0, last_high_share, periods)
    table = np.kron(weights / weights.sum(), np.column_stack([1 - high, high]))
    return _network(NetworkFile(seats, fares, arrival_probability * table), cancellations)


def _network(instance: NetworkFile, cancellations: ShowUp | None) -> Network:
    trips = list(dict.fromkeys(product[:2] for product in instance.fares))
    usage = [[leg in legs_between(*trip) for leg in instance.seats] for trip in trips]
    demand = Demand(
        probabilities=instance.probabilities,
        revenues=np.array(list(instance.fares.values())),
        classes=np.array([trips.index(product[:2]) for product in instance.fares]),
        usage=np.array(usage, dtype=float),
        resources=tuple(Resource(f"{a} to {b}", n) for (a, b), n in instance.seats.items()),
        hard_capacity=True,
        class_names=tuple(f"{a} to {b}" for a, b in trips),
    )
    return Network(cancellations.added_to(demand) if cancellations else demand)
