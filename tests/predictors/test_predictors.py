from functools import partial

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.svm import SVR

from bookrm import BranchAndBound, Exact, Labels, LightGbm, Linear, RandomForest, Svm, load, save
from bookrm.core.problem import realise
from bookrm.core.streams import stream
from bookrm.predictors.labelling import errors, random_manifests
from bookrm.solvers.pricing import Pricer


@pytest.fixture(scope="module")
def labels(cargo):
    def label(purpose):
        manifests = random_manifests(cargo, np.arange(1, 11) / 10, 500, stream(0, purpose))
        return Labels(manifests, Pricer(cargo, BranchAndBound()).price(manifests)[0])

    return label("train"), label("test")


def test_labels_take_each_probability_in_turn(cargo):
    counts = random_manifests(cargo, [0.0, 0.5, 1.0], 498, stream(0, "x")).states.sum(axis=1)
    np.testing.assert_allclose(counts.reshape(-1, 3).mean(axis=0), [0, 28, 56], atol=1)


@pytest.mark.parametrize("features", ["state", "thesis"])
@pytest.mark.parametrize("kind", [Linear, Svm, RandomForest, LightGbm])
def test_a_predictor_beats_the_mean_and_survives_saving(cargo, labels, kind, features, tmp_path):
    train, test = labels
    model = kind(features=features, split_cost=False).fit(cargo, None, train, 0)
    assert errors(model.predict(test.manifests), test)["mse"] < 0.5 * test.costs.var()
    save(model, tmp_path / "model.zip")
    both = (model, load(tmp_path / "model.zip"))
    np.testing.assert_array_equal(
        *(m.expected_cost(test.manifests.states[:9], stream(0, "x")) for m in both)
    )


@pytest.mark.parametrize("predictor", [Linear(), Linear(features="thesis"), Exact(100)])
def test_expected_cost_is_the_solvers_mean(cargo, labels, predictor):
    state = labels[1].manifests.states[4:5]
    manifests = realise(cargo, state.repeat(3000, axis=0), stream(0, "truth"))
    truth = Pricer(cargo, BranchAndBound()).price(manifests)[0]
    model = predictor.fit(cargo, BranchAndBound(), labels[0], 0)
    error = model.expected_cost(state, stream(0, "x"))[0] - truth.mean()
    assert abs(error) < 4 * truth.std() / np.sqrt(3000)


def test_exported_arrays_predict_as_scikit_learn_does():
    rng = stream(0, "x")
    x, fresh = rng.normal(size=(200, 4)), rng.normal(size=(50, 4))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    y = x[:, 0] * x[:, 1]
    y = (y - y.mean()) / y.std()
    forest = RandomForestRegressor(10, random_state=5).fit(x, y)
    np.testing.assert_allclose(
        RandomForest(trees=10).regress(x, y, 5)(fresh), forest.predict(fresh)
    )
    np.testing.assert_allclose(
        Svm().regress(x, y, 0)(fresh), SVR().fit(x, y).predict(fresh), atol=1e-2
    )


def test_cross_validation_rejects_a_crippling_setting(cargo, labels):
    tuned = Linear(split_cost=False, alpha=1e9, tune=True, grid={"alpha": [1e9, 1.0, 1e8]})
    assert tuned.fit(cargo, None, labels[0], 0).tuned == {"alpha": 1.0}


@pytest.mark.parametrize("kind", [Linear, partial(Svm, kernel="linear")])
def test_the_thesis_features_give_the_errors_of_its_table_4_5(cargo, labels, kind):
    train, test = labels
    model = kind(features="thesis", split_cost=False).fit(cargo, None, train, 0)
    assert errors(model.predict(test.manifests), test)["mae"] == pytest.approx(2000, rel=0.2)
