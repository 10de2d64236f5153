"""Paths mean what the user typed, whatever they hold and wherever Hydra runs the job."""

from pathlib import Path

import pandas as pd
import pytest

from bookrm import BookrmError
from bookrm.cli import backtest
from bookrm.cli.assemble import compose_settings
from bookrm.cli.quoting import quoted
from bookrm.experiment import Experiment
from tests.commands import (
    BASELINES_ONLY,
    SEATS,
    bookrm,
    from_scratch,
    launched,
    runs_in,
    with_store,
)

NAMES = ["My%20Docs", "a #1?", "it's", '"a" b', "[2024] a", "a[1]", "{a}", "a,b", "a(b)", "f(x)"]
NAMES += ["${seed}", "a${b", "a\\${b}", "a=b&c"]
REQUESTS = "episode,period,type\n1,1,1\n1,2,2\n2,1,1\n"


@pytest.mark.parametrize("name", NAMES)
def test_a_path_reaches_the_config_as_it_was_typed(tmp_path, monkeypatch, name):
    (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path)
    given = {"cache_dir": f"{name}/new", "tracking.uri": f"sqlite:///{tmp_path}/{name}/new.db"}
    settings = compose_settings([quoted(f"{key}={path}") for key, path in given.items()])
    assert [settings["cache_dir"], settings["tracking"]["uri"]] == list(given.values())


@pytest.mark.parametrize(
    "text", ["0,1", "[a,b]", "range(3)", "a\\[1\\]", "a/${seed}", "a/${oc.env:A,b}", "'a,b'"]
)
def test_hydras_own_syntax_is_left_alone(text):
    assert quoted(f"key={text}") == f"key={text}"


def test_a_log_in_an_odd_folder_is_fitted_and_replayed(tmp_path):
    folder = tmp_path / "a${b, [c] 'd' %20"
    folder.mkdir()
    rows = "".join(f"{d},{t},{90 + t},1,{200 + d}\n" for d in range(8) for t in range(1, 5))
    (folder / "log.csv").write_text(f"departure,lead_time,weight,volume,revenue\n{rows}")
    hold = ["--weight-capacity", 2000, "--volume-capacity", 12, "--offloading-cost", 6]
    run = [word for word in BASELINES_ONLY if not word.startswith("evaluation")]
    run += ["tracking=none", "hydra.run.dir=out"]
    launched(tmp_path, folder / "log.csv", "--out", folder / "fit", *hold, *run, main=backtest.main)
    episodes = pd.read_csv(tmp_path / "out" / "episodes.csv")
    assert episodes["accepted_requests"].tolist() == [4, 4]


def test_a_folder_that_hydra_cannot_name_is_refused(tmp_path):
    (folder := tmp_path / "a${b").mkdir()
    with pytest.raises(BookrmError, match="start from another folder"):
        launched(folder, *SEATS)
    with pytest.raises(BookrmError, match="choose another output folder"):
        launched(tmp_path, *SEATS, f"hydra.run.dir={folder}/out")


def test_a_folder_that_submitit_would_fill_in_is_refused(tmp_path):
    (folder := tmp_path / "caf%C3%A9").mkdir()
    with pytest.raises(BookrmError, match="submitit_folder: submitit would replace the %A"):
        launched(folder, "-m", "hydra/launcher=submitit_local", *SEATS, "tracking=none")
    assert list(tmp_path.iterdir()) == [folder]


def test_with_chdir_paths_resolve_against_the_launch_folder(tmp_path, monkeypatch):
    def run(*arguments, run=Experiment.run):
        folders.append(Path.cwd())
        return run(*arguments)

    folders = []
    monkeypatch.setattr(Experiment, "run", run)
    (with_store(tmp_path) / "requests.csv").write_text(REQUESTS)
    choices = [word for word in SEATS if not word.startswith("evaluation")]
    choices += ["evaluation=replay", "evaluation.requests=requests.csv", "hydra.job.chdir=true"]
    launched(tmp_path, *choices, "hydra.run.dir=alone")
    launched(tmp_path, "-m", *choices, "seed=0,1", "hydra.sweep.dir=swept")
    assert folders == [tmp_path / name for name in ("alone", "swept/0", "swept/1")]
    assert [run.info.status for run in runs_in(tmp_path)] == ["FINISHED"] * 4
    for name in ("mlflow.db", "mlruns", ".bookrm_cache"):
        assert list(tmp_path.rglob(name)) == [tmp_path / name]


def test_a_disk_that_is_full_from_the_start_is_reported_with_a_file(tmp_path):
    done = bookrm(tmp_path, *SEATS, check=False, room=0)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith(f"error: cannot write {tmp_path}/outputs/")
    assert done.stderr.endswith("config.yaml: File too large\n")


@pytest.mark.slow
def test_a_run_needs_no_home_folder(tmp_path):
    home = tmp_path / "home"
    home.write_text("nothing can be made below a file")
    variables = {name: str(home) for name in ("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME")}
    from_scratch(with_store(tmp_path), *SEATS, "figures=true", "hydra.run.dir=out", **variables)
    assert list(tmp_path.glob("out/figures/*.png"))
    assert runs_in(tmp_path)[0].info.status == "FINISHED"
