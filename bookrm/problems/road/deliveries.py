"""The operational problem that follows a day's booking."""

from dataclasses import dataclass

from bookrm.core.arrays import Floats, Ints
from bookrm.problems.road.fleet import Fleet

#: For each of the fleet's vehicles, the indices of the orders that it serves in turn.
Routes = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class Deliveries:
    """The (orders, columns) ``orders`` to serve at least cost, with their (orders,) ``numbers``.

    ``start`` has the routes of the book's plan, if there was one. An order that is on no route
    costs the ``outsourcing_cost``. Without one, that is a broken promise, which no plan may choose.
    Where it cannot be helped, it costs a round trip of its own in the dearest vehicle.
    """

    fleet: Fleet
    orders: Floats
    numbers: Ints
    outsourcing_cost: float | None = None
    start: Routes = ()
