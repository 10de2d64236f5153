"""The speed of the cargo solvers and of SARSA, and what each choice of features earns."""

import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import configured, interval, show
from bookrm import (
    BranchAndBound,
    Sarsa,
    SarsaEnsemble,
    Scip,
    Training,
    load_problem,
    sample_episodes,
)
from bookrm.core.streams import stream
from bookrm.predictors.labelling import Labelling, random_manifests


def solvers() -> None:
    cargo = load_problem("cargo")
    manifests = random_manifests(cargo, Labelling().probabilities, 500, stream(0, "benchmark"))
    instances = [cargo.instance(manifests, row) for row in range(len(manifests))]
    times = {}
    for solver in (Scip(), BranchAndBound()):
        solver.solve(instances[9])
        ticks = [time.perf_counter()]
        for instance in instances:
            solver.solve(instance)
            ticks.append(time.perf_counter())
        times[type(solver).__name__] = 1000 * np.diff(ticks)
    rows = [(k, interval(ms), f"{times['Scip'].mean() / ms.mean():.0f}") for k, ms in times.items()]
    show(["Solver", "ms an instance", "Times as fast as SCIP"], rows)


def training() -> None:
    experiment = configured("problem=cargo", "controller=sarsa", "controller.episodes=64")
    cost_model = experiment.run().predictor.cost_model
    rows = []
    for controller in (Sarsa(episodes=12_000), SarsaEnsemble(episodes=8000)):
        rates = []
        for seed in range(3):
            start = time.perf_counter()
            controller.fit(experiment.problem, Training(cost_model, seed))
            rates.append(controller.episodes * controller.members / (time.perf_counter() - start))
        rows.append((controller.name, interval(rates, 0)))
    show(["Controller", "Episodes a second"], rows)


def features() -> None:
    """On validation episodes, because this chooses a default."""
    rows, first = [], None
    for predictor, kind, split in [
        ("linear", "state", "true"),
        ("lightgbm", "state", "true"),
        ("lightgbm", "thesis", "true"),
        ("random_forest", "thesis", "false"),
    ]:
        choice = [f"predictor={predictor}", f"predictor.features={kind}"]
        choice += [f"predictor.split_cost={split}", "controller.episodes=20000"]
        experiment = replace(configured("problem=cargo", "controller=sarsa", *choice), baselines=())
        result = experiment.run(episodes=sample_episodes(experiment.problem, 10_000, 0, "tuning"))
        profit = result.outcomes["sarsa"].profit
        first = profit if first is None else first
        seconds = f"{result.controller.offline_seconds:.0f}"
        rows.append((predictor, kind, split, interval(profit - first, 0, "+"), seconds))
    show(["Predictor", "Features", "split_cost", "Profit against the first", "Offline s"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        solvers()
        training()
        features()
