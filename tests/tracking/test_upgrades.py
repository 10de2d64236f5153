"""A store that a release wrote with an earlier MLflow. The pinned one lacks its model's files."""

import json
import shutil
import sqlite3
from contextlib import closing
from unittest import mock

import pytest

from bookrm import FileError
from bookrm.cli import decide
from tests.commands import ROOT, SEATS, client_of, launched, runs_in

REVISION = "f4a9b2c7d1e6"


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "stored" / "mlflow_3_18.zip", tmp_path)
    return tmp_path


def contents(database):
    with closing(sqlite3.connect(database)) as store:
        return list(store.iterdump())


def test_its_runs_open_beside_new_ones_and_a_copy_is_kept(folder, capsys):
    before = contents(folder / "mlflow.db")
    launched(folder, *SEATS)
    old, new = runs_in(folder)
    assert (old.data.tags["version.mlflow"], new.info.status) == ("3.18.0", "FINISHED")
    assert old.data.metrics["test/mean_profit"] == pytest.approx(7987.2)
    assert contents(folder / f"mlflow.db.{REVISION}") == before
    capsys.readouterr()
    launched(folder, old.info.run_id, "--request", "period=3", "type=1", "--json", main=decide.main)
    assert json.loads(capsys.readouterr().out)[0]["opportunity_cost"] > 0


def test_an_interrupted_upgrade_changes_nothing(folder):
    def half_way(engine):
        with engine.begin() as connection:
            connection.exec_driver_sql("DROP TABLE metrics")
        raise KeyboardInterrupt

    before = contents(folder / "mlflow.db")
    with (
        mock.patch("bookrm.tracking.upgrades._upgrade_db", half_way),
        pytest.raises(KeyboardInterrupt),
    ):
        client_of(folder)
    assert contents(folder / "mlflow.db") == before


def test_the_store_of_a_later_mlflow_is_refused_by_name(folder):
    with closing(sqlite3.connect(folder / "mlflow.db")) as store, store:
        store.execute("UPDATE alembic_version SET version_num = 'later'")
    with pytest.raises(FileError, match="a later MLflow wrote"):
        client_of(folder)
