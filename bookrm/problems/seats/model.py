"""Network revenue management: section 2.4 of the thesis."""

from dataclasses import dataclass

from bookrm.core.demand import Demand
from bookrm.core.errors import require
from bookrm.core.problem import Problem


@dataclass(frozen=True, eq=False)
class Network(Problem):
    """Products that take seats on legs. Capacity is hard, and nothing is owed at the end.

    A class is an itinerary, and its types are the fares sold on it.
    """

    products: Demand

    def __post_init__(self) -> None:
        require(self.products.hard_capacity, "products", "must have hard capacities")

    @property
    def demand(self) -> Demand:
        return self.products
