from dataclasses import replace

import numpy as np
import pytest

import bookrm
from benchmarks.choice import closed_form, one_stock, planned
from bookrm import (
    Bounds,
    Choice,
    Experiment,
    Labelling,
    Segment,
    SettingError,
    Simulated,
    WinChance,
)
from bookrm.planning.marginal_revenue import hull_steps
from bookrm.problems.road.instances import VehicleType, towns
from bookrm.report.frames import decision_records, route_records
from tests.commands import experiment_of

WINDOWS = Choice(
    options=["08:00-09:30", "12:00-13:30", "16:00-17:30"], segments=[Segment(1, [0.0, 0.0, 2.5])]
)


@pytest.mark.parametrize("seed", range(5))
def test_marginal_revenues_earn_what_the_best_offer_does_at_any_cost(seed):
    chances, gains = np.random.default_rng(seed).random((2, 30))
    steps, revenues = hull_steps(np.append(0, chances), np.append(0, gains), 64)
    for cost in (0, 0.3, 1, 5, 50):
        best = max((gains - cost * chances).max(), 0)
        assert steps @ np.maximum(revenues - cost, 0) == pytest.approx(best)


@pytest.mark.parametrize("units", [1, 10])
def test_gallego_and_van_ryzins_values_and_prices_as_periods_get_short(units):
    (value, price), coarse, fine = closed_form(units), planned(units, 50), planned(units, 500)
    assert abs(fine[0] - value) < abs(coarse[0] - value) / 5 < 0.02
    assert fine[1] == pytest.approx(price, abs=0.005)
    assert fine[2].mean < 0.01


def test_the_best_fixed_price_is_the_published_one():
    problem, market = one_stock(5, 150)
    policy = bookrm.fit_policy(bookrm.FixedPrice(), problem, bookrm.Training(market=market))
    assert market.prices(policy.offers, np.ones((1, 1))).item() == pytest.approx(1.7425, abs=0.08)


class TestTheBestPrice:
    def quote(self, cost=50.0, **limits):
        curve = WinChance(curve="exponential", chance=0.1, sensitivity=2, points=2001, **limits)
        return curve.best_price(np.array([100.0]), np.array([cost]))[0]

    def test_an_exponential_curve_has_a_fixed_markup(self):
        assert [self.quote(cost) for cost in (50, 80)] == pytest.approx([100, 130])

    @pytest.mark.parametrize(
        ("limits", "price"),
        [
            ({"floor": 1.2}, 120),
            ({"ceiling": 0.9}, 90),
            ({"min_price": 111}, 111),
            ({"max_price": 77}, 77),
            ({"price_step": 15}, 105),
            ({"price_step": 15, "max_price": 104}, 90),
            ({"grid": [199, 59, 119, 999]}, 119),
        ],
    )
    def test_floors_ceilings_and_grids_are_respected(self, limits, price):
        assert self.quote(**limits) == pytest.approx(price)

    def test_there_is_no_quote_below_the_cost(self):
        assert np.isnan([self.quote(95, ceiling=0.9), self.quote(np.inf)]).all()


def run(*words, **changes):
    sizes = ["labels.train=300", "labels.test=20", "predictor=linear", "evaluation.episodes=300"]
    quick = ["cache_dir=null", "workers=1", "validation_episodes=2", "baseline=[fixed_price,fcfs]"]
    experiment = experiment_of(*words, *sizes, *quick, "baseline.fixed_price.requests=100000")
    return replace(experiment, **changes).run()


def assert_it_leads_both_baselines(result):
    own, *others = (outcome.profit for outcome in result.outcomes.values())
    for other in others:
        lead = result.estimate(own - other)
        assert lead.mean > lead.ci95


class TestOnCargo:
    @pytest.fixture(scope="class")
    @classmethod
    def priced(cls):
        return run("response=win_chance", "controller=load_dp", "controller.points=32")

    def test_quoting_beats_the_best_fixed_price(self, priced):
        assert_it_leads_both_baselines(priced)

    def test_customers_answer_by_the_curve_with_the_same_draws_for_all(self, priced):
        own, fcfs = (priced.outcomes[name].play for name in ("load_dp", "fcfs"))
        asked = ~np.isnan(fcfs.sales.prices[..., 0])
        assert fcfs.accepted[asked].mean() == pytest.approx(0.7, abs=0.02)
        dearer = asked & (own.sales.prices[..., 0] >= fcfs.sales.prices[..., 0])
        assert own.accepted[dearer].any()
        assert not np.any(own.accepted & ~fcfs.accepted & dearer)

    def test_revenue_is_the_quoted_rate_on_the_size_that_came(self, priced):
        outcome, episodes = priced.outcomes["load_dp"], priced.episodes
        rates = outcome.play.sales.paid / priced.problem.demand.revenues[episodes.requests]
        assert outcome.revenue == pytest.approx(np.nansum(rates * episodes.revenues, axis=1))

    def test_the_files_have_the_quotes(self, priced, tmp_path):
        bookrm.write_outputs(priced, tmp_path, save_decisions=True, figures=False)
        assert "quote" in (tmp_path / "decisions.csv").read_text().splitlines()[0]
        assert bookrm.load_policy(tmp_path).policy.market == WinChance()

    @pytest.mark.slow
    def test_showing_a_set_of_departures_beats_showing_all(self):
        result = run("problem=cargo_days", "response=departures")
        assert_it_leads_both_baselines(result)
        asked, sold = (each.requests // 15 for each in (result.episodes, result.as_sold("leg_dp")))
        assert set(np.unique(sold - asked)) == {-1, 0, 1}


@pytest.mark.parametrize("cancellations", [None, {"cancel": 0.001}])
def test_what_a_policy_refuses_at_any_price_gets_no_quote(cancellations):
    problem = bookrm.load_problem("cargo", cancellations=cancellations)
    eager = WinChance(chance=0.95, sensitivity=2)
    parts = {"evaluation": Simulated(40), "validation_episodes": 1, "response": eager}
    found = Experiment(problem, bookrm.BranchAndBound(), baselines=[bookrm.Dlp()], **parts).run()
    play, demand = found.outcomes["dlp"].play, problem.demand
    fill = (demand.loads(play.states) / demand.capacity).max(axis=1)
    assert 0.99 < fill.max() <= 1
    # Those that pay less than the bid price are quoted more.
    assert np.any(play.accepted & (play.opportunity_costs > play.sales.references))


def test_the_decisions_name_the_product_that_was_chosen():
    words = ["problem=choice", "controller=none", "baseline=fcfs", "bounds.enabled=false"]
    found = experiment_of(*words, "evaluation.episodes=20", "cache_dir=null", "workers=1").run()
    sold = decision_records(found)["class"].value_counts().drop("")
    held = found.outcomes["fcfs"].play.states.sum(axis=0)
    assert sold.to_dict() == dict(zip(found.problem.demand.names, held, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("response", [WinChance(), WINDOWS])
def test_on_the_road_offers_beat_both_baselines_and_every_order_is_driven(response):
    road = towns([VehicleType("van", 1, 55, cost_per_hour=25)], orders_per_day=28, radius=10)
    parts = (bookrm.PyVrpRoad(20, 20), bookrm.Linear(), bookrm.AutoController())
    sizes = (Simulated(30), Labelling(100, 10), Bounds(), 2)
    baselines = [bookrm.FixedPrice(20_000), bookrm.Fcfs()]
    result = Experiment(road, *parts, baselines, *sizes, response=response).run()
    assert_it_leads_both_baselines(result)
    routes = route_records(result)
    assert len(routes) == sum(each.play.accepted.sum() for each in result.outcomes.values())
    assert routes["stop"].notna().all()
    if response is WINDOWS:
        assert set(routes["window_start"]) == {"08:00", "12:00", "16:00"}


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["baseline=fixed_price"], "response: fixed_price needs one"),
        (["response=windows"], "response.options: must count departures"),
        (["problem=road", "response=departures"], "response.options: must be windows"),
        (["problem=cargo_network", "response=departures"], "routes of one leg each"),
        (["problem=routing_4", "response=windows"], "departures or windows to choose from"),
        (["response=win_chance", "response.floor=3"], "response.ceiling"),
        (["response=win_chance", "response.grid=[0.8,1.2]"], "response.grid: leaves no price"),
        (["problem=choice", "response=win_chance"], "response: this problem has customers"),
    ],
)
def test_parts_that_do_not_fit_are_refused(words, said):
    with pytest.raises(SettingError, match=said):
        experiment_of(*words)
