"""The simulator, the controllers and the bounds, against recursion over the bookings held."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import bookrm as b
from bookrm.controllers.overbooking.hedging import HedgedPolicy
from bookrm.controllers.overbooking.kept import Kept
from bookrm.core.policy import RandomPolicy
from bookrm.core.problem import manifests_of
from bookrm.evaluation.bounds.enumeration import cost_table
from bookrm.evaluation.scoring import score
from bookrm.evaluation.statistics import estimate
from bookrm.solvers.pricing import Pricer
from bookrm.storage.archive import fingerprint
from tests.cancelling import TINY, exact_value, flight, tiny_cargo, tiny_routing, tiny_seats
from tests.toys import solver_cost


def fitted(controller, problem, solver):
    training = b.Training(solver_cost(problem, solver)) if solver else b.Training()
    return b.fit_policy(controller, problem, training)


def profits(problem, solver, policy, count):
    episodes = b.sample_episodes(problem, count, 0, "test")
    return score(policy, episodes, Pricer(problem, solver)).profit


@pytest.mark.parametrize("make", TINY)
@pytest.mark.parametrize("controller", [b.Fcfs(), b.DpMl()], ids=lambda each: each.name)
def test_the_simulators_mean_is_the_exact_value(make, controller):
    problem, solver = make(1)
    policy = fitted(controller, problem, solver)
    mean, ci95 = estimate(profits(problem, solver, policy, 12_000))
    assert abs(mean - exact_value(problem, solver, policy)) < 1.5 * ci95 < 0.02 * mean


def test_so_it_is_where_chances_depend_on_when_a_booking_was_made():
    problem, solver = tiny_cargo(1, late_factor=0.2)
    policy = fitted(b.Fcfs(), problem, solver)
    mean, ci95 = estimate(profits(problem, solver, policy, 12_000))
    assert abs(mean - exact_value(problem, solver, policy)) < 1.5 * ci95 < 0.02 * mean


@pytest.mark.parametrize("make", TINY)
@pytest.mark.parametrize("seed", range(2))
def test_the_default_is_within_half_a_percent_and_every_bound_is_above(make, seed):
    problem, solver = make(seed)
    best = exact_value(problem, solver)
    assert exact_value(problem, solver, fitted(b.AutoController(), problem, solver)) > 0.995 * best
    bounds = {bound.name: bound for bound in b.Bounds().expected(problem, solver, 0)}
    assert bounds
    assert all(bound.value + 2 * bound.ci95 > best - 1e-6 for bound in bounds.values())
    if problem.deterministic:
        assert bounds["exact_dp"].value == pytest.approx(best)


def test_it_is_so_too_where_a_count_does_not_tell_the_chances():
    problem, solver = tiny_cargo(2, late_factor=0.3)
    best = exact_value(problem, solver)
    assert exact_value(problem, solver, fitted(b.AutoController(), problem, solver)) > 0.995 * best
    assert all(each.value + each.ci95 > best for each in b.Bounds().expected(problem, solver, 0))


@pytest.mark.parametrize("make", [tiny_cargo, tiny_routing, tiny_seats])
def test_hindsight_knows_who_shows(make):
    problem, solver = make(1)
    episodes = b.sample_episodes(problem, 12, 0, "test")
    periods, pricer = problem.demand.periods, Pricer(problem, solver)
    choices = (np.arange(2**periods)[:, None] >> np.arange(periods)) % 2
    found = b.Bounds().hindsight(problem, solver, episodes, 1).profits
    for row, bound in enumerate(found):
        same = episodes[np.full(len(choices), row)]
        best = score(RandomPolicy(0.5), same, pricer, 1.0 * choices).profit.max()
        # Under a hard capacity, a booking that pays only a fee may keep another out.
        assert bound >= best - 1e-6 if solver is None else bound == pytest.approx(best, rel=1e-3)


@dataclass(frozen=True)
class Watcher:
    seen: list = field(default_factory=list)

    def decide(self, offers):
        self.seen.append((offers.states.sum(), offers.holdings.booked.tolist()))
        return b.Decisions(np.ones(1, dtype=bool))


def test_room_comes_back_when_a_cancellation_happens_and_no_sooner():
    demand, watcher = tiny_cargo(0)[0].demand, Watcher()
    # With 7 periods left: one goes between the third request and the fourth, one at the very
    # time of the fifth, and one does not show.
    cancelled_at = np.array([[4.5, 3.0, *[np.nan] * 5]])
    fates = b.BookingOutcomes.at(demand.cancellations.times, cancelled_at, np.arange(7)[None] == 2)
    b.simulate(demand, watcher, np.zeros((1, 7), dtype=int), np.zeros((1, 7)), fates=fates)
    assert [count for count, _ in watcher.seen] == [0, 1, 2, 2, 3, 3, 4]
    assert watcher.seen[-1][1] == [5, 4, 3, 2]


def test_only_what_shows_pays_but_for_fees():
    fees = {"cancellation_refund": 0.75, "cancellation_fee": 3, "no_show_refund": 0}
    episodes = b.sample_episodes(flight(**fees), 50, 0, "test")
    prices, fates = episodes.terms.prices, episodes.fates
    np.testing.assert_allclose(episodes.revenues, np.where(fates.cancelled, prices / 4 + 3, prices))
    assert not episodes.sizes[~fates.shows].any()
    ratios = episodes.sizes[..., 0] / np.maximum(episodes.terms.sizes[..., 0], 1)
    ratios = ratios[fates.shows & (episodes.requests >= 0)]
    assert (ratios.mean(), ratios.std()) == pytest.approx((0.95, 0.95 * 0.15), abs=0.012)


def test_pick_ups_are_routed_at_their_tendered_size():
    problem = b.load_problem("routing_4", cancellations={"tendered": 1.5})
    episodes = b.sample_episodes(problem, 200, 0, "test")
    came = episodes.requests >= 0
    assert set(episodes.sizes[came].ravel()) == {1, 2}
    assert episodes.sizes[came].mean() == pytest.approx(1.5, abs=0.03)
    manifests = manifests_of(problem, episodes, came)
    assert problem.instance(manifests, 0).loads.sum() == episodes.sizes[0].sum()


def test_overbooking_follows_from_the_cost_of_off_loading():
    def booked(cost):
        problem = replace(flight(cancel=0, no_show=0.3), offloading_costs=np.full(3, cost))
        episodes = b.sample_episodes(problem, 60, 0, "test")
        play = score(
            b.ForecastDp().fit(problem, b.Training()), episodes, Pricer(problem, None)
        ).play
        return np.max(problem.demand.loads(play.states).mean(axis=0) / problem.demand.capacity)

    assert booked(2) > booked(6) + 0.1 > booked(60) + 0.2
    assert booked(2) > 1.2


def test_the_show_rate_rule_books_up_to_the_capacity_over_the_rate():
    problem = replace(flight(cancel=0, no_show=0.2, late_factor=1, tendered=1), books_exactly=False)
    requests = np.full((1, problem.demand.periods), 3)
    play = b.simulate(problem.demand, fitted(b.ShowRate(), problem, None), requests, 0.0 * requests)
    assert play.accepted.sum() == int(min(problem.demand.capacity / 0.8 / problem.demand.usage[1]))


def test_chances_of_nothing_change_nothing():
    plain, idle = (b.load_problem("cargo", cancellations=each) for each in (None, {"cancel": 0}))
    assert fingerprint(plain) == fingerprint(idle)


def test_the_environment_pays_what_the_simulator_does():
    from bookrm.gym import BookingEnv

    problem, solver = tiny_cargo(1, books_exactly=True)
    for episode in map(
        b.sample_episodes(problem, 20, 0, "test").__getitem__, np.arange(20)[:, None]
    ):
        environment = BookingEnv(problem, solver_cost(problem, solver), 1.0, episode)
        environment.reset(seed=0)
        earned = sum(environment.step(1)[1] for _ in range(7))
        everything = score(RandomPolicy(1.0), episode, Pricer(problem, solver))
        assert earned == pytest.approx(everything.profit[0])


SHORT = {"episodes": 128, "validation_episodes": 20, "validate_every": 128}
EVERY = [
    *(b.DpExact(), b.LoadDp(samples=400), b.Sarsa(**SHORT), b.SarsaEnsemble(**SHORT)),
    *(b.Dqn(**SHORT), b.Rollout(simulations=10), b.MctsRandom(simulations=10)),
    *(b.MctsSarsa(simulations=10, **SHORT), b.Dlp(solves=2), b.Rlp(samples=5), b.Adp(), b.Dpd()),
    *(b.Random(validation_episodes=20), b.Blp(), b.Blpr(), b.ShowRate()),
]


@pytest.mark.parametrize("controller", EVERY, ids=lambda each: each.name)
def test_every_controller_and_baseline_runs_and_is_saved(controller, tmp_path):
    problem, solver = tiny_routing(1)
    table = cost_table(problem, solver)
    b.save(b.fit_policy(controller, problem, b.Training(table)), tmp_path / "policy.zip")
    mean, ci95 = estimate(profits(problem, solver, b.load(tmp_path / "policy.zip"), 100))
    optimum = b.DpMl().fit(problem, b.Training(table)).expected_profit
    assert 0.3 * optimum < mean < optimum + 2 * ci95


def test_a_hedged_value_network_is_near_the_optimum():
    problem, solver = tiny_seats(0)
    policy = HedgedPolicy(
        problem.demand, b.ValueNet(episodes=2000).fit(Kept(problem), b.Training())
    )
    assert exact_value(problem, solver, policy) > 0.99 * exact_value(problem, solver)


@pytest.mark.parametrize(
    ("problem", "settings", "complaint"),
    [
        ("cargo", {"cancel": 1.5}, "problem.cancellations.cancel: must be from 0"),
        ("cargo", {"no_show": [0.1, 0.2]}, "one for each of the 24 classes"),
        ("network", {"tendered": 0.9}, "cannot change a size where capacity is hard"),
    ],
)
def test_impossible_chances_are_refused(problem, settings, complaint):
    with pytest.raises(b.SettingError, match=complaint):
        b.load_problem(problem, cancellations=settings)
