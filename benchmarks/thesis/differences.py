"""Checks of why we differ from the thesis: its maps, labels, search and blindness to rates."""

from dataclasses import replace

import numpy as np

from benchmarks.harness import configured, interval, run, show

THESIS = ["experiment=thesis", "controller=load_dp", "bounds.enabled=false"]
MAPS = 8


def other_maps() -> None:
    rows = []
    for size in (10, 15):
        figures = []
        for seed in range(MAPS):
            choices = [
                f"problem=routing_{size}",
                f"problem.location_seed={seed}",
                "predictor=linear",
            ]
            choices += ["baseline=[random]", "validation_episodes=1", "controller.samples=1000"]
            result = run(*THESIS, *choices, "evaluation.episodes=500", "workers=1")
            profits = (outcome.sharpest.mean() for outcome in result.outcomes.values())
            figures.append([result.predictor.errors["test_mae"], *profits])
        spans = zip(np.min(figures, axis=0), np.max(figures, axis=0), strict=True)
        rows.append((size, *(f"{low:.1f} to {high:.1f}" for low, high in spans)))
    show([f"Locations, on {MAPS} maps", "linear's test MAE", "load_dp", "random"], rows)


def other_labels() -> None:
    """The thesis splits loads in its own way, and moves the depot away to save vehicles."""
    rows = []
    for size in (10, 15):
        choices = [f"problem=routing_{size}", "predictor=linear", "baseline=[]"]
        ours = configured(*THESIS, *choices, "validation_episodes=1", "controller.samples=200")
        changes = ({}, {"lot_size": 1}, {"free_vehicles": 1})
        problems = (replace(ours.problem, **change) for change in changes)
        fits = [replace(ours, problem=problem).run().predictor for problem in problems]
        rows.append((size, *(interval(abs(fit.test_predictions - fit.test_costs)) for fit in fits)))
    show(["Locations", "linear's test MAE", "With free splitting", "With the least fleet"], rows)


def careless_search() -> None:
    """The thesis's simulated decisions may outsource a vehicle."""
    choices = ["experiment=thesis", "problem=routing_50", "controller=thesis/mcts_random_30"]
    choices += ["baseline=[]", "bounds.enabled=false", "validation_episodes=1"]
    results = (run(*choices, f"+controller.cautious={flag}") for flag in ("true", "false"))
    profits = [interval(result.outcomes["mcts_random"].profit, 1) for result in results]
    show(["mcts_random at 50 locations, cautious", "Not cautious"], [profits])


def blind_to_rates() -> None:
    """A request of each class pays the mean rate of its period."""
    experiment = configured("problem=cargo", "controller=load_dp", "baseline=[]")
    cargo, classes = experiment.problem, experiment.problem.demand.num_classes
    chances = cargo.probabilities.sum(axis=1)
    means, blocks = np.unique(
        (cargo.probabilities @ cargo.rates / chances).round(9), return_inverse=True
    )
    arrivals = np.eye(len(means))[blocks][:, :, None] * cargo.demand.class_arrivals[:, None]
    blind = replace(
        cargo,
        type_classes=np.tile(np.arange(classes), len(means)),
        rates=np.repeat(means, classes),
        probabilities=arrivals.reshape(len(blocks), -1),
        rate_names=(),
    )
    results = (replace(experiment, problem=problem).run() for problem in (cargo, blind))
    profits = [interval(result.outcomes["load_dp"].sharpest, 0) for result in results]
    show(["load_dp, seeing rates", "Blind to them"], [profits])


if __name__ == "__main__":
    other_maps()
    other_labels()
    careless_search()
    blind_to_rates()
