import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import requests

from tests.commands import PATH, ROOT, bookrm, environment, runs_in, script, with_store
from tests.servers import serving

pytestmark = pytest.mark.slow


def test_from_a_log_to_a_decision(tmp_path):
    quick = ["controller=load_dp", "controller.points=48", "predictor=linear", "labels.train=1000"]
    quick += [
        "evaluation.save_decisions=true",
        "bounds.enabled=false",
        "budget.episodes=20",
        "tracking=none",
        "workers=1",
    ]
    printed = script(tmp_path, ROOT / "examples/booking_log/run.sh", *quick, "figures=false")
    profits = pd.read_csv(tmp_path / "backtest" / "summary.csv", index_col="policy")["mean_profit"]
    assert profits["load_dp"] > 1.05 * max(profits["fcfs"], profits["actual"])
    answers = printed.rpartition("Opportunity cost")[2]
    assert answers.index("reject") < answers.index("accept")


class TestANewProblemOutsideThePackage:
    @pytest.fixture(scope="class")
    @classmethod
    def trained(cls, tmp_path_factory):
        """Its folder, its MLflow run, and the evaluator's decisions with what was held at each."""
        folder = with_store(tmp_path_factory.mktemp("ferry"))
        shutil.copytree(ROOT / "examples" / "new_problem", folder / "mes modèles")
        choices = ["controller.episodes=6000", "labels.train=1500", "evaluation.episodes=300"]
        choices += ["evaluation.save_decisions=true", "hydra.run.dir=out"]
        bookrm(folder, "problem=mes modèles/ferry.yaml", *choices, "workers=2")
        decisions = pd.read_csv(folder / "out" / "decisions.csv")
        decisions = decisions.query("policy == 'value_net' and episode < 10").reset_index()
        decisions["held"] = [
            decisions.query(f"episode == {e} and period < {p} and accepted == 1")["class"].tolist()
            for e, p in zip(decisions["episode"], decisions["period"], strict=True)
        ]
        return folder, runs_in(folder)[0], decisions

    def test_the_default_controller_beats_the_baselines(self, trained):
        metrics = trained[1].data.metrics
        assert metrics["test/vs_best_baseline"] > metrics["test/vs_best_baseline_ci95"]
        assert metrics["test/mean_profit"] > 0.97 * metrics["bound/exact_dp"]

    def test_it_brings_its_own_bound_and_figure(self, trained):
        metrics = trained[1].data.metrics
        assert metrics["bound/exact_dp"] <= metrics["bound/one_long_lane"] < metrics["bound/rlp"]
        assert (trained[0] / "out" / "figures" / "plan.png").stat().st_size > 5000

    def test_decide_answers_as_the_evaluator_did(self, trained):
        folder, run, decisions = trained
        episode = decisions.query("episode == 3")
        episode[["period", "class"]][5:].to_csv(folder / "new.csv", index=False)
        pd.DataFrame({"class": episode["held"].iloc[5]}).to_csv(folder / "held.csv", index=False)
        command = [
            "decide",
            run.info.run_id,
            "--held",
            "held.csv",
            "--requests",
            "new.csv",
            "--json",
        ]
        answers = pd.DataFrame(
            json.loads(bookrm(folder, *command, "--import", "mes modèles/ferry.py").stdout)
        )
        assert answers["accept"].tolist() == episode["accepted"][5:].tolist()
        np.testing.assert_allclose(
            answers["opportunity_cost"], episode["opportunity_cost"][5:], atol=1e-3
        )

    def test_the_served_model_answers_as_the_evaluator_did(self, trained):
        folder, run, decisions = trained
        serve = [sys.executable, "-m", "mlflow", "models", "serve", "--env-manager", "local"]
        serve += ["--host", "127.0.0.1", "--model-uri", run.data.tags["bookrm.controller_uri"]]
        asked = decisions[["held", "period", "class"]].to_dict("records")
        with serving(serve, folder, PATH=PATH, PYTHONPATH=str(ROOT)) as (address, _):
            answer, refusal, whole = (
                requests.post(
                    f"{address}/invocations", json={"dataframe_records": rows}, timeout=99
                )
                for rows in (asked, [asked[0] | {"class": "bus"}], [asked[0] | {"revenue": 10**6}])
            )
        answers = pd.DataFrame(answer.json()["predictions"])
        assert 0 < answers["accept"].mean() < 1
        assert answers["accept"].tolist() == decisions["accepted"].tolist()
        np.testing.assert_allclose(
            answers["opportunity_cost"], decisions["opportunity_cost"], atol=1e-3
        )
        assert "pays unlike its type" in whole.json()["predictions"][0]["note"]
        assert refusal.status_code == 400
        assert "'bus' is unknown" in refusal.json()["message"]


def test_a_desks_decisions_are_those_of_a_backtest_of_the_same_days(tmp_path):
    """The first four days have the delay, the smaller aircraft and the shift in demand."""
    command = [sys.executable, ROOT / "examples/desk/thirty_mornings.py", tmp_path / "desk"]
    command += ["4", "10"]
    subprocess.run(command, check=True, env=environment(PYTHONPATH=str(ROOT)))
    decisions = pd.read_csv(tmp_path / "desk" / "decisions.csv")
    assert len(decisions) > 160
    assert 0.4 < decisions["desk"].mean() < 0.9
    assert decisions["desk"].tolist() == decisions["backtest"].tolist()
    np.testing.assert_allclose(decisions["desk_cost"], decisions["backtest_cost"], atol=0.01)


def test_from_road_orders_to_the_price_of_a_slot(tmp_path):
    quick = ["labels.train=60", "labels.test=10", "operational_solver.iterations=50"]
    quick += ["baseline=[fcfs]", "bounds.enabled=false", "validation_episodes=2", "tracking=none"]
    printed = script(tmp_path, ROOT / "examples/road/run.sh", *quick, DAYS="28")
    profits = pd.read_csv(tmp_path / "backtest" / "summary.csv", index_col="policy")["mean_profit"]
    assert profits["route_dp"] > profits["fcfs"]
    assert (tmp_path / "backtest" / "figures" / "plan.png").stat().st_size > 5000
    feasible = [line.split()[3] for line in printed.splitlines() if ":00-" in line]
    assert feasible == ["no", "yes", "yes", "yes"]
