"""Each planner itself against exact optima, and which controller runs under which name."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bookrm as b
from tests.commands import SEATS, launched, runs_in, with_store
from tests.networks import on_one_leg
from tests.optima import TINY, loss

# The largest loss in per cent. With a handful of requests, an approximation is at its worst.
MOST = {
    "load_dp": {"cargo": 0.5, "routing": 0.1, "cancelling cargo": 2, "cancelling routing": 1},
    "forecast_dp": {"cargo": 2, "routing": 2.5, "cancelling cargo": 16, "cancelling routing": 25},
    "leg_dp": {"seats": 1, "cargo network": 3.5, "cancelling seats": 0.5},
    "value_net": dict.fromkeys(TINY, 1.5),
}
PLANNERS = [b.LoadDp(samples=1000), b.ForecastDp(), b.LegDp(), b.ValueNet(episodes=2000)]


@pytest.mark.parametrize("kind", TINY)
@pytest.mark.parametrize("controller", PLANNERS, ids=lambda each: each.name)
def test_a_planner_is_near_the_optimum_or_declines_the_problem(controller, kind):
    losses = [loss(controller, kind, seed) for seed in range(2)]
    if kind in MOST[controller.name]:
        assert -1e-6 < min(losses) <= max(losses) < MOST[controller.name][kind]
    else:
        assert losses == [None, None]


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        (lambda: b.load_problem("cargo"), "value_net"),
        (lambda: b.load_problem("cargo_network"), "leg_dp"),
        (lambda: on_one_leg(b.load_problem("cargo")), "load_dp"),
        (lambda: TINY["cargo network"](0)[0], "dp_ml"),
        (lambda: TINY["cancelling seats"](0)[0], "dp_ml"),
    ],
)
def test_auto_chooses_by_the_problem_and_the_others_run_themselves(problem, name):
    problem = problem()
    for auto in (b.AutoController(), b.AutoController(episodes=64, points=9)):
        assert auto.chosen_for(problem).name == name
    assert b.ValueNet().chosen_for(problem).name == "value_net"


def test_one_that_cannot_serve_is_replaced_under_the_name_of_the_one_that_did(caplog):
    seats = TINY["seats"](0)[0]
    experiment = b.Experiment(seats, controller=b.ForecastDp(), evaluation=b.Simulated(50))
    with caplog.at_level(logging.INFO):
        result = experiment.run()
    assert (list(result.outcomes), result.controller.asked_for) == (["leg_dp"], "forecast_dp")
    assert "forecast_dp chose to run leg_dp" in caplog.text
    named = replace(experiment, controller=b.LegDp()).run()
    np.testing.assert_array_equal(result.outcomes["leg_dp"].profit, named.outcomes["leg_dp"].profit)


def test_so_it_is_in_the_summary_and_in_mlflow(tmp_path):
    launched(with_store(tmp_path), *SEATS, "controller=forecast_dp", "hydra.run.dir=out")
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["policy"].tolist() == ["leg_dp", "fcfs"]
    (run,) = runs_in(tmp_path)
    params = run.data.params
    assert (params["controller"], params["controller_asked_for"]) == ("leg_dp", "forecast_dp")
    assert run.info.run_name.startswith("network leg_dp")
    assert b.load_policy(tmp_path / "out").name == "leg_dp"
