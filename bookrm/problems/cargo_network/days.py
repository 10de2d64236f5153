"""One route on several days, among which a customer may choose."""

from collections.abc import Sequence

import numpy as np

from bookrm.core.errors import require
from bookrm.problems.cargo.gaussian import Normals
from bookrm.problems.cargo.instances import RatedCargo
from bookrm.problems.cargo_network.model import CargoNetwork


def cargo_days(flight: RatedCargo, days: Sequence[float]) -> CargoNetwork:
    """The same ``flight`` on each of some ``days``, whose numbers are their shares of the demand.

    Each day is a leg of its own. All are on sale together, and close at once.
    """
    require(days and min(days) > 0, "days", "must list a demand above 0 for each")
    require(flight.cancellations is None, "flight.cancellations", "are not offered here")
    one, count = flight.problem(), len(days)
    sizes, legs = len(flight.weights), [(f"DAY{day + 1}", "OUT") for day in range(count)]
    shipments, holds = (
        np.tile(one.shipments.means, (count, 1)),
        one.hold.means.repeat(count, axis=0),
    )
    return CargoNetwork(
        shipments=Normals.alike(shipments, flight.size_spread, flight.correlation),
        hold=Normals.alike(holds, flight.capacity_spread, flight.correlation),
        offloading_costs=np.tile(one.offloading_costs, count),
        type_classes=np.repeat(np.arange(count * sizes), len(flight.rates)),
        rates=np.tile(one.rates, count),
        probabilities=np.kron(np.divide(days, sum(days)), one.probabilities.repeat(count, axis=0)),
        volume_per_weight=flight.volume_per_weight,
        smallest_size=flight.smallest_size,
        class_names=[f"{'-'.join(leg)} {size + 1}" for leg in legs for size in range(sizes)],
        books_exactly=flight.books_exactly,
        legs=legs,
        routes=legs,
        class_routes=np.repeat(np.arange(count), sizes),
    )
