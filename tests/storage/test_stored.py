"""Files that a release wrote must open in every later one. Never write these files again."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bookrm import Desk, load, load_policy, load_problem, read_table, simulate
from bookrm.storage.archive import FORMAT_VERSION, fingerprint

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*/*.played.zip")), ids=lambda p: f"{p.parent.name} {p.name}"
)
def test_a_stored_policy_decides_as_it_did(path):
    played, saved = load(path), load_policy(path.with_name(path.name.replace(".played", "")))
    requests = played["episodes"].requests
    play = simulate(
        saved.problem.demand,
        saved.policy,
        requests,
        np.full(requests.shape, 0.5),
        fates=played["episodes"].fates,
    )
    np.testing.assert_array_equal(play.accepted, played["accepted"])
    np.testing.assert_allclose(play.opportunity_costs, played["opportunity_costs"], 1e-4, 1e-2)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_cost_models_predict_stored_labels_as_they_did(version):
    stored = load(STORED / f"format_{version}" / "cost_models.zip")
    predicted = [model.predict(stored["labels"].manifests) for model in stored["models"]]
    np.testing.assert_allclose(predicted, stored["predictions"], 1e-4, 1e-4)


@pytest.mark.parametrize("name", ["2/forecast", "2/cancellations", "2/network", "3/forecast"])
def test_a_stored_forecast_answers_as_it_did_and_its_problem_file_opens(name):
    folder = STORED / f"format_{name}"
    saved, before = load_policy(folder), pd.read_json(folder / "answers.json")
    answers = Desk(saved).answer(read_table(folder / "requests.csv", ["weight"]))
    assert answers["accept"].tolist() == before["accept"].tolist()
    np.testing.assert_allclose(answers["minimum_price"], before["minimum_price"], 1e-5)
    opened = load_problem(folder / "problem.yaml")
    if stored := saved.problem.cancellations:
        # Hazards come from a logarithm, whose last bit depends on the processor.
        np.testing.assert_allclose(opened.cancellations.hazards, stored.hazards, 1e-12)
        opened = replace(
            opened, cancellations=replace(opened.cancellations, hazards=stored.hazards)
        )
    assert fingerprint(opened) == fingerprint(saved.problem)


def test_models_of_the_thesis_features_without_their_totals_predict_as_they_did():
    for stored in load(STORED / "release_b6dc8b8" / "thesis_features.zip"):
        predicted = stored["model"].predict(stored["manifests"])
        np.testing.assert_allclose(predicted, stored["predictions"], 1e-9, 1e-6)
