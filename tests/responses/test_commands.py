"""Sweeps and stored runs in which customers respond."""

import pandas as pd
import pytest

import bookrm
from bookrm.cli import evaluate
from tests.commands import SEATS, launched
from tests.commands import bookrm as command

QUOTING = [*SEATS, "response=win_chance", "tracking=none"]


def test_a_sweep_ranks_limits_together_and_different_customers_apart(tmp_path):
    swept = ["response.chance=0.3,0.9", "response.floor=0.5,0.6", "hydra.sweep.dir=sweep"]
    command(tmp_path, "-m", *QUOTING, *swept)
    assert pd.read_csv(tmp_path / "sweep" / "ranking.csv")["rank"].tolist() == [1, 2, 1, 2]


def test_a_stored_policy_keeps_its_limits_on_quotes(tmp_path):
    with pytest.raises(bookrm.SettingError, match="max_price: is settled by the run"):
        launched(tmp_path, "run", "response.max_price=200", main=evaluate.main)
