from itertools import product

import pytest
from omegaconf import OmegaConf

from bookrm import Journal, RandomForest
from bookrm.config.building import conf_dir
from tests.commands import SMALL, experiment_of, options


def swept(preset):
    document = OmegaConf.load(conf_dir() / "experiment" / f"{preset}.yaml")
    params = OmegaConf.select(document, "hydra.sweeper.params") or {}
    return {key: values.replace(" ", "").split(",") for key, values in params.items()}


@pytest.mark.parametrize("preset", options("experiment"))
def test_each_value_that_a_preset_sweeps_instantiates(preset):
    grid = swept(preset)
    for step in range(max(map(len, grid.values()), default=1)):
        choices = [f"{key}={values[step % len(values)]}" for key, values in grid.items()]
        experiment = experiment_of(f"experiment={preset}", *choices)
        if preset == "journal":
            assert isinstance(experiment.evaluation, Journal)
        else:
            assert experiment.predictor.features == "thesis"


def test_the_journal_preset_covers_its_twelve_instances():
    journal = [name for name in options("problem") if name.startswith("journal")]
    assert sorted(swept("journal")["problem"]) == journal


@pytest.mark.parametrize(
    ("case", "controller"),
    list(
        product(
            [
                ("routing_4", 128, 1e-3, 1000),
                ("routing_15", 256, 1e-3, 2000),
                ("routing_50", 1024, 1e-5, 2000),
            ],
            ["sarsa", "mcts_sarsa_30"],
        )
    ),
)
def test_routing_presets_have_the_settings_of_tables_4_2_and_4_3(case, controller):
    problem, *expected = case
    choices = [f"problem={problem}", f"controller=thesis/{controller}"]
    experiment = experiment_of("experiment=table_4_4", *choices)
    sarsa = experiment.controller
    assert [sarsa.hidden_size, sarsa.learning_rate, experiment.labels.train] == expected
    assert (sarsa.trace_decay, sarsa.hidden_layers, sarsa.episodes) == (0, 1, 25_000)
    assert isinstance(experiment.predictor, RandomForest)


@pytest.mark.slow
def test_the_cargo_preset_compares_the_five_policies_of_table_4_7():
    shorter = ["budget.by_problem.cargo.episodes=20", "predictor.tune=false", "predictor.trees=5"]
    result = experiment_of("experiment=table_4_7", *shorter, *SMALL).run()
    assert set(result.outcomes) == {"sarsa_ensemble", "sarsa", "fcfs", "dlp", "dpd"}
    assert result.controller.policy.networks.arrays[0].shape == (5, 50, 1024)
