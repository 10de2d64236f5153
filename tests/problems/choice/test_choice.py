import json
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

import bookrm
from benchmarks.choice import loss, reference_cases
from bookrm import ChoiceNetwork, FileError, SettingError
from bookrm.planning.choice_values import joint_values
from bookrm.planning.offer_table import OfferTable


def random_network(seed, linked=True):
    rng = np.random.default_rng(seed)
    usage = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1.0]])
    weights = rng.uniform(0, 3, (2, 4)) * (1 if linked else np.array([[1, 1, 0, 0], [0, 0, 1, 1]]))
    fares = rng.uniform(50, 200, 4)
    return ChoiceNetwork(7, np.array([2, 2, 1.0]), fares, usage, np.array([0.5, 0.3]), weights)


def by_recursion(problem):
    """The optimum from the model's own words, with nothing of the package's."""

    @cache
    def value(left, room):
        if not left:
            return 0.0
        stay, best = value(left - 1, room), 0.0
        for shown in map(np.array, product((0, 1), repeat=len(problem.fares))):
            if np.all(problem.usage[shown > 0] <= room):
                own = problem.weights * shown
                chances = problem.arrivals @ (own / (1 + own.sum(axis=1, keepdims=True)))
                after = (tuple(room - problem.usage[j]) for j in np.flatnonzero(shown))
                gains = problem.fares[shown > 0] + [value(left - 1, each) - stay for each in after]
                best = max(best, chances[shown > 0] @ gains)
        return stay + best

    return value(problem.periods, tuple(problem.capacities))


def solved(problem):
    table = OfferTable.of(problem.demand, problem.market)
    return table.lp.value, joint_values(table, range(len(problem.capacities)))


@pytest.mark.parametrize("linked", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_a_plain_recursion_and_below_the_bound(seed, linked):
    bound, exact = solved(problem := random_network(seed, linked))
    assert exact.start == pytest.approx(by_recursion(problem))
    assert exact.start < bound


def test_the_published_bounds_and_optima(reference):
    cases = reference_cases()
    assert len(cases) == 25
    for _, problem, row in cases:
        table = OfferTable.of(problem.demand, problem.market)
        assert table.lp.value == pytest.approx(row["lp_bound"], abs=0.005)
        if np.prod(problem.capacities) < 5000:
            assert solved(problem)[1].start == pytest.approx(row["exact_optimum"], abs=0.005)


def test_the_planners_lose_little_and_the_default_nothing():
    problem = bookrm.load_problem("choice")
    exact = solved(problem)[1]
    controllers = [bookrm.AutoController(), bookrm.ChoiceDp(0), bookrm.CdlpDecomposition()]
    controllers += [bookrm.FixedPrice(100_000), bookrm.Fcfs()]
    lost = [loss(problem, problem.market, each, exact, 100).mean for each in controllers]
    assert lost[0] < 1e-4 < lost[1] < 0.5
    assert lost[1] < lost[2] < 2 < lost[4]
    assert lost[2] < lost[3] < lost[4]


def test_a_run_has_the_bounds_and_its_control_variate_finds_the_optimum():
    problem = random_network(0)
    baselines = [bookrm.Fcfs(), bookrm.Cdlp()]
    result = bookrm.Experiment(problem, None, None, bookrm.AutoController(), baselines).run()
    summary, optimum = result.summary().set_index("policy"), by_recursion(problem)
    assert [bound.name for bound in result.bounds] == ["cdlp", "exact_dp"]
    assert summary.loc["choice_dp", "expected_profit"] == pytest.approx(optimum, rel=1e-5)
    assert abs(summary.loc["choice_dp", "mean_profit"] - optimum) < 1.5 * summary["ci95"].iloc[0]
    for outcome in result.outcomes.values():
        assert np.all(problem.demand.loads(outcome.play.states) <= problem.capacities)


def test_the_lps_policy_earns_its_bound_where_seats_never_run_out():
    problem = replace(random_network(1), capacities=np.full(3, 7.0))
    bound, exact = solved(problem)
    assert exact.start == pytest.approx(bound)
    assert loss(problem, problem.market, bookrm.Cdlp(), exact, 50).mean < 1e-3


DOCUMENT = {
    "periods": 2,
    "legs": 1,
    "products": [{"product": 1, "fare": 100, "legs": [1]}],
    "segments": [{"segment": 1, "arrival_probability": 0.5, "weights": [3]}],
    "cases": [{"capacities": [1], "no_purchase_weights": [n]} for n in (1, 3)],
}


def from_file(tmp_path, case=0, **changes):
    (path := tmp_path / "own.json").write_text(json.dumps(DOCUMENT | changes))
    return bookrm.load_problem("choice", path=str(path), case=case)


def test_a_files_cases_count_from_0(tmp_path):
    assert solved(from_file(tmp_path, 1))[1].start == pytest.approx(100 * (1 - 0.75**2))
    with pytest.raises(SettingError, match=r"problem\.case: must be from 0 to 1"):
        from_file(tmp_path, 2)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"products": [{"fare": 100, "legs": [0]}]}, r"products\.0\.legs: must be from 1 to 1"),
        ({"segments": [{"arrival_probability": 1.5, "weights": [1]}]}, "a chance of 1.5"),
        ({"segments": [{"arrival_probability": 1, "weights": [1, 2]}]}, "each of the 1 products"),
        ({"legs": 2}, "legs: is not the case's 1"),
        ({"periods": "many"}, "periods: must be a whole number"),
    ],
)
def test_a_wrong_file_names_its_key(tmp_path, changes, said):
    with pytest.raises(FileError, match=f"own.json: .*{said}"):
        from_file(tmp_path, **changes)
