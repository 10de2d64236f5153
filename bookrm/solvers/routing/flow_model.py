"""Vehicle routes as a single-commodity flow in SCIP, which needs no subtour constraints."""

from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import Any

lazy from pyscipopt import quicksum

from bookrm.core.arrays import Floats
from bookrm.solvers.routing.instance import Routes


class FlowModel:
    """Adds routes to a SCIP ``model``. Stop i is row i + 1 of ``legs``; row 0 is the depot.

    The load on board grows by ``pickups[i]`` at each stop where ``visited[i]`` is 1; both may be
    numbers or expressions. A cycle that misses the depot cannot balance a positive pick-up.
    """

    def __init__(
        self,
        model: Any,
        legs: Floats,
        capacity: float,
        pickups: Sequence[Any],
        visited: Sequence[Any],
    ) -> None:
        self.model = model
        nodes = range(len(legs))
        self.driven = {arc: model.addVar(vtype="B") for arc in permutations(nodes, 2)}
        self.carried = {arc: model.addVar(ub=capacity) for arc in self.driven if arc[0]}
        for arc, load in self.carried.items():
            model.addCons(load <= capacity * self.driven[arc])
        for i in nodes[1:]:
            others = [j for j in nodes if j != i]
            model.addCons(quicksum(self.driven[i, j] for j in others) == visited[i - 1])
            model.addCons(quicksum(self.driven[j, i] for j in others) == visited[i - 1])
            leaving = quicksum(self.carried[i, j] for j in others)
            model.addCons(
                leaving - quicksum(self.carried[j, i] for j in others if j) == pickups[i - 1]
            )
            # Not needed, but it tightens the relaxation: no there-and-back between two stops.
            for j in nodes[i + 1 :]:
                model.addCons(self.driven[i, j] + self.driven[j, i] <= 1)
        self.length = quicksum(legs[arc] * driven for arc, driven in self.driven.items())
        self.vehicles = quicksum(self.driven[0, j] for j in nodes[1:])

    def suggest(
        self, routes: Routes, pickups: Sequence[float], others: Sequence[tuple[Any, float]]
    ) -> None:
        """Start SCIP from ``routes``, with the values of the model's ``others`` variables."""
        values = list(others)
        for route in routes:
            load = 0.0
            for arc in pairwise([0, *(stop + 1 for stop in route), 0]):
                values.append((self.driven[arc], 1))
                if arc[0]:
                    load += pickups[arc[0] - 1]
                    values.append((self.carried[arc], load))
        start = self.model.createSol()
        for variable, value in values:
            self.model.setSolVal(start, variable, value)
        self.model.addSol(start)

    def require_vehicles(self, stops: Sequence[int], count: int) -> None:
        """Demand that ``count`` vehicles or more come to ``stops``, all of which are visited."""
        inside = quicksum(self.driven[i + 1, j + 1] for i, j in permutations(stops, 2))
        self.model.addCons(inside <= len(stops) - count)

    def routes(self) -> Routes:
        """Return the routes of SCIP's best solution."""
        arcs = [arc for arc, driven in self.driven.items() if self.model.getVal(driven) > 0.5]
        following, routes = dict(arcs), []
        for node in (end for start, end in arcs if start == 0):
            route = []
            while node:
                route.append(node - 1)
                node = following[node]
            routes.append(route)
        return routes
