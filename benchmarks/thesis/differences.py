"""Two checks of why we differ from the thesis: its unknown maps, and its blindness to rates."""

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
    blind_to_rates()
