"""Which store and experiment a run goes to, and where its files are after the folder has moved."""

import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from types import SimpleNamespace

import mlflow
import pandas as pd
import psutil
import pytest
from mlflow.tracking._tracking_service.utils import _artifact_repos_cache

from bookrm.cli import decide, evaluate, ui
from bookrm.tracking.moves import KIND_TAG, local_path
from bookrm.tracking.run import tracked_run
from bookrm.tracking.settings import Tracking, sqlite_uri
from tests.commands import BARE, SEATS, client_of, launched, runs_in, with_store
from tests.servers import free_port

ODD = 'My%20Docs #1? it\'s "é" [a],b'
TRAINED = [*SEATS, "controller=value_net", "controller.episodes=64"]
TRAINED += ["controller.validation_episodes=5"]
OFFER = pd.DataFrame({"held": [[]], "period": [3], "type": [1]})


def links(folder):
    """Where the store says that its files are, without giving bookrm a chance to mend it."""
    query = """SELECT artifact_uri FROM runs UNION SELECT artifact_location FROM logged_models
        UNION SELECT artifact_location FROM experiments WHERE name = 'bookrm'"""
    with closing(sqlite3.connect(folder / "mlflow.db")) as store:
        return [local_path(location) for (location,) in store.execute(query)]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = with_store(tmp_path_factory.mktemp("original"))
    launched(folder, *TRAINED)
    return folder, runs_in(folder)[0]


@pytest.fixture(params=["copied", "renamed"])
def moved(request, original, tmp_path):
    """The original's copy, which for ``renamed`` is all that is left of it."""
    old, run = original
    new = shutil.copytree(old, tmp_path / ODD)
    # A process remembers where a run's files were.
    _artifact_repos_cache.clear()
    if request.param == "copied":
        before = sorted(old.rglob("*"))
        yield new, run
        assert sorted(old.rglob("*")) == before
    else:
        old.rename(tmp_path / "aside")
        yield new, run
        (tmp_path / "aside").rename(old)


def test_old_and_new_runs_open_from_the_new_place(moved, tmp_path, capsys):
    folder, run = moved
    request = ["--request", "period=3", "type=1", "--json"]
    launched(folder, run.info.run_id, *request, main=decide.main)
    (answer,) = json.loads(capsys.readouterr().out)
    again = [run.info.run_id, "evaluation.episodes=5", "workers=1", *BARE]
    launched(folder, *again, main=evaluate.main)

    assert len(links(folder)) == 5
    assert all(path.is_relative_to(folder) and path.is_dir() for path in links(folder))
    assert not (tmp_path / ODD.replace("%20", " ")).exists()
    for each in runs_in(folder):
        copy = tmp_path / each.info.run_id
        copy.mkdir()
        model = mlflow.pyfunc.load_model(each.data.tags["bookrm.controller_uri"], dst_path=copy)
        price = model.predict(OFFER)["opportunity_cost"][0]
        assert price == pytest.approx(answer["opportunity_cost"])


def test_the_ui_is_started_on_a_store_that_knows_of_the_move(moved, monkeypatch):
    folder, commands = moved[0], []
    monkeypatch.setattr(os, "execv", lambda _, command: commands.append(command))
    launched(folder, "--port", free_port(), main=ui.main)
    assert sqlite_uri(folder / "mlflow.db") in commands[0]
    assert all(path.is_relative_to(folder) for path in links(folder))


def test_on_windows_the_ui_is_a_child_that_is_waited_for(monkeypatch):
    commands = []
    monkeypatch.setattr(
        ui, "sys", SimpleNamespace(platform="win32", executable="a b", exit=sys.exit)
    )
    monkeypatch.setattr(ui.subprocess, "call", lambda command: commands.append(command) or 3)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.delattr(os, "execv")
    with pytest.raises(SystemExit, match="3"):
        ui.main(["--port", str(free_port()), "--uri", "postgresql://127.0.0.1/unused"])
    assert commands[0][:4] == ["a b", "-m", "mlflow", "ui"]


def test_a_new_store_is_closed_before_it_is_renamed_and_follows_without_files(
    tmp_path, monkeypatch
):
    def replace(draft, path, rename=os.replace):
        held.extend(f.path for f in psutil.Process().open_files() if f.path == str(draft))
        rename(draft, path)

    held, old, new = [], tmp_path / ODD, tmp_path / "new"
    monkeypatch.setattr(os, "replace", replace)
    with tracked_run(Tracking(uri=sqlite_uri(old / "mlflow.db")), "no files"):
        assert not held
    old.rename(new)
    launched(new, *SEATS)
    assert list(tmp_path.iterdir()) == [new]
    assert list(new.glob("mlruns/*/artifacts/summary.csv"))


def test_files_that_the_user_put_elsewhere_stay_there(tmp_path):
    old, elsewhere = with_store(tmp_path / "old"), tmp_path / "disk" / "mlruns"
    client_of(old).create_experiment("bookrm", elsewhere.as_uri(), dict([KIND_TAG]))
    launched(old, *SEATS)
    new = old.rename(tmp_path / "new")
    launched(new, *SEATS)
    assert len(list(elsewhere.glob("*/artifacts/summary.csv"))) == 2
    assert not (new / "mlruns").exists()


def test_a_store_that_moved_without_its_files_still_finds_them(original, tmp_path):
    shutil.copy(original[0] / "mlflow.db", tmp_path)
    assert runs_in(tmp_path)[0].info.artifact_uri == original[1].info.artifact_uri


def test_a_uri_is_decoded_unless_its_folder_is_really_called_so(tmp_path):
    uri = f"sqlite:///{tmp_path}/My%20Docs/mlflow.db"
    (tmp_path / "My%20Docs").mkdir()
    assert Tracking(uri=uri).database.parent.name == "My%20Docs"
    (tmp_path / "My Docs").mkdir()
    assert Tracking(uri=uri).database.parent.name == "My Docs"


@pytest.mark.parametrize(
    ("variable", "given", "expected"),
    [
        ("lanes", [], "lanes"),
        ("lanes", ["tracking.experiment=bookrm"], "bookrm"),
        ("", [], "bookrm"),
    ],
)
def test_the_variable_names_the_experiment_unless_the_key_does(tmp_path, variable, given, expected):
    launched(with_store(tmp_path), *SEATS, *given, MLFLOW_EXPERIMENT_NAME=variable)
    assert len(runs_in(tmp_path, expected)) == 1
