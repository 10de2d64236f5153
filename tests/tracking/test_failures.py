"""The output folder, the store's metrics and the store's files each outlive the others."""

import re
import sys

import pandas as pd
import pytest
from mlflow import MlflowClient

from bookrm import BookrmError
from tests.commands import SEATS, client_of, launched, runs_in, with_store

OUT = "hydra.run.dir=out"
SWEEP = ["-m", *SEATS, "seed=0,1", "hydra.sweep.dir=out"]
PROFIT = "baseline/fcfs/mean_profit"


@pytest.fixture
def folder(tmp_path):
    return with_store(tmp_path)


def profit_on_disk(folder):
    return pytest.approx(pd.read_csv(folder / "out" / "summary.csv")["mean_profit"][0])


def files_of(folder, run):
    return {file.path for file in client_of(folder).list_artifacts(run.info.run_id)}


def broken(*arguments, **options):
    raise ZeroDivisionError("a bug in a library")


def test_metrics_outlive_a_folder_of_files_that_cannot_be_written(folder):
    (folder / "mlruns").write_text("in the way")
    with pytest.raises(BookrmError, match=re.escape(f"write MLflow's files in {folder}/mlruns")):
        launched(folder, *SEATS, OUT)
    (run,) = runs_in(folder)
    assert run.data.metrics[PROFIT] == profit_on_disk(folder)
    assert "time/wall_seconds" in run.data.metrics
    assert "tracking.uri" not in run.data.tags["bookrm.error"]


def test_a_sweep_ranks_jobs_whose_files_were_not_logged(folder):
    (folder / "mlruns").write_text("in the way")
    with pytest.raises(BookrmError, match=r"2 of 2 jobs are not fully logged.*mlruns"):
        launched(folder, *SWEEP)
    ranking, parent = pd.read_csv(folder / "out" / "ranking.csv"), runs_in(folder)[0]
    assert ranking["validation/mean_profit"].notna().all()
    assert parent.data.metrics["sweep/failed_jobs"] == 0


@pytest.mark.parametrize("call", ["log_artifact", "log_inputs", "log_batch"])
def test_results_on_disk_outlive_any_error_from_mlflow(folder, monkeypatch, call):
    monkeypatch.setattr(MlflowClient, call, broken)
    with pytest.raises(BookrmError, match="a bug in a library"):
        launched(folder, *SEATS, OUT)
    assert (folder / "out" / "report.html").is_file()
    (run,) = runs_in(folder)
    assert run.info.status == "FAILED"
    if call != "log_batch":
        assert run.data.metrics[PROFIT] == profit_on_disk(folder)


def test_metrics_are_logged_though_the_store_refused_an_earlier_call(folder, monkeypatch):
    def without_params(self, run_id, params=(), log=MlflowClient.log_batch, **batch):
        return broken() if params else log(self, run_id, **batch)

    monkeypatch.setattr(MlflowClient, "log_batch", without_params)
    with pytest.raises(BookrmError, match=r"tracking\.uri"):
        launched(folder, *SEATS, OUT)
    assert runs_in(folder)[0].data.metrics[PROFIT] == profit_on_disk(folder)


def test_metrics_and_finished_files_outlive_a_crash_in_the_report(folder, monkeypatch):
    monkeypatch.setattr("bookrm.report.page.render", broken)
    with pytest.raises(ZeroDivisionError):
        launched(folder, *SEATS, OUT)
    (run,) = runs_in(folder)
    assert run.data.metrics[PROFIT] == profit_on_disk(folder)
    assert {"summary.csv", "episodes.csv", "config.yaml"} <= files_of(folder, run)


def test_a_sweeps_metrics_outlive_a_ranking_that_cannot_be_written(folder):
    (folder / "out" / "ranking.csv").mkdir(parents=True)
    with pytest.raises(BookrmError, match=r"cannot write .*ranking\.csv"):
        launched(folder, *SWEEP)
    assert runs_in(folder)[0].data.metrics["sweep/jobs"] == 2


@pytest.mark.parametrize("arguments", [SEATS, SWEEP], ids=["run", "sweep"])
def test_a_bucket_without_its_client_is_refused_before_any_work(folder, monkeypatch, arguments):
    monkeypatch.setitem(sys.modules, "boto3", None)
    client_of(folder).create_experiment("bookrm", "s3://bucket/runs")
    with pytest.raises(BookrmError, match="s3://bucket/runs; pip install boto3"):
        launched(folder, *arguments)
    assert not (folder / ".bookrm_cache").exists()
    assert not runs_in(folder)
