from itertools import product

import numpy as np
import pytest

from bookrm import BranchAndBound, Scip
from bookrm.core.streams import stream
from bookrm.predictors.labelling import random_manifests
from bookrm.solvers.loading.instance import Loading

SOLVERS = [BranchAndBound(), Scip(), BranchAndBound(node_limit=1)]


def small_instance(kind, rng):
    count = 0 if kind == "empty" else int(rng.integers(1, 12))
    sizes = rng.uniform(1, 100, (count, 2))
    capacity = sizes.sum(axis=0) * rng.uniform(0.1, 0.9, 2)
    if kind == "all fit":
        capacity = sizes.sum(axis=0)
    elif kind == "nothing fits":
        capacity = np.array([0.5, 1e6])
    elif kind == "near tie":
        sizes = 50 + 1e-3 * sizes
        capacity = sizes[rng.random(count) < 0.5].sum(axis=0) + rng.choice([0, 1e-5])
    elif kind == "zeros":
        sizes *= rng.random(sizes.shape) < 0.7
    elif kind == "huge units":
        sizes, capacity = sizes * [1e6, 1e-3], capacity * [1e6, 1e-3]
    penalties = (
        rng.uniform(1, 9, count) if kind == "unrelated" else 2.4 * sizes.max(axis=1, initial=0)
    )
    return Loading(sizes, penalties, capacity)


def enumerated(instance):
    plans = np.array(list(product([False, True], repeat=len(instance.penalties))), dtype=bool)
    fitting = (plans @ instance.sizes <= instance.capacity * (1 + 1e-9)).all(axis=1)
    return (~plans[fitting] @ instance.penalties).min()


@pytest.mark.parametrize(
    "kind",
    ["plain", "empty", "all fit", "nothing fits", "near tie", "zeros", "huge units", "unrelated"],
)
def test_solvers_agree_with_enumeration(kind):
    rng = stream(0, kind)
    for _ in range(20):
        instance = small_instance(kind, rng)
        best = enumerated(instance)
        for solver in SOLVERS:
            solution = solver.solve(instance)
            assert solution.optimal
            assert best - 1e-6 <= solution.cost <= best * (1 + 1e-4) + 1e-6
            assert solution.cost == pytest.approx(instance.penalties[~solution.plan].sum())
            assert np.all(solution.plan @ instance.sizes <= instance.capacity * (1 + 1e-8))


def test_solvers_agree_on_full_flights(cargo):
    manifests = random_manifests(cargo, [0.5, 0.7, 1.0], 30, stream(0, "x"))
    for row in range(30):
        ours, scip = (solver.solve(cargo.instance(manifests, row)).cost for solver in SOLVERS[:2])
        assert ours == pytest.approx(scip, rel=1e-4)


def test_negative_sizes_are_refused():
    with pytest.raises(ValueError, match="at least 0"):
        Loading(np.array([[-1.0, 1.0]]), np.ones(1), np.ones(2))


def test_solvers_agree_on_hundreds_of_shipments():
    rng = stream(0, "many")
    for _ in range(4):
        sizes = rng.uniform(5, 100, (250, 1)) * rng.uniform(0.7, 1.3, (250, 2))
        instance = Loading(sizes, sizes.max(axis=1), sizes.sum(axis=0) * rng.uniform(0.5, 0.53, 2))
        best = Scip().solve(instance).cost
        assert BranchAndBound().solve(instance).cost == pytest.approx(best, rel=1e-4)
        assert BranchAndBound().for_labels().solve(instance).cost == pytest.approx(best, rel=2e-3)
