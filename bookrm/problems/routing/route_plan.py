"""The MILP behind booking limits for routing: plan routes for the expected demand.

It is the DLP with routing variables, after Giallombardo, Guerriero and Miglionico (section 4.1.3
of the thesis). As there, only the free vehicles are used, and each location is served by one.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
lazy from pyscipopt import SCIP_PARAMSETTING, quicksum

from bookrm.core.arrays import Floats, Ints
from bookrm.problems.routing.data import RoutingData
from bookrm.solvers.routing.bin_packing import pack
from bookrm.solvers.routing.flow_model import FlowModel
from bookrm.solvers.routing.instance import Routes
from bookrm.solvers.routing.pyvrp_search import Fleet, Visit, search
from bookrm.solvers.scaling import tame
from bookrm.solvers.scip_model import is_proven, new_model, optimize

# The heuristic chooses among this many amounts to collect at a location.
_LEVELS = 6


@dataclass(frozen=True, eq=False)
class RoutePlan:
    """``routes`` over locations from 0, and the (types,) further requests that they make room for.

    ``profit`` is their expected revenue less the length of the routes.
    """

    routes: Routes
    quantities: Floats
    profit: float
    proven: bool


@dataclass(frozen=True, eq=False)
class Planner:
    """Plans from a period on, with (locations,) amounts ``held`` and (types,) ``expected`` more."""

    problem: RoutingData
    held: Ints
    expected: Floats

    def plan(self, iterations: int, node_limit: int) -> RoutePlan:
        """Search for ``iterations``, then let SCIP go on from there for ``node_limit`` nodes."""
        problem, taken = self.problem, np.flatnonzero(self.held)
        if self.held.max() <= problem.vehicle_capacity:
            bins = pack(self.held[taken], problem.vehicle_capacity, problem.free_vehicles)
            if bins.max(initial=0) < problem.free_vehicles:
                start = [taken[bins == number].tolist() for number in np.unique(bins)]
                found = self._along(self._search(start, iterations), proven=False)
                return self._improve(found, node_limit) if node_limit else found
        # What is held already lies outside the model, which then has room for nothing.
        return RoutePlan([], np.zeros_like(self.expected), 0.0, proven=False)

    def _fill(self, locations: list[int], room: float) -> Floats:
        """Choose (types,) the expected requests at ``locations`` that best use ``room``."""
        problem = self.problem
        quantities = np.zeros_like(self.expected)
        types = np.flatnonzero(np.isin(problem.type_locations, locations) & (problem.revenues > 0))
        for kind in sorted(types, key=lambda k: -problem.revenues[k] / problem.type_sizes[k]):
            quantities[kind] = min(self.expected[kind], max(room, 0) / problem.type_sizes[kind])
            room -= quantities[kind] * problem.type_sizes[kind]
        return quantities

    def _along(self, routes: Routes, proven: bool) -> RoutePlan:
        problem = self.problem
        quantities, length = np.zeros_like(self.expected), 0.0
        for route in map(list, routes):
            quantities += self._fill(route, problem.vehicle_capacity - int(self.held[route].sum()))
            length += sum(problem.distances[a + 1, b + 1] for a, b in pairwise([-1, *route, -1]))
        return RoutePlan(routes, quantities, float(quantities @ problem.revenues - length), proven)

    def _amounts(self, quantities: Floats) -> Floats:
        space = quantities * self.problem.type_sizes
        return np.bincount(self.problem.type_locations, space, len(self.held)) + 1.0 * self.held

    def _search(self, start: Routes, iterations: int) -> Routes:
        problem = self.problem
        most = np.minimum(np.ceil(self._amounts(self.expected)), problem.vehicle_capacity)
        visits: list[Visit] = []
        smallest: dict[int, int] = {}
        for location in np.flatnonzero(most).tolist():
            held, group = int(self.held[location]), len(smallest)
            smallest[location] = len(visits)
            for load in np.unique(np.linspace(max(held, 1), most[location], _LEVELS).astype(int)):
                prize = self._fill([location], load - held) @ problem.revenues
                visits.append(Visit(location + 1, int(load), float(prize), group))
        if not visits:
            return []
        routes = search(
            problem.distances,
            visits,
            Fleet(problem.vehicle_capacity, problem.free_vehicles),
            iterations,
            [[smallest[location] for location in route] for route in start],
            [bool(self.held[location]) for location in smallest],
        )
        return [[visits[index].location - 1 for index in route] for route in routes]

    def _improve(self, start: RoutePlan, node_limit: int) -> RoutePlan:
        problem, model = self.problem, new_model()
        model.setParam("limits/totalnodes", node_limit)
        model.setParam("limits/gap", 1e-4)
        # The start is near the optimum, so the nodes are better spent on the bound.
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        model.setParam("branching/pscost/priority", 100_000)
        visited = [model.addVar(vtype="B", lb=int(amount > 0)) for amount in self.held]
        taken = [model.addVar(ub=most) for most in self.expected]
        pickups = self.held.tolist()
        for kind, location in enumerate(problem.type_locations):
            model.addCons(taken[kind] <= self.expected[kind] * visited[location])
            pickups[location] += int(problem.type_sizes[kind]) * taken[kind]
        # No plan that drives a leg longer than `ceiling` is as good as the start.
        ceiling = 100 * (np.abs(problem.revenues) @ self.expected - min(start.profit, 0))
        money = float(tame(np.abs(problem.revenues).max()))
        legs = money * np.minimum(problem.distances, ceiling)
        flow = FlowModel(model, legs, problem.vehicle_capacity, pickups, visited)
        model.addCons(flow.vehicles <= problem.free_vehicles)
        revenue = quicksum(r * x for r, x in zip(money * problem.revenues, taken, strict=True))
        model.setObjective(revenue - flow.length, "maximize")

        on_routes = [(visited[location], 1.0) for route in start.routes for location in route]
        others = [*on_routes, *zip(taken, start.quantities, strict=True)]
        flow.suggest(start.routes, self._amounts(start.quantities).tolist(), others)
        optimize(model)
        return self._along(flow.routes(), is_proven(model)) if model.getNSols() else start

    def whole_limits(self, plan: RoutePlan) -> Ints:
        """Round the (types,) quantities up, largest remainder first, while there is room."""
        problem = self.problem
        limits = np.floor(plan.quantities + 1e-6).astype(np.int64)
        for route in map(list, plan.routes):
            types = np.flatnonzero(np.isin(problem.type_locations, route))
            room = problem.vehicle_capacity - self._amounts(limits.astype(float))[route].sum()
            for kind in sorted(types, key=lambda k: limits[k] - plan.quantities[k]):
                if problem.type_sizes[kind] <= room and self.expected[kind] > 0:
                    limits[kind] += 1
                    room -= problem.type_sizes[kind]
        return limits
