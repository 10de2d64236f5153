"""Files that a release wrote must open in every later one. Never write these files again."""

from pathlib import Path

import numpy as np
import pytest

from bookrm import load, load_policy, simulate
from bookrm.storage.archive import FORMAT_VERSION

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*/*.played.zip")), ids=lambda p: f"{p.parent.name} {p.name}"
)
def test_a_stored_policy_decides_as_it_did(path):
    played, saved = load(path), load_policy(path.with_name(path.name.replace(".played", "")))
    requests = played["episodes"].requests
    play = simulate(saved.problem.demand, saved.policy, requests, np.full(requests.shape, 0.5))
    np.testing.assert_array_equal(play.accepted, played["accepted"])
    np.testing.assert_allclose(play.opportunity_costs, played["opportunity_costs"], 1e-4, 1e-2)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_cost_models_predict_stored_labels_as_they_did(version):
    stored = load(STORED / f"format_{version}" / "cost_models.zip")
    predicted = [model.predict(stored["labels"].manifests) for model in stored["models"]]
    np.testing.assert_allclose(predicted, stored["predictions"], 1e-4, 1e-4)
