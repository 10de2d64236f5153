import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bookrm import __version__, load
from bookrm.core.streams import stream
from bookrm.tracking.run import tracked_run
from bookrm.tracking.settings import Tracking
from bookrm.tracking.store import open_store
from tests.commands import (
    BARE,
    ROOT,
    SHORT_TRAINING,
    SMALL,
    bookrm,
    environment,
    from_scratch,
    runs_in,
    with_store,
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The headline command, made small: its folder, what it printed, a client and its run."""
    folder = with_store(tmp_path_factory.mktemp("run") / "dé part")
    arguments = ["problem=cargo", "controller=sarsa_ensemble", *SMALL, *SHORT_TRAINING, "workers=1"]
    arguments += ["bounds.enabled=false", "baseline.random.validation_episodes=10"]
    done = from_scratch(folder, *arguments, "evaluation.save_decisions=true", "hydra.run.dir=out")
    client = open_store(Tracking(uri=f"sqlite:///{folder}/mlflow.db"))
    (run,) = client.search_runs([client.get_experiment_by_name("bookrm").experiment_id])
    return folder, done, client, run


def test_the_files_agree_with_each_other_and_with_the_table(finished):
    folder, done, _, _ = finished
    summary = pd.read_csv(folder / "out" / "summary.csv", index_col="policy")
    episodes = pd.read_csv(folder / "out" / "episodes.csv")
    decisions = pd.read_csv(folder / "out" / "decisions.csv")
    assert list(summary.index) == ["sarsa_ensemble", "fcfs", "dlp", "dpd", "random"]
    np.testing.assert_allclose(
        episodes["revenue"] - episodes["operational_cost"], episodes["profit"]
    )
    for name, row in summary.iterrows():
        assert episodes["profit"][episodes["policy"] == name].mean() == pytest.approx(
            row["mean_profit"]
        )
        assert f"{row['mean_profit']:,.2f} ± {row['ci95']:,.2f}" in done.stdout
    assert decisions["accepted"].sum() == episodes["accepted_requests"].sum()
    assert (decisions["episode"].min(), decisions["period"].min()) == (0, 1)
    assert "\x1b" not in done.stdout + done.stderr
    assert "Warning" not in done.stderr


def test_the_run_holds_config_datasets_curves_and_profits(finished):
    folder, _, client, run = finished
    summary = pd.read_csv(folder / "out" / "summary.csv", index_col="policy")
    assert run.info.status == "FINISHED"
    assert run.info.run_name.startswith("cargo sarsa_ensemble")
    assert run.data.params["controller.members"] == "5"
    assert run.data.params["problem"] == "cargo"
    for policy, prefix in (("sarsa_ensemble", "test"), ("dlp", "baseline/dlp")):
        for column in ("mean_profit", "ci95", "offline_seconds", "online_seconds"):
            assert run.data.metrics[f"{prefix}/{column}"] == pytest.approx(
                summary.loc[policy, column]
            )
    assert {"predictor/train_mse", "predictor/test_mae"} <= set(run.data.metrics)
    assert client.get_metric_history(run.info.run_id, "train/validation_profit")[-1].step == 256
    names = {item.dataset.name for item in client.get_run(run.info.run_id).inputs.dataset_inputs}
    assert names == {"train_labels", "test_labels", "test_episodes"}
    assert len(load(client.download_artifacts(run.info.run_id, "datasets/train_labels.zip"))) == 200
    files = {file.path for file in client.list_artifacts(run.info.run_id)}
    assert {"summary.csv", "episodes.csv", "decisions.csv", "bounds.csv", "report.html"} <= files
    assert len(client.list_artifacts(run.info.run_id, "figures")) == 8


@pytest.mark.slow
def test_models_load_in_a_new_process(finished):
    folder, _, client, run = finished
    decisions = pd.read_csv(folder / "out" / "decisions.csv").query("policy == 'sarsa_ensemble'")
    episodes = load(client.download_artifacts(run.info.run_id, "datasets/test_episodes.zip"))
    first = decisions.iloc[0]
    request = int(episodes.requests[0, first["period"] - 1]) + 1
    program = f"""
import json, mlflow, pandas as pd
predictor = mlflow.pyfunc.load_model({run.data.tags["bookrm.predictor_uri"]!r})
controller = mlflow.pyfunc.load_model({run.data.tags["bookrm.controller_uri"]!r})
cost = predictor.predict(pd.DataFrame({{"state": [[2] * 24]}}))
offer = pd.DataFrame({{"period": [{first["period"]}], "held": [[]], "type": [{request}]}})
print(json.dumps([cost.iloc[0, 0], controller.predict(offer)["opportunity_cost"][0]]))
"""
    variables = environment(MLFLOW_TRACKING_URI=f"sqlite:///{folder}/mlflow.db")
    cost, price = json.loads(
        subprocess.check_output([sys.executable, "-c", program], env=variables)
    )
    cached = load(next(folder.glob(".bookrm_cache/predictor/*.zip"))).value.cost_model
    assert cost == pytest.approx(cached.expected_cost(np.full((1, 24), 2), stream(0, "x"))[0])
    assert price == pytest.approx(first["opportunity_cost"], abs=0.01)


@pytest.mark.parametrize(
    ("error", "status"), [(ValueError, "FAILED"), (KeyboardInterrupt, "KILLED")]
)
def test_a_crash_fails_and_an_interrupt_kills(finished, error, status):
    folder, _, client, _ = finished
    settings = Tracking(uri=f"sqlite:///{folder}/mlflow.db", experiment="endings")
    with pytest.raises(error), tracked_run(settings, "doomed") as logger:
        raise error("the cause")
    run = client.get_run(logger.run_id)
    assert run.info.status == status
    assert "the cause" in run.data.tags["bookrm.error"]


@pytest.mark.parametrize(("given", "expected"), [(None, "true"), ("false", "false")])
def test_telemetry_is_off_unless_turned_on(given, expected):
    variables = {k: v for k, v in environment().items() if k != "MLFLOW_DISABLE_TELEMETRY"}
    variables |= {"MLFLOW_DISABLE_TELEMETRY": given} if given else {}
    program = """
import os, sys, bookrm.tracking
assert "mlflow" not in sys.modules
print(os.environ["MLFLOW_DISABLE_TELEMETRY"])
"""
    output = subprocess.check_output([sys.executable, "-c", program], env=variables, text=True)
    assert output.strip() == expected


def test_a_run_records_what_it_was_made_with(finished):
    tags = finished[3].data.tags
    assert (tags["version.bookrm"], tags["version.numpy"]) == (__version__, np.__version__)
    if (ROOT / ".git").exists():
        head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
        assert tags["mlflow.source.git.commit"].startswith(head)


def test_a_run_is_evaluated_again_from_its_id_without_training(finished):
    folder, _, _, run = finished
    choices = ["evaluation.episodes=60", "baseline=dlp", "cache_dir=fresh", "workers=1", *BARE]
    bookrm(folder, "evaluate", run.info.run_id, *choices, "hydra.run.dir=again")
    before, after = (
        pd.read_csv(folder / name / "episodes.csv").query("policy == 'sarsa_ensemble'")["profit"]
        for name in ("out", "again")
    )
    assert len(after) == 60
    np.testing.assert_array_equal(after[:40], before)
    assert {path.name for path in (folder / "fresh").iterdir()} == {
        "dlp",
        "control_variate",
        "outcomes",
    }
    again = runs_in(folder)[-1].data
    assert (again.params["trained_in"], again.params["problem"]) == (run.info.run_id, "cargo")
    assert again.metrics["test/offline_seconds"] == pytest.approx(
        run.data.metrics["test/offline_seconds"]
    )
