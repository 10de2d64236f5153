"""Tiny road problems, solved exactly by enumeration, with the default policy set beside them.

python -m benchmarks.road_optima
"""

from contextlib import suppress
from functools import cache
from itertools import permutations, product

import numpy as np

from bookrm import AutoController, Bounds, Experiment, Fcfs, Labelling, Linear, PyVrpRoad, Road
from bookrm.core.arrays import Floats
from bookrm.core.episodes import Episodes
from bookrm.core.problem import sample_episodes
from bookrm.evaluation.statistics import Estimate, estimate
from bookrm.problems.road.checker import InfeasiblePlanError, checked_cost
from bookrm.problems.road.deliveries import Deliveries
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.orders import SIZE, WIDTH
from bookrm.problems.road.travel import Travel


def tiny_road(seed: int, kinds: int = 6, periods: int = 10) -> Road:
    """Two unlike vehicles, on asymmetric travel times, and a few orders that recur."""
    rng, places = np.random.default_rng(seed), kinds + 2
    points = rng.uniform(0, 30, (places, 2))
    minutes = np.linalg.norm(points[:, None] - points, axis=2) * rng.uniform(
        1, 1.3, (places, places)
    )
    fleet = Fleet(
        Travel(40.0, matrix=minutes.round(1), names=tuple(map(str, range(places)))),
        ("van", "car"),
        np.array([1, 1]),
        np.array([9.0, 6.0]),
        np.array([[0.0, 0], [1, 0]]),
        np.array([[480.0, 720], [480, 660]]),
        *np.array([[30.0, 18], [0.2, 0], [10, 5]]),
    )
    opens, sizes = rng.choice([510.0, 540, 570], kinds), rng.integers(2, 5, kinds)
    columns = [np.arange(2, places), np.zeros(kinds), sizes, rng.integers(10, 30, kinds)]
    orders = np.column_stack([*columns, opens, opens + rng.choice([30, 60], kinds)])
    prices = (20 + sizes * rng.uniform(3, 25, kinds)).round()
    return Road(fleet, orders, prices, np.zeros(kinds, dtype=np.int64), np.full((periods, 1), 0.85))


def enumerated_cost(fleet: Fleet, orders: Floats) -> float:
    """The least cost of serving all the ``orders``, over every plan; infinite if there is none."""
    vehicles = range(len(fleet.types))
    return min(
        sum(_route_cost(fleet, v, orders[np.equal(chosen, v)].tobytes()) for v in vehicles)
        for chosen in product(vehicles, repeat=len(orders))
    )


@cache
def _route_cost(fleet: Fleet, vehicle: int, stops: bytes) -> float:
    orders, costs = np.frombuffer(stops).reshape(-1, WIDTH), [np.inf]
    day, vehicles = Deliveries(fleet, orders, np.arange(len(orders))), range(len(fleet.types))
    fits = orders[:, SIZE].sum() <= fleet.capacities[fleet.types[vehicle]] * (1 + 1e-9)
    for route in permutations(range(len(orders))) if fits else ():
        with suppress(InfeasiblePlanError):
            costs.append(checked_cost(day, tuple(route * (v == vehicle) for v in vehicles)))
    return min(costs)


class Optimum:
    """Backward induction over every set of orders that can be served."""

    def __init__(self, road: Road) -> None:
        self.road = road
        self.cost, self.value = cache(self._cost), cache(self._value)

    def _cost(self, held: tuple[int, ...]) -> float:
        orders, fleet = self.road.orders[list(held)], self.road.fleet
        return enumerated_cost(fleet, orders) if orders[:, SIZE].sum() <= fleet.capacity else np.inf

    def _gain(self, period: int, held: tuple[int, ...], kind: int) -> float:
        """What accepting an order in ``period`` earns over refusing it."""
        if np.isinf(self.cost(more := tuple(sorted((*held, kind))))):
            return -np.inf
        return self.road.prices[kind] + self.value(period + 1, more) - self.value(period + 1, held)

    def _value(self, period: int, held: tuple[int, ...]) -> float:
        if period == self.road.demand.periods:
            return -self.cost(held)
        gains = [max(self._gain(period, held, kind), 0) for kind in range(len(self.road.prices))]
        return self.value(period + 1, held) + self.road.probabilities[period, 0] * np.mean(gains)

    def profits(self, episodes: Episodes) -> Floats:
        """(episodes,) what the optimal policy earns."""
        assert episodes.terms is not None
        profits = []
        for requests, places in zip(episodes.requests, episodes.terms.details[..., 0], strict=True):
            held: tuple[int, ...] = ()
            for period in np.flatnonzero(requests >= 0).tolist():
                if self._gain(period, held, kind := int(places[period]) - 2) >= 0:
                    held = tuple(sorted((*held, kind)))
            profits.append(self.road.prices[list(held)].sum() - self.cost(held))
        return np.array(profits)


def losses(road: Road, episodes: int = 400) -> tuple[float, dict[str, Estimate]]:
    """The optimal expected profit, and each policy's paired loss against it, in per cent."""
    best, days = Optimum(road), sample_episodes(road, episodes, 0, "test")
    experiment = Experiment(
        road,
        PyVrpRoad(100, 30),
        Linear(),
        AutoController(),
        [Fcfs()],
        labels=Labelling(300, 10),
        bounds=Bounds(enabled=False),
        validation_episodes=2,
    )
    optimal, value = best.profits(days), best.value(0, ())
    outcomes = experiment.run(episodes=days).outcomes
    return value, {n: estimate(100 * (optimal - o.profit) / value) for n, o in outcomes.items()}


if __name__ == "__main__":
    for number in range(5):
        optimum, lost = losses(tiny_road(number))
        cells = (f"{name} loses {mean:.1f}% ± {ci95:.1f}" for name, (mean, ci95) in lost.items())
        print(f"seed {number}: optimum {optimum:.2f};", "; ".join(cells), flush=True)
