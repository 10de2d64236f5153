"""Sizes that repeat or are whole numbers are solved exactly, and in few nodes."""

import numpy as np
import pytest

from benchmarks.like_sizes import KINDS, like_sized
from bookrm import Scip
from bookrm.core.streams import stream
from bookrm.solvers.loading.branch_and_bound import load_one_leg
from bookrm.solvers.loading.by_leg import ByLeg
from bookrm.solvers.loading.depth_first import search
from bookrm.solvers.loading.instance import Loading, NetworkLoading
from bookrm.solvers.loading.subset_sums import rounded_up, subset_sums

GAP = 1e-4


def subsets(count):
    return (np.arange(2**count)[:, None] >> np.arange(count)) % 2 == 1


def cost_within(instance, nodes):
    loaded, proven = load_one_leg(instance.sizes, instance.penalties, instance.limit, GAP, nodes)
    assert proven
    return instance.solution(loaded, proven).cost


def by_dynamic_programming(instance, units):
    """A table over whole ``units`` of room, with each choice of the other shipments."""
    sizes, room, penalties = instance.sizes / units, instance.limit / units, instance.penalties
    whole = np.all(abs(sizes - sizes.round()) < 1e-9, axis=1)
    saved = np.zeros(room.astype(int) + 1)
    for (w, v), penalty in zip(sizes[whole].round().astype(int), penalties[whole], strict=True):
        with_it = saved[: max(len(saved) - w, 0), : max(saved.shape[1] - v, 0)] + penalty
        saved[w:, v:] = np.maximum(saved[w:, v:], with_it)
    others = subsets(np.sum(~whole))
    rest = room - others @ sizes[~whole]
    fits = np.all(rest >= 0, axis=1)
    best = saved[tuple(rest[fits].astype(int).T)] + others[fits] @ penalties[~whole]
    return penalties.sum() - best.max()


@pytest.mark.parametrize("gap", [0.0, GAP])
@pytest.mark.parametrize("kind", KINDS)
def test_a_search_with_tables_agrees_with_enumeration_in_any_order(kind, gap):
    rng, plans = stream(0, kind), subsets(13)
    for number in range(40):
        instance = like_sized(kind, 13, rng)
        sizes, totals = instance.sizes, instance.sizes.sum(axis=0)
        penalties = instance.penalties * (rng.integers(3, size=13) if number % 4 == 0 else 1)
        limit = instance.limit if number % 3 else (rng.random(13) < 0.6) @ sizes * (1 + 1e-9)
        best = (plans[np.all(~plans @ sizes <= limit, axis=1)] @ penalties).min()
        order = np.argsort(sizes[:, 0]) if number % 2 else np.arange(13)
        items = np.vstack([(sizes / totals).T, penalties])[:, order].copy()
        left = np.ones(13, dtype=bool)
        assert search(items, 1 - limit / totals, rng.random(), left, gap, 10**5, True)
        assert np.all(~left @ sizes[order] <= limit + 1e-11)
        assert left @ penalties[order] <= best * (1 + gap) + 1e-9


@pytest.mark.parametrize("count", [30, 100, 400])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "nearly alike"])
def test_the_optimum_is_proven_in_few_nodes(kind, count):
    rng, unit = stream(count, kind), 0.45359237 if "pounds" in kind else 1.0
    for _ in range(4):
        instance = like_sized(kind, count, rng)
        found = cost_within(instance, 200_000)
        if not kind.startswith("both"):
            instance = Loading(
                instance.sizes * [1, 0], instance.penalties, instance.capacity * [1, 0]
            )
        # Among 400, the loose shipments have too many choices, and two measures too large a table.
        if count < 400 or kind in ("four sizes", "whole kg", "whole pounds"):
            best = by_dynamic_programming(instance, np.array([unit, 0.006]))
            assert best - 1e-6 <= found <= best * (1 + GAP) + 1e-6


def test_of_nearly_alike_shipments_the_smallest_are_left():
    """Room for 60.5 of them holds any 60 and no 61."""
    weights = stream(0, "alike").normal(1000, 2, 90)
    instance = Loading(np.outer(weights, [1, 0.006]), weights, np.array([60_500.0, 1e4]))
    assert cost_within(instance, 200_000) == pytest.approx(np.sort(weights)[:30].sum(), rel=GAP)


def test_a_measure_of_nothing_needs_no_room():
    instance = Loading(np.array([[2.0, 0], [3, 0], [4, 0]]), np.ones(3), np.array([5.0, 0]))
    assert cost_within(instance, 100) == 1


def test_legs_of_whole_sizes_are_proven_without_scip():
    rng = stream(0, "legs")
    weights, routes = rng.integers(1, 5, 150), np.array([[1, 0], [0, 1]] * 70 + [[1, 1]] * 10)
    sizes = np.repeat(weights[:, None] * routes, 2, axis=1) * [1, 0.006, 1, 0.006]
    penalties = 1.0 * weights * routes.sum(axis=1)
    instance = NetworkLoading(sizes, penalties, np.array([120.5, 9, 110.5, 9]))
    found = ByLeg(node_limit=0).solve(instance)
    assert found.optimal
    assert found.cost == penalties.sum() - 120 - 110 == Scip().solve(instance).cost


@pytest.mark.parametrize(("gap", "room"), [(0.0, 10_000), (0.05, 10_000), (0.0, 60)])
def test_rounding_up_passes_over_no_total(gap, room):
    rng = stream(0, "sums")
    amounts = np.append(rng.uniform(1, 9, 3), rng.integers(0, 9, 7))
    sums = subset_sums(amounts, 20.0, gap, room)
    for first in range(10):
        totals = subsets(10 - first) @ amounts[first:]
        for need in rng.uniform(0, min(20, totals.max()), 20):
            found, least = rounded_up(need, 1e-12, first, sums), totals[totals >= need].min()
            assert need <= found <= least
            assert gap or room == 60 or found == pytest.approx(least)
