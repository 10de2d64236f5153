import shlex
import sys

import pandas as pd
import pytest
from omegaconf import OmegaConf
from selenium.webdriver.support.ui import WebDriverWait

from bookrm import BookrmError
from tests.commands import (
    BARE,
    BASELINES_ONLY,
    SEATS,
    SHORT_TRAINING,
    SMALL,
    bookrm,
    launched,
    runs_in,
    started,
    wait_until,
    with_store,
)
from tests.servers import serving, stop

OUT = "hydra.sweep.dir=out"


def family(runs):
    (parent,) = (run for run in runs if "mlflow.parentRunId" not in run.data.tags)
    children = [run for run in runs if run is not parent]
    assert {run.data.tags["mlflow.parentRunId"] for run in children} == {parent.info.run_id}
    return parent, children


@pytest.mark.slow
class TestFourParallelJobsOnAnEmptyStore:
    @pytest.fixture(scope="class")
    @classmethod
    def swept(cls, tmp_path_factory):
        folder = tmp_path_factory.mktemp("sweep")
        grid = ["controller.hidden_size=8,16", "controller.learning_rate=1e-2,1e-4"]
        rest = ["controller=sarsa", "predictor=linear", "baseline=dpd"]
        rest += [*SMALL, *SHORT_TRAINING, *BARE]
        launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=4"]
        return folder, bookrm(folder, *grid, "-m", *rest, *launcher)

    def test_there_are_four_finished_children_and_one_parent(self, swept):
        parent, children = family(runs_in(swept[0]))
        assert [run.info.status for run in (parent, *children)] == ["FINISHED"] * 5
        best = max(run.data.metrics["validation/mean_profit"] for run in children)
        assert parent.data.metrics["best/validation/mean_profit"] == best

    def test_shared_stages_are_computed_once(self, swept):
        children = family(runs_in(swept[0]))[1]
        # A stage keeps the time that it took, and no two computations take the same.
        for key in ("time/label_seconds", "time/predictor_seconds", "baseline/dpd/offline_seconds"):
            assert len({run.data.metrics[key] for run in children}) == 1

    def test_the_printed_command_reruns_the_winner(self, swept):
        folder, done = swept
        ranking = pd.read_csv(next(folder.glob("multirun/*/*/ranking.csv")), index_col="rank")
        command = done.stdout.partition("Rerun the winner: bookrm ")[2].splitlines()[0]
        launched(folder, *shlex.split(command), "tracking=none", "workers=1", "hydra.run.dir=again")
        profit = pd.read_csv(folder / "again" / "summary.csv")["mean_profit"][0]
        assert profit == pytest.approx(ranking["test/mean_profit"][1])

    def test_the_ui_shows_the_sweep_and_compares_its_jobs(self, swept, browser):
        def shows(*texts):
            WebDriverWait(browser, 60).until(
                lambda _: all(
                    text in browser.find_element("tag name", "body").text for text in texts
                )
            )
            return True

        parent, children = family(runs_in(swept[0]))
        ids = ",".join(f'"{run.info.run_id}"' for run in children)
        with serving(["ui"], swept[0]) as (address, _):
            browser.get(f"{address}/#/experiments/{parent.info.experiment_id}/runs")
            assert shows("sweep cargo sarsa: hidden_size, learning_rate")
            browser.get(f'{address}/#/compare-runs?runs=[{ids}]&experiments=["1"]')
            assert shows("Comparing 4 Runs", "controller.hidden_size", "validation/mean_profit")


def test_a_bad_value_fails_one_job_and_a_rerun_does_only_what_is_missing(tmp_path):
    sweep = ["-m", *BASELINES_ONLY, "baseline=dpd", OUT]
    done = bookrm(with_store(tmp_path), *sweep, "baseline.dpd.points=50,1,60", check=False)
    complaint = "baseline.dpd.points: must be between 10"
    assert done.returncode == 2
    assert f"error: 1 of 3 jobs failed; the first: {complaint}" in done.stderr
    assert "Traceback" not in done.stderr
    assert complaint in (tmp_path / "out" / "1" / "bookrm.log").read_text()
    parent, children = family(runs_in(tmp_path))
    assert [run.info.status for run in children] == ["FINISHED", "FAILED", "FINISHED"]
    assert complaint in children[1].data.tags["bookrm.error"]
    assert parent.info.status == "FAILED"

    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob(".bookrm_cache/*/*.zip")}
    launched(tmp_path, *sweep, "baseline.dpd.points=50,55,60", "tracking=none")
    assert all(path.stat().st_mtime_ns == time for path, time in before.items())
    assert len(list(tmp_path.glob(".bookrm_cache/dpd/*.zip"))) == 3


def test_optuna_maximises_the_validation_profit_and_outlives_a_failed_trial(tmp_path):
    study = ["hydra/sweeper=optuna", "hydra.sweeper.sampler.seed=1", "hydra.sweeper.n_trials=8"]
    choices = ["problem.weight_factor=0.2,-1,0.6", "tracking=none", *BASELINES_ONLY]
    with pytest.raises(BookrmError, match="jobs failed"):
        launched(tmp_path, "-m", *study, *choices, OUT)
    found = OmegaConf.load(tmp_path / "out" / "optimization_results.yaml")
    assert found.best_params == {"problem.weight_factor": 0.6}
    ranking = pd.read_csv(tmp_path / "out" / "ranking.csv")
    assert ranking["error"].notna().any()
    assert found.best_value == pytest.approx(ranking["validation/mean_profit"].max())


def test_optuna_tries_what_the_seed_says_unless_its_sampler_has_one(tmp_path):
    def tried(*seeds):
        study = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=1", "tracking=none", *SEATS, OUT]
        launched(tmp_path, "-m", *study, "problem.periods=range(10,60)", *seeds)
        found = OmegaConf.load(tmp_path / "out" / "optimization_results.yaml")
        return found.best_params["problem.periods"]

    assert tried() == tried() != tried("seed=1") == tried("hydra.sweeper.sampler.seed=1")


@pytest.mark.slow
def test_submitit_logs_to_a_server_and_a_run_outlives_that_server(tmp_path):
    server = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--workers", "1"]
    with serving(server, with_store(tmp_path / "server")) as (address, process):
        choices = [*BASELINES_ONLY, f"tracking.uri={address}"]
        launched(tmp_path, "-m", "hydra/launcher=submitit_local", "seed=0,1", *choices, OUT)
        parent, children = family(runs_in(address))
        assert [run.info.status for run in (parent, *children)] == ["FINISHED"] * 3
        assert list(tmp_path.glob("server/mlartifacts/*/*/artifacts/ranking.csv"))
        assert not (tmp_path / "mlflow.db").exists()

        choices += ["baseline=random", "evaluation.episodes=3000", "hydra.run.dir=alone"]
        running = started(tmp_path, *choices, MLFLOW_HTTP_REQUEST_MAX_RETRIES="0")
        wait_until((tmp_path / ".bookrm_cache" / "random").exists, running)
        stop(process)
        output = running.communicate()[1]
    assert running.returncode == 2
    assert f"error: tracking.uri: cannot use the MLflow store at {address}" in output
    assert len(pd.read_csv(tmp_path / "alone" / "episodes.csv")) == 3000
