"""The planner for road orders without its predictor, which shows what learning adds."""

from dataclasses import dataclass

from bookrm.controllers.route_dp import RouteDp
from bookrm.core.controller import CostSource


@dataclass(frozen=True)
class TodaysDetour(RouteDp):
    """`RouteDp`, with an order's detour on the present routes in place of its predicted cost."""

    name = "todays_detour"
    cost_source = CostSource.NONE
